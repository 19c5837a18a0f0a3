"""The plant as a chain of nodes: mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j.

Pivots are formed without subtracting conductances from each other, so a fine or graded mesh
costs no accuracy.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.fields import profile_at
from robust_asmc.kernel.vectors import State, Table, Vec, fma, kernel, repeat, where
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE


class Coefficients(NamedTuple):
    """What a chain is assembled from. A profile is an array, or a field that is read as one."""

    diffusion: Any
    """θ at the faces."""
    reaction: Any
    """λ at the nodes."""
    gaps: Any
    """The distance between neighbouring nodes."""
    widths: Any
    end_sinks: Any
    end_masses: Any


class TileChain:
    """Assembled for one tile. A node's `link` is its conductance to the next, and 0 at the last."""

    def __init__(self, given: Coefficients) -> None:
        self.size = given.widths.length
        self.nodes = Table(self.size, "link sink mass inverse_pivot passed")
        for node in repeat(self.size):
            self.nodes[node].sink = -given.widths[node] * profile_at(given.reaction, node)
            self.nodes[node].mass = given.widths[node]
        for face in repeat(self.size - 1):
            self.nodes[face].link = profile_at(given.diffusion, face) / given.gaps[face]
        self._ends = self.nodes[0], self.nodes[self.size - 1]
        self._reactions = [row.sink for row in self._ends]
        for end, row in enumerate(self._ends):
            row.mass += given.end_masses[end]
        self.set_end_sinks(given.end_sinks)

    def set_end_sinks(self, sinks: Any) -> None:
        for end, row in enumerate(self._ends):
            row.sink = self._reactions[end] + sinks[end]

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


@kernel
def assemble(given: Coefficients, found: Any) -> None:
    """For Python, shaped (3, node, plant): the links, the sinks and the masses."""
    chain = TileChain(given)
    for node in repeat(chain.size):
        row = chain.nodes[node]
        found[0, node], found[1, node], found[2, node] = row.link, row.sink, row.mass
