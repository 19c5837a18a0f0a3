"""What sensors, set-points and metrics cost a step, and what they cost a campaign that has none."""

from contextlib import ExitStack
from typing import Any

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import one_core, show, spread, time_in
from benchmarks.released import compare, timer, unpack
from benchmarks.workloads import ROOT, by_default, one_batch
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.kernel import loop

WITHOUT_THEM = "f32f94e"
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
EXTREMES = {"metric": {"hottest": {"of": "z_max", "take": "max"}}}


def step_seconds(*jobs: tuple[ra.Campaign, ra.Campaign]) -> np.ndarray:
    """For one plant of each campaign, at the default settings of a second. Shaped (job, round)."""
    runs, steps = [], []
    for campaign, chooser in jobs:
        settings = job_from_pilot_runs(problem_of(chooser)).settings
        runs.append(one_batch(campaign, settings=settings))
        steps.append(
            job_from_pilot_runs(problem_of(campaign), settings=settings).timelines["c"].steps
        )
    times = np.empty((ROUNDS + 1, len(runs)))
    for turn, which in np.ndindex(times.shape):
        with time_in(loop, "simulate") as spent:
            runs[which]()
        times[turn, which] = sum(spent)
    return (times[1:] / steps / PLANTS).T


def with_them() -> None:
    show("a step, over one without", "at the same settings", "each at its own", "z_max alone")
    for name, keys in CONTROLLERS.items():
        plain = by_default(samples=PLANTS, controller={"c": keys})
        wiring = {"controller.c.reads": ["probe", "right"]} if "sample_time" in keys else {}
        rigged, extremes = plain.replace(wiring, **TRACKING), plain.replace(**EXTREMES)
        none, alike, full, peaks = step_seconds(
            (plain, plain), (plain, rigged), (rigged, rigged), (extremes, extremes)
        )
        show(name, *map(spread, (full / alike, full / none, peaks / none)))


def without_them() -> None:
    before = unpack(WITHOUT_THEM)
    if not before:
        return show("skipped; this needs the repository's history")
    campaigns = {"standard workload": by_default(samples=4000)}
    for name in ("heated-rod", "beam-tolerances"):
        campaigns[name] = ra.load_campaign(ROOT / "campaigns" / f"{name}.toml").replace(
            requirement=None
        )
    show("a campaign that has none", "now", "before they existed", "now over then")
    with ExitStack() as stack:
        timers = [stack.enter_context(timer(tree)) for tree in (ROOT, before)]
        for name, campaign in campaigns.items():
            times = np.array([[run(campaign) for run in timers] for _ in range(ROUNDS + 1)])[1:]
            compare(f"{name}, a whole run", times[..., 0], " s")
            compare("  its time loop", times[..., 1], " s")


def main() -> None:
    with one_core():
        with_them()
        without_them()
