"""A formula for heat, with its slope in z, on symbolic vectors."""

import math
from collections.abc import Callable
from typing import NamedTuple

from robust_asmc.campaign.slopes import Sloped, as_sloped, with_slopes
from robust_asmc.kernel.controllers.courses import END, JUMP, START
from robust_asmc.kernel.formulas import ON_VECTORS, Formula
from robust_asmc.kernel.vectors import Vec, clamp, floor, maximum, vector, where
from robust_asmc.kernel.vectors.functions import decay_integrals, logarithm

STATE = JUMP + 1
"""The signals are those of a course, then z, and then the profiles."""

_LARGEST = 1e100  # Far past any limit of divergence, and yet its square is a number.
_LARGEST_EXPONENT = 300.0
_SMALLEST = 1e-300


# These run at every node in every step, where a call of the C library for each lane is too slow.
def _exp(value: Vec) -> Vec:
    found = decay_integrals(maximum(-_LARGEST_EXPONENT, -value))[0]
    return where(value == value, found, value)


def _log(value: Vec) -> Vec:
    otherwise = where(value >= 0.0, -math.inf, math.nan)
    return where(value >= _SMALLEST, logarithm(value), otherwise)


def _power(base: Vec, exponent: Vec) -> Vec:
    if isinstance(exponent, float):
        return ON_VECTORS["^"](base, exponent)
    size = where(exponent == 0.0, 1.0, _exp(exponent * _log(abs(base))))
    is_whole, is_even = (floor(share * exponent) == share * exponent for share in (1.0, 0.5))
    return where(base < 0.0, where(is_whole, where(is_even, size, -size), math.nan), size)


_WITH_SLOPES = with_slopes(ON_VECTORS | {"exp": _exp, "log": _log, "^": _power})


class Moment(NamedTuple):
    """The stretch of time over which a heat is averaged."""

    start: Vec
    end: Vec


def heat_at(
    formulas: tuple[Formula, Formula],
    z: Vec,
    moment: Moment,
    constant: Callable[[int], Vec],
    profile: Callable[[int], Vec] | None = None,
) -> Sloped:
    """`formulas` are those of a course. The heat is NaN where it is undefined, and else finite."""
    signals = {START: vector(moment.start), END: vector(moment.end), STATE: z}

    def signal(number: int) -> Vec:
        if number in signals:
            return signals[number]
        assert profile
        return profile(number - STATE - 1)

    signals[JUMP] = formulas[0].evaluate(signal, constant)
    signals[STATE] = Sloped(z, 1.0)
    value, slope = map(vector, as_sloped(formulas[1].evaluate(signal, constant, _WITH_SLOPES)))
    value = where(value == value, clamp(value, -_LARGEST, _LARGEST), value)
    return Sloped(value, where(abs(slope) <= _LARGEST, slope, 0.0))
