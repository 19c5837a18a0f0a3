"""One million plants under both laws, at 32 cells and dt = 0.01, without histories."""

import tempfile
from pathlib import Path

import robust_asmc as ra
from benchmarks.memory import analyse, run
from benchmarks.workloads import CHEAP, standard


def main() -> None:
    ra.run(standard(CHEAP, samples=8))
    with tempfile.TemporaryDirectory() as name:
        run(standard(CHEAP, samples=1_000_000), Path(name))
        analyse(Path(name))
