"""The commands in processes of their own, with their peak resident memory. Needs a Unix."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

import robust_asmc as ra
from benchmarks.measuring import show
from benchmarks.workloads import by_default, standard

# A child's peak starts from its parent's memory, so a small process stands in between.
_PEAK = """
import resource, subprocess, sys
command = [sys.executable, "-m", "robust_asmc", *sys.argv[1:]]
subprocess.run(command, check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def measure(label: str, folder: Path, *arguments: str) -> tuple[float, float]:
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *arguments], cwd=folder))
    elapsed = time.perf_counter() - start
    show(label, f"{elapsed:.1f} s", f"{peak / 1e6:.0f} MB at the peak")
    return elapsed, peak


def run(campaign: ra.Campaign, folder: Path) -> tuple[float, float]:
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
