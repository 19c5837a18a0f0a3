"""The plant as a chain of nodes: mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j.

Pivots are formed without subtracting conductances from each other, so a fine or graded mesh
costs no accuracy.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.vectors import State, Table, Vec, fma, repeat, where
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE


class ChainArrays(NamedTuple):
    conductance: Any
    sink: Any
    mass: Any


class TileChain:
    """One tile's copy. A node's `link` is its conductance to the next, and 0 at the last."""

    def __init__(self, arrays: ChainArrays) -> None:
        self.size = arrays.sink.length
        self.nodes = Table(self.size, "link sink mass inverse_pivot passed")
        for node in repeat(self.size):
            self.nodes[node].sink, self.nodes[node].mass = arrays.sink[node], arrays.mass[node]
        for face in repeat(self.size - 1):
            self.nodes[face].link = arrays.conductance[face]

    def factor(self, shift: Vec) -> None:
        """Make ready to solve with shift · mass + stiffness."""
        sweep = State(excess=0.0)
        for node in repeat(self.size):
            row = self.nodes[node]
            excess, link = sweep.excess + fma(shift, row.mass, row.sink), row.link
            inverse = 1.0 / (excess + link)
            row.inverse_pivot, row.passed = inverse, link * inverse
            sweep.excess = link * excess * inverse

    def solve(self, z: Any) -> None:
        """Replace a flux into each node by the z that balances it."""
        sweep = State(carried=0.0)
        for node in repeat(self.size):
            row, flux = self.nodes[node], sweep.carried + z[node]
            z[node] = flux * row.inverse_pivot
            sweep.carried = where(abs(flux) < NEGLIGIBLE, 0.0, flux * row.passed)
        sweep.carried = 0.0
        for node in repeat(self.size - 1, -1, step=-1):
            with_next = fma(self.nodes[node].passed, sweep.carried, z[node])
            sweep.carried = where(abs(sweep.carried) < NEGLIGIBLE, z[node], with_next)
            z[node] = sweep.carried
