"""A batch of plants as chains of nodes. The kernels assemble them, one tile at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc.arrays import Array, Floats, sum_of_rows
from robust_asmc.kernel.fields import FieldAt
from robust_asmc.kernel.modes.chain import Coefficients, assemble
from robust_asmc.kernel.vectors import Shared, per_plant

Profile = Floats | FieldAt
"""An array is shaped (point, plant or 1)."""


def _of_plants(profile: Any, chosen: Array) -> Any:
    if profile is None:
        return None
    if isinstance(profile, FieldAt):
        coefficients = profile.spline.coefficients[:, chosen]
        return profile._replace(spline=profile.spline._replace(coefficients=coefficients))
    return profile if profile.shape[1] == 1 else profile[:, chosen]


def _at_points(profile: Any, points: slice) -> Any:
    if profile is None:
        return None
    if isinstance(profile, FieldAt):
        shares = Shared(profile.shares.array[points])
        return profile._replace(pieces=profile.pieces[points], shares=shares)
    return profile[points]


@dataclass(frozen=True)
class Chain:
    """mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j + admittance (u + ψ) at an end.

    Arrays are shaped (node, face or end; plant), but for the two of the mesh.
    """

    gaps: Floats
    widths: Floats
    diffusion: Profile
    """θ at the faces."""
    reaction: Profile
    """λ at the nodes."""
    admittance: Floats
    end_sinks: Floats
    end_masses: Floats
    storage: Floats | None = None
    """Each node's mass over its width, unless that is 1. The `reaction` is then λ times it."""
    volumes: Floats | None = None
    """The weights of the norm, unless they are the widths."""
    flow: Floats | None = None
    """At the faces. Half of it adds to the link from upstream, and comes off the other."""

    @property
    def plants(self) -> int:
        return self.admittance.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.widths), self.plants

    @property
    def coefficients(self) -> Coefficients:
        gaps, widths = Shared(self.gaps), Shared(self.widths)
        return Coefficients(
            *(self.diffusion, self.reaction, gaps, widths, self.end_sinks, self.end_masses),
            *(self.storage, self.volumes, self.flow),
        )

    @cached_property
    def _assembled(self) -> Floats:
        found = per_plant(3, *self.shape)
        assemble(self.coefficients, found)
        return found[..., : self.plants]

    @property
    def conductance(self) -> Floats:
        return self._assembled[0, :-1]

    @property
    def sink(self) -> Floats:
        return np.asarray(self._assembled[1])

    @property
    def mass(self) -> Floats:
        return np.asarray(self._assembled[2])

    def of_plants(self, chosen: Array) -> "Chain":
        return replace(
            self,
            diffusion=_of_plants(self.diffusion, chosen),
            reaction=_of_plants(self.reaction, chosen),
            admittance=self.admittance[:, chosen],
            end_sinks=self.end_sinks[:, chosen],
            end_masses=self.end_masses[:, chosen],
            storage=_of_plants(self.storage, chosen),
            volumes=_of_plants(self.volumes, chosen),
            flow=_of_plants(self.flow, chosen),
        )

    def with_feedback(self, k: Floats) -> "Chain":
        """The chain under u = -k z."""
        return replace(self, end_sinks=self.end_sinks + self.admittance * k)

    def without_ends(self, is_held: list[bool]) -> "Chain":
        """A held end loses its node. Its value then drives the next node, as an input would."""
        nodes = slice(int(is_held[0]), len(self.widths) - is_held[1])
        faces, held = slice(nodes.start, nodes.stop - 1), np.array(is_held)[:, None]
        outermost = self.conductance[[0, -1]]
        return Chain(
            self.gaps[faces],
            self.widths[nodes],
            _at_points(self.diffusion, faces),
            _at_points(self.reaction, nodes),
            admittance=np.where(held, outermost, self.admittance),
            end_sinks=np.where(held, outermost, self.end_sinks),
            end_masses=np.where(held, 0.0, self.end_masses),
            storage=_at_points(self.storage, nodes),
            volumes=_at_points(self.volumes, nodes),
        )

    def with_slopes(self, inside: Floats, at_ends: Floats) -> "Chain":
        """With a further flux into each node and input at each end, of so much for a unit of z."""
        sinks = replace(self, end_sinks=np.zeros((2, 1))).sink
        reaction = (inside - sinks) / self.widths[:, None]
        return replace(self, reaction=reaction).with_feedback(-at_ends)

    @property
    def transit_time(self) -> Floats:
        """Roughly how long a flow takes to carry a change through, which no decay rate shows."""
        if self.flow is None:
            return np.zeros(self.plants)
        between = (self.mass[1:] + self.mass[:-1]) / 2
        return sum_of_rows(between / (abs(self.flow) + self.conductance * self.gaps[:, None]))

    def symmetric_form(self) -> tuple[Floats, Floats, Floats | None]:
        """The same equations for √mass · z: the diagonal, each node's coupling to the next, and
        under a flow the next one's coupling to it."""
        ahead = behind = self.conductance
        if self.flow is not None:
            ahead, behind = self.conductance - self.flow / 2, self.conductance + self.flow / 2
        diagonal, root = self.sink.copy(), np.sqrt(self.mass[:-1] * self.mass[1:])
        diagonal[:-1] += ahead
        diagonal[1:] += behind
        return diagonal / self.mass, ahead / root, None if self.flow is None else behind / root
