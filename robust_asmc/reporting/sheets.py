"""Figures that commands write to a file."""

from collections.abc import Mapping, Sized
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from robust_asmc import plots
from robust_asmc.engine.replay import is_followed, replay, smooth_points
from robust_asmc.errors import InputError
from robust_asmc.files import PathLike, check_output, writing
from robust_asmc.plots import sweeps
from robust_asmc.results.run import Run
from robust_asmc.studies.margin.result import Margins

_FORMATS = (".png", ".pdf", ".svg")
_MOST_FIELDS = 4
_MOST_MAPS = 4


def check_picture(output: PathLike, overwrite: bool) -> None:
    if Path(output).suffix.lower() not in _FORMATS:
        raise InputError(
            f"plot = {output}: the format is not known. End it in {', '.join(_FORMATS)}."
        )
    check_output(output, overwrite)


def save_picture(figure: Figure, output: PathLike, overwrite: bool) -> None:
    check_picture(output, overwrite)
    with writing(output, overwrite) as draft:
        figure.savefig(draft, dpi=150)


def plant_sheet(replayed: xr.Dataset) -> Figure:
    """The norm and the final profile, both ends' histories side by side, and the fields."""
    followed = is_followed(replayed)
    points = smooth_points(replayed, followed)
    if replayed.sizes["time"] < points:
        replayed = replay(replayed, replayed["sample"].item(), points=points, followed=followed)
    beam = "temperature" in replayed
    state, drive = ("temperature", "current") if beam else ("boundary_state", "control")
    variables = ["reading", state] if "reading" in replayed else [state]
    variables += [*(name for name in ("disturbance", "gain") if replayed[name].any()), drive]
    if beam and Run(replayed).campaign.problem.actuators:
        variables.append("control")
    names = Run(replayed).controllers[:_MOST_FIELDS]
    rows = 1 + len(variables) + (len(names) + ("source" in replayed) + 1) // 2
    figure = Figure(figsize=(12, 2.9 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 2)
    places = (figure.add_subplot(grid[place]) for place in range(2 * rows))
    plots.history(replayed, ax=next(places))
    plots.profile(replayed, ax=next(places))
    for variable in variables:
        for end in (0, 1):
            plots.history(replayed, variable, end=end, ax=next(places))
    if "source" in replayed:
        plots.history(replayed, "source", ax=next(places))
    alone = len(names) == 1 and "source" not in replayed
    for name in names:
        ax = figure.add_subplot(grid[-1, :]) if alone else next(places)
        plots.field(replayed, controller=name, ax=ax)
    return figure


def trade_off_sheet(candidates: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    plots.trade_off(candidates, ax=figure.add_subplot())
    return figure


def require_drawable(values: Mapping[str, Sized]) -> None:
    if sum(len(own) > 1 for own in values.values()) > 2:
        raise InputError(
            "--plot draws one key or two. Leave it out, and plot selections in Python."
        )


def sweep_sheet(run: Run) -> Figure:
    """A column for the leading metric, and one for each other that has a requirement."""
    required = [r.metric for r in run.first_point.campaign.requirements]
    metrics = list(dict.fromkeys([run.leading_metric, *required]))[:3]
    is_map = sum(run.dataset.sizes[key] > 1 for key in run.keys) == 2
    rows = run.controllers[:_MOST_MAPS] if is_map else [None]
    figure = Figure(figsize=(6.4 * len(metrics), 4.4 * len(rows)), layout="constrained")
    draw = sweeps.sweep_map if is_map else sweeps.sweep
    for row, name in zip(
        figure.subplots(len(rows), len(metrics), squeeze=False), rows, strict=True
    ):
        for ax, metric in zip(row, metrics, strict=True):
            try:
                draw(run, metric, controller=name, ax=ax)  # type: ignore[operator]
            except InputError:  # A continuous controller does not chatter.
                ax.set_axis_off()
    return figure


def margin_sheet(margins: Margins) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    sweeps.margin(margins, ax=figure.add_subplot())
    return figure
