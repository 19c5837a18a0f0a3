"""The figures that `sweep` and `margin` write to a file."""

from collections.abc import Mapping, Sized

import xarray as xr
from matplotlib.figure import Figure

from robust_asmc.analysis.requirements import stated_requirements
from robust_asmc.analysis.selection import controller_names
from robust_asmc.errors import InputError
from robust_asmc.plots import sweeps
from robust_asmc.results.points import first_point, swept_keys
from robust_asmc.studies.margin.result import Margins

_MOST_MAPS = 4


def require_drawable(values: Mapping[str, Sized]) -> None:
    if sum(len(own) > 1 for own in values.values()) > 2:
        raise InputError(
            "--plot draws one key or two. Leave it out, and plot selections in Python."
        )


def sweep_sheet(results: xr.Dataset) -> Figure:
    """A column for the ultimate bound, and one for each other metric that has a requirement."""
    required = [r.metric for r in stated_requirements(first_point(results))]
    metrics = list(dict.fromkeys(["ultimate_bound", *required]))[:3]
    is_map = sum(results.sizes[key] > 1 for key in swept_keys(results)) == 2
    rows = controller_names(results)[:_MOST_MAPS] if is_map else [None]
    figure = Figure(figsize=(6.4 * len(metrics), 4.4 * len(rows)), layout="constrained")
    draw = sweeps.sweep_map if is_map else sweeps.sweep
    for row, name in zip(
        figure.subplots(len(rows), len(metrics), squeeze=False), rows, strict=True
    ):
        for ax, metric in zip(row, metrics, strict=True):
            try:
                draw(results, metric, controller=name, ax=ax)  # type: ignore[operator]
            except InputError:  # A continuous controller does not chatter.
                ax.set_axis_off()
    return figure


def margin_sheet(margins: Margins) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    sweeps.margin(margins, ax=figure.add_subplot())
    return figure
