"""The range of an expression over the whole uncertainty set, by interval branch and bound."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from robust_asmc.campaign.distributions import Choice, Distribution, Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from robust_asmc.tables.reading import Columns

_MOST_BOXES = 4096
_ROUNDS = 60
_WORK = 20_000  # Operations on arrays of boxes; a huge expression gets fewer rounds.


def enclose(
    expression: Expression, drawn: Mapping[str, Distribution], columns: Columns, tail: float
) -> tuple[float, float]:
    """Bounds that no value exceeds, for any x and any draw. They are tight in all usual cases.

    Unbounded distributions are cut where the probability `tail` lies beyond.
    """
    names = sorted(expression.names)
    if not names:
        return (float(expression.evaluate({})),) * 2
    low, high = _starting_boxes(names, drawn, columns, tail)
    with np.errstate(all="ignore"):
        return _least(expression, names, low, high, 1), -_least(expression, names, low, high, -1)


def _starting_boxes(
    names: list[str], drawn: Mapping[str, Distribution], columns: Columns, tail: float
) -> tuple[Floats, Floats]:
    """Corners shaped (name, box): a box for each table row, or else each mix of choices."""
    discrete = {name: columns[name] for name in names if name in columns}
    choices = {name: d.values for name in names if isinstance(d := drawn.get(name), Choice)}
    if not discrete and math.prod(map(len, choices.values())) <= _MOST_BOXES:
        mixes = np.array(list(itertools.product(*choices.values()))).T
        discrete = dict(zip(choices, mixes, strict=True))
    count = max(map(len, discrete.values()), default=1)
    low, high = np.empty((2, len(names), count))
    for row, name in enumerate(names):
        if name in discrete:
            low[row] = high[row] = discrete[name]
        else:
            low[row], high[row] = (0.0, 1.0) if name == "x" else drawn[name].support(tail)
    return low, high


def _inner_points(low: Floats, high: Floats) -> Floats:
    """Midpoints, or points ever further out where a box is unbounded."""
    points = np.where(np.isinf(high), low + np.maximum(1, abs(low)), low / 2 + high / 2)
    points = np.where(np.isinf(low), high - np.maximum(1, abs(high)), points)
    return np.where(np.isinf(low) & np.isinf(high), 0.0, points)


def _least(expression: Expression, names: list[str], low: Floats, high: Floats, sign: int) -> float:
    """A lower bound of sign * expression."""
    best = math.inf
    splittable = np.flatnonzero((low < high).any(axis=1))
    for turn in range(min(_ROUNDS, 1 + _WORK // expression.size)):
        boxes = dict(zip(names, zip(low, high, strict=True), strict=True))
        floors = sign * expression.evaluate(boxes, ON_INTERVALS)[sign < 0]
        floors = np.where(np.isnan(floors), -np.inf, floors)
        middle = _inner_points(low, high)
        for points in (middle, low, high):
            values = sign * expression.evaluate(dict(zip(names, points, strict=True)))
            best = float(np.fmin.reduce(values, initial=best))
        bound = min(float(floors.min()), best)
        kept = floors < best
        if best - bound <= 1e-12 * abs(best) or not 0 < kept.sum() <= _MOST_BOXES:
            break
        if not splittable.size:
            break
        axis = splittable[turn % splittable.size]
        low, high, middle = low[:, kept], high[:, kept], middle[axis, kept]
        upper_low, lower_high = low.copy(), high.copy()
        upper_low[axis] = lower_high[axis] = middle
        low, high = np.hstack([low, upper_low]), np.hstack([lower_high, high])
    return bound
