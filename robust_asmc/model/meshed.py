"""Plants on a mesh, where a sensor or an actuator is a weight for each node."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.model.heating import Heating
from robust_asmc.model.mesh import END_NODES, Mesh
from robust_asmc.model.plants import Plants


class Meshed:
    """Those are known by their tables, such as `sensor.middle`. Arrays are shaped (node, plant)."""

    def __init__(self, plants: Plants, mesh: Mesh) -> None:
        self.plants, self._mesh, self.chain = plants, mesh, plants.chain(mesh)
        self.end_mass = plants.end_mass

    def softened(self, least_b: float) -> "Meshed":
        """With b at least that share of a, so that rounding spares the modes of a fine mesh."""
        ends, chain, soft = self.plants.ends, self.chain, copy.copy(self)
        wanted = least_b * ends.a * (self.end_mass == 0)
        admittance = chain.admittance * (ends.solved_b / np.maximum(ends.solved_b, wanted))
        soft.chain = replace(chain, end_sinks=admittance * ends.a, admittance=admittance)
        return soft

    @cached_property
    def heating(self) -> Heating:
        return Heating(self.plants, self.plants.body, self._mesh)

    def linearised(self, z: Floats, time: float) -> "Meshed":
        """With the heat's tangent at that state as a part of the chain."""
        tangent = copy.copy(self)
        tangent.chain = self.chain.with_slopes(*self.heating.at(z, time)[1])
        return tangent

    def is_point(self, table: str) -> bool:
        """Inside, as opposed to an end or a profile."""
        return f"{table}.x" in self.plants.problem.quantities

    def _cell(self, table: str) -> tuple[Array, Floats]:
        """Which cell holds a point, and how far through it that lies."""
        nodes, x = self._mesh.nodes, np.clip(self.plants.scalar(f"{table}.x"), 0, 1)
        cell = np.searchsorted(nodes[1:-1], x)
        if self.plants.is_rough(*self.plants.body.resisting):
            return cell, self._share_of_resistance(cell, x)
        return cell, (x - nodes[cell]) / np.diff(nodes)[cell]

    def _share_of_resistance(self, cell: Array, x: Floats) -> Floats:
        """Where two layers meet within a cell, z falls with the resistance and not with x."""
        points = np.array([self._mesh.nodes[cell], x, self._mesh.nodes[cell + 1]])
        first, there, last = self.plants.integrals_up_to(self.plants.body.resisting, points)
        return np.asarray((there - first) / (last - first))

    def weights(self, table: str) -> Floats:
        """Whose sum with z is the value there."""
        plants, (kind, name) = self.plants, table.split(".")
        found = np.zeros((len(self._mesh.nodes), plants.count))
        if name in END_NAMES:
            found[END_NODES[END_NAMES.index(name)]] = 1
        elif self.is_point(table):
            (cell, share), each = self._cell(table), np.arange(plants.count)
            found[cell, each], found[cell + 1, each] = 1 - share, share
        else:
            key = f"{table}.{'weight' if kind == 'sensor' else 'profile'}"
            found[:] = self._mesh.widths[:, None] * plants.at_nodes(key, self._mesh)
        return found

    def strength(self, actuator: str) -> Floats:
        """The flux of a unit input, over its weights."""
        if actuator in END_NAMES:
            return np.asarray(self.chain.admittance[END_NAMES.index(actuator)])
        return 1 / self.plants.body.heat_capacity

    def flux(self, actuator: str) -> Floats:
        return self.strength(actuator) * self.weights(f"actuator.{actuator}")

    def kink(self, table: str, actuator: str) -> Floats:
        """A point actuator puts a corner into z, which the nodes beside it miss. This is what a
        unit input adds, through that corner, to the value at a point in the same cell."""
        source = f"actuator.{actuator}"
        if not (self.is_point(table) and self.is_point(source)):
            return np.zeros(self.plants.count)
        (cell, share), (other, place) = self._cell(table), self._cell(source)
        height = np.minimum(share, place) * (1 - np.maximum(share, place)) * (cell == other)
        conductance = self.chain.conductance[cell, np.arange(self.plants.count)]
        return np.asarray(self.strength(actuator) * height / conductance)
