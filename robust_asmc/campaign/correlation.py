"""Rank correlations between parameters, through a Gaussian copula."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.campaign.distributions import Choice, Distribution
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import Correlation
from robust_asmc.errors import InputError
from robust_asmc.words.messages import blaming, suggestion

_TOLERANCE = 0.01
_MOST_STEPS = 128


def bind_correlations(problem: Problem) -> None:
    pairs, drawn = problem.spec.correlation, problem.drawn
    names = [name for name in drawn if any(name in pair.between for pair in pairs)]
    matrix, seen = np.eye(len(names)), list[set[str]]()
    for index, pair in enumerate(pairs):
        with blaming(f"correlation.{index}.between", pair.between):
            unknown = set(pair.between) - drawn.keys()
            if unknown:
                name = min(unknown)
                raise InputError(
                    f"{name} is not a distribution in [parameters]. {suggestion(name, drawn)}"
                )
            if len(set(pair.between)) == 1 or set(pair.between) in seen:
                raise InputError("list each pair of two different parameters once.")
        seen.append(set(pair.between))
        i, j = map(names.index, pair.between)
        with blaming(f"correlation.{index}.rank", pair.rank):
            normal = _calibrated(problem, pair) if pair.calibrate else _without_ties(pair.rank)
        matrix[i, j] = matrix[j, i] = normal
        problem.doubts += _weakened(problem, index, pair)
    try:
        problem.correlated, problem.mixing = (
            tuple(names),
            np.linalg.cholesky(matrix).astype(float),
        )
    except np.linalg.LinAlgError:
        raise InputError(
            f"correlation: the ranks among {', '.join(names)} cannot hold together; a pair "
            "that is not listed counts as 0. Weaken them, or list the missing pairs."
        ) from None


def _without_ties(rank: float) -> float:
    """The correlation of normal scores that gives continuous inputs this rank correlation."""
    return 2 * math.sin(math.pi * rank / 6)


def _calibrated(problem: Problem, pair: Correlation) -> float:
    """The correlation of normal scores that gives this rank correlation in spite of ties."""
    first, second = (problem.drawn[name] for name in pair.between)
    strongest = rank_correlation(first, second, math.copysign(1, pair.rank))
    if not strongest:
        raise InputError(
            f"a choice of one value has no ranks, so {' and '.join(pair.between)} cannot be "
            "correlated. Remove this correlation."
        )
    if abs(pair.rank) >= abs(strongest):
        raise InputError(
            f"a choice has tied ranks, so {' and '.join(pair.between)} can have no rank "
            f"correlation beyond {strongest:.3f}. Weaken it."
        )

    def excess(normal: float) -> float:
        return rank_correlation(first, second, normal) - pair.rank

    # Rounded, so that another release of SciPy draws the same plants.
    return round(float(scipy.optimize.brentq(excess, -1, 1, xtol=1e-12)), 8)


def _weakened(problem: Problem, index: int, pair: Correlation) -> list[str]:
    """A warning if the ties of a choice keep the plants from the rank that was asked for."""
    first, second = (problem.drawn[name] for name in pair.between)
    if pair.calibrate or not (isinstance(first, Choice) or isinstance(second, Choice)):
        return []
    reached = rank_correlation(first, second, _without_ties(pair.rank))
    if abs(reached - pair.rank) <= _TOLERANCE:
        return []
    remedy = "A choice of one value has no ranks, so remove this correlation."
    strongest = rank_correlation(first, second, math.copysign(1, pair.rank))
    if strongest:
        remedy = f"Add calibrate = true, which reaches any up to {strongest:.3f}."
    return [
        f"correlation.{index}.rank = {pair.rank:g}: a choice has tied ranks, so "
        f"{' and '.join(pair.between)} are drawn with a rank correlation of {reached:.3f}. {remedy}"
    ]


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
    """Spearman's, with ties at their middle rank, where the normal scores correlate by `normal`.

    An input's rank is a sum of steps in its normal score, so the covariance of two ranks is a sum
    of integrals of the bivariate normal density (Plackett). It is 0 if a choice has one value.
    """
    one, other = _rank(first), _rank(second)
    h, k = one.scores[:, None, None], other.scores[None, :, None]

    def density(angle: Floats) -> Floats:
        exponent = (h**2 + k**2 - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2)
        return np.asarray(np.einsum("i,j,ijk", one.rises, other.rises, np.exp(-exponent)))

    last = math.asin(normal * one.coupling * other.coupling)
    return float(scipy.integrate.fixed_quad(density, 0, last, n=48)[0] / (2 * math.pi))
