"""Measured against fitted curves, as in the paper's validation figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust_asmc.errors import InputError
from robust_asmc.plots.style import axes, colour, finish, literal
from robust_asmc.wording import shown

_DISTINCT_COLOURS = 6  # The seventh is black, like the model.
_MOST_LABELS = 12
_ABREAST = 3
_LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}


def experiment(curves: xr.Dataset, part: str = "readings", *, ax: Axes | None = None) -> Axes:
    """One experiment of a fit: its "readings" against the model, its "residual" or its "drive".

    Examples
    --------
    >>> ra.plots.experiment(ra.fit("beam-fit.toml").curves[0], "residual")  # doctest: +SKIP
    """
    parts = {"readings": _readings, "residual": _residuals, "drive": _drives}
    if not isinstance(curves, xr.Dataset) or "measured" not in curves:
        raise InputError("this is not an experiment of a fit. Pass one, such as fit.curves[0].")
    if part not in parts:
        raise InputError(f"part = {shown(part)}: choose from {', '.join(parts)}.")
    ax = axes(ax)
    parts[part](curves, ax)
    ax.set_xlabel("time (s)")
    return finish(ax)


def validation_figure(experiments: Sequence[xr.Dataset]) -> Figure:
    """For each of a fit's `curves`: the readings and the model, the residuals, and the drives."""
    columns = min(len(experiments), _ABREAST)
    rows = -(-len(experiments) // columns)
    figure = Figure(figsize=(max(9, 7 * columns), 7.5 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for index, curves in enumerate(experiments):
        panels = grid[index].subgridspec(3, 1, height_ratios=[3, 1.3, 1])
        top, middle, bottom = map(axes, panels.subplots(sharex=True, squeeze=False)[:, 0])
        _readings(curves, top)
        _residuals(curves, middle)
        _drives(curves, bottom)
        _legends(curves, top, bottom)
        bottom.set_xlabel("time (s)")
    return figure


def _dots(curves: xr.Dataset, name: str, size: float, ax: Axes) -> None:
    time, count = curves["time"].values, curves.sizes["sensor"]
    for index in range(count):
        own = curves.isel(sensor=index)
        shade = colour(index) if count <= _DISTINCT_COLOURS else colormaps["turbo"](index / count)
        known = ~np.isnan(own["measured"].values)
        dots: dict[str, Any] = {"color": shade, "markeredgewidth": 0, "rasterized": True}
        ax.plot(time[known], own[name].values[known], ".", markersize=size, alpha=0.55, **dots)
        if count <= _MOST_LABELS:
            label = f"{literal(own['sensor'].item())} at {own['position'].item():g}"
            ax.plot([], [], "o", color=shade, markersize=4, label=label)


def _readings(curves: xr.Dataset, ax: Axes) -> None:
    _dots(curves, "measured", 6, ax)
    ax.plot(curves["time"].values, curves["model"].values, color="black", linewidth=0.6, zorder=3)
    ax.plot([], [], color="black", linewidth=0.8, label="model")
    units = curves.attrs["units"]
    ax.set_ylabel(f"temperature ({units})" if units else "reading")


def _residuals(curves: xr.Dataset, ax: Axes) -> None:
    _dots(curves, "residual", 2.5, ax)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylabel("residual (K)" if curves.attrs["units"] else "residual")


def _drives(curves: xr.Dataset, ax: Axes) -> None:
    units = {"current": " (A)", "temperature": " (°C)" * bool(curves.attrs["units"])}
    for end, side in enumerate(["left", "right"]):
        if (kind := curves["drive_kind"].values[end]) != "none":
            style: dict[str, Any] = {
                "color": "0.2",
                "linewidth": 0.9,
                "linestyle": ["-", "--"][end],
                "label": f"{side} {kind}{units.get(kind, '')}",
            }
            ax.plot(curves["time"], curves["drive"][:, end], **style)
    ax.set_ylabel("drive")


def _legends(curves: xr.Dataset, top: Axes, bottom: Axes) -> None:
    rms = np.sqrt(np.nanmean(curves["residual"].values ** 2))
    title = f"{literal(curves.attrs['table'])}, {curves.attrs['use']}: {rms:.3g}"
    heading = {"title": f"{title}{' K' if curves.attrs['units'] else ''} rms", "alignment": "left"}
    top.legend(
        **_LEGEND, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, **heading
    )
    if bottom.lines:
        bottom.legend(**_LEGEND, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.92))
