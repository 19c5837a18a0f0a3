"""The heat that a batch's formulas give at some state, and its slope in z there."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Floats, sum_of_rows
from robust_asmc.campaign.expression import ON_NUMBERS
from robust_asmc.campaign.heat import END_HEATS, HEAT, STATE
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.campaign.slopes import Sloped, as_sloped, with_slopes
from robust_asmc.model.body import Body
from robust_asmc.model.drawn import Drawn
from robust_asmc.model.mesh import END_NODES, Mesh

_WITH_SLOPES = with_slopes(ON_NUMBERS)
_TIMES = 9  # At which the size of a heat is tried.


class Heats(NamedTuple):
    inside: Floats
    """A flux into each node."""
    at_ends: Floats
    """In the unit of the input."""


def _tamed(values: Floats) -> Floats:
    return np.clip(np.nan_to_num(values), -limits.MAGNITUDE, limits.MAGNITUDE)


class Heating:
    def __init__(self, plants: Drawn, body: Body, mesh: Mesh) -> None:
        self._plants, self._body, self._mesh = plants, body, mesh
        self.uptake = body.heat_uptake(mesh)

    @cached_property
    def profiles(self) -> dict[str, Floats]:
        """The parts of `heat` that vary along x."""
        keys = self._plants.problem.heat_profiles
        return {key: self._body.by_volume(key, self._mesh) for key in keys}

    def _evaluate(self, key: str, z: Floats, time: float) -> Sloped:
        plants, nothing = self._plants, np.zeros((*z.shape[:-1], self._plants.count))
        if key not in plants.problem.heats:
            return Sloped(nothing, nothing)
        given = plants.values | self.profiles | {STATE: Sloped(z, 1.0), TIME: np.float64(time)}
        found = as_sloped(plants.problem.heats[key].evaluate(given, _WITH_SLOPES))
        return Sloped(*(_tamed(part + nothing) for part in found))

    def at(self, z: Floats, time: float) -> tuple[Heats, Heats]:
        """The heats and their slopes, for z at the nodes."""
        inside = self._evaluate(HEAT, z, time)
        ends = [
            self._evaluate(key, z[n], time) for key, n in zip(END_HEATS, END_NODES, strict=True)
        ]
        values, slopes = np.swapaxes(ends, 0, 1)
        return Heats(self.uptake * inside.value, values), Heats(self.uptake * inside.slope, slopes)

    def size(self) -> Heats:
        """The most that is given at z = 0, as by a disturbance. That inside is summed."""
        problem, zero = self._plants.problem, np.zeros((1, 1))
        changes = any(TIME in formula.names for formula in problem.heats.values())
        times = np.linspace(0, problem.spec.solver.duration, _TIMES if changes else 1)
        found = [self.at(zero, time)[0] for time in times]
        return Heats(
            np.max([sum_of_rows(abs(own.inside)) for own in found], axis=0),
            np.max([abs(own.at_ends) for own in found], axis=0),
        )
