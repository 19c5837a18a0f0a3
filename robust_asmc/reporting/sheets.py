"""Figures that commands write to a file."""

from collections.abc import Callable, Mapping, Sized
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from robust_asmc import plots
from robust_asmc.engine.replay import is_followed, replay, smooth_points
from robust_asmc.errors import InputError
from robust_asmc.files import PathLike, check_output, writing
from robust_asmc.plots import sweeps
from robust_asmc.reporting.findings import acting_in
from robust_asmc.results.run import Run
from robust_asmc.studies.margin.result import Margins

_FORMATS = (".png", ".pdf", ".svg")
_MOST_FIELDS = 4
_MOST_MAPS = 4
_MOST_LOOPS = 8
_ORDER = ("boundary_state", "temperature", "gain", "control", "current", "disturbance", "source")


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


def _histories_to_draw(replayed: xr.Dataset) -> list[tuple[str, int]]:
    """Each with its loop or its end. What stays at zero throughout is left out."""
    problem = Run(replayed).campaign.problem
    is_beam, has_readings = problem.spec.beam is not None, "reading" in replayed
    loops = acting_in(replayed, {"control", "setpoint"} & replayed.data_vars.keys())
    found = []
    for loop in loops[:_MOST_LOOPS]:
        if has_readings:
            found.append(("reading", loop))
        if not is_beam or problem.actuators:
            found.append(("control", loop))
        if replayed["gain"].isel({Run(replayed).loop_dimension: loop}).any():
            found.append(("gain", loop))
    at_ends = ["temperature", "current"] if is_beam else [] if has_readings else ["boundary_state"]
    found += [(name, end) for name in at_ends for end in (0, 1)]
    found += [("disturbance", end) for end in (0, 1) if replayed["disturbance"].isel(end=end).any()]
    if "source" in replayed:
        found.append(("source", 0))
    if not has_readings:  # The two ends then stand side by side.
        found.sort(key=lambda each: _ORDER.index(each[0]))
    return found if "setpoint" in replayed else [("l2_norm", 0), *found]


def plant_sheet(replayed: xr.Dataset) -> Figure:
    """The histories that show something, the final profile, and the fields."""
    followed = is_followed(replayed)
    points = smooth_points(replayed, followed)
    if replayed.sizes["time"] < points:
        replayed = replay(replayed, replayed["sample"].item(), points=points, followed=followed)
    panels: list[Callable[..., object]] = [
        partial(plots.history, replayed, name, end=end)
        for name, end in _histories_to_draw(replayed)
    ]
    panels.insert(len(panels) if "setpoint" in replayed else 1, partial(plots.profile, replayed))
    names = Run(replayed).controllers[:_MOST_FIELDS]
    panels += [partial(plots.field, replayed, controller=name) for name in names]
    rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(12, 2.9 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 2)
    for place, draw in enumerate(panels):
        is_alone = place == len(panels) - 1 == 2 * rows - 2
        draw(ax=figure.add_subplot(grid[-1, :] if is_alone else grid[place]))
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
