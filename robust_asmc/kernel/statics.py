"""The largest eigenvalue and the steady state of the difference operator, for whole tiles.

The plant is given as a chain: mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j.
Pivots are formed without subtracting conductances from each other, so a fine or graded mesh
costs no accuracy.
"""

from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.tiles import Array
from robust_asmc.kernel.vector import Vec, fma, load, maximum, minimum, splat, store, where

_QUARTERINGS = 26


@helper
def _eliminate(excess: Vec, least: Vec, link: Vec, own: Vec) -> tuple[Vec, Vec]:
    pivot = excess + link
    return fma(link, excess / pivot, own), minimum(pivot, least)


@kernel
def largest_eigenvalue(conductance: Array, sink: Array, mass: Array, out: Array) -> None:
    """Bracket the rate by Sturm's test: σ lies above it if σ·mass + stiffness is definite."""
    for tile in range(len(sink)):
        links, sinks, masses = conductance[tile], sink[tile], mass[tile]
        total_sink = total_mass = splat(0.0)
        high = -load(sinks, 0) / load(masses, 0)
        for node in range(len(sinks)):
            total_sink, total_mass = total_sink + load(sinks, node), total_mass + load(masses, node)
            high = maximum(high, -load(sinks, node) / load(masses, node))
        # Rayleigh quotients bound it from below: of a constant, and of a spike in the middle.
        node = len(sinks) // 2
        spike = load(sinks, node) + load(links, node - 1) + load(links, node)
        low = maximum(-total_sink / total_mass, -spike / load(masses, node))
        for _ in range(_QUARTERINGS):
            # Three trial rates at once cost little more than one, as each waits on a division.
            quarter = 0.25 * (high - low)
            a, b, c = low + quarter, low + 2.0 * quarter, high - quarter
            own, weight = load(sinks, 0), load(masses, 0)
            at_a, at_b, at_c = fma(a, weight, own), fma(b, weight, own), fma(c, weight, own)
            least_a = least_b = least_c = splat(1.0)
            for node in range(1, len(sinks)):
                link, own, weight = load(links, node - 1), load(sinks, node), load(masses, node)
                at_a, least_a = _eliminate(at_a, least_a, link, fma(a, weight, own))
                at_b, least_b = _eliminate(at_b, least_b, link, fma(b, weight, own))
                at_c, least_c = _eliminate(at_c, least_c, link, fma(c, weight, own))
            above_a, above_b = minimum(at_a, least_a) > 0.0, minimum(at_b, least_b) > 0.0
            above_c = minimum(at_c, least_c) > 0.0
            low = where(above_a, low, where(above_b, a, where(above_c, b, c)))
            high = where(above_a, a, where(above_b, b, where(above_c, c, high)))
        store(out, tile, high)


@kernel
def steady_state(conductance: Array, sink: Array, source: Array, pivots: Array) -> None:
    """Replace `source` by the z that balances it. `pivots`, shaped (node, lane), is scratch."""
    last = sink.shape[1] - 1
    for tile in range(len(sink)):
        links, z = conductance[tile], source[tile]
        excess = load(sink[tile], 0)
        for node in range(last):
            pivot = excess + load(links, node)
            store(pivots, node, pivot)
            passed = load(links, node) / pivot
            excess = fma(passed, excess, load(sink[tile], node + 1))
            store(z, node + 1, fma(passed, load(z, node), load(z, node + 1)))
        store(z, last, load(z, last) / excess)
        for node in range(last - 1, -1, -1):
            balanced = fma(load(links, node), load(z, node + 1), load(z, node))
            store(z, node, balanced / load(pivots, node))
