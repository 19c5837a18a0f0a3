"""The largest eigenvalue and the steady state of the difference operator, for whole tiles.

The plant is given as a chain: mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j.
Pivots are formed without subtracting conductances from each other, so a fine or graded mesh
costs no accuracy.
"""

from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.kernel.vector import (
    Vec,
    anywhere,
    fma,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)
from robust_asmc.kernel.views import viewed

_MOST_TRIALS = 200
_PRECISION = 1e-9


@helper
def _bracket(links: Array, sinks: Array, masses: Array) -> tuple[Vec, Vec, Vec]:
    """Bounds on the rate, and the rate of diffusion across the domain."""
    total_sink = total_mass = resistance = splat(0.0)
    high = -load(sinks, 0) / load(masses, 0)
    for node in range(len(sinks)):
        total_sink, total_mass = total_sink + load(sinks, node), total_mass + load(masses, node)
        high = maximum(high, -load(sinks, node) / load(masses, node))
    for face in range(len(links)):
        resistance = resistance + 1.0 / load(links, face)
    # Rayleigh quotients bound it from below: of a constant, and of a spike in the middle.
    node = len(sinks) // 2
    spike = load(sinks, node) + load(links, node - 1) + load(links, node)
    low = maximum(-total_sink / total_mass, -spike / load(masses, node))
    return low, high, 1.0 / (resistance * total_mass)


@helper
def _distances(links: Array, sinks: Array, masses: Array, rate: Vec) -> tuple[Vec, Vec, Vec]:
    """The least pivot of rate · mass + stiffness; Σ 1/d and Σ 1/d² for each eigenvalue d away."""
    last, least = len(sinks) - 1, splat(1.0)
    excess = slope = bend = first = second = splat(0.0)
    for node in range(last + 1):
        excess = excess + fma(rate, load(masses, node), load(sinks, node))
        slope = slope + load(masses, node)
        link = load(links, node) if node < last else splat(0.0)
        least, inverse = minimum(excess + link, least), 1.0 / (excess + link)
        relative, passed = slope * inverse, link * inverse
        first, second = first + relative, fma(relative, relative, fma(-bend, inverse, second))
        bend = passed * passed * fma(-2.0 * slope, relative, bend)
        excess, slope = passed * excess, passed * passed * slope
    return least, first, second


@kernel
def largest_eigenvalue(conductance: Array, sink: Array, mass: Array, out: Array) -> None:
    """Laguerre's iteration from above, with bisection while no eigenvalue stands out.

    By Sturm's test, a rate lies above all eigenvalues if every pivot is positive.
    """
    conductance, sink, mass = viewed((conductance, sink, mass))
    count = float(sink.shape[1])
    for tile in range(len(sink)):
        low, high, scale = _bracket(conductance[tile], sink[tile], mass[tile])
        trial = high
        for _ in range(_MOST_TRIALS):
            unsure = high - low > _PRECISION * (abs(high) + scale)
            if not anywhere(unsure):
                break
            least, first, second = _distances(conductance[tile], sink[tile], mass[tile], trial)
            spread = sqrt(maximum((count - 1.0) * fma(count, second, -first * first), 0.0))
            above = least > 0.0
            low = where(unsure, maximum(where(above, trial - first / second, trial), low), low)
            high = where(unsure & above, trial - count / (first + spread), high)
            trial = where(above & (second > 0.3 * first * first), high, 0.5 * (low + high))
        store(out, tile, high)


@helper
def eliminate(links: Array, sinks: Array, masses: Array, shift: Vec, factors: Array) -> None:
    """Factor shift · mass + stiffness into `factors`, shaped (node, 2, lane)."""
    last, excess = len(sinks) - 1, splat(0.0)
    for node in range(last + 1):
        excess = excess + fma(shift, load(masses, node), load(sinks, node))
        link = load(links, node) if node < last else splat(0.0)
        inverse = 1.0 / (excess + link)
        store(factors, 2 * node, inverse)
        store(factors, 2 * node + 1, link * inverse)
        excess = link * excess * inverse


@helper
def back_substitute(factors: Array, z: Array) -> None:
    """Replace a source by the z that balances it."""
    carried = splat(0.0)
    for node in range(len(z)):
        carried = carried + load(z, node)
        store(z, node, carried * load(factors, 2 * node))
        carried = where(abs(carried) < NEGLIGIBLE, 0.0, carried * load(factors, 2 * node + 1))
    carried = splat(0.0)
    for node in range(len(z) - 1, -1, -1):
        passed = fma(load(factors, 2 * node + 1), carried, load(z, node))
        carried = where(abs(carried) < NEGLIGIBLE, load(z, node), passed)
        store(z, node, carried)


@kernel
def steady_state(conductance: Array, sink: Array, source: Array, factors: Array) -> None:
    """Replace `source` by the z that balances it. `factors` is scratch."""
    conductance, sink, source, factors = viewed((conductance, sink, source, factors))
    for tile in range(len(sink)):
        eliminate(conductance[tile], sink[tile], sink[tile], splat(0.0), factors)
        back_substitute(factors, source[tile])
