"""Every command and its Python function, at a usual size and at ten times that in each way."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import robust_asmc as ra
from benchmarks.kiln import Size, kiln
from benchmarks.measuring import seconds, show
from benchmarks.processes import Cost, cost_of
from robust_asmc.kernel.vectors.cache import seconds_compiling

_FILE, _RESULTS, _ONE = "kiln.toml", "kiln.nc", {"controller": "pi0"}
_WORTH_REPEATING = 2.0  # Seconds.
_ANEW = {"overwrite": True}


class Task(NamedTuple):
    command: str
    function: Callable[[], Any]
    ignores: tuple[str, ...] = ()
    """The sizes that play no part in it."""


def _task(words: str, function: Callable[[], Any], *ignores: str) -> Task:
    return Task(words + (" --overwrite" if " -o " in words else ""), function, ignores)


TASKS = [
    _task(f"check {_FILE}", lambda: ra.check(_FILE)),
    _task(f"run {_FILE} -o {_RESULTS}", lambda: ra.run(_FILE, _RESULTS, **_ANEW)),
    _task(f"summary {_RESULTS}", lambda: (ra.summary(_RESULTS), ra.judge(_RESULTS))),
    _task(f"compare {_RESULTS}", lambda: ra.compare(_RESULTS)),
    _task(f"blame {_RESULTS}", lambda: (ra.blame(_RESULTS), ra.failure_rule(_RESULTS))),
    _task(f"report {_RESULTS} -o r.html", lambda: ra.report(_RESULTS)),
    _task(f"export {_RESULTS} -o r.csv", lambda: ra.export_csv(_RESULTS, "r.csv", **_ANEW)),
    _task(f"replay {_RESULTS} --sample 3", lambda: ra.replay(_RESULTS, 3)),
    _task(
        f"sweep {_FILE} --over uncertainty=0.5,1.2 -o s.nc",
        lambda: ra.sweep(_FILE, {"uncertainty": [0.5, 1.2]}),
    ),
    _task(
        f"margin {_FILE} --vary actuator.heater0.gain --from 1 --to 0.3 --points 3 "
        "--controller pi0",
        lambda: ra.margin(_FILE, "actuator.heater0.gain", 1, 0.3, points=3, **_ONE),
        "controllers",
    ),
    _task(
        f"sensitivity {_FILE} --samples 1024 --controller pi0",
        lambda: ra.sensitivity(_FILE, samples=1024, **_ONE),
        "controllers",
        "plants",
    ),
    _task(
        f"worst-case {_FILE} -o w.nc --generations 10 --controller pi0",
        lambda: ra.worst_case(_FILE, generations=10, **_ONE),
        "controllers",
        "plants",
    ),
    _task(
        f"rare {_FILE} --limit 5.3 --per-level 1000 --controller pi0",
        lambda: ra.rare(_FILE, 5.3, per_level=1000, **_ONE),
        "controllers",
        "plants",
        "inputs",  # These two move the probability of this limit, and so the work, by far more.
        "loops",
    ),
    _task(f"tune {_FILE} -o t.toml", lambda: ra.tune(_FILE), "controllers"),
]
_OF_ONE_SIZE = [
    _task("init beam-fit --overwrite", lambda: ra.init("beam-fit", **_ANEW)),
    _task("fit beam-fit.toml", lambda: ra.fit("beam-fit.toml")),
    _task("plan", ra.samples_needed),
    _task("bench", ra.bench),
]


def _time(task: Task) -> tuple[Cost, float]:
    """The function goes first, and so leaves the kernels on disk for the command."""
    compiled = seconds_compiling()
    function = seconds(task.function) - (seconds_compiling() - compiled)
    if function < _WORTH_REPEATING:  # Its first call also has the imports to do.
        function = seconds(task.function)
    return cost_of(Path.cwd(), *task.command.split()), function


def _at(size: Size, grown: str | None, usual: dict[str, tuple[Cost, float]]) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        kiln(size, Path(folder)).save(_FILE)
        for task in (task for task in TASKS if grown not in task.ignores):
            name = task.command.split()[0]
            command, function = _time(task)
            first, its_function = usual.setdefault(name, (command, function))
            ratios = command.seconds / first.seconds, function / its_function
            memory = f"memory {command.bytes / first.bytes:.1f}"
            growth = "{:.1f} and {:.1f}; ".format(*ratios) + memory if grown else ""
            show(f"  {name}", str(command), f"{function:.2f} s", growth)


def main(ways: tuple[str, ...] = Size._fields) -> None:
    warnings.simplefilter("ignore")
    usual: dict[str, tuple[Cost, float]] = {}
    print(Size())
    show("", "the command", "the function", "over the usual size")
    _at(Size(), None, usual)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for task in _OF_ONE_SIZE:
            command, function = _time(task)
            show(f"  {task.command.split()[0]}", str(command), f"{function:.2f} s")
    for way in ways:
        show(f"ten times the {way}")
        _at(Size()._replace(**{way: 10 * getattr(Size(), way)}), way, usual)
