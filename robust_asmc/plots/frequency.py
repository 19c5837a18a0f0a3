"""Bode and Nyquist plots of the plants' linear loops."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from robust_asmc.arrays import Array, Floats
from robust_asmc.errors import InputError
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import MARGINS
from robust_asmc.plots import style
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.stability.classical_margins import margins_of
from robust_asmc.stability.loop_gain import OpenLoop, frequency_range, require_linear_loop

_MOST_PLANTS, _MOST_CURVES, _FREQUENCIES = 1000, 100, 400
_RANGE_OF_GAINS = 1e-2, 1e3  # The frequencies are those at which some |L| lies within it.
_MOST_DELAY_TURNS = 3
_VIEW = 2.5  # Of the Nyquist plot, to the left of the origin.


class _Population(NamedTuple):
    frequencies: Floats
    gains: Array
    """L, shaped (frequency, plant)."""
    worst: int
    label: str
    """Of the worst plant."""
    title: str


def _candidates(run: Run, index: int) -> Array:
    """The first plants, and any that a stored margin shows to be the worst of all."""
    places = [*range(min(run.plants, _MOST_PLANTS))]
    for name in run.campaign.problem.margins:
        places.append(int(run.metric(name).turned(run.read(name)[index]).argmax()))
    return np.unique(places)


def _population(results: ResultsLike, controller: str | None, loop: int | None) -> _Population:
    run = Run.of(results)
    run.require_replayable("this plot")
    problem, index = run.campaign.problem, run.index_of(controller)
    name, places = run.controllers[index], _candidates(run, index)
    require_linear_loop(problem, name)
    inputs = run.dataset["inputs"].isel(sample=places).values.T
    opened = OpenLoop(Plants(problem, np.ascontiguousarray(inputs)), name, level=1)
    if loop not in (None, *opened.loops):
        raise InputError(f"loop = {loop}: {name} has no such loop. Count the loops from 0.")

    margins = margins_of(opened)
    ranked_by = "peak_sensitivity" if (margins["peak_sensitivity"] > 1).any() else "phase_margin"
    ranked_by = run.leading_metric if run.leading_metric in problem.margins else ranked_by
    values = margins[ranked_by]
    worst = int(values.argmin() if MARGINS[ranked_by].smaller_is_worse else values.argmax())
    label = f"plant {run.numbers[places[worst]]}"
    if (values != values[worst]).any():
        label += f", the worst in {run.labels.metric_name(ranked_by)}"

    def at(frequencies: Floats) -> Array:
        return opened.at(np.outer(frequencies, np.ones(len(places))))

    lowest, highest = frequency_range(problem, name)
    highest = min(highest, 2 * np.pi * _MOST_DELAY_TURNS / max(opened.delay.max(), 1e-300))
    frequencies = np.geomspace(lowest, highest, _FREQUENCIES)
    gains = at(frequencies)
    row = (
        abs(1 + gains[:, :, worst]).min(axis=1).argmin()
        if loop is None
        else opened.loops.index(loop)
    )
    sizes = abs(gains[row])
    is_shown = (sizes.max(axis=1) > _RANGE_OF_GAINS[0]) & (sizes.min(axis=1) < _RANGE_OF_GAINS[1])
    is_shown &= np.cumsum(abs(np.log(gains[row, :, worst] / gains[row, 0, worst])) > 0.02) > 0
    if is_shown.sum() > 1:
        frequencies = np.geomspace(
            frequencies[is_shown][0], frequencies[is_shown][-1], _FREQUENCIES
        )
    title = f"{name}, {run.labels.loop(opened.loops[row])}" if len(opened.loops) > 1 else name
    return _Population(frequencies, at(frequencies)[row], worst, label, title)


def _others(count: int) -> str:
    return f"{count:,} plants" if count > 1 else ""


def bode(
    results: ResultsLike,
    *,
    controller: str | None = None,
    loop: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The gain and the phase of the open loop: the range of the plants, and the worst one.

    It shows the first controller and its worst loop by default, in up to 1,000 plants and the
    worst of any stored margin. The phase gets new axes below `ax`.

    Examples
    --------
    >>> ra.plots.bode("quickstart.nc")
    """
    found, ax = _population(results, controller, loop), style.axes(ax)
    place = ax.get_subplotspec()
    if place is None:
        raise InputError("these axes are in no grid, so none can be added. Make them by subplots.")
    grid = place.subgridspec(2, 1)
    ax.set_subplotspec(grid[0])
    below = style.axes(ax.figure.add_subplot(grid[1], sharex=ax))
    phases = np.unwrap(np.angle(found.gains * 1j**1.5), axis=0) - 0.75 * np.pi
    curves = [(ax, 20 * np.log10(abs(found.gains)), 0), (below, np.degrees(phases), -180)]
    for own, values, critical in curves:
        extent = values.min(axis=1), values.max(axis=1)
        label = _others(values.shape[1])
        own.fill_between(
            found.frequencies, *extent, color=style.colour(0), alpha=0.3, lw=0, label=label
        )
        own.plot(
            found.frequencies, values[:, found.worst], color=style.colour(1), label=found.label
        )
        own.axhline(critical, color="black", linestyle="--", linewidth=0.8)
    ax.set(xscale="log", ylabel="gain (dB)", xlim=found.frequencies[[0, -1]])
    ax.tick_params(labelbottom=False)
    below.set(xlabel="frequency (rad/s)", ylabel="phase (°)")
    below.set_ylim(bottom=max(below.get_ylim()[0], -400))
    below.locator_params("y", nbins=4, steps=[1, 4.5, 9, 10])
    return style.finish(ax, found.title)


def nyquist(
    results: ResultsLike,
    *,
    controller: str | None = None,
    loop: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The open loop near the point -1, for up to 100 plants and the worst one.

    The arguments are those of `bode`.

    Examples
    --------
    >>> ra.plots.nyquist("quickstart.nc")
    """
    found, ax = _population(results, controller, loop), style.axes(ax)
    some, worst = found.gains[:, :_MOST_CURVES], found.gains[:, found.worst]
    lines = ax.plot(
        some.real, some.imag, color=style.colour(0), alpha=0.25, lw=0.7, rasterized=True
    )
    lines[0].set_label(_others(some.shape[1]))
    ax.plot(worst.real, worst.imag, color=style.colour(1), label=found.label)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    ax.plot(circle.real, circle.imag, color=style.GREY, linestyle="--", linewidth=0.8)
    ax.plot(-1, 0, "+", color="black", markersize=11)
    ax.set(xlim=(-_VIEW, 1.5), ylim=(-1.7, 1.1), xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal")
    return style.finish(ax, found.title)
