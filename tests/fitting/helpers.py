import copy
from functools import cache

import numpy as np

import robust_asmc as ra
from tests.helpers import uniform
from validation import rigs

TIMES = np.linspace(0, 3, 151)
POSITIONS = [0.1, 0.5, 0.9]
INPUTS = rigs.steps(np.random.default_rng(0), len(TIMES), 6, -2, 4)
TRUE = {"diffusion": 0.5, "reaction": -0.8, "a": 1.0, "b": 1.0}


@cache
def exact(**changes):
    return rigs.rod(TIMES, INPUTS, POSITIONS, **TRUE | changes)


def noise(seed=0, size=0.01):
    return size * np.random.default_rng(seed).standard_normal((len(TIMES), len(POSITIONS)))


def logged(folder, readings, name="log.csv", drives=INPUTS, **keys):
    """An [[experiment]] on the rod."""
    rigs.write_log(folder / name, TIMES, drives, readings)
    sensors = {f"T{i}": x for i, x in enumerate(POSITIONS)}
    return {"table": name, "drive": [{"input": "u0"}, {"input": "u1"}], "sensors": sensors} | keys


def rod(folder, experiments, changes=None):
    """The rod with its diffusion and reaction unknown, and neither controller nor solver."""
    plant = TRUE | {"diffusion": uniform(0.05, 3), "reaction": uniform(-3, 1), "initial": 0.0}
    data = {"plant": plant, "experiment": copy.deepcopy(experiments)}
    return ra.Campaign(data, folder).replace(changes)


def covers(found, name, value):
    return found.inputs.loc[name, "low"] <= value <= found.inputs.loc[name, "high"]
