"""What lies between the ends: how it stores, conducts and carries heat, in either form of [plant].

Both are scaled so that the whole body has a length of 1 and a heat capacity of 1.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from robust_asmc.arrays import Floats, sum_of_rows
from robust_asmc.campaign.body import AREA, CAPACITY, CONDUCTIVITY, varies
from robust_asmc.model.chain import Profile
from robust_asmc.model.drawn import Drawn, Powers
from robust_asmc.model.mesh import Mesh

_SURVEY = np.linspace(0, 1, 33)
_STORING = {CAPACITY: 1, AREA: 1}


class Body:
    """One capacity and one cross-section. Arrays are shaped (node or face, plant or 1)."""

    resisting: ClassVar[Powers] = {"plant.diffusion": -1}
    """Its resistance to heat goes with this product."""

    def __init__(self, plants: Drawn) -> None:
        self._plants = plants

    @property
    def heat_capacity(self) -> Floats:
        """The input inside that would raise all of z by 1 in a second. A beam's is in W."""
        return self._plants.scalar("beam.capacity", 1.0) * self._plants.scalar("beam.span", 1.0)

    @property
    def per_source(self) -> Floats:
        """The flux of a disturbance inside, over its scaled amplitude."""
        return np.ones(1)

    @property
    def end_diffusion(self) -> Floats:
        """Over b, it is the flux that a unit input drives."""
        return self._plants.profile("plant.diffusion", np.array([0.0, 1.0]))

    def conduction(self, mesh: Mesh) -> Profile:
        key = "plant.diffusion"
        return self._plants.smooth_field(key, mesh.faces) or self._plants.in_series(key, mesh)

    def reaction(self, mesh: Mesh) -> Profile:
        key = "plant.reaction"
        return self._plants.smooth_field(key, mesh.nodes) or self._plants.at_nodes(key, mesh)

    def flow(self, mesh: Mesh) -> Floats:
        """The heat capacity that passes each face in a second."""
        return self._plants.means({"plant.velocity": 1}, mesh.nodes)

    def storage(self, mesh: Mesh) -> Floats | None:
        """Each node's mass over its width; None where that is 1."""
        return None

    def volumes(self, mesh: Mesh) -> Floats:
        """Each node's share of the volume, which is its weight in the norm."""
        return mesh.widths[:, None]

    def heat_uptake(self, mesh: Mesh) -> Floats:
        """The flux that a unit of `heat` feeds into each node."""
        return mesh.widths[:, None]

    def by_volume(self, key: str, mesh: Mesh, power: int = 1) -> Floats:
        """A profile's mean in each node's cell."""
        return self._plants.at_nodes(key, mesh, power)

    def by_mass(self, key: str, mesh: Mesh) -> Floats:
        return self._plants.at_nodes(key, mesh)


class MaterialBody(Body):
    resisting: ClassVar[Powers] = {CONDUCTIVITY: -1, AREA: -1}

    def __init__(self, plants: Drawn) -> None:
        super().__init__(plants)
        self._length = plants.scalar("plant.length", 1.0)
        self._known: dict[tuple[object, ...], Floats] = {}

    def _means(self, powers: Powers, edges: Floats) -> Floats:
        key = *powers.items(), edges.tobytes()
        if key not in self._known:
            self._known[key] = self._plants.means(powers, edges)
        return self._known[key]

    def _mean(self, powers: Powers) -> Floats:
        return sum_of_rows(self._means(powers, _SURVEY)) / (len(_SURVEY) - 1)

    @cached_property
    def _mean_storage(self) -> Floats:
        return self._mean(_STORING)

    @property
    def heat_capacity(self) -> Floats:
        return self._length * self._mean_storage

    @property
    def per_source(self) -> Floats:
        return 1 / self.heat_capacity

    @property
    def end_diffusion(self) -> Floats:
        return self._plants.pair("plant.conductance") / self.heat_capacity

    def conduction(self, mesh: Mesh) -> Profile:
        """A smooth area is taken at the face, which is exact at the centre of a sphere."""
        plants = self._plants
        if plants.is_rough(AREA):
            conductance = 1 / plants.means(self.resisting, mesh.nodes)
        else:
            conductance = plants.in_series(CONDUCTIVITY, mesh) * plants.profile(AREA, mesh.faces)
        return conductance / (self._length * self.heat_capacity)

    def reaction(self, mesh: Mesh) -> Profile:
        storage = self._means(_STORING, mesh.edges) / self._mean_storage
        return storage * self.by_mass("plant.reaction", mesh)

    def flow(self, mesh: Mesh) -> Floats:
        return self._means(_STORING | {"plant.velocity": 1}, mesh.nodes) / self._mean_storage

    def storage(self, mesh: Mesh) -> Floats | None:
        if not any(varies(self._plants.problem, key) for key in _STORING):
            return None
        return self._means(_STORING, mesh.edges) / self._mean_storage

    def volumes(self, mesh: Mesh) -> Floats:
        return mesh.widths[:, None] * self._means({AREA: 1}, mesh.edges) / self._mean({AREA: 1})

    def heat_uptake(self, mesh: Mesh) -> Floats:
        return mesh.widths[:, None] * self._means({AREA: 1}, mesh.edges) / self._mean_storage

    def _weighted(self, weights: Powers, key: str, mesh: Mesh, power: int) -> Floats:
        if not varies(self._plants.problem, key):
            return self._plants.at_nodes(key, mesh, power)
        weighted = self._plants.means({**weights, key: power}, mesh.edges)
        return weighted / self._means(weights, mesh.edges)

    def by_volume(self, key: str, mesh: Mesh, power: int = 1) -> Floats:
        return self._weighted({AREA: 1}, key, mesh, power)

    def by_mass(self, key: str, mesh: Mesh) -> Floats:
        return self._weighted(_STORING, key, mesh, 1)


def body_of(plants: Drawn) -> Body:
    return MaterialBody(plants) if plants.problem.is_material else Body(plants)
