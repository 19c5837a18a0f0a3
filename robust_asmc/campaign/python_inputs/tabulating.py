"""A Python function as a table, so that results can keep it and never run it again."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.errors import InputError

_SCAN_OF_ARRAYS = 2**20
_SCAN_OF_NUMBERS = 2**18
_FIRST_ROWS = 65
_MOST_ROWS = 2**19
_FINEST = 2.0**-30
_GOLDEN = (5**0.5 - 1) / 2

Joint = Callable[[Floats, Floats, Floats], Floats]
"""The values at some points, from a table's knots and values."""


def cubics(points: Floats, knots: Floats, values: Floats) -> Floats:
    with np.errstate(over="ignore"):  # In the slopes of a nearly flat stretch.
        return np.asarray(scipy.interpolate.PchipInterpolator(knots, values)(points))


def refine(
    function: Callable[[Floats], Floats],
    knots: Floats,
    scan: tuple[Floats, Floats],
    join: Joint,
    allowed: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """Halve the gaps between `knots` until the table meets the function within what is `allowed`.

    It must do so in the middle of each gap, and at the points and values of `scan`.
    """
    values, finest = function(knots), 1.5 * _FINEST * (knots[-1] - knots[0])
    between = function((knots[:-1] + knots[1:]) / 2)
    allowed_in_scan = allowed(scan[1])
    while len(knots) <= _MOST_ROWS:
        middles = (knots[:-1] + knots[1:]) / 2
        coarse = abs(join(middles, knots, values) - between) > allowed(between)
        missed = scan[0][abs(join(scan[0], knots, values) - scan[1]) > allowed_in_scan]
        coarse[np.clip(np.searchsorted(knots, missed) - 1, 0, len(coarse) - 1)] = True
        gaps = np.flatnonzero(coarse & (np.diff(knots) > finest))
        if not gaps.size:
            return knots, values
        left, right = (function((knots[gaps + side] + middles[gaps]) / 2) for side in (0, 1))
        knots = np.insert(knots, gaps + 1, middles[gaps])
        values = np.insert(values, gaps + 1, between[gaps])
        between[gaps] = left
        between = np.insert(between, gaps + 1, right)
    raise InputError(
        f"{_MOST_ROWS:,} rows cannot follow this function: it is random, or varies too fast. "
        "Give a table of your own points instead."
    )


class _Reader:
    """Calls a function with arrays if it takes them, and else with one number at a time."""

    def __init__(self, function: Callable[[Any], Any], variable: str, span: float) -> None:
        self._function, self._variable = function, variable
        trial, self.takes_arrays = np.linspace(0, span, 7), False
        with suppress(Exception), np.errstate(all="ignore"):
            together = np.asarray(function(trial.copy()))
            self.takes_arrays = together.shape == trial.shape and np.allclose(
                together, [self._at(point) for point in trial.tolist()], rtol=1e-9, atol=0
            )

    def _at(self, point: float) -> Any:
        try:
            return self._function(point)
        except Exception as error:
            raise InputError(
                f"at {self._variable} = {point:.10g} it raises {error!r}. Give a function of "
                f"{self._variable} alone that is defined there."
            ) from error

    def __call__(self, points: Floats) -> Floats:
        values = None
        with np.errstate(all="ignore"):
            if self.takes_arrays:
                with suppress(Exception):  # Single calls then find the point at fault.
                    values = np.asarray(self._function(points.copy()))
            if values is None:
                each = [self._at(point) for point in points.tolist()]
                with suppress(ValueError):  # They differ in shape.
                    values = np.array(each)
        if values is None or values.shape != points.shape or values.dtype.kind not in "biuf":
            raise InputError(f"it must return one real number for each {self._variable}.")
        if not np.isfinite(values).all():
            index = np.argmin(np.isfinite(values))
            raise InputError(
                f"it gives {values[index]} at {self._variable} = {points[index]:.10g}. Make it "
                "finite there."
            )
        return values.astype(float)


@dataclass(frozen=True)
class Accuracy:
    """How a function is to be tabulated."""

    variable: str
    span: float
    join: Joint
    tolerance: float
    floor: float
    """Values below this share of the mean size need no more digits than that."""


@dataclass(frozen=True, eq=False)
class Tabulated:
    function: Callable[[Any], Any]
    accuracy: Accuracy
    knots: Floats
    values: Floats

    def to(self, accuracy: Accuracy) -> "Tabulated":
        """The same function, for a campaign that may have another duration or tolerance."""
        if accuracy == self.accuracy:
            return self
        now = _Reader(self.function, self.accuracy.variable, self.accuracy.span)(self.knots)
        if not np.allclose(now, self.values, rtol=1e-9, atol=1e-12 * abs(self.values).max()):
            raise InputError(
                "the function must be tabulated anew, but no longer gives the values that it "
                "gave: a variable that it uses has changed. Pass the function again."
            )
        return tabulate(self.function, accuracy)


def tabulate(function: Callable[[Any], Any], accuracy: Accuracy) -> Tabulated:
    read = _Reader(function, accuracy.variable, accuracy.span)
    count = _SCAN_OF_ARRAYS if read.takes_arrays else _SCAN_OF_NUMBERS
    # Unevenly spaced, so that no frequency can hide between the points.
    index = np.arange(count)
    points = (index + (index * index * _GOLDEN) % 1 / 2) * (accuracy.span / count)
    scanned = read(points)
    floor = accuracy.floor * abs(scanned).mean()
    knots, values = refine(
        read,
        np.linspace(0, accuracy.span, _FIRST_ROWS),
        (points, scanned),
        accuracy.join,
        lambda exact: accuracy.tolerance * (abs(exact) + floor),
    )
    return Tabulated(function, accuracy, knots, values)
