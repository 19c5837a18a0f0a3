"""A controller that is given as a transfer function, as the equations of a law.

It is u = -gain · N(s) / D(s) · y, sampled by Tustin's rule. The states follow the observer's
canonical form in δ = (z - 1) / T, which keeps its digits however fast the samples are. While the
input is held back by a limit, the poles that would wind up are moved to where they decay.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from robust_asmc.campaign.expression import Expression, parse
from robust_asmc.campaign.laws import Law
from robust_asmc.errors import InputError

LINEAR = "linear"
MOST_ORDER = 10
AS_WRITTEN = {"u": "-gain * numerator(s) / denominator(s) * y"}
"""What a report shows of it."""

_DAMPED = 1e-9  # A pole decays if its real part is below minus this share of its size.
_SAMPLES_TO_UNWIND = 4  # Where no zero gives a time for that.


def without_leading_zeros(coefficients: Sequence[float]) -> tuple[float, ...]:
    return tuple(np.trim_zeros(np.array(coefficients, float), "f").tolist())


def check_transfer_function(
    numerator: Sequence[float], denominator: Sequence[float], sample_time: float | None
) -> None:
    top, bottom = map(without_leading_zeros, (numerator, denominator))
    if not (top and bottom):
        raise InputError(
            "the numerator or the denominator is zero. Give a coefficient that is not."
        )
    if len(top) > len(bottom):
        raise InputError(
            "the numerator has a higher power of s than the denominator, so the input would have "
            "to be known in advance. Filter the derivative, by a factor such as [0.1, 1] below."
        )
    if len(bottom) > MOST_ORDER + 1:
        raise InputError(f"the order is over the limit of {MOST_ORDER}. Reduce the controller.")
    if sample_time and (np.roots(bottom).real * sample_time >= 1).any():
        raise InputError("a pole of the controller grows too fast for its samples. Sample faster.")


def _unwinding(top: Sequence[float], bottom: Sequence[float], sample_time: float) -> list[float]:
    """The denominator while a limit acts. The rate is the slowest zero's, as is usual for PI."""
    zeros, poles = abs(np.roots(top)), np.roots(bottom)
    rate = zeros[zeros > 0].min(initial=1 / (_SAMPLES_TO_UNWIND * sample_time))
    moved = np.where(poles.real < -_DAMPED * abs(poles), poles, -np.maximum(abs(poles), rate))
    return list(np.atleast_1d(np.poly(moved)).real)


def _in_delta(coefficients: Sequence[float], order: int) -> list[Expression]:
    """With s = δ / (1 + T δ / 2), and the highest power first."""
    rising = list(reversed(coefficients))
    found = []
    for power in range(order, -1, -1):
        terms = [
            f"{float(own * math.comb(order - k, power - k))!r} * (sample_time / 2)^{power - k}"
            for k, own in enumerate(rising[: power + 1])
        ]
        found.append(parse(" + ".join(terms)))
    return found


@lru_cache(maxsize=256)
def law_of_transfer_function(
    numerator: tuple[float, ...], denominator: tuple[float, ...], sample_time: float
) -> Law:
    top, bottom = map(without_leading_zeros, (numerator, denominator))
    order, scale = len(bottom) - 1, bottom[0]
    b, a = (_in_delta([own / scale for own in part], order) for part in (top, bottom))
    o = _in_delta(_unwinding(top, bottom, sample_time), order)
    first, rates = {"b0": b[0], "a0": a[0], "o0": o[0]}, {}
    for n in range(1, order + 1):
        following = f"x{n + 1}" if n < order else "0"
        rate = parse(
            f"{following} - (gain * (b / a0)) * y - (a / a0) * u"
            " + (o / o0 - a / a0) * (clip(u, min_input, max_input) - u)"
        )
        rates[f"x{n}"] = rate.substitute(first | {"b": b[n], "a": a[n], "o": o[n]})
    command = parse(f"{'x1' if order else '0'} - (gain * (b0 / a0)) * y").substitute(first)
    return Law.model_construct(u=command, rate=rates, defaults={"gain": 1.0})
