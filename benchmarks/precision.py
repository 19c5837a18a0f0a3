"""Time per plant against the error of its ultimate bound. Each tool may pick its best settings."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import robust_asmc as ra
from benchmarks.measuring import installed, interleaved, one_core, seconds, show, spread
from benchmarks.peers import scipy_lsoda
from benchmarks.workloads import ROOT, Loops, one_batch, plain_loops, reference_case
from robust_asmc.plots import style

TARGET, CHECKED, BATCH = 1e-3, 4, 2048
STEPS = (0.08, 0.0625, 0.04, 0.02, 0.0125, 0.01, 0.005, 0.002)
OURS = list(itertools.product((8, 12, 16, 24, 32, 64, 128), STEPS))
TOLERANCES_AND_WIDTHS = [
    *itertools.product((3e-2, 1e-2, 3e-3, 1e-3), (1e-2, 3e-3, 1e-3)),
    *[(1e-3, 1e-4), (1e-4, 1e-4), (1e-5, 1e-5), (1e-6, 1e-6)],
]
LSODA = list(itertools.product((8, 12, 16, 24, 32, 64), TOLERANCES_AND_WIDTHS))


class Trial(NamedTuple):
    settings: str
    run: Callable[[], Any]
    plants: int
    seconds: float
    error: float


def similar_plants(cells: int, dt: float, samples: int, **controller: float) -> ra.Campaign:
    """The reference case under the bidirectional law, with a, b and the sines 10% uncertain."""

    def near(*values: float) -> list[dict[str, Any]]:
        return [
            {"dist": "uniform", "low": v - abs(v) / 10, "high": v + abs(v) / 10} for v in values
        ]

    keys = {"solver.cells": cells, "solver.dt": dt, "solver.mesh": "uniform", "record.points": 0}
    keys |= {"controller.monodirectional": None}
    keys |= {f"controller.bidirectional.{key}": value for key, value in controller.items()}
    if not controller:
        waves = {"amplitude": near(2, 1.5), "frequency": [0.5, 0.3], "phase": [0, 1]}
        offset = {"amplitude": [0, 1], "frequency": 0, "phase": np.pi / 2}
        keys |= {"plant.a": near(-0.2, 0.5), "plant.b": near(0.8, 1.2)}
        keys |= {"disturbance": [{"kind": "sine", **term} for term in (waves, offset)]}
    return reference_case("varying-implicit").replace(keys, samples=samples)


def trial(settings: str, run: Callable[[], Any], plants: int, exact: np.ndarray) -> Trial:
    error = np.abs(np.ravel(run())[:CHECKED] / exact - 1).max()
    return Trial(settings, run, plants, min(seconds(run) for _ in range(3)) / plants, error)


def bounds_of(campaign: ra.Campaign) -> Callable[[], np.ndarray]:
    run = one_batch(campaign)
    return lambda: run()["ultimate_bound"][0]


def our_trials(exact: np.ndarray, **controller: float) -> list[Trial]:
    return [
        trial(
            f"{cells} cells, dt = {dt}",
            bounds_of(similar_plants(cells, dt, size, **controller)),
            size,
            exact,
        )
        for cells, dt in OURS
        for size in [BATCH if cells / dt < 4000 else 256]
    ]


def scipy_run(cells: int, tolerance: float, width: float) -> Callable[[], list[float]]:
    loops = plain_loops(similar_plants(cells, 0.01, CHECKED), "bidirectional")
    plants = [Loops(*arrays) for arrays in zip(*loops, strict=True)]
    return lambda: [scipy_lsoda.ultimate_bound(plant, 20.0, tolerance, width) for plant in plants]


def race(trials: dict[str, list[Trial]]) -> None:
    best = {
        name: min((t for t in found if t.error <= TARGET), key=lambda t: t.seconds)
        for name, found in trials.items()
    }
    times = interleaved({name: chosen.run for name, chosen in best.items()}, 7)
    costs = {name: 1e6 * times[name] / chosen.plants for name, chosen in best.items()}
    for name, chosen in best.items():
        ratio = spread(costs[name] / costs["robust-asmc"])
        show(f"{name}: {chosen.settings}", spread(costs[name]), ratio, f"{chosen.error:.3%}")


def draw(trials: dict[str, dict[str, list[Trial]]]) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = style.axes(figure.add_subplot())
    for (problem, tools), line in zip(trials.items(), ("o-", "s--"), strict=False):
        for index, (name, found) in enumerate(tools.items()):
            points = np.array(sorted((t.seconds, t.error) for t in found))
            front = points[points[:, 1] <= np.minimum.accumulate(points[:, 1])]
            colour = style.colour(index * (1 + (name == "py-pde")))
            ax.loglog(*front.T, line, markersize=4, color=colour, label=f"{name}, {problem}")
    ax.axhline(TARGET, color="black", linewidth=0.8)
    ax.set(xlabel="seconds per plant, on one core", ylabel="relative error of the ultimate bound")
    style.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    (ROOT / "build").mkdir(exist_ok=True)
    figure.savefig(ROOT / "build" / "work-precision.png", dpi=110)
    print("Wrote build/work-precision.png.")


def main() -> None:
    with one_core():
        exact = bounds_of(similar_plants(1024, 0.0001, CHECKED))()
        independent = np.array(scipy_run(256, 1e-7, 1e-6)())
        show(
            "fine solutions of ours and SciPy differ by",
            f"{np.abs(independent / exact - 1).max():.1e}",
        )
        show("", "µs per plant within 0.1%", "times ours", "error")
        lsoda = [
            trial(
                f"{cells} cells, rtol {tolerance:.0e}, width {width:.0e}",
                scipy_run(cells, tolerance, width),
                CHECKED,
                exact,
            )
            for cells, (tolerance, width) in LSODA
        ]
        trials = {"adaptive loop": {"robust-asmc": our_trials(exact), "SciPy": lsoda}}
        race(trials["adaptive loop"])
        if installed("pde"):
            from benchmarks.peers import py_pde

            print(
                "Proportional control alone; py-pde compiles again for each plant, which is not "
                "counted:"
            )
            exact = bounds_of(similar_plants(1024, 0.0001, 1, gamma=0))()
            euler = [
                trial(f"{n} cells", py_pde.compiled_run(n), 1, exact)
                for n in (8, 12, 16, 24, 32, 64)
            ]
            show("py-pde compiles in", f"{seconds(lambda: py_pde.compiled_run(16)()):.1f} s")
            trials["proportional"] = {"robust-asmc": our_trials(exact, gamma=0), "py-pde": euler}
            race(trials["proportional"])
    draw(trials)
