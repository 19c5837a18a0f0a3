"""Nyquist's count of a sampled loop's unstable poles, one plant at a time.

Everything is written in w = z - 1, which keeps its digits when the sample time is short. The plant
from input l to reading j is z^-samples[j] (direct[j, l] + Σ residues[j, l, p] / (w + gaps[p])). The
law is denominator[i](w) u_i = Σ numerator[i, j](w) y_j, with the highest power first.
"""

import cmath
import math
from typing import NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.views import viewed

_MOST_CHANGE = 0.45  # Of the determinant in one step, so that no turn can hide between two.
_MOST_STEPS = 4_000_000


class Response(NamedTuple):
    gaps: Array  # (plant, pole)
    residues: Array  # (plant, 2, 2, pole)
    direct: Array  # (plant, 2, 2)
    samples: Array  # (plant, 2)
    neutral: Array  # (plant): poles are counted outside the radius 1 + this


@helper
def _polynomial(coefficients: Array, w: complex) -> complex:
    value = 0j
    for power in range(len(coefficients)):
        value = value * w + coefficients[power]
    return value


@helper
def _delay(samples: float, radius: float, angle: float) -> complex:
    return cmath.exp(-samples * complex(math.log(radius), angle)) if samples else 1.0 + 0j


@helper
def _determinant(
    plant: Response, numerator: Array, denominator: Array, n: int, angle: float
) -> tuple[complex, bool]:
    """Also whether the loop's gain is below one from this angle on."""
    radius, residues, direct = 1.0 + plant.neutral[n], plant.residues[n], plant.direct[n]
    w = complex(plant.neutral[n] - 2 * radius * math.sin(angle / 2) ** 2, radius * math.sin(angle))
    g00, g01, g10, g11 = direct[0, 0] + 0j, direct[0, 1] + 0j, direct[1, 0] + 0j, direct[1, 1] + 0j
    law, order = numerator[n], denominator.shape[2] - 1
    size0, size1 = abs(direct[0, 0]) + abs(direct[0, 1]), abs(direct[1, 0]) + abs(direct[1, 1])
    for pole in range(plant.gaps.shape[1]):
        real = w.real + plant.gaps[n, pole]
        inverse = 1.0 / (real * real + w.imag * w.imag)
        term = complex(real * inverse, -w.imag * inverse)
        g00, g01 = g00 + residues[0, 0, pole] * term, g01 + residues[0, 1, pole] * term
        g10, g11 = g10 + residues[1, 0, pole] * term, g11 + residues[1, 1, pole] * term
        if not order:
            reach = math.sqrt(inverse)
            size0 += reach * (abs(residues[0, 0, pole]) + abs(residues[0, 1, pole]))
            size1 += reach * (abs(residues[1, 0, pole]) + abs(residues[1, 1, pole]))
    late0, late1 = (
        _delay(plant.samples[n, 0], radius, angle),
        _delay(plant.samples[n, 1], radius, angle),
    )
    c00, c01 = _polynomial(law[0, 0], w) * late0, _polynomial(law[0, 1], w) * late1
    c10, c11 = _polynomial(law[1, 0], w) * late0, _polynomial(law[1, 1], w) * late1
    value = (_polynomial(denominator[n, 0], w) - c00 * g00 - c01 * g10) * (
        _polynomial(denominator[n, 1], w) - c10 * g01 - c11 * g11
    ) - (c00 * g01 + c01 * g11) * (c10 * g00 + c11 * g10)
    if order:
        back = (1.0 + w).conjugate() * (1.0 / (radius * radius))
        for _ in range(order):
            value *= back * back
        return value, False
    gain0 = abs(law[0, 0, 0]) * size0 + abs(law[0, 1, 0]) * size1
    gain1 = abs(law[1, 0, 0]) * size0 + abs(law[1, 1, 0]) * size1
    return value, max(gain0, gain1) < 1


@kernel
def count_unstable(plant: Response, numerator: Array, denominator: Array, out: Array) -> None:
    """-1 where the count fails, as it does for a pole on the contour."""
    plant, numerator, denominator, out = viewed((plant, numerator, denominator, out))
    for n in range(len(out)):
        unstable, step = 0, math.pi
        for pole in range(plant.gaps.shape[1]):
            gap = plant.gaps[n, pole]
            unstable += gap < -plant.neutral[n]
            step = min(step, 0.25 * abs(gap + plant.neutral[n]))
        longest = 0.7 / (plant.samples[n, 0] + plant.samples[n, 1] + denominator.shape[2])
        angle = turned = 0.0
        value, out[n] = 0j, -1
        for count in range(_MOST_STEPS):
            trial = min(angle + min(step, longest), math.pi) if count else 0.0
            found, weak = _determinant(plant, numerator, denominator, n, trial)
            if count:
                change = found * value.conjugate() * (1.0 / (value.real**2 + value.imag**2))
                excess = (change.real - 1) ** 2 + change.imag**2
                if not excess < _MOST_CHANGE**2:
                    step = (trial - angle) / 2
                    if not (angle + step > angle and step > 1e-100):
                        break
                    continue
                turned += math.atan2(change.imag, change.real)
                step = (trial - angle) * (2.0 if excess < _MOST_CHANGE**2 / 4 else 1.1)
            angle, value = trial, found
            if weak or angle == math.pi:
                # With a gain below one, the phase that is left unwinds without another turn.
                turned -= math.atan2(value.imag, value.real) if weak else 0.0
                out[n] = max(unstable - round(turned / math.pi), -1)
                break
