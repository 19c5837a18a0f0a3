"""Time per plant against the worst error of 32 plants' ultimate bounds, in the standard workload.

Each tool may pick its best settings from a grid. A setting is charged with the largest error of
itself and of all finer ones, so that errors in space and time cannot cancel.
"""

import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Memory
from matplotlib.figure import Figure

import robust_asmc as ra
from benchmarks.measuring import installed, interleaved, one_core, seconds, show, spread
from benchmarks.peers import c_loop, scipy_lsoda
from benchmarks.workloads import ROOT, Loops, bound_errors, one_batch, plain_loops, standard
from robust_asmc.plots import style

CHECKED, TARGETS = 32, (1e-2, 1e-3)
CELLS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
STEPS = tuple(4 * round(50 * 2 ** (power / 2)) for power in range(19))
LSODA = ((3e-2, 1e-2), (1e-2, 3e-3), (3e-3, 1e-3), (1e-3, 3e-4), (1e-4, 1e-4), (1e-5, 1e-5))
OUR_PLANTS = 65_536  # Enough for batches of their usual size.
LAWS = ("bidirectional", "monodirectional")
Run = Callable[[], Any]


class Trial(NamedTuple):
    settings: str
    grades: tuple[Any, ...]
    """The kind of mesh, then numbers that rise as the settings get finer."""
    error: float
    timed: Callable[[], tuple[Run, int]]
    """Makes a run at its fastest batch size, and says how many plants that is."""


def plants(law: str, mesh: str, cells: int, steps: int, samples: int, **solver: Any) -> ra.Campaign:
    solver = {"duration": 20.0, "mesh": mesh, "cells": cells, "dt": 20 / steps} | solver
    other = {f"controller.{name}": None for name in LAWS if name != law}
    return standard(other | {"record.points": 0}, solver=solver, samples=samples)


@cache
def exact(law: str) -> dict[str, np.ndarray]:
    return one_batch(plants(law, "graded", 1024, 400_000, CHECKED, scheme="implicit"))()


def worst(law: str, bounds: Any) -> float:
    return float(bound_errors(np.ravel(bounds)[:CHECKED], exact(law)).max())


@cache
def loops(law: str, mesh: str, cells: int, samples: int) -> Loops:
    return plain_loops(plants(law, mesh, cells, 1000, samples), law)


def our_trials(law: str) -> list[Trial]:
    def run(mesh: str, cells: int, steps: int, tolerance: float, size: int) -> tuple[Run, int]:
        campaign = plants(law, mesh, cells, steps, size, scheme="reduced", tolerance=tolerance)
        return one_batch(campaign), size

    return [
        Trial(
            f"{cells} {mesh} cells, {steps} steps, tolerance {tolerance}",
            (mesh, cells, steps, -tolerance),
            worst(law, run(mesh, cells, steps, tolerance, CHECKED)[0]()["ultimate_bound"]),
            partial(run, mesh, cells, steps, tolerance, OUR_PLANTS),
        )
        for mesh, cells, steps, tolerance in itertools.product(
            ("uniform", "graded"), CELLS, STEPS[:13], (0.05, 0.01)
        )
    ]


@cache
def c_trials(law: str) -> list[Trial]:
    def run(mesh: str, cells: int, steps: int) -> tuple[Run, int]:
        given = loops(law, mesh, cells, 256)
        return c_loop.prepared(given, 20 / steps, steps, c_loop.best_build(cells)), 256

    def error(mesh: str, cells: int, steps: int) -> float:
        given = loops(law, mesh, cells, CHECKED)
        return worst(law, c_loop.prepared(given, 20 / steps, steps, (CHECKED, "-O3"))())

    return [
        Trial(
            "{1} {0} cells, {2} steps".format(*grades),
            grades,
            error(*grades),
            partial(run, *grades),
        )
        for grades in itertools.product(("uniform", "graded"), CELLS, STEPS)
    ]


def jax_trials(law: str, same_scheme: list[Trial]) -> list[Trial]:
    """JAX runs the C loop's scheme, so it has that loop's errors."""
    from benchmarks.peers import jax_scan

    def run(mesh: str, cells: int, steps: int) -> tuple[Run, int]:
        runs = {
            size: partial(
                jax_scan.ultimate_bounds,
                loops(law, mesh, cells, size),
                20 / steps,
                steps,
                3 * steps // 4,
            )
            for size in (16, 32, 64)
        }
        times = interleaved(runs, 3)
        size = min(runs, key=lambda size: times[size].min() / size)
        return runs[size], size

    return [trial._replace(timed=partial(run, *trial.grades)) for trial in same_scheme]


