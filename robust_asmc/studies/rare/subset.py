"""Subset simulation (Au and Beck) in standard normal space, for any function of the scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats

CHAIN_LENGTH = 10
SMALLEST_PROBABILITY = 1e-12
_MOST_LEVELS = 16
_TARGET_ACCEPTANCE = 0.44

Function = Callable[[Floats], Floats]
"""From scores shaped (dimension, point) to one value for each point."""


@dataclass(frozen=True)
class Level:
    """Points from the distribution within a set of probability `probability`."""

    scores: Floats
    values: Floats
    ancestors: Any
    """The independent first draw that each point descends from."""
    probability: float
    number: int

    def estimate(self, inside: Any) -> tuple[float, float]:
        """The probability of the points `inside`, and its coefficient of variation.

        The estimate is a sum over independent families, each descended from one first draw. Their
        spread holds the correlation within chains, between chains and between levels.
        """
        if not inside.any():
            return 0.0, math.nan
        families = np.bincount(self.ancestors[inside], minlength=len(inside))
        cov = families.std() / families.mean() / math.sqrt(len(inside))
        return self.probability * float(inside.mean()), float(cov)


def climb(
    function: Function, dimensions: int, limit: float, size: int, generator: np.random.Generator
) -> Level:
    """Narrow down on high values until `limit` is in reach, they rise no more, or are too rare."""
    chains = size // CHAIN_LENGTH
    scores = generator.standard_normal((dimensions, chains * CHAIN_LENGTH))
    level = Level(scores, function(scores), np.arange(scores.shape[1]), 1.0, 1)
    step = 0.6
    while level.number < _MOST_LEVELS and level.probability > 2 * SMALLEST_PROBABILITY:
        threshold = np.sort(level.values)[-chains - 1]
        if threshold >= limit and (level.values > limit).any():
            break
        if not (level.values > threshold).any():
            # The highest values are a plateau. Explore it, in case something rises from it.
            threshold = np.nextafter(threshold, -np.inf)
            if (level.values > threshold).all():
                break
        level, step = _next_level(function, level, threshold, chains, step, generator)
    return level


def _next_level(
    function: Function,
    level: Level,
    threshold: float,
    chains: int,
    step: float,
    generator: np.random.Generator,
) -> tuple[Level, float]:
    """Run preconditioned Crank-Nicolson chains, which keep their pace in any dimension."""
    above = np.flatnonzero(level.values > threshold)
    seeds = np.resize(generator.permutation(above), chains)
    scores, values = [level.scores[:, seeds]], [level.values[seeds]]
    for _ in range(CHAIN_LENGTH - 1):
        proposal = math.sqrt(1 - step**2) * scores[-1] + step * generator.standard_normal(
            scores[-1].shape
        )
        proposed = function(proposal)
        accepted = proposed > threshold
        scores.append(np.where(accepted, proposal, scores[-1]))
        values.append(np.where(accepted, proposed, values[-1]))
        step = min(step * math.exp(accepted.mean() - _TARGET_ACCEPTANCE), 1.0)
    following = Level(
        np.hstack(scores),
        np.concatenate(values),
        np.tile(level.ancestors[seeds], CHAIN_LENGTH),
        level.probability * len(above) / len(level.values),
        level.number + 1,
    )
    return following, step
