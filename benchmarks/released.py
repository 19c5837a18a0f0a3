"""What users wait for, against an earlier commit that runs beside this one."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

import robust_asmc as ra
from benchmarks.measuring import one_core, show, spread
from benchmarks.workloads import ROOT, by_default

COMMIT, ROUNDS = "ceca1c8", 3
CAMPAIGNS = ROOT / "campaigns"

# It answers each campaign with the seconds of a whole run, and those spent in the time loop.
_SERVER = """
import json, sys, time, warnings
import robust_asmc as ra
try:
    from robust_asmc.kernel import closed_loop as loop
except ImportError:
    from robust_asmc.kernel import loop
warnings.simplefilter("ignore")
simulate, spent = loop.simulate, []
def timed(*arguments):
    start = time.perf_counter()
    outcome = simulate(*arguments)
    spent.append(time.perf_counter() - start)
    return outcome
loop.simulate = timed
for line in sys.stdin:
    campaign, spent[:] = ra.Campaign(json.loads(line)), []
    start = time.perf_counter()
    ra.run(campaign, workers=1)
    print(time.perf_counter() - start, sum(spent), flush=True)
"""

Timer = Callable[[ra.Campaign], np.ndarray]


def unpack(commit: str = COMMIT) -> Path | None:
    folder = ROOT / "build" / f"release-{commit}"
    if not folder.exists():
        packed = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
        if packed.returncode:
            return None
        with tarfile.open(fileobj=BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def python_in(tree: Path) -> dict[str, Any]:
    return {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}


@contextmanager
def timer(tree: Path) -> Iterator[Timer]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], **pipes, **python_in(tree)) as server:

        def time_run(campaign: ra.Campaign) -> np.ndarray:
            print(json.dumps(campaign.to_dict()), file=server.stdin, flush=True)
            return np.array(server.stdout.readline().split(), float)

        yield time_run


def compare(label: str, times: np.ndarray, unit: str) -> None:
    """`times` is shaped (round, now or released)."""
    now, released = times.T
    show(label, spread(now, unit), spread(released, unit), spread(now / released))


def in_process(timers: list[Timer]) -> None:
    def rounds(campaign: ra.Campaign) -> np.ndarray:
        return np.array([[run(campaign) for run in timers] for _ in range(ROUNDS + 1)])[1:]

    beams = ra.load_campaign(CAMPAIGNS / "beam-tolerances.toml")
    few, many = (rounds(beams.replace(samples=count))[..., 0] for count in (100, 300))
    compare("beam-tolerances, a run of 100 plants", few, " s")
    compare("  each further plant", 1e6 * (many - few) / 200, " µs")
    whole, looping = rounds(by_default(samples=100_000)).transpose(2, 0, 1) * 1e6 / 100_000
    compare("standard workload at defaults, each plant", whole, " µs")
    compare("  all but the time loop", whole - looping, " µs")
    compare("one plant, in a warm process", 1e3 * rounds(by_default(samples=1))[..., 0], " ms")


def launch(tree: Path, cache: Path, *arguments: object) -> float:
    """The seconds of a whole command."""
    options = python_in(tree)
    options["env"] |= {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "robust_asmc", *map(str, arguments)]
    start, ended = time.perf_counter(), subprocess.run(command, capture_output=True, **options)
    assert ended.returncode in (0, 3, 4), ended.stderr
    return time.perf_counter() - start


def first_steps(tree: Path) -> dict[str, float]:
    """Each tree runs its own examples, each beginning with an empty cache."""
    found = {}
    for example in ("quickstart", "heated-rod", "setpoint-step"):
        with tempfile.TemporaryDirectory() as name:
            run, results = partial(launch, tree, Path(name) / "cache"), Path(name) / "out.nc"
            again = "run", tree / "campaigns" / f"{example}.toml", "-o", results, "--overwrite"
            found[f"the first {example}"] = run(*again)
            found[f"  a later {example}"] = min(run(*again) for _ in range(3))
            if example == "quickstart":
                report = "report", results, "-o", Path(name) / "out.html", "--overwrite"
                found["  its report"] = min(run(*report) for _ in range(2))
    return found


def commands(trees: list[Path]) -> None:
    rounds = [[first_steps(tree) for tree in trees] for _ in range(2)]
    for label in rounds[0][0]:
        compare(label, np.array([[own[label] for own in each] for each in rounds]), " s")


def large_sweep(trees: list[Path]) -> None:
    """Each tree reads a sweep that it made itself."""
    ranges = [f"--over=controller.bidirectional.{key}=0.5:5:100" for key in ("gamma", "alpha")]
    times = []
    for tree in trees:
        with tempfile.TemporaryDirectory() as name:
            folder, run = Path(name), partial(launch, tree, ROOT / "build" / "cache")
            quick = ra.load_campaign(CAMPAIGNS / "quickstart.toml")
            quick.replace({"record.points": 0}, samples=24).save(folder / "c.toml")
            results = folder / "map.nc"
            run("sweep", folder / "c.toml", *ranges, "-o", results)
            times.append([run("summary", results), run("export", results, "-o", folder / "a.csv")])
    for label, own in zip(("summary", "export"), np.transpose(times), strict=True):
        compare(f"{label} of 10,000 points of 24 plants", own[None], " s")


def main() -> None:
    released = unpack()
    if not released:
        return show("skipped; this needs the repository's history")
    show("", "now", COMMIT, "now over then")
    with one_core(), ExitStack() as stack:
        in_process([stack.enter_context(timer(tree)) for tree in (ROOT, released)])
    commands([ROOT, released])
    large_sweep([ROOT, released])
