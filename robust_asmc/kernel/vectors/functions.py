"""Elementary functions of a vector, and sums of products."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from robust_asmc.kernel.vectors.flow import State, repeat
from robust_asmc.kernel.vectors.memory import local_array
from robust_asmc.kernel.vectors.tracing import DOUBLE, LANES, VECTOR, WORD, current, tracing
from robust_asmc.kernel.vectors.values import (
    Value,
    Vec,
    clamp,
    copysign,
    fma,
    minimum,
    nearest,
    real,
    reinterpreted,
    vector,
    where,
    whole,
)

NEGLIGIBLE = 1e-100
"""Smaller states are set to zero before they sink into denormals, which stall some processors."""


def _economised(taylor: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """A shorter series that is as good from 0 to `reach`, with its highest coefficient first."""
    series = Polynomial(taylor).convert(kind=Chebyshev, domain=[0, reach]).truncate(terms)
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


# The series of sin(2πr) / r and of 2 artanh(s) / s, each in the square of its argument.
_SINE = _economised(
    [(-1) ** n * math.tau ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(12)], 1 / 16, 8
)
_LOG = _economised([2 / (2 * n + 1) for n in range(12)], 0.0295, 8)
_MOMENT = tuple((-1) ** n / math.factorial(n + 2) for n in range(11, -1, -1))
_LOG_TWO = math.log(2)

# A double has 52 bits of fraction, and above them its exponent plus 1023. Adding 2^52 to a whole
# number leaves it in the low bits. That stands in for conversions, which AVX2 lacks for vectors.
_FRACTION_BITS, _BIAS = 52, 1023
_TO_LOW_BITS = 2.0**_FRACTION_BITS


def flushed(value: Vec) -> Vec:
    return where(abs(value) < NEGLIGIBLE, 0.0, value)


def sum_of_products(count: Vec, factors: Callable[[Vec], tuple[Vec, Vec]]) -> Vec:
    """Σ a b over `count` indices, for each of which `factors` gives a and b.

    Two sums take the terms in turn, so that the processor need not wait for one.
    """
    sums = State(due=0.0, other=0.0)
    for index in repeat(count):
        sums.due, sums.other = sums.other, fma(*factors(index), sums.due)
    return sums.due + sums.other


def dot(first: Any, second: Any) -> Vec:
    """Of two arrays with one axis."""
    return sum_of_products(first.length, lambda index: (first[index], second[index]))


def polynomial(coefficients: tuple[float, ...], x: Vec) -> Vec:
    """Of odd degree, with the highest coefficient first. Its odd and its even terms are two
    chains, which the processor runs together."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for index in range(2, len(coefficients), 2):
        odd = fma(odd, square, coefficients[index])
        even = fma(even, square, coefficients[index + 1])
    return fma(odd, x, even)


def _power_of_two(exponent: Vec) -> Vec:
    """For a whole exponent from -1022 to 1023."""
    biased = reinterpreted(exponent + (_TO_LOW_BITS + _BIAS), WORD)
    return reinterpreted(biased << _FRACTION_BITS, DOUBLE)


def decay_integrals(x: Vec) -> tuple[Vec, Vec, Vec]:
    """exp(-x), and the integrals of exp(-x (1 - s)) and of s times that, for s from 0 to 1."""
    bounded = clamp(x, -700.0, 200.0)
    halvings = nearest(bounded * (1.0 / _LOG_TWO))
    rest = fma(halvings, -_LOG_TWO, bounded)
    moment = polynomial(_MOMENT, rest)
    mean = fma(-rest, moment, 1.0)
    decay = where(x < 200.0, fma(-rest, mean, 1.0) * _power_of_two(-halvings), 0.0)
    is_small, inverse = abs(halvings) < 0.5, 1.0 / x
    mean = where(is_small, mean, (1.0 - decay) * inverse)
    return decay, mean, where(is_small, moment, (1.0 - mean) * inverse)


def sine_of_turns(turns: Vec) -> Vec:
    """sin(2π turns), to 1e-15."""
    centred = turns - nearest(turns)
    folded = copysign(minimum(abs(centred), 0.5 - abs(centred)), centred)
    return polynomial(_SINE, folded * folded) * folded


def cosine_of_turns(turns: Vec) -> Vec:
    folded = 0.25 - abs(turns - nearest(turns))
    return polynomial(_SINE, folded * folded) * folded


def _between_one_and_two(fraction_bits: Vec) -> Vec:
    return reinterpreted(fraction_bits | _BIAS << _FRACTION_BITS, DOUBLE)


def logarithm(value: Vec) -> Vec:
    """The natural logarithm of a positive normal number."""
    bits = reinterpreted(value, WORD)
    mantissa = _between_one_and_two(bits & 2**_FRACTION_BITS - 1)
    biased = bits >> _FRACTION_BITS | reinterpreted(_TO_LOW_BITS, WORD)
    exponent = reinterpreted(biased, DOUBLE) - (_TO_LOW_BITS + _BIAS)
    is_large = mantissa > math.sqrt(2)
    mantissa = where(is_large, 0.5 * mantissa, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = polynomial(_LOG, ratio * ratio) * ratio
    return fma(exponent + where(is_large, 1.0, 0.0), _LOG_TWO, series)


def random_draw(key: Vec, counter: Vec) -> Vec:
    """Draw number `counter` of the SplitMix64 stream `key`, as a double in [1, 2).

    The counter is a whole number from 0 to 2^52. Integer arithmetic makes the draw the same on
    every machine.
    """
    count = reinterpreted(real(counter) + _TO_LOW_BITS, WORD)
    bits = reinterpreted(key, WORD) + count * 0x9E3779B97F4A7C15
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return _between_one_and_two((bits ^ bits >> 31) >> 12)


def called(name: str, body: Callable[..., Vec], *values: Vec) -> Vec:
    """Work out `body` in a function of its own, which is compiled once for all its uses."""
    module = current().builder.module
    if name not in module.globals:
        function = ir.Function(module, ir.FunctionType(VECTOR, [VECTOR] * len(values)), name)
        function.linkage = "internal"
        for attribute in ("noinline", "readnone", "nounwind"):
            function.attributes.add(attribute)
        with tracing(function) as inner:
            inner.builder.ret(body(*map(Value, function.args)).instruction)
    return Value(current().call(name, VECTOR, *(vector(each).instruction for each in values)))


def from_c_library(name: str, *values: Vec) -> Vec:
    """Call a function such as `pow` for each lane."""

    def lane_by_lane(*arguments: Vec) -> Vec:
        operands = local_array(len(arguments))
        for index, argument in enumerate(arguments):
            operands[index] = argument
        for lane in repeat(whole(LANES)):
            own = operands.lane(lane)
            scalars = [own[index].instruction for index in range(len(arguments))]
            own[0] = Value(current().call(name, DOUBLE, *scalars))
        return operands[0]

    return called(f"{name}_of_vectors", lane_by_lane, *values)
