"""Spearman's correlation of two inputs under a Gaussian copula, with ties at their middle rank.

An input's rank is a sum of steps in its normal score, so the covariance of two ranks is a sum of
those of steps, each of which is an integral of the bivariate normal density (Plackett's identity).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from robust_asmc.campaign.distributions import Choice, Distribution, Floats

_MOST_STEPS = 128


class _Rank(NamedTuple):
    scores: Floats
    rises: Floats
    """Over the rank's standard deviation."""
    coupling: float


def _rank(distribution: Distribution) -> _Rank:
    if not isinstance(distribution, Choice):
        # The rank of z is the chance that it exceeds another draw w: a step in (z - w) / √2.
        return _Rank(np.zeros(1), np.full(1, math.sqrt(12)), math.sqrt(0.5))
    masses = np.bincount(
        np.unique(distribution.values, return_inverse=True)[1], distribution.weights
    )
    masses = masses / masses.sum()
    below, rises = np.cumsum(masses)[:-1], (masses[:-1] + masses[1:]) / 2
    variance = masses @ (np.cumsum(masses) - masses / 2 - 0.5) ** 2
    if len(rises) > _MOST_STEPS:
        pools = np.unique((below * _MOST_STEPS).astype(int), return_inverse=True)[1]
        below, rises = np.bincount(pools, below * rises), np.bincount(pools, rises)
        below = below / rises
    scores = scipy.special.ndtri(np.clip(below, 1e-16, 1 - 1e-16))
    return _Rank(scores, rises / math.sqrt(variance or 1), 1.0)


def rank_correlation(first: Distribution, second: Distribution, normal: float) -> float:
    """Where the normal scores have the correlation `normal`. It is 0 if a choice has one value."""
    one, other = _rank(first), _rank(second)
    h, k = one.scores[:, None, None], other.scores[None, :, None]

    def density(angle: Floats) -> Floats:
        exponent = (h**2 + k**2 - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2)
        return np.asarray(np.einsum("i,j,ijk", one.rises, other.rises, np.exp(-exponent)))

    last = math.asin(normal * one.coupling * other.coupling)
    return float(scipy.integrate.fixed_quad(density, 0, last, n=48)[0] / (2 * math.pi))
