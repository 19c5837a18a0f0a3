"""The peak memory and the time of large runs."""

import os
import tempfile
from pathlib import Path

import tomli_w

import robust_asmc as ra
from benchmarks.measuring import show
from benchmarks.processes import Cost, cost_of
from benchmarks.workloads import by_default, standard


def measure(label: str, folder: Path, *arguments: str) -> Cost:
    cost = cost_of(folder, *arguments)
    show(label, str(cost))
    return cost


def run(campaign: ra.Campaign, folder: Path) -> Cost:
    (folder / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    (folder / "out.nc").unlink(missing_ok=True)
    found = measure(f"run, {campaign.samples:,} plants", folder, "run", "c.toml", "-o", "out.nc")
    show("  its file", f"{os.path.getsize(folder / 'out.nc') / 1e6:,.0f} MB")
    return found


def analyse(folder: Path) -> None:
    measure("  summary", folder, "summary", "out.nc")
    measure("  report", folder, "report", "out.nc", "-o", "out.html")


def main() -> None:
    ra.run(by_default(samples=8))
    with tempfile.TemporaryDirectory() as name:
        least, small, large = (run(standard(samples=n), Path(name)) for n in (8, 10_000, 100_000))
        analyse(Path(name))
    show("peak memory, 100,000 over 10,000", f"{large[1] / small[1]:.2f}")
    show(
        "time less start-up, 100,000 over 10,000",
        f"{(large[0] - least[0]) / (small[0] - least[0]):.1f}",
    )
