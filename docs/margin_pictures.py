"""The manual's margins and map: `python -m docs.margin_pictures [margin map laws]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import robust_asmc as ra
from robust_asmc.studies.margin.result import ControllerMargin

DOCS = Path(__file__).parent
CAMPAIGNS = DOCS.parent / "campaigns"


def gain_map() -> None:
    limits = [{"limit": 0.1}, {"metric": "chatter_energy", "limit": 40.0}]
    beam = ra.load_campaign(CAMPAIGNS / "beam-tolerances.toml").replace(
        {"controller.monodirectional": None, "record.points": 0, "solver.follow_for": 7680},
        samples=64,
        requirement=limits,
    )
    over = {
        "controller.bidirectional.gamma": np.geomspace(0.5, 32, 19),
        "controller.bidirectional.alpha": np.geomspace(3e-4, 0.3, 19),
    }
    results = ra.sweep(beam, over)
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    for ax, metric in zip(figure.subplots(1, 2), ["ultimate_bound", "chatter_energy"], strict=True):
        ra.plots.sweep_map(results, metric, ax=ax).set(xlabel="γ", ylabel="α (1/s)")
    figure.savefig(DOCS / "pictures" / "beam-map.png", dpi=90)


def quick_start() -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    found = ra.margin(CAMPAIGNS / "quickstart.toml", "uncertainty", 0, 3)
    ra.plots.margin(found, ax=figure.add_subplot())
    figure.savefig(DOCS / "pictures" / "margin.png", dpi=90)
    print(found)


def _bracket(found: ControllerMargin) -> str:
    sides = ("–" if side is None else f"{side:.3g}" for side in (found.low, found.high))
    return " to ".join(sides)


def law_margins() -> None:
    # Near failure some of these loops are chaotic, and a pilot would refine them for minutes.
    solver = {"solver.cells": 96, "solver.dt": 0.05, "solver.follow_for": 5760}
    beam = ra.load_campaign(CAMPAIGNS / "beam-laws.toml").replace(
        solver, samples=100, requirement=[{"limit": 0.3, "probability": 0.9}]
    )
    for name in beam.controllers:
        ranges = [(f"controller.{name}.sample_time", 0.1, 10), ("beam.actuator_lag", 0.1, 100)]
        found = [ra.margin(beam, *span, controller=name, points=9)[name] for span in ranges]
        print(f"| {name} | {' | '.join(map(_bracket, found))} |", flush=True)


if __name__ == "__main__":
    parts = {"margin": quick_start, "map": gain_map, "laws": law_margins}
    for name in sys.argv[1:] or parts:
        parts[name]()
