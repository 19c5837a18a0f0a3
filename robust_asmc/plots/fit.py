"""Measured against fitted curves, as in the paper's validation figure."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust_asmc.errors import InputError
from robust_asmc.plots.style import INK, axes, colour, finish, literal
from robust_asmc.words.messages import shown

_DISTINCT_COLOURS = 6  # The seventh is black, like the model.
_MOST_LABELS = 12
_ABREAST = 3
_APART = 0.1  # Of the readings' range: from where the replay is worth its own line.
_LEGEND: dict[str, Any] = {"fontsize": "small", "frameon": False}


def experiment(curves: xr.Dataset, part: str = "readings", *, ax: Axes | None = None) -> Axes:
    """One experiment of a fit: its "readings" against the model, its "residual" or its "drive".

    Examples
    --------
    >>> ra.plots.experiment(ra.fit("beam-fit.toml").curves[0], "residual")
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


def _lines(curves: xr.Dataset, values: xr.DataArray, ax: Axes, label: str, **style: Any) -> None:
    """Broken at each pause."""
    pauses = np.flatnonzero(np.diff(curves.coords.get("part", [0]))) + 1
    time, broken = (np.insert(a.values, pauses, np.nan, axis=0) for a in (curves["time"], values))
    ax.plot(time, broken, **style)[0].set_label(label)


@contextmanager
def _same_limits(ax: Axes) -> Iterator[None]:
    limits = ax.get_ylim()
    yield
    ax.set_ylim(limits)


def _crosses(curves: xr.Dataset, values: xr.DataArray, ax: Axes) -> None:
    """At the edge of the plot if they lie beyond it."""
    rows, columns = np.nonzero(values.notnull().values)
    if len(rows):
        heights = np.clip(values.values[rows, columns], *ax.get_ylim())
        style: dict[str, Any] = {"color": "crimson", "markersize": 5, "clip_on": False, "zorder": 4}
        with _same_limits(ax):
            ax.plot(curves["time"].values[rows], heights, "x", label="left out", **style)


def _readings(curves: xr.Dataset, ax: Axes) -> None:
    _dots(curves, "measured", 6, ax)
    _lines(curves, curves["model"], ax, "model", color="black", linewidth=0.6, zorder=3)
    if "replay" in curves:
        span = float(curves["measured"].max() - curves["measured"].min())
        if span > 0 and _APART * span < abs(curves["replay"] - curves["model"]).max():
            with _same_limits(ax):
                _lines(
                    curves, curves["replay"], ax, "replay", color=INK, linewidth=0.8, linestyle=":"
                )
        _crosses(curves, curves["left_out"], ax)
    units = curves.attrs["units"]
    ax.set_ylabel(f"temperature ({units})" if units else "reading")


def _residuals(curves: xr.Dataset, ax: Axes) -> None:
    _dots(curves, "residual", 2.5, ax)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylabel("residual (K)" if curves.attrs["units"] else "residual")


def _drives(curves: xr.Dataset, ax: Axes) -> None:
    units = {"current": " (A)", "temperature": " (°C)" if curves.attrs["units"] else ""}
    for end, side in enumerate(["left", "right"]):
        kind = curves["drive_kind"].values[end]
        if kind != "none":
            style: dict[str, Any] = {
                "color": "0.2",
                "linewidth": 0.9,
                "linestyle": ["-", "--"][end],
            }
            _lines(
                curves, curves["drive"][:, end], ax, f"{side} {kind}{units.get(kind, '')}", **style
            )
    for index, name in enumerate(curves.coords.get("actuator", ())):
        label = literal(name.item())
        _lines(
            curves, curves["drive_inside"][:, index], ax, label, color=colour(index), linewidth=0.9
        )
    if "ambient" in curves:
        _lines(curves, curves["ambient"], ax, "ambient", color="0.2", linewidth=0.9, linestyle=":")
    if "drive_left_out" in curves:
        _crosses(curves, curves["drive_left_out"], ax)
    ax.set_ylabel("drive")


def _legends(curves: xr.Dataset, top: Axes, bottom: Axes) -> None:
    rms = np.sqrt(np.nanmean(curves["residual"].values ** 2))
    title = f"{literal(curves.attrs['table'])}, {curves.attrs['use']}: {rms:.3g}"
    heading = {"title": f"{title}{' K' if curves.attrs['units'] else ''} rms", "alignment": "left"}
    top.legend(
        **_LEGEND, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, **heading
    )
    if bottom.lines:
        bottom.legend(**_LEGEND, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.92))
