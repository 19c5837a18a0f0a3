"""One million plants under both laws, at default settings, without histories."""

import tempfile
from pathlib import Path

import robust_asmc as ra
from benchmarks.memory import analyse, run
from benchmarks.workloads import by_default


def main() -> None:
    ra.run(by_default(samples=8))
    with tempfile.TemporaryDirectory() as name:
        run(by_default(samples=1_000_000), Path(name))
        analyse(Path(name))
