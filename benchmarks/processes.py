"""A command in a process of its own, with its time and its peak resident memory. Needs a Unix."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.workloads import ROOT

# A child's peak starts from its parent's memory, so a small process stands in between.
_PEAK = """
import resource, subprocess, sys
ended = subprocess.run([sys.executable, "-m", "robust_asmc", *sys.argv[1:]], capture_output=True)
if ended.returncode not in (0, 3, 4):
    sys.exit(ended.stderr.decode())
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


class Cost(NamedTuple):
    seconds: float
    bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.bytes / 1e6:,.0f} MB"


def cost_of(folder: Path, *arguments: object, tree: Path = ROOT) -> Cost:
    """Of the command as the source `tree` has it."""
    command = [sys.executable, "-c", _PEAK, *map(str, arguments)]
    start = time.perf_counter()
    peak = subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)})
    return Cost(time.perf_counter() - start, int(peak))