def scipy_run(given: Loops, tolerance: float, width: float) -> Run:
    each = [Loops(*arrays) for arrays in zip(*given, strict=True)]
    return lambda: [scipy_lsoda.ultimate_bound(plant, 20.0, tolerance, width) for plant in each]


@Memory(ROOT / "build" / "bounds", verbose=0).cache
def scipy_bounds(given: Loops, tolerance: float, width: float) -> Any:
    """Kept on disk, since the grid takes minutes. No timing comes from here."""
    return scipy_run(given, tolerance, width)()


def scipy_trials(law: str) -> list[Trial]:
    def run(cells: int, level: int) -> tuple[Run, int]:
        return scipy_run(loops(law, "uniform", cells, CHECKED), *LSODA[level]), CHECKED

    return [
        Trial(
            "{} cells, rtol {:.0e}, width {:.0e}".format(cells, *LSODA[level]),
            ("uniform", cells, level),
            worst(law, scipy_bounds(loops(law, "uniform", cells, CHECKED), *LSODA[level])),
            partial(run, cells, level),
        )
        for cells, level in itertools.product(CELLS[:8], range(len(LSODA)))
    ]


def is_finer(one: Trial, other: Trial) -> bool:
    return one.grades[0] == other.grades[0] and all(
        a >= b for a, b in zip(one.grades[1:], other.grades[1:], strict=True)
    )


def charged(trials: list[Trial]) -> list[Trial]:
    return [t._replace(error=max(o.error for o in trials if is_finer(o, t))) for t in trials]


def fastest(trials: list[Trial], target: float) -> tuple[Trial, Run, int] | None:
    passing = [trial for trial in trials if trial.error <= target]
    coarsest = [t for t in passing if not any(o is not t and is_finer(t, o) for o in passing)]
    made = [(trial, *trial.timed()) for trial in coarsest]
    return min(made, key=lambda m: min(seconds(m[1]) for _ in range(2)) / m[2], default=None)


def race(tools: dict[str, list[Trial]], target: float, rounds: int) -> dict[str, Any]:
    """Each tool's best trial, and its seconds per plant in every round."""
    best = {name: found for name, trials in tools.items() if (found := fastest(trials, target))}
    times = interleaved({name: run for name, (_, run, _) in best.items()}, rounds)
    return {name: (trial, times[name] / size) for name, (trial, _, size) in best.items()}


def draw(races: dict[str, list[dict[str, Any]]]) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for ax, (law, found) in zip(figure.subplots(1, 2, sharey=True), races.items(), strict=True):
        style.axes(ax)
        for index, name in enumerate(found[0]):
            points = [
                (1e6 * np.median(r[name][1]), 100 * r[name][0].error) for r in found if name in r
            ]
            ax.loglog(
                *np.array(points).T, "o-", markersize=4, color=style.colour(index), label=name
            )
        ax.set(title=f"{law} law", xlabel="µs per plant, on one core")
    figure.axes[0].set(ylabel=f"worst error of {CHECKED} ultimate bounds, %")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    (ROOT / "build").mkdir(exist_ok=True)
    figure.savefig(ROOT / "build" / "work-precision.png", dpi=100)
    print("Wrote build/work-precision.png.")


def tools_for(law: str) -> dict[str, list[Trial]]:
    tools = {"robust-asmc": our_trials(law)}
    if c_loop.COMPILER:
        tools["C"] = c_trials(law)
        if installed("jax"):
            tools["JAX"] = jax_trials(law, tools["C"])
    if law == "bidirectional":  # A smoothed sign cannot hold the other law's error at zero.
        tools["SciPy"] = scipy_trials(law)
    return {name: charged(trials) for name, trials in tools.items()}


def main() -> None:
    races: dict[str, list[dict[str, Any]]] = {}
    with one_core():
        for law in LAWS:
            tools = tools_for(law)
            for target in TARGETS:
                found = race(tools, target, 5)
                races.setdefault(law, []).append(found)
                show(f"\n{law}, within {target:.1%}", "µs per plant", "times ours", "error")
                for name, (trial, times) in found.items():
                    ratio = spread(times / found["robust-asmc"][1])
                    show(name, spread(1e6 * times), ratio, f"{trial.error:.3%}: {trial.settings}")
    draw(races)
