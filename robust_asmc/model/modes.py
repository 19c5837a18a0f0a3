"""A chain's modes: the slowest, the few that matter, and its steady state."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.kernel.modes import projection, statics
from robust_asmc.kernel.modes.chain import ChainArrays
from robust_asmc.kernel.schemes import modal
from robust_asmc.kernel.vectors import Shared, per_plant
from robust_asmc.model.mesh import Chain

HELD = 1e60  # A gain that holds its end.
NEUTRAL = 1e-9  # A rate times the duration that is zero but for rounding.
_FASTEST_MODE = 8.0  # Times the rate of the finest cell. No mode of the mesh is faster.
_LEAST_SHIFT_RATIO = 2.0  # Shifts that lie closer give states that are nearly the same.


def _arrays(chain: Chain) -> ChainArrays:
    return ChainArrays(chain.conductance, chain.sink, chain.mass)


def growth_rate(chain: Chain) -> Floats:
    """Each plant's largest eigenvalue."""
    rate = per_plant(chain.plants)
    statics.largest_eigenvalue(_arrays(chain), rate)
    return rate[: chain.plants]


def steady_norm(
    chain: Chain, weights: Floats, at_ends: Floats, inside: Floats | None = None
) -> Floats:
    """With these weights of the nodes, under a constant flux into each end and each node."""
    norm = per_plant(chain.plants)
    statics.steady_norm(_arrays(chain), at_ends, inside, Shared(weights), norm)
    return norm[: chain.plants]


def krylov_shifts(chain: Chain, slowest: Floats, fastest: Floats | float, count: int) -> Floats:
    """The rates at which a reduced model matches the plant exactly, shaped (shift, plant).

    They are spread geometrically between the slowest and the fastest rate that matter, as far as
    the mesh has such rates. Add each plant's growth rate, to measure them from the edge of its
    spectrum.
    """
    rate_of_a_cell = (chain.conductance / (chain.mass[:-1] + chain.mass[1:])).max(axis=0)
    slowest = np.minimum(slowest, rate_of_a_cell)
    fastest = np.minimum(fastest, _FASTEST_MODE * rate_of_a_cell)
    fastest = np.maximum(fastest, _LEAST_SHIFT_RATIO**count * slowest)
    share = np.linspace(0, 1, count)[:, None]
    return np.asarray(slowest * np.exp(share * np.log(fastest / slowest)))


def project(
    chain: Chain,
    shifts: Floats,
    states: int,
    *,
    closed: Chain | None = None,
    initial: Floats | None = None,
    sources: Floats | None = None,
    with_shapes: bool = False,
) -> tuple[Floats, Floats, bool]:
    """A few modes for each plant, their shapes, and whether all plants have them.

    The modes are shaped (mode, property, plant), and the shapes (mode, node, plant). The span comes
    from `closed`, by default the chain itself, at `shifts`, which is shaped (shift, plant).
    """
    nodes, plants = chain.sink.shape
    sources = np.zeros((0, nodes, plants)) if sources is None else sources
    start = chain.mass if initial is None else initial
    given = projection.Reduction(_arrays(chain), (closed or chain).sink, start, sources, shifts)
    modes = per_plant(states, modal.SOURCES + len(sources), plants)
    shapes = per_plant(states if with_shapes else 0, nodes, plants)
    outcome = projection.reduce(given, modes, shapes)
    return modes[..., :plants], shapes[..., :plants], outcome == 0


def matrix_product(left: Floats, right: Floats) -> Floats:
    """For each plant, which is the last axis."""
    plants = right.shape[-1]
    product = per_plant(len(left), right.shape[1], plants)
    projection.multiply(left, right, product)
    return product[..., :plants]
