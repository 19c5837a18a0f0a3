"""What a written law costs in the time loop, against the built-in one that it copies."""

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import one_core, show, spread, time_in
from benchmarks.workloads import ROOT, by_default, one_batch
from robust_asmc.kernel import closed_loop

PAPER = {"u": "-k*y - M*sign(y)", "rate": {"M": "gamma*abs(y) - alpha*M"}, "gain": "M"}
PLANTS, ROUNDS = 256, 9


def loop_seconds(campaign: ra.Campaign, controller: dict[str, object]) -> np.ndarray:
    """Shaped (round, built in or written)."""
    runs = [
        one_batch(campaign.replace(controller={"c": controller | law}, law={"paper": PAPER}))
        for law in ({}, {"law": "paper"})
    ]
    np.testing.assert_allclose(*(run()["ultimate_bound"] for run in runs), rtol=1e-8)
    times = np.empty((ROUNDS, 2))
    for turn, which in np.ndindex(times.shape):
        with time_in(closed_loop, "simulate") as spent:
            runs[which]()
        times[turn, which] = sum(spent)
    return times


def main() -> None:
    beam = ra.load_campaign(ROOT / "campaigns" / "beam-tolerances.toml")
    cases = {
        "standard workload at 1 kHz": (by_default(samples=PLANTS), {"sample_time": 0.001}),
        "beam-tolerances": (beam.replace(samples=PLANTS, tune=None), {}),
    }
    show("µs per plant in the time loop", "built in", "written", "written over built in")
    with one_core():
        for name, (campaign, changes) in cases.items():
            controller = campaign.to_dict()["controller"]["bidirectional"] | changes
            built_in, written = 1e6 * loop_seconds(campaign, controller).T / PLANTS
            show(name, spread(built_in), spread(written), spread(written / built_in))
