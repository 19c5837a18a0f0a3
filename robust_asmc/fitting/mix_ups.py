"""Whether a poor fit comes from sensors that are listed at each other's positions."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.engine.progress import Advance
from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.comparison import Comparison
from robust_asmc.fitting.search import Objective, RoughObjective

_PAIRS_TRIED = 3
_FAR_BETTER = 3.0
_SUSPICIOUS = 0.002
"""The share of the readings' swing from which a slow residual is worth these trials."""


@dataclass(frozen=True)
class MixUp:
    positions: dict[str, float]
    """Where the sensors that move seem to be."""
    improvement: float
    """The factor by which the residual's slow part shrinks."""


def find_mix_up(found: Assessment, advance: Advance) -> MixUp | None:
    record, comparison, point = found.record, found.comparison, found.residuals.point
    suspicious = found.slow > max(found.white, _SUSPICIOUS * record.swing)
    if len(record.places) < 2 or found.is_silent or not suspicious:
        return None

    def slow_part(order: tuple[int, ...]) -> tuple[float, Comparison, Floats]:
        moved = replace(record, places=tuple(record.places[other] for other in order))
        trial = Comparison(comparison.unknowns, moved)
        objective = Objective([trial], advance)
        best = objective.descend(point, tolerance=1e-2, most=15)
        if found.is_misfit:
            afresh = RoughObjective([trial], advance).explore(1)[0].point
            best = min(best, objective.descend(afresh, 1e-2, 15), key=lambda each: each.total)
        square = np.nanmean(trial.errors(trial.residuals(best.point)) ** 2)
        least = max(found.white**2 / 25, comparison.floor**2)
        return math.sqrt(max(square - found.white**2, least)), trial, best.point

    given = comparison.set_up(point)[1]
    trials = {order: slow_part(order) for order in _likely_orders(found, given)}
    order = min(trials, key=lambda order: trials[order][0])
    improvement = slow_part(tuple(range(len(order))))[0] / trials[order][0]
    if improvement < _FAR_BETTER or Assessment.at(*trials[order][1:]).is_misfit:
        return None
    moved = [(own, other) for own, other in enumerate(order) if own != other]
    positions = {record.sensors[own]: float(given[other]) for own, other in moved}
    return MixUp(positions, improvement)


def _likely_orders(found: Assessment, positions: Floats) -> list[tuple[int, ...]]:
    """For each sensor, the one whose position it may have."""
    record, count = found.record, len(positions)
    model = found.comparison.curves(found.residuals)[0]
    measure = np.nanvar if record.has_offsets else lambda e, axis: np.nanmean(e**2, axis=axis)
    costs = np.array([measure(column[:, None] - model, axis=0) for column in record.readings.T])
    own = np.maximum(np.diag(costs), 1e-300)
    # A ratio, since a fit that has compromised between two sensors gains little from their swap.
    ratios = (costs + costs.T) / np.add.outer(own, own)
    pairs = sorted(itertools.combinations(range(count), 2), key=lambda pair: ratios[pair])
    swaps = [tuple({a: b, b: a}.get(i, i) for i in range(count)) for a, b in pairs[:_PAIRS_TRIED]]
    along = np.argsort(positions)
    mirrored = tuple(along[::-1][np.argsort(along)].tolist())
    assigned = tuple(scipy.optimize.linear_sum_assignment(costs)[1].tolist())
    likely = [*swaps, mirrored, assigned]
    return [order for order in dict.fromkeys(likely) if order != tuple(range(count))]
