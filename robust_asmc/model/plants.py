"""A batch of drawn plants: every quantity of the campaign as an array."""

import math
from functools import cached_property

import numpy as np

from robust_asmc.arrays import Array, Floats, sum_of_rows
from robust_asmc.campaign.disturbances import INSIDE, SETPOINTS
from robust_asmc.model.body import Body, body_of
from robust_asmc.model.chain import Chain
from robust_asmc.model.controllers import UNLIMITED
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.drawn import Drawn
from robust_asmc.model.heating import Heating
from robust_asmc.model.mesh import Mesh, make_mesh
from robust_asmc.model.parts import PairKey, Part, ScalarKey
from robust_asmc.model.waves import Term

IMPOSED = 1e-4
"""An end's layer, b / a, that is too thin to matter."""
_LEAST_B, _LEAST_B_IN_ROUNDING = 4e-10, 2e-8
"""Of a. It moves z by that share of its slope. Rounding would cost more than that gains at an end
with a capacity, whose mass comes off the norm, and in all the modes of a fine mesh."""
_SURVEY = make_mesh("uniform", 64)


class Modules(Part):
    """A beam's constants, and what its controller believes of them."""

    ambient = ScalarKey()
    target = PairKey()
    joule = PairKey()
    nominal_joule = PairKey()
    equilibrium = PairKey()
    feedforward = PairKey()
    current_limit = PairKey(absent=math.sqrt(UNLIMITED))


class Boundary(Part):
    """c z_t + b ∂z/∂n + a z = u + ψ."""

    a = PairKey()
    b = PairKey()
    end_capacity = PairKey(absent=0.0)

    @property
    def _inertia(self) -> Floats:
        return self.end_capacity / self.source.problem.spec.solver.duration

    @property
    def solved_b(self) -> Floats:
        """b = 0 is solved as a limit, so that each end keeps its node in every scheme."""
        in_all_modes = self.source.problem.spec.solver.scheme == "exponential"
        least = np.where((self.end_capacity > 0) | in_all_modes, _LEAST_B_IN_ROUNDING, _LEAST_B)
        return np.maximum(self.b, least * (np.maximum(self.a, 0) + self._inertia))

    @property
    def is_imposed(self) -> Array:
        """Whether z follows the input at once, for all that a mesh can tell."""
        return self.b < IMPOSED * self.a

    @property
    def stiffness(self) -> Floats:
        """Roughly the input that moves z by 1."""
        return np.asarray(abs(self.a) + self.b + self._inertia)

    def mass(self, admittance: Floats) -> Floats:
        """What the end adds to its node."""
        return self.source.pair("beam.end_mass", absent=0.0) + admittance * self.end_capacity


class Plants(Drawn):
    @cached_property
    def body(self) -> Body:
        # If it referred back to us, each batch's arrays would wait for the garbage collector.
        return body_of(Drawn(self.problem, self.inputs))

    @property
    def ends(self) -> Boundary:
        return Boundary(self, "plant")

    @property
    def beam(self) -> Modules | None:
        return Modules(self, "beam") if self.problem.spec.beam else None

    @property
    def terms(self) -> list[Term]:
        return terms_of(self)

    @property
    def setpoints(self) -> list[Term]:
        return terms_of(self, (SETPOINTS,))

    @property
    def named_terms(self) -> dict[str, Term]:
        """The disturbances that laws and metrics can read. One at both ends is alike at each."""
        by_key = {term.table: term for term in self.terms}
        return {name: by_key[key] for name, key in self.problem.spec.named_disturbances.items()}

    @cached_property
    def end_mass(self) -> Floats:
        return self.ends.mass(self.admittance)

    @property
    def mismatch(self) -> Floats:
        """The constant disturbance at each end that a beam's wrong feedforward is."""
        beam = self.beam
        return np.abs(beam.feedforward - beam.equilibrium) if beam else np.zeros((2, self.count))

    @cached_property
    def admittance(self) -> Floats:
        """θ(x_i) / b_i, the flux that a unit input drives."""
        return self.body.end_diffusion / self.ends.solved_b

    @cached_property
    def initial_ends(self) -> Floats:
        return self.profile("plant.initial", np.array([0.0, 1.0]))

    def chain(self, mesh: Mesh) -> Chain:
        body, storage = self.body, self.body.storage(mesh)
        return Chain(
            np.diff(mesh.nodes),
            mesh.widths,
            body.conduction(mesh),
            body.reaction(mesh),
            self.admittance,
            self.admittance * self.ends.a,
            self.end_mass,
            storage=storage,
            volumes=None if storage is None else body.volumes(mesh),
            flow=body.flow(mesh) if self.problem.has_flow else None,
        )

    def sources(self, mesh: Mesh) -> Floats:
        """Shaped (source, node, plant): what a unit signal feeds into each node."""
        keys = self.problem.source_profiles
        fed = np.empty((len(keys), len(mesh.nodes), self.count))
        for row, key in zip(fed, keys, strict=True):
            row[:] = mesh.widths[:, None] * self.at_nodes(key, mesh) * self.body.per_source
        return fed

    def size_at_ends(self, term: Term) -> Floats:
        """A term's peak. A source counts as the inputs that would carry its flux away, and a
        set-point as those that would hold it."""
        if term.end != INSIDE:
            is_at_an_end = not term.is_setpoint or self.problem.spec.loops == 2
            size = np.outer(np.eye(2)[term.end] if is_at_an_end else np.ones(2), term.peak)
            return size * self.ends.stiffness if term.is_setpoint else size
        means = abs(self.at_nodes(self.problem.sources[term.table], _SURVEY))
        flux = term.peak * sum_of_rows(_SURVEY.widths[:, None] * means)
        return self._carrying_away(flux * self.body.per_source)

    def _carrying_away(self, flux: Floats) -> Floats:
        """The input at each end that would. From an imposed end it leaves by conduction alone."""
        ends = self.ends
        in_series = np.where(ends.is_imposed | (ends.b == 0), ends.stiffness / ends.solved_b, 1)
        return np.asarray(flux * in_series / (2 * self.admittance))

    def _summed_sizes(self, terms: list[Term]) -> Floats:
        return sum(map(self.size_at_ends, terms), np.zeros((2, self.count)))

    @cached_property
    def disturbance_bound(self) -> Floats:
        """Φ_i, the sum of the amplitudes at each end."""
        return self._summed_sizes([term for term in self.terms if term.end != INSIDE])

    @cached_property
    def heat_size(self) -> Floats:
        """Of the disturbance at each end that the heat at z = 0 amounts to."""
        if not self.problem.heats:
            return np.zeros((2, 1))
        size = Heating(self, self.body, _SURVEY).size()
        return self._carrying_away(size.inside) + size.at_ends

    @cached_property
    def forcing_size(self) -> Floats:
        """Φ_i, with the sources, the heat and the set-points counted in."""
        inside = self._summed_sizes([term for term in self.terms if term.end == INSIDE])
        by_loop = [
            self._summed_sizes([term for term in self.setpoints if term.end == loop])
            for loop in range(self.problem.spec.loops)
        ]
        return np.asarray(
            self.disturbance_bound + inside + self.heat_size + np.max(by_loop, axis=0)
        )

    @cached_property
    def setpoint_bound(self) -> Floats:
        """No |r| of any loop exceeds it."""
        return sum((term.peak for term in self.setpoints), np.zeros(self.count))
