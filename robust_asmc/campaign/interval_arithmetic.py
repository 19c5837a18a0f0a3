"""Interval arithmetic on arrays: each operation encloses every value that it can take."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Interval = tuple[Any, Any]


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


ON_INTERVALS: dict[str, Callable[..., Any]] = {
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
