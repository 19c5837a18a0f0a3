"""Choosing a winner that leaves the requirements room.

The best candidate sits on its limit for the few plants of the search. A run has more plants, and
must show a confidence too, so that candidate would seldom pass it.
"""

import math

import numpy as np
import scipy

from robust_asmc.analysis.intervals import order_statistic, tolerance_order
from robust_asmc.arrays import Floats
from robust_asmc.campaign.goals import Requirement
from robust_asmc.engine.batch import Executor
from robust_asmc.studies.tune.candidates import Candidates

_RISK = 0.02  # Of a verdict other than passed, in a run of the tuned campaign.
_PLANTS = 512, 4096  # The fewest and the most on which a winner is tried.
_FAILURES_TO_SEE = 5  # Among those plants, at the share that is aimed for.
_MOST_TRIES = 8


def failing_share(requirement: Requirement, runs: list[int]) -> float:
    """The share of plants that may fail, if runs of these sizes are still to pass."""
    shares = [(1 - requirement.probability) / 2]
    for samples in runs:
        order = tolerance_order(samples, requirement.probability, requirement.confidence)
        if order:  # Otherwise the run is too small to pass at all.
            shares.append(float(scipy.special.betaincinv(order, samples - order + 1, _RISK)))
    return min(shares)


def with_room(tried: Candidates, best: Floats, runs: list[int], executor: Executor) -> Floats:
    """The point of the best candidate that meets the requirements on many more plants.

    One that does not shows how far the search's plants flatter each metric. The next is the best
    of those that had so much to spare. If none holds, the one that came nearest is taken.
    """
    requirements, scores = tried.requirements, tried.scores()
    shares = [failing_share(requirement, runs) for requirement in requirements]
    plants = int(np.clip(math.ceil(_FAILURES_TO_SEE / min(shares)), *_PLANTS))
    limits = np.array([tried.metric(each.metric).turned(each.limit) for each in requirements])
    scales = np.where(limits == 0, 1, abs(limits))
    left = scores.is_feasible.copy()
    index = int(abs(scores.points - best[:, None]).max(axis=0).argmin())
    excesses: dict[int, float] = {}
    for _ in range(_MOST_TRIES):
        found = tried.on_more_plants(scores.points[:, index], plants, executor)
        levels = np.array(
            [
                order_statistic(own.at_best(stated.limit), 1 - share).item()
                for own, stated, share in zip(found, requirements, shares, strict=True)
            ]
        )
        excesses[index] = float(((levels - limits) / scales).max())
        left[index] = False
        if excesses[index] <= 0 or not left.any():
            break
        # Where it is infinite, it only says to go well back from this candidate.
        flattery = np.where(np.isfinite(levels), levels, limits + scales / 4) - scores.levels[index]
        expected = ((scores.levels + flattery - limits) / scales).max(axis=1)
        order = np.lexsort([scores.costs, np.maximum(expected, 0)])
        index = int(order[left[order]][0])
    return np.asarray(scores.points[:, min(excesses, key=excesses.__getitem__)])
