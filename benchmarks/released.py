"""Against the first release, which runs beside this code in a process of its own."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import tomli_w

import robust_asmc as ra
from benchmarks.measuring import interleaved, one_core, show, spread
from benchmarks.workloads import ROOT, by_default

COMMIT, ROUNDS = "4c75592", 7

# It answers each campaign with the seconds of a whole run, and those spent in the time loop.
_SERVER = """
import json, sys, time, warnings
import robust_asmc as ra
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


def python_in(tree: Path) -> dict[str, object]:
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
    show(label, spread(now, unit), spread(released, unit), spread(released / now))


def in_process(timers: list[Timer]) -> None:
    def rounds(campaign: ra.Campaign) -> np.ndarray:
        return np.array([[run(campaign) for run in timers] for _ in range(ROUNDS + 1)])[1:]

    beams = ra.load_campaign(ROOT / "campaigns" / "beam-tolerances.toml")
    few, many = rounds(beams)[..., 0], rounds(beams.replace(samples=3000))[..., 0]
    compare("beam-tolerances, a whole run", few, " s")
    compare("  each further plant", 1e6 * (many - few) / 2000, " µs")
    whole, looping = rounds(by_default(samples=20_000)).transpose(2, 0, 1) * 1e6 / 20_000
    compare("standard workload at defaults, each plant", whole, " µs")
    compare("  all but the time loop", whole - looping, " µs")
    compare("one plant, in a warm process", 1e3 * rounds(by_default(samples=1))[..., 0], " ms")


def commands(trees: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as name:
        campaign, output = Path(name) / "one.toml", Path(name) / "one.nc"
        campaign.write_text(tomli_w.dumps(by_default(samples=1).to_dict()))
        command = [
            sys.executable,
            "-m",
            "robust_asmc",
            "run",
            campaign,
            "-o",
            output,
            "--overwrite",
        ]
        launch = partial(subprocess.run, command, check=True, capture_output=True)
        times = interleaved({tree: partial(launch, **python_in(tree)) for tree in trees}, ROUNDS)
    compare("one plant, the whole command", np.column_stack(list(times.values())), " s")


def main() -> None:
    if not (released := unpack()):
        return show("skipped; this needs the repository's history")
    show("", "now", "released", "times faster")
    with one_core(), ExitStack() as stack:
        in_process([stack.enter_context(timer(tree)) for tree in (ROOT, released)])
        commands([ROOT, released])
