"""The set-valued relay at the new time level, solved exactly for any coupling of the two ends.

The new values at the ends are z = y + G w. Given w_0, the input w_1 is the median of a few affine
functions of w_0, one for each piece of its law. Taking the root of a monotone equation commutes
with taking medians, so w_0 is the median of the roots that each piece gives. No iteration and
no branch is needed.

Inputs and laws are given by their end, for none, one or both of the ends.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from robust_asmc.kernel.schemes.stepper import Response
from robust_asmc.kernel.vectors import Vec, clamp, fma, maximum, minimum, where

# Ends that move as one make G singular to rounding. Any split of the input is then right.
_LEAST_DETERMINANT = 1e-15


def switching(gain: Vec, error: Vec) -> Vec:
    """-M sign z, with sign 0 = 0."""
    return where(error > 0.0, -gain, where(error < 0.0, gain, 0.0))


class Relay:
    """Solves w_i ∈ -M_i Sign(z_i). The divisions are done once for all steps of one length."""

    def __init__(self, response: Response, ends: Collection[int]) -> None:
        (g00, g01), (g10, g11) = response.gains
        self._response = response
        self._alone = {end: -1.0 / response.gains[end][end] for end in ends}
        if len(ends) == 2:
            determinant = maximum(g00 * g11 - g01 * g10, _LEAST_DETERMINANT * g00 * g11)
            self._joint = -g11 / determinant, g01 / determinant
            self._spread, self._back = abs(g01) / g00, -g10 / g11

    def solve(self, y: Sequence[Vec], gains: Mapping[int, Vec]) -> tuple[dict[int, Vec], list[Vec]]:
        """Returns w and z."""
        alone = {end: self._alone[end] * y[end] for end in gains}
        if len(gains) == 2:
            both_slide = fma(self._joint[0], y[0], self._joint[1] * y[1])
            spread = self._spread * gains[1]
            left = clamp(both_slide, alone[0] - spread, alone[0] + spread)
            left = clamp(left, -gains[0], gains[0])
            w = {0: left, 1: clamp(fma(self._back, left, alone[1]), -gains[1], gains[1])}
        else:
            w = {end: clamp(alone[end], -gain, gain) for end, gain in gains.items()}
        z = self._response.added_to(y, w)
        for end, gain in gains.items():
            z[end] = where(abs(w[end]) < gain, 0.0, z[end])
        return w, z


class LimitedLaw(NamedTuple):
    """w = low - k z for z > 0, and w = high - k z for z < 0, within `least` and `most`."""

    low: Vec
    high: Vec
    k: Vec
    least: Vec
    most: Vec

    def solve(self, y: Vec, g: Vec) -> Vec:
        """The w for which z = y + g w."""
        share = 1.0 / fma(self.k, g, 1.0)
        unlimited = clamp(-y / g, (self.low - self.k * y) * share, (self.high - self.k * y) * share)
        return clamp(unlimited, self.least, self.most)

    def slides(self, w: Vec) -> Vec:
        return (w > maximum(self.low, self.least)) & (w < minimum(self.high, self.most))


def _median(a: Vec, b: Vec, c: Vec) -> Vec:
    return clamp(a, minimum(b, c), maximum(b, c))


def _left_input(response: Response, y: Sequence[Vec], left: LimitedLaw, right: LimitedLaw) -> Vec:
    (g00, g01), (g10, g11) = response.gains
    held = maximum(g00 - g01 * g10 / g11, _LEAST_DETERMINANT * g00)
    passed = g01 / fma(right.k, g11, 1.0)
    damped = g00 - passed * right.k * g10
    within_limits = _median(
        left.solve(y[0] - g01 * y[1] / g11, held),
        left.solve(y[0] + passed * (right.low - right.k * y[1]), damped),
        left.solve(y[0] + passed * (right.high - right.k * y[1]), damped),
    )
    at_least = left.solve(y[0] + g01 * right.least, g00)
    return _median(within_limits, at_least, left.solve(y[0] + g01 * right.most, g00))


def solve_limited(
    response: Response, y: Sequence[Vec], laws: Mapping[int, LimitedLaw]
) -> tuple[dict[int, Vec], list[Vec]]:
    """For a relay and a proportional term that saturate together. Returns w and z."""
    gains = response.gains
    if len(laws) == 2:
        left = _left_input(response, y, laws[0], laws[1])
        w = {0: left, 1: laws[1].solve(fma(gains[1][0], left, y[1]), gains[1][1])}
    else:
        w = {end: law.solve(y[end], gains[end][end]) for end, law in laws.items()}
    z = response.added_to(y, w)
    for end, law in laws.items():
        z[end] = where(law.slides(w[end]), 0.0, z[end])
    return w, z
