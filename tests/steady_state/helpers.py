"""Small campaigns whose plants are followed."""

import robust_asmc as ra
from tests.helpers import one, plain, uniform

SINE = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}
CONSTANT = {"kind": "constant", "amplitude": 1.0}
COARSE = {"solver.cells": 16, "solver.dt": 0.01, "record.points": 0}
LAW = {"k": 5.0, "gamma": 2.0, "alpha": 0.5}


def judged(changes, limit):
    keys = COARSE | {"plant.b": uniform(0.9, 1.1), "requirement": [{"limit": limit}]}
    return ra.judge(ra.run(plain(keys | changes, samples=64))).iloc[0]


def followed(changes, folder="."):
    return one(plain(COARSE | {"solver.follow_for": 1e4} | changes, folder))
