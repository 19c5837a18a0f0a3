"""What becomes of a gain or a bias that changes in time."""

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.model.plants import Plants

LATEST = 2.0**40
"""Durations. What changes after them counts as changing for ever."""
_UNCHANGED = 1e-6


def at_time(course: Expression, plants: Plants, time: float) -> Floats:
    return np.full(plants.count, course.evaluate(plants.values | {TIME: time}))


def in_the_end(course: Expression, plants: Plants) -> Floats:
    return at_time(course, plants, LATEST * plants.problem.spec.solver.duration)


def comes_to_rest(course: Expression, plants: Plants) -> Array:
    boxes = {name: (values, values) for name, values in plants.values.items()}
    late = np.full(plants.count, LATEST * plants.problem.spec.solver.duration)
    low, high = course.evaluate(boxes | {TIME: (late, np.inf * late)}, ON_INTERVALS)
    return np.asarray(
        np.isfinite(high - low) & (high - low <= _UNCHANGED * np.maximum(abs(high), 1))
    )
