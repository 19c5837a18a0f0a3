"""Interval arithmetic on arrays, and by it the range of an expression over the uncertainty set.

Each operation encloses every value that it can take, and branch and bound narrows the result.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.distributions import Choice, Distribution
from robust_asmc.campaign.expression import Expression
from robust_asmc.tables.reading import Columns

Interval = tuple[Any, Any]
_MOST_BOXES = 4096
_ROUNDS = 60
_WORK = 20_000  # Operations on arrays of boxes; a huge expression gets fewer rounds.


def _increasing(function: Any, start: float = -np.inf, stop: float = np.inf) -> Callable[..., Any]:
    return lambda a: (function(np.clip(a[0], start, stop)), function(np.clip(a[1], start, stop)))


def _negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def _multiply(a: Interval, b: Interval) -> Interval:
    corners = np.array(np.broadcast_arrays(*(left * right for left in a for right in b)))
    corners = np.where(np.isnan(corners), 0.0, corners)  # Zero times a bound at infinity.
    return corners.min(axis=0), corners.max(axis=0)


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    return (
        np.where((low < 0) & (high >= 0), -np.inf, 1 / high),
        np.where((low <= 0) & (high > 0), np.inf, 1 / low),
    )


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = exponent
    if np.ndim(low) == 0 and low == high and float(low).is_integer():
        size = abs(low)
        ends = base if size % 2 else _absolute(base)
        raised = np.power(ends[0], size), np.power(ends[1], size)
        return raised if low >= 0 else _reciprocal(raised)
    corners = np.array(np.broadcast_arrays(*(b**e for b in _absolute(base) for e in exponent)))
    largest = corners.max(axis=0)
    # A negative base is defined at whole exponents, where the result can have either sign.
    signed = (base[0] < 0) & (np.floor(high) >= low)
    return np.where(signed, -largest, corners.min(axis=0)), largest


def _reaches(a: Interval, point: float, period: float) -> Any:
    return ~(np.ceil((a[0] - point) / period) > np.floor((a[1] - point) / period))


def _wave(function: Any, crest: float) -> Callable[..., Any]:
    def enclose(a: Interval) -> Interval:
        ends = function(a[0]), function(a[1])
        return (
            np.where(_reaches(a, crest + math.pi, math.tau), -1.0, np.minimum(*ends)),
            np.where(_reaches(a, crest, math.tau), 1.0, np.maximum(*ends)),
        )

    return enclose


def _tangent(a: Interval) -> Interval:
    pole = _reaches(a, math.pi / 2, math.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _below(a: Interval, b: Interval) -> Interval:
    return np.where(a[1] < b[0], 1.0, 0.0), np.where(a[0] >= b[1], 0.0, 1.0)


def _equal(a: Interval, b: Interval) -> Interval:
    return 1.0 * ((a[0] >= b[1]) & (a[1] <= b[0])), 1.0 - ((a[1] < b[0]) | (b[1] < a[0]))


def _untrue(a: Interval) -> Interval:
    return 1 - a[1], 1 - a[0]


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    never, not_always = _equal(condition, (0.0, 0.0))
    low, high = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
    return (
        np.where(never, b[0], np.where(not_always, low, a[0])),
        np.where(never, b[1], np.where(not_always, high, a[1])),
    )


ON_INTERVALS: dict[str, Callable[..., Any]] = {
    "<": _below,
    ">": lambda a, b: _below(b, a),
    "<=": lambda a, b: _untrue(_below(b, a)),
    ">=": lambda a, b: _untrue(_below(a, b)),
    "==": _equal,
    "!=": lambda a, b: _untrue(_equal(a, b)),
    "where": _where,
    "number": lambda value: (np.float64(value), np.float64(value)),
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _multiply,
    "/": lambda a, b: _multiply(a, _reciprocal(b)),
    "^": _power,
    "negate": _negate,
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tangent,
    "asin": _increasing(np.arcsin, -1, 1),
    "acos": lambda a: _increasing(np.arccos, -1, 1)(a)[::-1],
    "atan": _increasing(np.arctan),
    "sinh": _increasing(np.sinh),
    "cosh": lambda a: _increasing(np.cosh)(_absolute(a)),
    "tanh": _increasing(np.tanh),
    "exp": _increasing(np.exp),
    "log": _increasing(np.log, 0),
    "log10": _increasing(np.log10, 0),
    "sqrt": _increasing(np.sqrt, 0),
    "abs": _absolute,
    "sign": _increasing(np.sign),
    "floor": _increasing(np.floor),
    "ceil": _increasing(np.ceil),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
}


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
    used = {name: drawn.get(name) for name in names}
    choices = {name: each.values for name, each in used.items() if isinstance(each, Choice)}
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
