"""Least squares from several starts, which a population spread over the priors suggests."""

from dataclasses import dataclass

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.engine.progress import Advance
from robust_asmc.fitting.comparison import Comparison, Residuals
from robust_asmc.kernel.vectors import LANES

_POPULATION = 128
_DISTINCT = 0.02


@dataclass(frozen=True)
class Optimum:
    point: Floats
    cost: float
    """The weighted sum of squares, without the priors' part."""
    total: float
    converged: bool


class Objective:
    """The experiments' sum of squares, with each prior as a Gaussian of the same moments."""

    def __init__(
        self, comparisons: list[Comparison], advance: Advance, centre: Floats | float = 0.0
    ) -> None:
        """The priors pull towards `centre`."""
        self.comparisons, self.advance, self._centre = comparisons, advance, centre
        self.unknowns = comparisons[0].unknowns
        self._latest: list[Residuals] = []

    def at(self, level: int) -> "Objective":
        return Objective([each.at(level) for each in self.comparisons], self.advance, self._centre)

    def residuals(self, point: Floats) -> list[Residuals]:
        if not (self._latest and np.array_equal(self._latest[0].point, point)):
            self._latest = [each.residuals(point.copy()) for each in self.comparisons]
            self.advance(1)
        return self._latest

    def cost(self, point: Floats) -> float:
        return sum(each.cost for each in self.residuals(point))

    def total(self, point: Floats) -> float:
        away = point - self._centre
        return self.cost(point) + float(away @ self.unknowns.precision @ away)

    def _without_priors(self, point: Floats) -> list[tuple[Floats, Floats]]:
        pairs = zip(self.comparisons, self.residuals(point), strict=True)
        slopes = [comparison.slopes(residuals) for comparison, residuals in pairs]
        return [(each.information, each.gradient) for each in slopes]

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        """J'J and J'r."""
        information, gradient = (
            np.sum(part, axis=0) for part in zip(*self._without_priors(point), strict=True)
        )
        self.advance(len(point))
        precision = self.unknowns.precision
        return information + precision, gradient + precision @ (self._centre - point)

    def descend(
        self, start: Floats, tolerance: float = 1e-7, most: int = 100, fixed: int | None = None
    ) -> Optimum:
        """The optimiser needs only J'J, J'r and r'r, so it gets a triangle that has the same."""
        free, low, high = np.arange(len(start)) != fixed, self.unknowns.low, self.unknowns.high
        start = np.clip(start, low + 1e-9, high - 1e-9)

        def whole(part: Floats) -> Floats:
            point = start.copy()
            point[free] = part
            return point

        def residual(part: Floats) -> Floats:
            return np.append(np.sqrt(self.total(whole(part))), np.zeros(len(part)))

        def jacobian(part: Floats) -> Floats:
            information, gradient = self.normal_equations(whole(part))
            along = -gradient[free] / max(np.sqrt(self.total(whole(part))), 1e-150)
            sizes, axes = np.linalg.eigh(information[np.ix_(free, free)] - np.outer(along, along))
            return np.vstack([along, (axes * np.sqrt(np.maximum(sizes, 0))).T])

        point, converged = start, True
        if free.any():
            # Shifted, since SciPy sizes its first step by the start's distance from the origin.
            shift = start[free] - 1 / np.sqrt(free.sum())
            found = scipy.optimize.least_squares(
                lambda moved: residual(moved + shift),
                start[free] - shift,
                lambda moved: jacobian(moved + shift),
                bounds=(low[free] - shift, high[free] - shift),
                ftol=tolerance,
                xtol=1e-10,
                max_nfev=most,
            )
            point, converged = whole(found.x + shift), found.status > 0
        return Optimum(point, self.cost(point), self.total(point), converged)


class RoughObjective(Objective):
    """A rougher objective at half the cost: each experiment starts just as first read."""

    _gram: tuple[bytes, Floats] | None = None

    def _gram_at(self, point: Floats) -> Floats:
        if not self._gram or self._gram[0] != point.tobytes():
            grams = [each.rough_gram(point) for each in self.comparisons]
            self._gram = point.tobytes(), np.sum(grams, axis=0)
        return self._gram[1]

    def cost(self, point: Floats) -> float:
        if len(point) < LANES:  # The slopes then come with it, from the same vector.
            return float(self._gram_at(point)[0, 0])
        return sum(each.rough_costs(point[:, None]).item() for each in self.comparisons)

    def _without_priors(self, point: Floats) -> list[tuple[Floats, Floats]]:
        gram = self._gram_at(point)
        return [(gram[1:, 1:], gram[1:, 0])]

    def explore(self, starts: int) -> list[Optimum]:
        """The distinct optima that these many starts lead to, the best first."""
        unknowns, size = self.unknowns, max(_POPULATION, 1 << (4 * starts - 1).bit_length())
        shares = scipy.stats.qmc.Sobol(len(unknowns), rng=0).random(size).T
        points = unknowns.quantiles(np.clip(shares, 1e-3, 1 - 1e-3))
        # Half are spread evenly over the coordinates, to reach the low decades of a wide range.
        even = unknowns.low[:, None] + shares * (unknowns.high - unknowns.low)[:, None]
        bounded = [not any(prior.open_sides()) for prior in unknowns.priors]
        points[bounded, size // 2 :] = even[bounded, size // 2 :]
        costs = sum(each.rough_costs(points) for each in self.comparisons)
        self.advance(size)
        chosen: list[Floats] = []
        for point in points.T[np.argsort(costs)]:
            if len(chosen) < starts and _is_apart(point, chosen, 0.5):
                chosen.append(point)
        optima: list[Optimum] = []
        found = [self.descend(point, tolerance=1e-2, most=40) for point in chosen]
        for optimum in sorted(found, key=lambda each: each.total):
            if not any(self._share_a_basin(optimum, other) for other in optima):
                optima.append(optimum)
        return optima

    def _share_a_basin(self, one: Optimum, other: Optimum) -> bool:
        """Rough descents stop anywhere along a flat valley, but leave no ridge between them."""
        if not _is_apart(one.point, [other.point], _DISTINCT):
            return True
        between = (one.point + share * (other.point - one.point) for share in (0.5, 0.25, 0.75))
        return all(self.total(point) <= max(one.total, other.total) for point in between)


def _is_apart(point: Floats, others: list[Floats], distance: float) -> bool:
    return all(np.abs(point - other).max() > distance for other in others)
