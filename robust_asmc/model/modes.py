"""What a chain does in the long run: its slowest mode and its steady state."""

from robust_asmc.arrays import Floats
from robust_asmc.kernel import statics
from robust_asmc.kernel.tiles import LANES, aligned_zeros, from_tiles, pad_to_tiles, to_tiles
from robust_asmc.model.mesh import Chain

NEUTRAL = 1e-9  # A rate times the duration that is zero but for rounding.


def _tiled(*arrays: Floats) -> list[Floats]:
    return [to_tiles(pad_to_tiles(a) if a.shape[-1] % LANES else a) for a in arrays]


def growth_rate(chain: Chain) -> Floats:
    """Each plant's largest eigenvalue."""
    conductance, sink, mass = _tiled(chain.conductance, chain.sink, chain.mass)
    rate = aligned_zeros(len(sink), LANES)
    statics.largest_eigenvalue(conductance, sink, mass, rate)
    return rate.ravel()[: chain.sink.shape[1]]


def steady_state(chain: Chain, source: Floats) -> Floats:
    """z under a constant flux into each node. Both are shaped (node, plant)."""
    conductance, sink, state = _tiled(chain.conductance, chain.sink, source)
    statics.steady_state(conductance, sink, state, aligned_zeros(sink.shape[1], 2, LANES))
    return from_tiles(state).T[:, : chain.sink.shape[1]]
