"""Measured against fitted curves, as in the paper's validation figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust_asmc.plots.style import axes, colour, literal

_DISTINCT_COLOURS = 6  # The seventh is black, like the model.
_MOST_LABELS = 12
_ABREAST = 3
_LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}


def validation_figure(experiments: Sequence[xr.Dataset]) -> Figure:
    """For each of a fit's `curves`: the readings and the model, the residuals, and the drives."""
    columns = min(len(experiments), _ABREAST)
    rows = -(-len(experiments) // columns)
    figure = Figure(figsize=(max(9, 7 * columns), 7.5 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for index, curves in enumerate(experiments):
        panels = grid[index].subgridspec(3, 1, height_ratios=[3, 1.3, 1])
        top, middle, bottom = map(axes, panels.subplots(sharex=True, squeeze=False)[:, 0])
        _readings(curves, top, middle)
        _drives(curves, bottom)
    return figure


def _readings(curves: xr.Dataset, top: Axes, below: Axes) -> None:
    time, count = curves["time"].values, curves.sizes["sensor"]
    for index in range(count):
        own = curves.isel(sensor=index)
        shade = colour(index) if count <= _DISTINCT_COLOURS else colormaps["turbo"](index / count)
        known = ~np.isnan(own["measured"].values)
        dots: dict[str, Any] = {"color": shade, "markeredgewidth": 0, "rasterized": True}
        for ax, name, size in [(top, "measured", 6), (below, "residual", 2.5)]:
            ax.plot(time[known], own[name].values[known], ".", markersize=size, alpha=0.55, **dots)
        top.plot(time, own["model"].values, color="black", linewidth=0.6, zorder=3)
        if count <= _MOST_LABELS:
            label = f"{literal(own['sensor'].item())} at {own['position'].item():g}"
            top.plot([], [], "o", color=shade, markersize=4, label=label)
    top.plot([], [], color="black", linewidth=0.8, label="model")
    units, rms = curves.attrs["units"], np.sqrt(np.nanmean(curves["residual"].values ** 2))
    title = f"{literal(curves.attrs['table'])}, {curves.attrs['use']}: {rms:.3g}"
    top.set_ylabel(f"temperature ({units})" if units else "reading")
    heading = {"title": f"{title}{' K' if units else ''} rms", "alignment": "left"}
    top.legend(
        **_LEGEND, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, **heading
    )
    below.axhline(0, color="black", linewidth=0.6)
    below.set_ylabel("residual (K)" if units else "residual")


def _drives(curves: xr.Dataset, ax: Axes) -> None:
    for end, side in enumerate(["left", "right"]):
        if (kind := curves["drive_kind"].values[end]) != "none":
            style: dict[str, Any] = {
                "color": "0.2",
                "linewidth": 0.9,
                "linestyle": ["-", "--"][end],
            }
            ax.plot(curves["time"], curves["drive"][:, end], label=f"{side} {kind}", **style)
    ax.set(xlabel="time (s)", ylabel="drive")
    if ax.lines:
        ax.legend(**_LEGEND, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.92))
