"""What all plots share: axes, colours, labels and legends."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from robust_asmc.campaign.labels import ENDS, unit_of
from robust_asmc.plots import fonts
from robust_asmc.results.run import Run
from robust_asmc.words.points import bracketed

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, INK = "#9aa3ab", "#3b4650"
MOST_POINTS = 5000
MOST_MARKERS = 500
"""More than this become one image in a vector file, which keeps it small."""
_OF_A_LOOP = ("gain", "control", "setpoint", "reading")
_MOST_LABELS = 15
_LONGEST_NAME = 60


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # Only here, since it picks a window system.

        ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e9ec", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def literal(name: object) -> str:
    """A user's text, which Matplotlib must not take for mathematics or for a hidden label."""
    text = fonts.drawable(str(name)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def chosen_controllers(results: xr.Dataset, controller: str | None) -> dict[int, str]:
    """All by default."""
    run = Run(results)
    return {run.index_of(name): name for name in ([controller] if controller else run.controllers)}


def with_the_loop(values: xr.DataArray, results: xr.Dataset, loop: int) -> dict[int, str]:
    """The controllers that have a loop's `values`. The results hold zeros for the others."""
    run, chosen = Run(results), chosen_controllers(results, None)
    if values.name not in ("reading", "control", "gain", "current"):
        return chosen
    return {index: name for index, name in chosen.items() if loop < run.loops_of(name)}


def wrapped(name: object, width: int) -> str:
    """`literal`, in lines. A name that would crowd out the plot loses its middle."""
    text, half = str(name), _LONGEST_NAME // 2
    if len(text) > _LONGEST_NAME:
        text = f"{text[:half]}…{text[-half:]}"
    return literal(textwrap.fill(text, width))


def with_units(text: str, variable: xr.DataArray) -> str:
    return bracketed(text, unit_of(variable))


def metric_label(results: xr.Dataset, metric: str) -> str:
    return with_units(
        Run(results).labels.metric_name(metric), results[Run(results).metric(metric).name]
    )


def history_label(results: xr.Dataset, variable: str, end: int) -> str:
    history = results[variable]
    name = history.attrs["long_name"].removesuffix(" at the end").removeprefix("L2 ")
    labels = Run(results).labels
    if variable in _OF_A_LOOP:
        name += f", {labels.loop(end)}" if labels.loops > 1 else ""
    elif {"end", "x"} & set(history.dims):
        name += f", {ENDS[end]}"
    return with_units(name, history)


def time_axis(ax: Axes, time: Any) -> None:
    ax.set(xlabel="time (s)", xlim=(time[0], time[-1]) if len(time) > 1 else None)
    ax.locator_params("x", nbins=6)  # Matplotlib's own choice runs long labels into each other.


def spans_decades(values: Any, decades: float = 2) -> bool:
    """Whether a logarithmic axis suits these values."""
    values = np.asarray(values)
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size or (values < 0).any():
        return False
    return bool(positive.max() > 10**decades * np.quantile(positive, 0.05))


def _plain_ticks(ax: Axes) -> None:
    """On a short logarithmic axis Matplotlib's labels run into each other. On a long one they are
    typeset as mathematics, which is slow, as are its many minor ticks."""
    for axis in (axis for axis in (ax.xaxis, ax.yaxis) if axis.get_scale() == "log"):
        axis.set_minor_locator(ticker.NullLocator())
        if isinstance(axis.get_major_locator(), ticker.FixedLocator):
            continue
        low, high = sorted(axis.get_view_interval())
        if high < 300 * low:
            close = high < 4 * low
            axis.set_major_locator(
                ticker.MaxNLocator(5) if close else ticker.LogLocator(10, (1, 2, 5))
            )
        axis.set_major_formatter("{x:g}")


def say(ax: Axes, text: str) -> Axes:
    """In place of a plot for which there is nothing to draw."""
    lines = literal(textwrap.fill(text, 45))
    ax.text(0.5, 0.5, lines, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return finish(ax)


def finish(ax: Axes, title: str = "", **legend_options: Any) -> Axes:
    """The last step of every plot: the ticks, a title and legend above the data, and fonts."""
    _plain_ticks(ax)
    height = _legend(ax, **legend_options)
    if title:
        ax.set_title(wrapped(title, 48), fontsize="medium", pad=6 + height)
    fonts.add_fallbacks(ax)
    return ax


def _legend(ax: Axes, **options: Any) -> float:
    """Returns its height in points."""
    handles, labels = ax.get_legend_handles_labels()
    if not labels:
        return 0
    if len(labels) > _MOST_LABELS:
        options["title"] = f"the first {_MOST_LABELS} of {len(labels)}"
    labels = [textwrap.fill(label, 48) for label in labels[:_MOST_LABELS]]
    options |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0.9}
    options |= {"fontsize": "small", "frameon": False, "columnspacing": 1.2, "handlelength": 1.6}
    for columns in sorted({math.ceil(len(labels) / rows) for rows in range(1, 16)}, reverse=True):
        legend = ax.legend(handles[:_MOST_LABELS], labels, ncols=columns, **options)
        fonts.add_fallbacks(legend)
        box = legend.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    return float(box.height * 72 / ax.figure.dpi + 5)
