"""One plant, as `replay` gives it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from robust_asmc.analysis.selection import require_history
from robust_asmc.arrays import Array
from robust_asmc.engine.replay import is_followed
from robust_asmc.errors import InputError
from robust_asmc.outputs import DIVERGED
from robust_asmc.plots import places, style
from robust_asmc.results.run import Run

_POSITION = "position x (fraction of length)"
_MOST_COLUMNS = 800
_GUARANTEES = {
    "theorem_bound": ("theorem bound", "--"),
    "comparison_bound": ("comparison bound", ":"),
}


def _one_plant(replayed: xr.Dataset) -> xr.Dataset:
    dataset = Run.of(replayed).dataset
    if "state" not in dataset:
        raise InputError(
            "this plot takes one plant's field. Pass what replay(results, sample) gives."
        )
    return dataset.isel(sample=0)


def _field_of(plant: xr.Dataset) -> tuple[xr.DataArray, str]:
    name = "temperature" if "temperature" in plant else "state"
    return plant[name], style.with_units("z" if name == "state" else name, plant[name])


def _loudest_instants(norms: Array) -> Array:
    """One instant in each stretch of the run. Evenly spaced ones would alias a fast signal."""
    stretches = np.array_split(np.arange(len(norms)), min(len(norms), _MOST_COLUMNS))
    loudest = [stretch[np.nan_to_num(norms[stretch]).argmax()] for stretch in stretches]
    return np.unique([0, *loudest, len(norms) - 1])


def field(replayed: xr.Dataset, *, controller: str | None = None, ax: Axes | None = None) -> Axes:
    """z(x, t), or a beam's temperature, under one controller; the first by default.

    Examples
    --------
    >>> ra.plots.field(ra.replay("quickstart.nc", 17, points=1001))
    """
    plant, ax = _one_plant(replayed), style.axes(ax)
    index = Run(plant).index_of(controller)
    run = plant.isel(controller=index)
    surface, label = _field_of(run.isel(time=_loudest_instants(run["l2_norm"].values)))
    values = surface.transpose("x", "time").values
    # The initial state would take up the whole scale, so the scale is that of the later run.
    later = np.abs(values[:, values.shape[1] // 10 :])
    reach = max(np.nanmax(later, initial=0), 1e-3 * np.nanmax(np.abs(values), initial=0)) or 1
    is_error = {"temperature", "setpoint"}.isdisjoint(plant.data_vars)
    # Levels, unlike errors, are alike under all controllers that hold them, and share one scale.
    alike = _field_of(plant.isel(controller=(plant["status"] != DIVERGED).values))[0]
    low, high = (alike.min().item(), alike.max().item()) if alike.size else (None, None)
    limits = (-reach, reach) if is_error else (None, None) if run["status"] else (low, high)
    mesh = ax.pcolormesh(
        surface["time"],
        surface["x"],
        values,
        shading="gouraud",
        rasterized=True,
        cmap="RdBu_r" if is_error else "inferno",
        vmin=limits[0],
        vmax=limits[1],
    )
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02, extend="both" if is_error else "neither")
    ax.set(ylabel=_POSITION, ylim=(0, 1))
    style.time_axis(ax, surface["time"].values)
    places.mark(ax, plant, [Run(plant).controllers[index]], upright=True)
    return style.finish(ax, f"{Run(plant).controllers[index]}, plant {plant['sample'].item()}")


def history(
    replayed: xr.Dataset, variable: str = "l2_norm", *, end: int = 0, ax: Axes | None = None
) -> Axes:
    """A history under each controller.

    The norm comes with its ultimate bound and any guaranteed bounds, and ``"disturbance"`` with
    its bound Φ. ``"temperature"`` is a beam's at that end, and ``"source"`` is taken where it
    is strongest. ``"reading"`` is that loop's sensor, beside its set-point.

    Examples
    --------
    >>> ra.plots.history(ra.replay("quickstart.nc", 17), "gain", end=1)
    """
    plant, ax = _one_plant(replayed), style.axes(ax)
    values, time = require_history(plant, variable, end), plant["time"].values
    quantity = style.history_label(plant, variable, end)
    if variable == "source":
        values = plant["source"].isel(x=abs(plant["source"]).max("time").values.argmax())
        quantity = style.with_units(f"source f at x = {values['x'].item():.2g}", values)
    if "controller" in values.dims:
        for index, name in style.with_the_loop(values, plant, end).items():
            colour, label = style.colour(index), style.literal(name)
            ax.plot(time, values[index], color=colour, linewidth=1, alpha=0.85, label=label)
    else:
        ax.plot(time, values, color=style.INK, linewidth=1)
    if variable == "l2_norm":
        _mark_bounds(ax, plant)
    elif variable == "reading" and "setpoint" in plant:
        ax.plot(time, plant["setpoint"][end], "k--", linewidth=0.9, label="set-point")
    elif variable == "temperature":
        target = plant["equilibrium"].values[-end]
        ax.axhline(target, color="black", linestyle="--", linewidth=0.8, label="target")
    elif variable == "disturbance" and values.attrs["bound"][end]:
        bound = values.attrs["bound"][end]
        ax.hlines([-bound, bound], 0, time[-1], style.GREY, "dashed", label="bound ±Φ", lw=1)
    ax.set_ylabel(quantity)
    style.time_axis(ax, time)
    cut = variable in ("boundary_state", "control") and _leave_out_the_start(ax, values.values)
    return style.finish(ax, "The start runs off the scale" if cut else "")


def _leave_out_the_start(ax: Axes, histories: Array) -> bool:
    """Scale to the rest of the run, if a first spike would flatten it. Says whether it did."""
    later = histories[:, histories.shape[1] // 50 :]
    if not (np.isfinite(later).all() and 0 < 3 * np.ptp(later) < np.ptp(histories)):
        return False
    ax.set_ylim(later.min() - 0.2 * np.ptp(later), later.max() + 0.2 * np.ptp(later))
    return True


def _mark_bounds(ax: Axes, plant: xr.Dataset) -> None:
    duration = plant.attrs["duration"]
    tail = (1 - plant.attrs["tail"]) * duration, duration
    ax.axvspan(*tail, color=style.GREY, alpha=0.15, linewidth=0, label="tail")
    levels, end = [], plant["time"].values[-1]
    lines = {"ultimate_bound": ("ultimate bound", "-"), **_GUARANTEES}
    if is_followed(plant):
        lines["long_run_bound"] = "long-run bound", "-."
    for name, (label, dashes) in lines.items():
        bounds, span = plant[name].values, tail if dashes == "-" else (0, end)
        drawn = np.flatnonzero(np.isfinite(bounds) & (bounds > 0)).tolist()
        for index in drawn:
            ax.plot(span, [bounds[index]] * 2, dashes, color=style.colour(index), linewidth=1.6)
        if drawn:
            ax.plot([], [], dashes, color=style.INK, linewidth=1.6, label=label)
        levels += list(bounds[drawn])
    top = np.nanmax([0, *levels, *plant["l2_norm"].values.flat])
    if levels and top > 6 * min(levels):
        ax.set(yscale="log", ylim=(max(min(levels) / 30, 1e-7 * top), 1.5 * top))
    elif plant["l2_norm"].isnull().any() and top:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)


def profile(replayed: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The final z(x) under each controller, or a beam's temperature beside its equilibrium.

    Marks below it show where the sensors and actuators sit, as they do at the left of `field`.

    Examples
    --------
    >>> ra.plots.profile(ra.replay("quickstart.nc", 17))
    """
    plant, ax = _one_plant(replayed), style.axes(ax)
    surface, label = _field_of(plant)
    for index, name in style.chosen_controllers(plant, None).items():
        final = surface.isel(controller=index, time=-1)
        ax.plot(plant["x"], final, color=style.colour(index), label=style.literal(name))
    if "equilibrium" in plant:
        ax.plot(plant["x"], plant["equilibrium"], "k--", linewidth=1, label="equilibrium")
    ax.set(xlabel=_POSITION, ylabel=f"final {label}", xlim=(0, 1))
    places.mark(ax, plant, Run(plant).controllers)
    return style.finish(ax)
