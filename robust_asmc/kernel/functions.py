"""Elementary functions of a vector. LLVM would call the C library once for each lane."""

import math

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.vector import (
    Vec,
    clamp,
    copysign,
    exponent,
    fma,
    mantissa,
    minimum,
    nearest,
    power_of_two,
    splat,
    where,
)

# Taylor coefficients, highest first, of sin(2πr)/r and of 2 artanh(s)/s in the square.
_SINE = tuple(
    (-1) ** n * math.tau ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9, -1, -1)
)
_LOG = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))
_MOMENT = tuple((-1) ** n / math.factorial(n + 2) for n in range(11, -1, -1))
_ROOT_TWO = math.sqrt(2)
_LOG_TWO = math.log(2)


@helper
def _polynomial(coefficients: tuple[float, ...], x: Vec) -> Vec:
    total = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        total = fma(total, x, coefficients[index])
    return total


@helper
def _odd_polynomial(coefficients: tuple[float, ...], x: Vec) -> Vec:
    return _polynomial(coefficients, x * x) * x


@helper
def decay_integrals(x: Vec) -> tuple[Vec, Vec, Vec]:
    """exp(-x), and the integrals of exp(-x (1 - s)) and of s times that, for s from 0 to 1."""
    bounded = clamp(x, splat(-700.0), splat(200.0))
    halvings = nearest(bounded * (1.0 / _LOG_TWO))
    rest = fma(halvings, -_LOG_TWO, bounded)
    moment = _polynomial(_MOMENT, rest)
    mean = fma(-rest, moment, 1.0)
    decay = where(x < 200.0, fma(-rest, mean, 1.0) * power_of_two(-halvings), 0.0)
    small, inverse = abs(halvings) < 0.5, 1.0 / x
    mean = where(small, mean, (1.0 - decay) * inverse)
    return decay, mean, where(small, moment, (1.0 - mean) * inverse)


@helper
def sine_of_turns(turns: Vec) -> Vec:
    """sin(2π turns), to 1e-15."""
    centred = turns - nearest(turns)
    size = abs(centred)
    return _odd_polynomial(_SINE, copysign(minimum(size, 0.5 - size), centred))


@helper
def logarithm(value: Vec) -> Vec:
    """The natural logarithm of a positive normal number."""
    fraction = mantissa(value)
    large = fraction > _ROOT_TWO
    fraction = where(large, 0.5 * fraction, fraction)
    series = _odd_polynomial(_LOG, (fraction - 1.0) / (fraction + 1.0))
    return fma(exponent(value) + where(large, 1.0, 0.0), _LOG_TWO, series)
