"""The plant as a chain of nodes: mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j.

Pivots are formed without subtracting conductances from each other, so a fine or graded mesh
costs no accuracy.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.fields import profile_at
from robust_asmc.kernel.vectors import State, Table, Vec, fma, kernel, maximum, repeat, where
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE

_LEAST_LINK = 0.5005  # Of the flow. At a half, a node would not feel the next one at all.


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
    storage: Any
    """Each node's mass over its width. This and the next two may be None."""
    volumes: Any
    flow: Any


class TileChain:
    """Assembled for one tile. A node's `link` is its conductance to the next, and 0 at the last.

    A flow takes central differences, which have no false diffusion. Only in a cell that is too long
    for those is the conductance raised, just so far that z cannot oscillate.
    """

    def __init__(self, given: Coefficients) -> None:
        self.size = given.widths.length
        self.nodes = Table(self.size, "link sink mass inverse_pivot passed flow")
        self.has_flow = given.flow is not None
        for node in repeat(self.size):
            self.nodes[node].sink = -given.widths[node] * profile_at(given.reaction, node)
            storage = 1.0 if given.storage is None else given.storage[node]
            self.nodes[node].mass = given.widths[node] * storage
        for face in repeat(self.size - 1):
            row = self.nodes[face]
            row.link = profile_at(given.diffusion, face) / given.gaps[face]
            if self.has_flow:
                row.flow = given.flow[face]
                row.link = maximum(row.link, _LEAST_LINK * abs(row.flow)) - 0.5 * row.flow
        self._ends = self.nodes[0], self.nodes[self.size - 1]
        self._reactions = [row.sink for row in self._ends]
        for end, row in enumerate(self._ends):
            row.mass += given.end_masses[end]
        self.set_end_sinks(given.end_sinks)

    def back_link(self, row: Any) -> Vec:
        """The next node's conductance to this one."""
        return row.link + row.flow if self.has_flow else row.link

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
            sweep.excess = self.back_link(row) * excess * inverse

    def solve(self, z: Any) -> None:
        """Replace a flux into each node by the z that balances it."""
        sweep = State(carried=0.0)
        for node in repeat(self.size):
            row, flux = self.nodes[node], sweep.carried + z[node]
            z[node] = flux * row.inverse_pivot
            passed = self.back_link(row) * row.inverse_pivot if self.has_flow else row.passed
            sweep.carried = where(abs(flux) < NEGLIGIBLE, 0.0, flux * passed)
        sweep.carried = 0.0
        for node in repeat(self.size - 1, -1, step=-1):
            with_next = fma(self.nodes[node].passed, sweep.carried, z[node])
            sweep.carried = where(abs(sweep.carried) < NEGLIGIBLE, z[node], with_next)
            z[node] = sweep.carried


@kernel
def assemble(given: Coefficients, found: Any) -> None:
    """For Python, shaped (3, node, plant): the conductances, the sinks and the masses."""
    chain = TileChain(given)
    for node in repeat(chain.size):
        row = chain.nodes[node]
        conductance = fma(0.5, row.flow, row.link)
        found[0, node], found[1, node], found[2, node] = conductance, row.sink, row.mass
