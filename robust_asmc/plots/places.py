"""Where one plant's sensors and actuators sit, marked along a plot's x."""

from typing import NamedTuple

import matplotlib.patheffects as effects
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.model.plants import Plants
from robust_asmc.plots import style
from robust_asmc.results.run import Run

_X = np.linspace(0, 1, 2001)
_MARKERS = {"sensor": "o", "actuator": "s"}
_MOST_MARKED = 8


class _Place(NamedTuple):
    kind: str
    name: str
    x: np.ndarray
    """A point, or where a profile has at least half its greatest size, with NaN elsewhere."""


def _places(plant: xr.Dataset, controllers: list[str]) -> list[_Place]:
    """All sensors inside, and the actuators inside that these controllers drive."""
    problem = Run(plant).campaign.problem
    drawn, spec = Plants(problem, plant["inputs"].values[:, None]), problem.spec
    driven = {name for each in controllers for name in spec.controller[each].drives}
    tables = [("sensor", name, "weight") for name in spec.sensor if name not in END_NAMES]
    tables += [
        ("actuator", name, "profile") for name in spec.actuator if name in driven - {*END_NAMES}
    ]
    found = []
    for kind, name, shape in tables[:_MOST_MARKED]:
        key = f"{kind}.{name}.x"
        if key in problem.quantities:
            found.append(_Place(kind, name, drawn.scalar(key)))
        else:
            size = abs(drawn.profile(f"{kind}.{name}.{shape}", _X)[:, 0])
            found.append(_Place(kind, name, np.where(size >= size.max() / 2, _X, np.nan)))
    return found


def mark(ax: Axes, plant: xr.Dataset, controllers: list[str], *, upright: bool = False) -> None:
    """Each in a lane of its own along the edge. x runs up the plot if it is `upright`."""
    places = _places(plant, controllers)
    if places and not upright:
        low, high = ax.get_ylim()
        ax.set_ylim(low - 0.07 * len(places) * (high - low), high)
    transform = ax.get_yaxis_transform() if upright else ax.get_xaxis_transform()
    for lane, (kind, name, x) in enumerate(places, 1):
        along = np.full(len(x), lane * (0.02 if upright else 0.05))
        ax.plot(
            *((along, x) if upright else (x, along)),
            marker=_MARKERS[kind] if len(x) == 1 else None,
            linestyle="none" if len(x) == 1 else "solid",
            color=style.colour(-lane),
            path_effects=[
                effects.withStroke(linewidth=3 if len(x) == 1 else 6, foreground="white")
            ],
            markersize=8,
            linewidth=4,
            solid_capstyle="butt",
            transform=transform,
            clip_on=False,
            label=style.literal(f"{kind} {name}"),
        )
