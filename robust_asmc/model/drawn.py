"""A campaign's quantities on a batch of drawn plants, and the means of its profiles in cells."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import SmoothField, varies_along_x
from robust_asmc.campaign.values import Sign
from robust_asmc.errors import InputError
from robust_asmc.kernel.fields import FieldAt
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.parts import Quantities
from robust_asmc.model.profiles import along, extremes, field_at
from robust_asmc.model.thin_features import Features, thin_features
from robust_asmc.words.messages import shown

_BISECTIONS = 44  # From a 64th of the length down to rounding.

Powers = Mapping[str, int]
"""A product of profiles: the key of each, and its power."""


class Drawn(Quantities):
    """Profiles are shaped (x, plant or 1)."""

    def __init__(self, problem: Problem, inputs: Floats) -> None:
        super().__init__(problem, inputs.shape[1])
        self.inputs = inputs
        self.values = dict(zip(problem.inputs, inputs, strict=True))

    def _evaluate(self, key: str) -> Floats:
        expression = self.problem.expression(key)
        if not expression.names:
            return self.constant(expression.constant)
        values = np.full(self.count, expression.evaluate(self.values))
        self._verify(key, values[None])
        return values

    def _verify(self, key: str, values: Floats) -> None:
        """Catch a fault in so small a corner that the checks before the run did not meet it."""
        written_key, written, sign = self.problem.written.get(key, (key, "its formula", None))
        least = {Sign.POSITIVE: 1e-300, Sign.NON_NEGATIVE: 0.0, None: -limits.MAGNITUDE}[sign]
        if not least <= values.min() <= values.max() <= limits.MAGNITUDE:
            row, plant = np.argwhere(~((values >= least) & (values <= limits.MAGNITUDE)))[0]
            names = sorted(self.problem.inputs_of(key))
            place = ", ".join(f"{name} = {self.values[name][plant]:.6g}" for name in names)
            raise InputError(
                f"{written_key} = {shown(written)}: it comes to {values[row, plant]:g}"
                f"{' at ' + place if place else ''}. Correct it, or narrow its inputs."
            )

    def profile(self, key: str, x: Floats) -> Floats:
        values = along(self.problem.quantities[key], self.values, x)
        self._verify(key, values)
        return values

    def extremes(self, key: str) -> tuple[Floats, Floats]:
        features = thin_features(self.problem, key)
        edges = features.edges if features else None
        return extremes(self.problem.quantities[key], self.values, edges)

    def is_rough(self, *keys: str) -> bool:
        return any(thin_features(self.problem, key) for key in keys)

    def _features(self, keys: Iterable[str]) -> list[Features]:
        return list(filter(None, (thin_features(self.problem, key) for key in keys)))

    def _product(self, powers: Powers, x: Floats) -> Floats:
        factors = (self.profile(key, x) ** power for key, power in powers.items())
        return np.asarray(math.prod(factors, start=np.ones((len(x), 1))))

    def _integrals(self, powers: Powers, cuts: Floats) -> Floats:
        """Between neighbouring cuts, by Gauss's rule. Each plant may have cuts of its own."""
        quantities = self.problem.quantities
        varying = {key: own for key, own in powers.items() if varies_along_x(quantities[key])}
        uniform = {key: own for key, own in powers.items() if key not in varying}
        middle, half = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts, axis=0) / 2
        early, late = (self._product(varying, middle + s * half / math.sqrt(3)) for s in (-1, 1))
        found = half.reshape(len(half), -1) * (early + late)
        return found * self._product(uniform, np.zeros(1)) if uniform else found

    def _jumps(self, comparison: Expression, edges: Floats) -> Floats:
        """Where it changes in each plant, shaped (jump, plant). Any spare ones lie at 1."""
        if (comparison,) not in self._known:
            holds = along(comparison, self.values, edges) * np.ones(self.count)
            plants, rows = np.nonzero(np.diff(holds, axis=0).T)
            own = {name: self.values[name][plants] for name in comparison.names - {"x"}}
            low, high = edges[rows], edges[rows + 1]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                is_before = comparison.evaluate(own | {"x": middle}) == holds[rows, plants]
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            numbers = np.arange(len(plants)) - np.searchsorted(plants, plants)
            found = self._known[comparison,] = np.ones((numbers.max(initial=0) + 1, self.count))
            found[numbers, plants] = high
        return self._known[comparison,]

    def integrals_up_to(self, powers: Powers, points: Floats) -> Floats:
        """From 0 to points that are shaped (point, plant or 1)."""
        features = self._features(powers)
        parts = [points, np.zeros((1, 1)), *(own.edges[:, None] for own in features)]
        parts += [self._jumps(each, own.edges) for own in features for each in own.comparisons]
        cuts = np.vstack([part * np.ones(self.count) for part in parts])
        order = np.argsort(cuts, axis=0, kind="stable")
        pieces = self._integrals(powers, np.take_along_axis(cuts, order, axis=0))
        found = np.zeros_like(cuts)
        np.put_along_axis(found, order[1:], np.cumsum(pieces, axis=0), axis=0)
        return found[: len(points)]

    def means(self, powers: Powers, edges: Floats) -> Floats:
        """Between the edges, shaped (cell, plant or 1)."""
        features = self._features(powers)
        if any(own.comparisons for own in features):
            sums = np.diff(self.integrals_up_to(powers, edges[:, None]), axis=0)
        else:
            cuts = np.unique(np.concatenate([edges, *(own.edges for own in features)]))
            sums = np.add.reduceat(self._integrals(powers, cuts), np.searchsorted(cuts, edges[:-1]))
        return np.asarray(sums / np.diff(edges)[:, None])

    def at_nodes(self, key: str, mesh: Mesh, power: int = 1) -> Floats:
        """The mean over each node's cell. For a smooth profile its value at the node is that mean,
        to the mesh's own order."""
        if self.is_rough(key):
            return self.means({key: power}, mesh.edges)
        values = self.profile(key, mesh.nodes)
        return values if power == 1 else values**power

    def in_series(self, key: str, mesh: Mesh) -> Floats:
        """The harmonic mean between neighbouring nodes, as for resistances."""
        if self.is_rough(key):
            return 1 / self.means({key: -1}, mesh.nodes)
        return self.profile(key, mesh.faces)

    def smooth_field(self, key: str, x: Floats) -> FieldAt | None:
        """A random field that the kernels can read by themselves, since it needs no averages."""
        quantity = self.problem.quantities[key]
        if isinstance(quantity, SmoothField) and not self.is_rough(key):
            return field_at(quantity, self.values, x)
        return None
