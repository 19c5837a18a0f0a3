"""Bodies with heat or flow against SciPy and plain Numba, and layers against a uniform wall."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import interleaved, one_core, seconds, show, spread
from benchmarks.peers import bodies as peers
from benchmarks.tracking import step_seconds
from benchmarks.workloads import one_batch
from robust_asmc.arrays import Floats
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw

ERROR, JUDGED, PLANTS = 1e-3, 8, 4096
CELLS = 8, 12, 16, 24, 32, 48, 64, 96, 128
STEPS = 12, 25, 50, 100, 200, 400, 800, 1600, 3200, 6400

Solver = Callable[[int], Floats]
"""z at the far end as the run ends, for so many plants."""


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"dist": "uniform", "low": low, "high": high}


def campaign(body: str) -> ra.Campaign:
    glow = f"second * {peers.STEFAN} * ((z + 293)^4 - 293^4)"
    rod = {"length": peers.LENGTH, "conductivity": "first", "capacity": peers.CAPACITY, "a": 0.0}
    rod |= {"area": peers.SECTION, "heat": f"-400 * (8 * z + {glow})"}
    rod |= {"end_heat": [0.0, f"-{peers.SECTION} * {glow}"]}
    reactor = {"length": peers.TUBE, "diffusion": peers.MIXING, "b": peers.MIXING}
    reactor |= {"velocity": "first", "reaction": "-second", "a": ["first", 0.0]}
    plant, ranges, load = {
        "rod": (rod, [(20, 30), (0.6, 0.9)], peers.POWER),
        "reactor": (reactor, [(0.09, 0.11), (0.02, 0.04)], f"{peers.FEED} * first"),
    }[body]
    return ra.Campaign(
        {
            "samples": PLANTS,
            "parameters": {"first": _uniform(*ranges[0]), "second": _uniform(*ranges[1])},
            "plant": plant | {"initial": 0.0},
            "disturbance": [{"kind": "constant", "end": 0, "amplitude": load}],
            "metric": {"far": {"of": "right", "take": "final"}},
            "solver": {"duration": peers.EQUATIONS[body][1], "follow_for": 0},
            "record": {"points": 0},
        }
    )


def _ours(body: str, cells: int, steps: int) -> Solver:
    solver = {"solver.cells": cells, "solver.dt": peers.EQUATIONS[body][1] / steps}
    given = campaign(body).replace(solver | {"solver.mesh": "uniform"})
    given = given.replace({"solver.resolution_check": False})
    batches: dict[int, Any] = {}

    def solve(count: int) -> Floats:
        if count not in batches:
            batches[count] = one_batch(given.replace(samples=count))
        return np.asarray(batches[count]()["far"][0])

    return solve


def _best(ladders: Iterable[Iterable[Solver]], exact: Floats, count: int) -> Solver:
    """Each ladder has one mesh and ever shorter steps. A setting passes if the next does too."""
    found = []
    for ladder in ladders:
        tried = ((own, abs(own(JUDGED) / exact - 1).max() <= ERROR) for own in ladder)
        passing = (own for (own, one), (_, other) in itertools.pairwise(tried) if one and other)
        found += itertools.islice(passing, 1)
    return min(found, key=lambda own: min(seconds(partial(own, count)) for _ in range(3)))


def against_peers(body: str) -> None:
    plants = np.ascontiguousarray(draw(problem_of(campaign(body)), 0, PLANTS).T)
    exact = peers.by_scipy(body, plants[:JUDGED], 1024, 1e-8, "LSODA")

    def peer(solve: Callable[..., Floats], *settings: Any) -> Solver:
        return lambda count: solve(body, plants[:count], *settings)

    tolerances = 10.0 ** -np.arange(1.5, 6, 0.5)
    ladders = {
        "ours": ((_ours(body, cells, steps) for steps in STEPS) for cells in CELLS),
        "plain Numba": (
            [peer(peers.by_numba, cells, steps, is_implicit) for steps in STEPS]
            for cells, is_implicit in itertools.product(CELLS, (False, True))
        ),
        "solve_ivp": (
            [peer(peers.by_scipy, cells, rtol, method) for rtol in tolerances]
            for cells, method in itertools.product(CELLS, ("LSODA", "RK23"))
        ),
    }
    counts = {"ours": PLANTS, "plain Numba": PLANTS, "solve_ivp": 4 * JUDGED}
    best = {name: _best(own, exact, counts[name]) for name, own in ladders.items()}
    actions = {name: partial(own, counts[name]) for name, own in best.items()}
    actions["ours at defaults"], counts["ours at defaults"] = one_batch(campaign(body)), PLANTS
    actions["ours at defaults"]()
    times = {name: own / counts[name] for name, own in interleaved(actions, 5).items()}
    show(f"{body}, within {ERROR:.1%}", "µs per plant", "over ours")
    for name, own in times.items():
        show(name, spread(1e6 * own), spread(own / times["ours"]))


def layers() -> None:
    def wall(conductivity: str, capacity: str) -> ra.Campaign:
        plant = {"length": 0.165, "conductivity": conductivity, "capacity": capacity}
        law = {"law": "pi", "drives": ["left"], "kp": 20.0, "ki": 0.01, "sample_time": 20.0}
        return ra.Campaign(
            {
                "samples": 1024,
                "parameters": {"brick": _uniform(1.0, 1.2), "stored": _uniform(1.8e6, 2.2e6)},
                "plant": plant | {"a": [1.0, 10.0], "initial": 0.0},
                "setpoint": [{"kind": "constant", "amplitude": 600.0}],
                "controller": {"c": law},
                "solver": {"duration": 150_000.0},
                "record": {"points": 0},
            }
        )

    uniform = wall("brick", "stored")
    layered = wall("where(x < 0.7, brick, 0.1)", "where(x < 0.7, stored, 1.28e5)")
    steps = step_seconds((uniform, uniform), (layered, uniform), rounds=5)
    runs = {name: one_batch(own) for name, own in [("uniform", uniform), ("layered", layered)]}
    interleaved(runs, 1)
    whole = interleaved(runs, 5)
    show("layers over a uniform wall", "a step, at the same settings", "a run, at defaults")
    show("", spread(steps[1] / steps[0]), spread(whole["layered"] / whole["uniform"]))


def main() -> None:
    with one_core(), np.errstate(all="ignore"):
        for body in peers.EQUATIONS:
            against_peers(body)
        layers()
