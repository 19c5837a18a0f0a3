"""A chain's largest eigenvalue, and its steady state."""

from typing import Any, NamedTuple

from robust_asmc.kernel.modes.chain import Coefficients, TileChain
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    as_long_as,
    fma,
    kernel,
    local_array,
    maximum,
    minimum,
    real,
    repeat,
    sqrt,
    where,
    whole,
)

_MOST_TRIALS = 200  # Bisection alone would reach any precision in so many.
_PRECISION = 1e-9
_STANDS_OUT = 0.3  # Σ 1/d² over (Σ 1/d)² is 1 for a single eigenvalue, and less for a cluster.


def _bracket(chain: TileChain, is_uneven: bool) -> tuple[Vec, Vec, Vec, Vec]:
    """Bounds on the largest eigenvalue, and the resistance and the mass of the whole chain."""
    nodes = chain.nodes
    total = State(sink=0.0, mass=0.0, resistance=0.0, high=-nodes[0].sink / nodes[0].mass)
    for node in repeat(chain.size):
        total.sink += nodes[node].sink
        total.mass += nodes[node].mass
        total.high = maximum(total.high, -nodes[node].sink / nodes[node].mass)
    passed = State(mass=0.0)
    for face in repeat(chain.size - 1):
        row, weight = nodes[face], 1.0
        if is_uneven:  # A resistance counts for little with hardly any mass on one side of it.
            passed.mass += row.mass / total.mass
            weight = 6.0 * passed.mass * (1.0 - passed.mass)
        total.resistance += weight / (0.5 * (row.link + chain.back_link(row)))
    # Rayleigh quotients bound it from below: that of a constant, and that of a spike in the middle.
    middle = chain.size // 2
    spike = nodes[middle].sink + chain.back_link(nodes[middle - 1]) + nodes[middle].link
    low = -spike / nodes[middle].mass
    if not chain.has_flow:  # Only the spike's holds for a matrix that is not symmetric.
        low = maximum(-total.sink / total.mass, low)
    return low, total.high, total.resistance, total.mass


def _distances(chain: TileChain, rate: Vec) -> tuple[Vec, Vec, Vec]:
    """The least pivot of rate · mass + stiffness, and then Σ 1/d and Σ 1/d² over the eigenvalues,
    each of which lies d below the rate. `slope` and `bend` are derivatives in the rate."""
    sweep = State(least=1.0, excess=0.0, slope=0.0, bend=0.0, first=0.0, second=0.0)
    for node in repeat(chain.size):
        row = chain.nodes[node]
        excess, slope = sweep.excess + fma(rate, row.mass, row.sink), sweep.slope + row.mass
        pivot = excess + row.link
        sweep.least, inverse = minimum(pivot, sweep.least), 1.0 / pivot
        relative, passed = slope * inverse, row.link * inverse
        sweep.first += relative
        sweep.second = fma(relative, relative, fma(-sweep.bend, inverse, sweep.second))
        back = chain.back_link(row) * inverse
        sweep.bend = passed * back * fma(-2.0 * slope, relative, sweep.bend)
        sweep.excess, sweep.slope = back * excess, passed * back * slope
    return sweep.least, sweep.first, sweep.second


def _largest_eigenvalue(chain: TileChain, low: Vec, high: Vec, scale: Vec) -> Vec:
    """By Laguerre's iteration from above, with bisection while no eigenvalue stands out.

    By Sturm's test, a rate lies above all eigenvalues if every pivot is positive.
    """
    count = real(chain.size)
    search = State(low=low, high=high, trial=high, trials=whole(0))

    def is_unsure() -> Vec:
        return search.high - search.low > _PRECISION * (abs(search.high) + scale)

    for _ in as_long_as(lambda: anywhere(is_unsure()) & (search.trials < _MOST_TRIALS)):
        goes_on, trial = is_unsure(), search.trial
        least, first, second = _distances(chain, trial)
        spread = sqrt(maximum((count - 1.0) * fma(count, second, -first * first), 0.0))
        is_above = least > 0.0
        raised = maximum(where(is_above, trial - first / second, trial), search.low)
        search.low = where(goes_on, raised, search.low)
        search.high = where(goes_on & is_above, trial - count / (first + spread), search.high)
        stands_out = is_above & (second > _STANDS_OUT * first * first)
        search.trial = where(stands_out, search.high, 0.5 * (search.low + search.high))
        search.trials += 1
    return search.high


def _steady_norm(chain: TileChain, at_ends: Any, inside: Any, weights: Any) -> Vec:
    """√(Σ weight z²) at rest, under a flux into each end and any flux into each node."""
    z = local_array(chain.size)
    z[0], z[chain.size - 1] = at_ends[0], at_ends[1]
    if inside is not None:
        for node in repeat(chain.size):
            z[node] += inside[node]
    chain.factor(0.0)
    chain.solve(z)
    total = State(squares=0.0)
    for node in repeat(chain.size):
        total.squares += weights[node] * (z[node] * z[node])
    return sqrt(total.squares)


class Statics(NamedTuple):
    growth_rate: Any
    """The largest eigenvalue."""
    diffusion_rate: Any
    """Across the whole domain."""
    steady_norm: Any


@kernel
def analyse(given: Coefficients, at_ends: Any, inside: Any, found: Statics) -> None:
    """The steady state is that under these fluxes. `inside` may be None."""
    chain = TileChain(given)
    low, high, resistance, mass = _bracket(chain, given.storage is not None)
    found.growth_rate.store(_largest_eigenvalue(chain, low, high, 1.0 / (resistance * mass)))
    found.diffusion_rate.store(1.0 / resistance)
    weights = given.widths if given.volumes is None else given.volumes
    found.steady_norm.store(_steady_norm(chain, at_ends, inside, weights))
