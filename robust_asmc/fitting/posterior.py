"""From the evidence of the experiments and the priors to each constant's distribution."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.fitting.unknowns import Unknowns

Z95 = 1.959964
_GRID = (np.arange(400) + 0.5) / 400
_SWEEPS = 50
_RESOLVED = 1e-11
"""Differences cannot tell information below this share of the largest from none."""


@dataclass(frozen=True)
class Evidence:
    """A Gaussian log likelihood, pull·d - d·precision·d / 2, in the distance d from `point`."""

    point: Floats
    precision: Floats
    pull: Floats

    @classmethod
    def of(
        cls, point: Floats, information: Floats, gradient: Floats, scatter: Floats
    ) -> "Evidence":
        """The sandwich H⁻¹ B H⁻¹, inverted so that it holds where H is singular too."""
        size = np.sqrt(np.maximum(np.diag(information), 1e-6))
        sizes, axes = np.linalg.eigh(information / np.outer(size, size))
        kept = sizes > _RESOLVED * max(sizes[-1], 1)
        root = size[:, None] * axes[:, kept] * np.sqrt(sizes[kept])
        inverse = axes[:, kept] / size[:, None] / np.sqrt(sizes[kept])
        weighted = root @ np.linalg.pinv(inverse.T @ scatter @ inverse, hermitian=True)
        return cls(point, weighted @ root.T, weighted @ inverse.T @ gradient)

    def about(self, point: Floats) -> "Evidence":
        return Evidence(point, self.precision, self.pull + self.precision @ (self.point - point))

    def widened(self, shifts: list[Floats]) -> "Evidence":
        """With a further error for each shift, whose standard deviation it is."""
        precision, pull = self.precision, self.pull
        for shift in shifts:
            along = precision @ shift
            share = 1 / (1 + max(float(shift @ along), 0.0))
            precision = precision - share * np.outer(along, along)
            pull = pull - share * along * (shift @ pull)
        sizes, axes = np.linalg.eigh(precision)
        return Evidence(self.point, (axes * np.maximum(sizes, 0)) @ axes.T, pull)

    def sigmas(self, shift: Floats) -> float:
        """The length of a shift in standard deviations."""
        return float(np.sqrt(abs(shift @ self.precision @ shift)))

    def covariance(self, prior_precision: Floats) -> Floats:
        return np.asarray(np.linalg.inv(self.precision + prior_precision))

    def inseparable(self) -> NDArray[np.bool_]:
        """A mask for each group of unknowns that the experiments fix only in combination."""
        identity = np.eye(len(self.point))
        held, loose = self.covariance(identity), self.covariance(0.01 * identity)
        # What the ranges hold, and not the experiments, grows when the ranges are widened.
        if_others_known = 1 / (np.diag(self.precision) + 0.01)
        tied = np.diag(loose) > np.maximum(4 * np.diag(held), 10 * if_others_known)
        linked = (np.abs(correlation_of(loose)) > 0.1) & np.outer(tied, tied)
        labels = scipy.sparse.csgraph.connected_components(linked)[1]
        groups = labels == np.unique(labels)[:, None]
        return np.asarray(groups[groups.sum(axis=1) > 1])


@dataclass(frozen=True)
class Posterior:
    """Each unknown is a Gaussian of this `centre` and `sd`, cut off at the ends of its range."""

    centre: Floats
    sd: Floats
    mean: Floats
    covariance: Floats
    low: Floats
    high: Floats

    @property
    def correlation(self) -> Floats:
        return correlation_of(self.covariance)


def correlation_of(covariance: Floats) -> Floats:
    sd = np.sqrt(np.diag(covariance))
    return np.asarray((covariance + covariance.T) / 2 / np.outer(sd, sd))


def posterior(unknowns: Unknowns, evidence: Evidence) -> Posterior:
    """By expectation propagation, which lets each constant's range narrow the others too."""
    point = evidence.point
    prior_precision, slope = unknowns.density()
    precision = evidence.precision + prior_precision
    pull = evidence.pull + slope - prior_precision @ point
    lowest, highest = unknowns.low - point, unknowns.high - point
    # Each range acts as a Gaussian factor, which is adjusted until it has the range's effect.
    stiffness, push = np.zeros((2, len(point)))
    for _ in range(_SWEEPS):
        covariance = np.linalg.inv(precision + np.diag(stiffness)).astype(float)
        mean, variance = covariance @ (pull + push), np.diag(covariance)
        own = np.maximum(1 / variance - stiffness, 1e-4)
        centre, sd = (mean / variance - push) / own, own**-0.5
        places, weights = _cut_gaussian(centre, sd, lowest, highest)
        cut_mean = (places * weights).sum(axis=1)
        cut_variance = ((places - cut_mean[:, None]) ** 2 * weights).sum(axis=1)
        if np.allclose(
            [(cut_mean - mean) / np.sqrt(variance), cut_variance / variance - 1], 0, atol=1e-3
        ):
            break
        wanted = np.maximum(1 / cut_variance - own, 0)
        stiffness += 0.5 * (wanted - stiffness)
        push += 0.5 * (cut_mean * (own + wanted) - centre * own - push)
    # Further out, the campaign's distributions would have no probability left in their range.
    centre = np.clip(centre, lowest - 6 * sd, highest + 6 * sd)
    ends = ((end - centre)[:, None] / sd[:, None] for end in (lowest, highest))
    scores = scipy.stats.truncnorm.ppf([0.025, 0.975], *ends)
    low, high = point + centre + sd * scores.T
    low, high = np.minimum(low, point), np.maximum(high, point)
    return Posterior(point + centre, sd, point + mean, covariance, low, high)


def _cut_gaussian(centre: Floats, sd: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Places and weights that integrate each Gaussian between its ends."""
    peak = np.clip(centre, low, high)
    reach = np.hypot(peak - centre, 7 * sd) - np.abs(peak - centre)
    first, last = np.maximum(low, peak - reach), np.minimum(high, peak + reach)
    places = first[:, None] + (last - first)[:, None] * _GRID
    scores = (places - centre[:, None]) / sd[:, None]
    return places, scipy.special.softmax(-(scores**2) / 2, axis=1)
