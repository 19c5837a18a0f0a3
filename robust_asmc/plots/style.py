"""What all plots share: axes, colours and labels."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from robust_asmc.analysis.selection import controller_index, controller_names
from robust_asmc.campaign.goals import split_metric

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#9aa3ab"
MOST_POINTS = 5000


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
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def chosen_controllers(results: xr.Dataset, controller: str | None) -> dict[int, str]:
    """All by default."""
    names = dict(enumerate(controller_names(results)))
    return names if controller is None else {controller_index(results, controller): controller}


def with_units(text: str, variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", "1")).replace("degC", "°C").replace("2", "²")
    return text if units == "1" else f"{text} ({units})"


def metric_label(results: xr.Dataset, metric: str) -> str:
    return with_units(metric.replace("_", " "), results[split_metric(metric)[0]])


def spans_decades(values: Any, decades: float = 2) -> bool:
    """Whether a logarithmic axis suits these values."""
    values = np.asarray(values)
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size or (values < 0).any():
        return False
    return bool(positive.max() > 10**decades * np.quantile(positive, 0.05))


def plain_ticks(ax: Axes) -> None:
    """Matplotlib's labels run into each other on a short logarithmic axis."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 300 * low:
            close = high < 4 * low
            axis.set_major_locator(
                ticker.MaxNLocator(5) if close else ticker.LogLocator(10, (1, 2, 5))
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())


def say(ax: Axes, text: str) -> Axes:
    """In place of a plot for which there is nothing to draw."""
    ax.text(0.5, 0.5, literal(text), ha="center", va="center", wrap=True, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none", **options)
