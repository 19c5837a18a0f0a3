"""Finding failure regions by whether plants fail alone, wherever the metric's level sets lead."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats

_WIDENINGS = 1.5, 4.0
_FEWEST_CHAINS = 100
_STEPS = 48

Failing = Callable[[Floats], Any]
"""From scores shaped (dimension, point) to whether each point fails."""


def explore(
    fails: Failing,
    known: Floats,
    movable: Any,
    reach: float,
    size: int,
    generator: np.random.Generator,
) -> Floats:
    """Typical failures of each region that widened draws meet, and of the one with `known`.

    How many come from a region says little of its probability. No score is widened past `reach`.
    """
    chains, shape = max(size // 100, _FEWEST_CHAINS), (movable.sum(), size // 2)
    # Where many inputs add up to a failure, widening them all would drown any other kind.
    few = generator.random(shape) < np.geomspace(0.5, 1 / max(shape[0], 2), shape[1])
    parts = [generator.permutation(known, axis=1)[:, : chains // 2]]
    for widening in (np.geomspace(*_WIDENINGS, shape[1]), np.where(few, _WIDENINGS[1], 1)):
        scouts = generator.standard_normal((len(movable), shape[1]))
        scouts[movable] = np.clip(scouts[movable] * widening, -reach, reach)
        found = scouts[:, fails(scouts)]
        # Half are the likeliest. The rest are taken as they come, so that no one region has all.
        nearest = np.argsort((found[movable] ** 2).sum(axis=0))
        parts += [found[:, nearest[: chains // 2]]]
        parts += [found[:, generator.permutation(nearest[chains // 2 :])[: chains // 2]]]
    starts = np.hstack(parts)
    return _relax(fails, starts, movable, generator) if starts.size else starts


def _relax(fails: Failing, points: Floats, movable: Any, generator: np.random.Generator) -> Floats:
    """Markov chains that keep failing, while all that failure does not need returns to normal."""
    count = points.shape[1]
    step: Any
    for move in range(_STEPS):
        if move % 2:
            step = generator.uniform(0.2, 0.7, count)
        else:
            # Drawing some inputs afresh is much faster where failure hangs on a few.
            step = 1.0 * (generator.random(points.shape) < generator.uniform(0.1, 0.5, count))
        step = step * movable[:, None]
        proposal = np.sqrt(1 - step**2) * points + step * generator.standard_normal(points.shape)
        points = np.where(fails(proposal), proposal, points)
    return points
