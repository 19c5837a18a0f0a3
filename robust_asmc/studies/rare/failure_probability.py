"""The probability of failure in standard normal space, by two methods that fail differently.

Subset simulation follows the metric upwards, in any dimension and to regions of any shape, but
misses a region that the metric gives no sign of. Importance sampling covers every region that
exploring finds, but may miss part of one that curves through many dimensions.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from robust_asmc.arrays import Floats
from robust_asmc.studies.rare import mixture, subset
from robust_asmc.studies.rare.exploration import explore

_PLAINLY_SEEN = 100
"""With this many failures among the first draws, no region that matters has gone unseen."""
_NEGLIGIBLE_SHARE = 1e-3
_CLEAR_GAP = 3.0
_FEWEST_DRAWS = 8000


@dataclass(frozen=True)
class Failures:
    """Failing points, whose weights add up to an estimate of the probability."""

    scores: Floats
    weights: Floats
    cov: float
    typical: Floats
    """Failures that outline each region, however likely it is."""

    @property
    def were_met(self) -> bool:
        """Even if too few for a probability."""
        return bool(self.typical.size)

    @property
    def probability(self) -> float:
        return float(self.weights.sum())

    def likeliest(self, movable: Any) -> Floats:
        """The points in the region that holds the most probability."""
        if not movable.any() or not self.probability:
            return self.typical
        inside = mixture.likeliest_region(self.scores[movable], self.weights, self.typical[movable])
        return self.scores[:, inside]


def failures_in(level: subset.Level, limit: float) -> Failures:
    failing = level.values > limit
    scores, weight = level.scores[:, failing], level.probability / len(failing)
    return Failures(scores, np.full(failing.sum(), weight), level.estimate(failing)[1], scores)


def may_hide_more(climbed: Failures, size: int) -> bool:
    return climbed.probability * size < _PLAINLY_SEEN


def reach_needed(climbed: Failures, dimensions: int) -> float:
    """The score past which all plants together are negligible beside the failures found."""
    probability = max(climbed.probability, subset.SMALLEST_PROBABILITY)
    return float(stats.norm.isf(_NEGLIGIBLE_SHARE * probability / (2 * dimensions)))


def with_hidden_regions(
    function: subset.Function,
    climbed: Failures,
    movable: Any,
    limit: float,
    reach: float,
    size: int,
    generator: np.random.Generator,
) -> Failures:
    """Add what exploring finds, with no `movable` score past `reach`, to what `climbed` holds."""

    def fails(scores: Floats) -> Any:
        failing = (np.abs(scores[movable]) <= reach).all(axis=0)
        if failing.any():
            failing[failing] = function(scores[:, failing]) > limit
        return failing

    size = max(size, _FEWEST_DRAWS)
    typical = explore(fails, climbed.scores, movable, reach, size, generator)
    if not typical.size:
        return climbed
    proposal = mixture.covering(typical[movable])
    scores = generator.standard_normal((len(movable), size))
    scores[movable] = proposal.draw(size, generator)
    failing = fails(scores)
    if not failing.any():
        return replace(climbed, typical=typical)
    weights = np.zeros(size)
    weights[failing] = np.exp(-proposal.log_ratio(scores[movable][:, failing])) / size
    cov = weights.std() / weights.mean() / math.sqrt(size)
    sampled = Failures(scores[:, failing], weights[failing], float(cov), typical)
    return _pooled(climbed, sampled) if climbed.probability else sampled


def _pooled(climbed: Failures, sampled: Failures) -> Failures:
    """Weigh each by its precision. One that is clearly the lower has missed something."""
    ratio = climbed.probability / sampled.probability
    if -math.log(ratio) > _CLEAR_GAP * math.hypot(climbed.cov, sampled.cov):
        return sampled
    # One family that strays into a hidden region can raise the climb's estimate a hundredfold.
    # Its error grows with it, so here errors are compared as they are, not as shares.
    variances = np.array([climbed.cov * max(ratio, 1), sampled.cov]) ** 2
    if ratio - 1 > _CLEAR_GAP * math.sqrt(variances.sum()):
        return climbed
    shares = variances[::-1] / variances.sum()
    return Failures(
        np.hstack([climbed.scores, sampled.scores]),
        np.concatenate([shares[0] * climbed.weights, shares[1] * sampled.weights]),
        math.sqrt(variances.prod() / variances.sum()),
        sampled.typical,
    )
