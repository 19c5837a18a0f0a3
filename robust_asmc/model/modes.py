"""A chain's modes: the slowest, the few that matter, and its steady state."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.kernel.modes import projection
from robust_asmc.kernel.modes.statics import Statics, analyse
from robust_asmc.kernel.schemes import modal
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.model.chain import Chain

HELD = 1e60  # A gain that holds its end.
NEUTRAL = 1e-9  # A rate times the duration that is zero but for rounding.


def statics_of(
    chain: Chain, at_ends: Floats | None = None, inside: Floats | None = None
) -> Statics:
    """The steady state is that under a constant flux into each end and each node."""
    found = per_plant(len(Statics._fields), chain.plants)
    at_ends = np.zeros((2, 1)) if at_ends is None else at_ends
    analyse(chain.coefficients, at_ends, inside, Statics(*found))
    return Statics(*found[:, : chain.plants])


def growth_rate(chain: Chain) -> Floats:
    """Each plant's largest eigenvalue."""
    return np.asarray(statics_of(chain).growth_rate)


def project(
    chain: Chain,
    shifts: projection.Shifts,
    states: int,
    *,
    closed: Chain | None = None,
    initial: Floats | None = None,
    sources: Floats | None = None,
    with_shapes: bool = False,
) -> tuple[Floats, Floats, int]:
    """A few modes for each plant, their shapes, and the kernel's outcome.

    The modes are shaped (mode, property, plant), and the shapes (mode, node, plant). The span comes
    from `closed`, by default the chain itself, at the `shifts`.
    """
    nodes, plants = chain.shape
    sources = np.zeros((0, nodes, plants)) if sources is None else sources
    start = np.ones((nodes, 1)) if initial is None else initial
    given = projection.Reduction(
        chain.coefficients, (closed or chain).end_sinks, start, sources, shifts
    )
    modes = per_plant(states, modal.SOURCES + len(sources), plants)
    shapes = per_plant(states if with_shapes else 0, nodes, plants)
    outcome = projection.reduce(given, modes, shapes)
    return modes[..., :plants], shapes[..., :plants], outcome


def matrix_product(left: Floats, right: Floats) -> Floats:
    """For each plant, which is the last axis."""
    plants = right.shape[-1]
    product = per_plant(len(left), right.shape[1], plants)
    projection.multiply(left, right, product)
    return product[..., :plants]
