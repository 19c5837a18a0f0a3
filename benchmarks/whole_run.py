"""Whole runs, from the campaign to the finished file, with the resolution check."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import interleaved, seconds, show, spread, time_in
from benchmarks.workloads import by_default, standard
from robust_asmc.kernel import closed_loop
from robust_asmc.simulation import prepared

ROUNDS = 5


def shares(label: str, campaign: ra.Campaign, output: Path) -> None:
    rows = []
    for _ in range(3):
        with (
            time_in(closed_loop, "simulate") as kernel,
            time_in(prepared, "own_bounds", "certify", "proportional_loop") as certificates,
        ):
            total = seconds(partial(ra.run, campaign, output, workers=1, overwrite=True))
        rows.append([sum(kernel) / total, sum(certificates) / (total - sum(certificates))])
    kernel_share, added = 100 * np.array(rows).T
    show(f"the kernel's share, {label}", spread(kernel_share, "%"))
    show(f"certificates add, {label}", spread(added, "%"))


def two_cores(label: str, campaign: ra.Campaign, output: Path) -> None:
    runs = {n: partial(ra.run, campaign, output, workers=n, overwrite=True) for n in (1, 2)}
    times = interleaved(runs, ROUNDS)
    show(f"two cores over one, {label}", spread(times[1] / times[2]), spread(times[2], " s"))


def main() -> None:
    ra.run(standard(samples=8))
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "out.nc"
        for label, campaign in [
            ("standard", standard()),
            ("at defaults", by_default(samples=400_000)),
        ]:
            shares(label, campaign, output)
            two_cores(label, campaign, output)
