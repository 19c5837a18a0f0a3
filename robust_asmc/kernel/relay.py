"""The set-valued relay at the new time level, solved exactly for any coupling of the two ends.

The new end values are z = y + G w. Given w_0, the input w_1 is the median of a few affine
functions of w_0, one for each piece of its law. Taking the root of a monotone equation commutes
with taking medians, so w_0 is the median of the roots that each piece gives. No iteration and
no branch is needed.
"""

from typing import TypeAlias

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, maximum, minimum, store, where

INVERSE = record("own0 own1 spread back joint00 joint01")

EndLaw: TypeAlias = tuple[Vec, Vec, Vec, Vec, Vec]
"""(low, high, k, least, most): w = low - k z for z > 0 and high - k z for z < 0, within limits."""


@helper
def invert(response: Record, inverse: Record) -> None:
    """Do the divisions of `solve_relay` once for a whole run."""
    g00, g01 = load(response.g00, 0), load(response.g01, 0)
    g10, g11 = load(response.g10, 0), load(response.g11, 0)
    # Ends that move as one make G singular to rounding; any split of the input is then right.
    determinant = maximum(g00 * g11 - g01 * g10, 1e-15 * g00 * g11)
    store(inverse.own0, 0, -1.0 / g00)
    store(inverse.own1, 0, -1.0 / g11)
    store(inverse.spread, 0, abs(g01) / g00)
    store(inverse.back, 0, -g10 / g11)
    store(inverse.joint00, 0, -g11 / determinant)
    store(inverse.joint01, 0, g01 / determinant)


@helper
def respond(response: Record, y0: Vec, y1: Vec, w0: Vec, w1: Vec) -> tuple[Vec, Vec]:
    """y + G w."""
    return (
        fma(load(response.g01, 0), w1, fma(load(response.g00, 0), w0, y0)),
        fma(load(response.g11, 0), w1, fma(load(response.g10, 0), w0, y1)),
    )


@helper
def solve_relay(
    response: Record, inverse: Record, y0: Vec, y1: Vec, gain0: Vec, gain1: Vec
) -> tuple[Vec, Vec, Vec, Vec]:
    """Solve w_i ∈ -M_i Sign(z_i), and return w_0, w_1, z_0, z_1."""
    both_slide = fma(load(inverse.joint00, 0), y0, load(inverse.joint01, 0) * y1)
    alone, spread = load(inverse.own0, 0) * y0, load(inverse.spread, 0) * gain1
    w0 = clamp(clamp(both_slide, alone - spread, alone + spread), -gain0, gain0)
    w1 = clamp(fma(load(inverse.back, 0), w0, load(inverse.own1, 0) * y1), -gain1, gain1)
    z0, z1 = respond(response, y0, y1, w0, w1)
    return w0, w1, where(abs(w0) < gain0, 0.0, z0), where(abs(w1) < gain1, 0.0, z1)


@helper
def _median(a: Vec, b: Vec, c: Vec) -> Vec:
    return clamp(a, minimum(b, c), maximum(b, c))


@helper
def _solve_end(law: EndLaw, y: Vec, g: Vec) -> Vec:
    low, high, k, least, most = law
    share = 1.0 / fma(k, g, 1.0)
    return clamp(clamp(-y / g, (low - k * y) * share, (high - k * y) * share), least, most)


@helper
def _zero_if_sliding(law: EndLaw, w: Vec, z: Vec) -> Vec:
    low, high, _, least, most = law
    return where((w > maximum(low, least)) & (w < minimum(high, most)), 0.0, z)


@helper
def solve_limited(
    response: Record, y0: Vec, y1: Vec, law0: EndLaw, law1: EndLaw
) -> tuple[Vec, Vec, Vec, Vec]:
    """Solve for a relay and a proportional term that saturate together; returns as above."""
    g00, g01 = load(response.g00, 0), load(response.g01, 0)
    g10, g11 = load(response.g10, 0), load(response.g11, 0)
    low, high, k, least, most = law1
    held = maximum(g00 - g01 * g10 / g11, 1e-15 * g00)
    sliding = _solve_end(law0, y0 - g01 * y1 / g11, held)
    passed = g01 / fma(k, g11, 1.0)
    damped = g00 - passed * k * g10
    w0 = _median(
        _median(
            sliding,
            _solve_end(law0, y0 + passed * (low - k * y1), damped),
            _solve_end(law0, y0 + passed * (high - k * y1), damped),
        ),
        _solve_end(law0, y0 + g01 * least, g00),
        _solve_end(law0, y0 + g01 * most, g00),
    )
    w1 = _solve_end(law1, fma(g10, w0, y1), g11)
    z0, z1 = respond(response, y0, y1, w0, w1)
    return w0, w1, _zero_if_sliding(law0, w0, z0), _zero_if_sliding(law1, w1, z1)
