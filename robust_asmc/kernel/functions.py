"""Elementary functions of a vector. LLVM would call the C library once for each lane."""

import math

from numpy.polynomial import Chebyshev, Polynomial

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


def _economised(taylor: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """A shorter series that is as good from 0 to `reach`, with its highest coefficient first."""
    series = Polynomial(taylor).convert(kind=Chebyshev, domain=[0, reach]).truncate(terms)
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


# Of sin(2πr)/r and of 2 artanh(s)/s in the square.
_SINE = _economised(
    [(-1) ** n * math.tau ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(12)], 1 / 16, 8
)
_LOG = _economised([2 / (2 * n + 1) for n in range(12)], 0.0295, 8)
_MOMENT = tuple((-1) ** n / math.factorial(n + 2) for n in range(11, -1, -1))
_ROOT_TWO = math.sqrt(2)
_LOG_TWO = math.log(2)


@helper
def _polynomial(coefficients: tuple[float, ...], x: Vec) -> Vec:
    """Of odd degree. Its odd and even terms are two chains, which the processor runs together."""
    square, odd, even = x * x, splat(coefficients[0]), splat(coefficients[1])
    for index in range(2, len(coefficients), 2):
        odd, even = (
            fma(odd, square, coefficients[index]),
            fma(even, square, coefficients[index + 1]),
        )
    return fma(odd, x, even)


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
    return sine_and_cosine(turns)[0]


@helper
def sine_and_cosine(turns: Vec) -> tuple[Vec, Vec]:
    """Of 2π turns, to 1e-15."""
    centred = turns - nearest(turns)
    size = abs(centred)
    sine = _odd_polynomial(_SINE, copysign(minimum(size, 0.5 - size), centred))
    return sine, _odd_polynomial(_SINE, 0.25 - size)


@helper
def logarithm(value: Vec) -> Vec:
    """The natural logarithm of a positive normal number."""
    fraction = mantissa(value)
    large = fraction > _ROOT_TWO
    fraction = where(large, 0.5 * fraction, fraction)
    series = _odd_polynomial(_LOG, (fraction - 1.0) / (fraction + 1.0))
    return fma(exponent(value) + where(large, 1.0, 0.0), _LOG_TWO, series)
