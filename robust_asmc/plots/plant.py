"""One plant, as `replay` gives it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from robust_asmc.analysis.selection import controller_index, controller_names, require_history
from robust_asmc.errors import InputError
from robust_asmc.plots import style
from robust_asmc.results.dataset import as_results

_POSITION = "position x, as a share of the length"


def _one_plant(replayed: xr.Dataset) -> xr.Dataset:
    dataset = as_results(replayed)
    if "state" not in dataset:
        raise InputError(
            "this plot takes one plant's field. Pass what replay(results, sample) gives."
        )
    return dataset.isel(sample=0)


def _field_of(plant: xr.Dataset) -> tuple[xr.DataArray, str]:
    name = "temperature" if "temperature" in plant else "state"
    return plant[name], style.with_units("z" if name == "state" else name, plant[name])


def field(replayed: xr.Dataset, *, controller: str | None = None, ax: Axes | None = None) -> Axes:
    """z(x, t), or a beam's temperature, under one controller; the first by default."""
    plant, ax = _one_plant(replayed), style.axes(ax)
    index = controller_index(plant, controller)
    surface, label = _field_of(plant)
    values = surface.isel(controller=index).transpose("x", "time").values
    # The initial state would take up the whole scale, so the scale is that of the later run.
    later = np.abs(values[:, values.shape[1] // 10 :])
    reach = max(np.nanmax(later, initial=0), 1e-3 * np.nanmax(np.abs(values), initial=0)) or 1
    beam = "temperature" in plant
    mesh = ax.pcolormesh(
        plant["time"],
        plant["x"],
        values,
        shading="nearest",
        rasterized=True,
        cmap="inferno" if beam else "RdBu_r",
        vmin=None if beam else -reach,
        vmax=None if beam else reach,
    )
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="neither" if beam else "both")
    ax.set(xlabel="time (s)", ylabel=_POSITION, ylim=(0, 1))
    title = f"{controller_names(plant)[index]}, plant {plant['sample'].item()}"
    ax.set_title(style.literal(title), fontsize="medium")
    return ax


def history(
    replayed: xr.Dataset, variable: str = "l2_norm", *, end: int = 0, ax: Axes | None = None
) -> Axes:
    """A history under each controller; ``"temperature"`` is a beam's at that end."""
    plant, ax = _one_plant(replayed), style.axes(ax)
    values = require_history(plant, variable, end)
    for index, name in style.chosen_controllers(plant, None).items():
        colour, label = style.colour(index), style.literal(name)
        ax.plot(plant["time"], values[index], color=colour, linewidth=1, alpha=0.85, label=label)
    if variable == "temperature":
        target = plant["equilibrium"].values[-end]
        ax.axhline(target, color="black", linestyle="--", linewidth=0.8, label="target")
    place = "" if variable == "l2_norm" else f" at x = {end}"
    name = values.attrs["long_name"].removesuffix(" at the end")
    ax.set(xlabel="time (s)", ylabel=style.with_units(name + place, values))
    ax.margins(x=0)
    style.legend(ax)
    return ax


def profile(replayed: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The final z(x) under each controller, or a beam's temperature beside its equilibrium."""
    plant, ax = _one_plant(replayed), style.axes(ax)
    surface, label = _field_of(plant)
    for index, name in style.chosen_controllers(plant, None).items():
        final = surface.isel(controller=index, time=-1)
        ax.plot(plant["x"], final, color=style.colour(index), label=style.literal(name))
    if "equilibrium" in plant:
        ax.plot(plant["x"], plant["equilibrium"], "k--", linewidth=1, label="equilibrium")
    ax.set(xlabel=_POSITION, ylabel=f"final {label}", xlim=(0, 1))
    style.legend(ax)
    return ax
