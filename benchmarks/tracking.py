"""What sensors, set-points and metrics cost a step."""

from typing import Any

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import one_core, show, spread, time_in
from benchmarks.workloads import by_default, one_batch
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.kernel import closed_loop

PLANTS, ROUNDS = 256, 15
PAPER = {"k": 5.0, "gamma": 3.0, "alpha": 0.5}
CONTROLLERS: dict[str, dict[str, Any]] = {
    "PI at 1 kHz": {"law": "pi", "kp": 2.0, "ki": 4.0, "sample_time": 0.001},
    "the paper's law at 1 kHz": PAPER | {"sample_time": 0.001},
    "the paper's law, continuous": PAPER,
}
TRACKING = {
    "sensor": {"probe": {"x": 0.1}},
    "setpoint": [{"kind": "constant", "end": 0, "amplitude": 1.0}],
    "metric": {
        "overshoot": {"of": "probe - r0", "take": "max"},
        "area": {"of": "abs(probe - r0)", "take": "integral"},
    },
}


def step_seconds(*jobs: tuple[ra.Campaign, ra.Campaign], rounds: int = ROUNDS) -> np.ndarray:
    """For one plant of each campaign, at the default settings of a second. Shaped (job, round)."""
    runs, steps = [], []
    for campaign, chooser in jobs:
        settings = job_from_pilot_runs(problem_of(chooser)).settings
        runs.append(one_batch(campaign, settings=settings))
        steps.append(
            job_from_pilot_runs(problem_of(campaign), settings=settings).timeline("c").steps
        )
    times = np.empty((rounds + 1, len(runs)))
    for turn, which in np.ndindex(times.shape):
        with time_in(closed_loop, "simulate") as spent:
            runs[which]()
        times[turn, which] = sum(spent)
    return (times[1:] / steps / [campaign.samples for campaign, _ in jobs]).T


def with_them() -> None:
    columns = "at the same settings", "each at its own", "the peak of z_max", "its mean"
    show("a step, over one without", *columns)
    for name, keys in CONTROLLERS.items():
        plain = by_default(samples=PLANTS, controller={"c": keys})
        wiring = {"controller.c.reads": ["probe", "right"]} if "sample_time" in keys else {}
        rigged = plain.replace(wiring, **TRACKING)
        peak, mean = (
            plain.replace(metric={"m": {"of": "z_max", "take": t}}) for t in ("max", "mean")
        )
        none, alike, full, *extremes = step_seconds(
            (plain, plain), (plain, rigged), (rigged, rigged), (peak, peak), (mean, mean)
        )
        show(name, *map(spread, (full / alike, full / none, *(each / none for each in extremes))))


def main() -> None:
    with one_core():
        with_them()
