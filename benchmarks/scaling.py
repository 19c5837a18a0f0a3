"""How the cost moves with the mesh, the disturbances and the scheme."""

import itertools
import json

import numpy as np

from benchmarks.measuring import interleaved, one_core, seconds, show, spread
from benchmarks.workloads import ROOT, one_batch, reference_case, standard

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
        show(f"ns per node and step, {cells} cells", spread(cost))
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
    runs = {name: one_batch(standard(changes, samples=128)) for name, changes in variants.items()}
    assert not runs["decayed to nothing"]()["ultimate_bound"].any()
    times = interleaved(runs, ROUNDS)
    for name in list(variants)[1:]:
        show(f"{name}, over the standard workload", spread(times[name] / times["standard"]))


def schemes() -> None:
    """Each scheme at its fastest settings that give both chatter energies within 3%."""
    rows = json.loads((ROOT / "tests/data/cases/expected.json").read_text())["chatter"]
    exact = np.array([row["value"] for row in rows])
    best = {}
    for scheme, splits in [("exponential", [1]), ("implicit", range(1, 9))]:
        adequate = []
        for cells, split in itertools.product(range(48, 161, 4), splits):
            solver = {"solver.scheme": scheme, "solver.cells": cells, "solver.dt": 0.1 / split}
            campaign = reference_case("chatter").replace(solver | {"record.points": 0})
            error = np.abs(one_batch(campaign)()["chatter_energy"].ravel() / exact - 1).max()
            if error <= 0.03:
                label = f"{scheme}, {cells} cells, {split} per sample"
                adequate.append(
                    (cells * split, label, one_batch(campaign.replace(samples=512)), error)
                )
        best[scheme] = min(
            sorted(adequate)[:4], key=lambda row: min(seconds(row[2]) for _ in range(2))
        )
    times = interleaved({scheme: row[2] for scheme, row in best.items()}, ROUNDS)
    for scheme, (_, label, _, error) in best.items():
        show(label, spread(1e6 * times[scheme] / 512, " µs"), f"error {error:.1%}")
    show("implicit over exponential", spread(times["implicit"] / times["exponential"]))


def main() -> None:
    with one_core():
        mesh_sizes()
        disturbances()
        schemes()
