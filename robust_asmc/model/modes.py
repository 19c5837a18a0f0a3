"""A chain's modes: the slowest, the few that matter, and its steady state."""

import math

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel import modal, projection, statics
from robust_asmc.kernel.tiles import (
    LANES,
    aligned_zeros,
    pad_to_tiles,
    plants_last,
    to_tiles,
)
from robust_asmc.model.mesh import Chain

HELD = 1e60  # A gain that holds its end.
NEUTRAL = 1e-9  # A rate times the duration that is zero but for rounding.
_FASTEST_MODE = 8.0  # Times the rate of the finest cell. No mode of the mesh is faster.
_LEAST_SHIFT_RATIO = 2.0  # Shifts that lie closer give states that are nearly the same.


def _tiled(*arrays: Floats) -> list[Floats]:
    return [to_tiles(pad_to_tiles(a)) for a in arrays]


def _tiles_of(chain: Chain) -> list[Floats]:
    """Its conductance, sink and mass. They are kept, since one chain meets several kernels."""
    if not chain.tiles:
        chain.tiles.extend(_tiled(chain.conductance, chain.sink, chain.mass))
    return chain.tiles


def growth_rate(chain: Chain) -> Floats:
    """Each plant's largest eigenvalue."""
    conductance, sink, mass = _tiles_of(chain)
    rate = aligned_zeros(len(sink), LANES)
    statics.largest_eigenvalue(conductance, sink, mass, rate)
    return rate.ravel()[: chain.sink.shape[1]]


def steady_state(chain: Chain, source: Floats) -> Floats:
    """z under a constant flux into each node. Both are shaped (node, plant)."""
    (conductance, sink, _), (state,) = _tiles_of(chain), _tiled(source)
    statics.steady_state(conductance, sink, state, aligned_zeros(sink.shape[1], 2, LANES))
    return plants_last(state)[:, : chain.sink.shape[1]]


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
) -> tuple[Array, Array, bool]:
    """A few modes for each plant, in tiles; their shapes; and whether all plants have them.

    The span comes from `closed`, by default the chain itself, at `shifts`, shaped (shift, plant).
    """
    nodes, tiles = len(chain.sink), math.ceil(chain.sink.shape[1] / LANES)
    sources = np.zeros((0, *chain.sink.shape)) if sources is None else sources
    start = chain.mass if initial is None else np.broadcast_to(initial, chain.sink.shape)
    (conductance, sink, mass), closed_sink = _tiles_of(chain), _tiles_of(closed or chain)[1]
    arrays = conductance, sink, closed_sink, mass, *_tiled(start, sources, shifts)
    modes = aligned_zeros(tiles, states, modal.PROPERTIES + len(sources), LANES)
    shapes = aligned_zeros(tiles * with_shapes, states, nodes, LANES)
    work = projection.allocate(nodes, states, len(sources), with_shapes)
    return modes, shapes, projection.reduce(*arrays, work, modes, shapes)
