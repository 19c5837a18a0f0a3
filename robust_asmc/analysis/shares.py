"""Total Sobol indices of a metric's ranks from given plants, with errors that include the fit's.

Let g be a model of the ranks y, and g' the same with one input drawn afresh. The mean of
(g - g')² / 2 + 2 (y - g)(g - g') is that input's index for y, less its index for the residual
y - g. The latter lies between 0 and the mean of (y - g)². So held-out plants bound the index on
both sides, however poor the model is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from robust_asmc.arrays import Floats

CONFIDENCE = 0.95
REACH = float(scipy.special.ndtri((1 + CONFIDENCE) / 2))
"""The standard errors on either side of a share that give this confidence."""

_FOLDS = 4
_ENOUGH_HELD_OUT = 4000
_MOST_SHUFFLES = 8
_RESAMPLES = 200
_MARGIN = 1.15
"""For what resampling leaves out: the shuffled values come from the same plants."""


def variance_shares(
    inputs: Floats, groups: list[Any], values: Floats
) -> tuple[Floats, Floats, float]:
    """Each group's share and its standard error, and the share that the model explains.

    `inputs` is shaped (plant, input), in random order, and a group lists some of its columns.
    """
    generator, count = np.random.default_rng(0), len(values)
    grades = (scipy.stats.rankdata(inputs, axis=0) - 0.5) / count
    levels = np.unique(values, return_inverse=True)[1]
    target = _standard_ranks(levels, np.ones(count))
    from robust_asmc.analysis.surrogate import Surrogate  # Slow to import.

    # The fits are too small to share out, and waiting threads spin, which a busy machine pays for.
    with threadpool_limits(1):
        fitted, changes, squares = _held_out(Surrogate, grades, groups, target, generator)

    def bounds(weights: Floats) -> Floats:
        residual = _standard_ranks(levels, weights)[: len(fitted)] - fitted
        own = weights[: len(fitted)] / weights[: len(fitted)].sum()
        least = squares @ own / 2 + 2 * changes @ (residual * own)
        return np.array([least, least + residual**2 @ own])

    least, most = bounds(np.ones(count))
    # The ranks are themselves estimates, so each resample makes them anew.
    spreads = np.std([bounds(generator.exponential(size=count)) for _ in range(_RESAMPLES)], axis=0)
    spreads *= _MARGIN
    low, high = np.clip([least - REACH * spreads[0], most + REACH * spreads[1]], 0, 1)
    explained = max(1 - float(most[0] - least[0]), 0.0)
    # As if the inputs shared what the model misses as they share the rest.
    shares = np.clip(least * (2 - explained), 0, 1)
    return shares, np.maximum(shares - low, high - shares) / REACH, explained


def _standard_ranks(levels: Any, weights: Floats) -> Floats:
    """With mean 0 and variance 1, and tied values at their middle rank."""
    masses = np.bincount(levels, weights) / weights.sum()
    ranks = np.cumsum(masses) - masses / 2 - 0.5
    return np.asarray(ranks[levels] / np.sqrt(masses @ ranks**2))


def _held_out(
    fit: Callable[..., Any],
    grades: Floats,
    groups: list[Any],
    target: Floats,
    generator: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """For the first plants, by models that have not seen them: g, and each group's g - g'.

    That comes as its mean and its mean square over the shuffles.
    """
    shuffles = min(-(-_ENOUGH_HELD_OUT // len(target)), _MOST_SHUFFLES)
    fitted, changes = [], []
    for fold in np.array_split(np.arange(len(target)), _FOLDS):
        if fold[0] >= _ENOUGH_HELD_OUT:
            break
        model = fit(np.delete(grades, fold, axis=0), np.delete(target, fold))
        curved_part = model.curved_part(grades[fold][:, model.curved])
        fitted.append(curved_part + model.straight_part(grades[fold]))
        places, own = np.tile(fold, shuffles), []
        donors = generator.integers(len(grades), size=len(places))
        for columns in groups:
            straight = np.setdiff1d(columns, model.curved)
            moves = grades[np.ix_(places, straight)] - grades[np.ix_(donors, straight)]
            change = (moves @ model.slopes[straight]).reshape(shuffles, -1)
            if len(straight) < len(columns):
                is_shuffled = np.isin(model.curved, columns)
                shuffled = grades[
                    np.where(is_shuffled, donors[:, None], places[:, None]), model.curved
                ]
                change += curved_part - model.curved_part(shuffled).reshape(shuffles, -1)
            own.append(change)
        changes.append(own)
    joined = np.concatenate(changes, axis=2)
    return np.concatenate(fitted), joined.mean(axis=1), (joined**2).mean(axis=1)
