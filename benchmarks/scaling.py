"""How the cost moves with the mesh and the disturbances."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measuring import interleaved, one_core, show, spread
from benchmarks.workloads import one_batch, standard

ROUNDS = 7
FREQUENCY = {"dist": "loguniform", "low": 0.1, "high": 1.0}


def mesh_sizes() -> None:
    plants = {cells: max(16, 8192 // cells) for cells in (32, 64, 128, 256, 512, 1024)}
    runs = {n: one_batch(standard({"solver.cells": n}, samples=size)) for n, size in plants.items()}
    runs[32]()
    costs = {
        n: 1e9 * t / (40_000 * plants[n] * (n + 1)) for n, t in interleaved(runs, ROUNDS).items()
    }
    for cells, cost in costs.items():
        show(f"implicit: ns per node and step, {cells} cells", spread(cost))
    table = np.array(list(costs.values()))
    show("dearest over cheapest", spread(table.max(axis=0) / table.min(axis=0)))


def disturbances() -> None:
    noise = {"kind": "noise", "amplitude": 3.0, "bandwidth": FREQUENCY}
    variants = {
        "standard": {},
        "square": {"disturbance.0.kind": "square"},
        "chirp": {"disturbance.0.kind": "chirp", "disturbance.0.final_frequency": 2.0},
        "noise": {"disturbance": [noise]},
        "decayed to nothing": {
            "disturbance": None,
            "plant.reaction": -60.0,
            "solver.mesh": "uniform",
        },
    }
    solver = {"solver.scheme": "reduced", "solver.dt": 0.005, "record.points": 0}
    runs = {name: one_batch(standard(own | solver, samples=1024)) for name, own in variants.items()}
    assert not runs["decayed to nothing"]()["ultimate_bound"].any()
    times = interleaved(runs, ROUNDS)
    for name in list(variants)[1:]:
        show(f"{name}, over the standard workload", spread(times[name] / times["standard"]))


def reduced_mesh_sizes() -> None:
    """Two durations at one step tell the cost of a step from that of setting up."""

    def run(cells: int, duration: float) -> Callable[[], Any]:
        solver = {"duration": duration, "cells": cells, "mesh": "uniform", "dt": 0.005}
        return one_batch(standard({"record.points": 0}, solver=solver, samples=64))

    times = interleaved({(n, t): run(n, t) for n in (32, 4096) for t in (20.0, 1020.0)}, ROUNDS)
    costs = {n: 1e9 * (times[n, 1020.0] - times[n, 20.0]) / (128 * 200_000) for n in (32, 4096)}
    for cells, cost in costs.items():
        show(f"reduced: ns per step, {cells} cells", spread(cost))
    show("4,096 cells over 32", spread(costs[4096] / costs[32]))


def main() -> None:
    with one_core():
        mesh_sizes()
        disturbances()
        reduced_mesh_sizes()
