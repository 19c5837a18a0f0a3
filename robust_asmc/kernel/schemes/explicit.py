"""Forward Euler. The relay is still resolved at the new time level.

So are the ends themselves where their values are imposed, which no explicit step could follow.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Stretch
from robust_asmc.kernel.schemes.nodal import NodalStepper
from robust_asmc.kernel.schemes.stepper import ENDS, Operator, Response
from robust_asmc.kernel.vectors import State, Table, Vec, anywhere, fma, repeat, when, where
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE


class Explicit(NamedTuple):
    operator: Operator
    has_stiff_ends: bool

    def start(self, probes: Any) -> "ExplicitStepper":
        return ExplicitStepper(self, probes)


class ExplicitStepper(NodalStepper):
    """ζ_j⁺ = link_{j-1} ζ_{j-1} + kept_j ζ_j + link_j ζ_{j+1}."""

    def __init__(self, scheme: Explicit, probes: Any) -> None:
        super().__init__(scheme.operator, probes)
        operator, self._has_stiff_ends = self.operator, scheme.has_stiff_ends
        has_weights = operator.norm_weights is not None
        self._nodes = Table(self.coordinates, "state kept link weight")
        for node in repeat(self.coordinates):
            self._nodes[node].state = operator.initial[node]
            if has_weights:
                self._nodes[node].weight = operator.norm_weights[node]
        last = self.coordinates - 1
        self._ends = [
            State(node=0, neighbour=1, face=0),
            State(node=last, neighbour=last - 1, face=last - 1),
        ]

    def resize(self, stretch: Stretch, is_new: Vec) -> None:
        operator, nodes, self._h = self.operator, self._nodes, stretch.h
        for node in repeat(self.coordinates):
            nodes[node].kept = 1.0 - self._h * operator.diagonal[node]
        for node in repeat(self.coordinates - 1):
            nodes[node].link = self._h * operator.coupling[node]
        for index, end in enumerate(self._ends):
            backward = 1.0 / fma(self._h, operator.diagonal[end.node], 1.0)
            share = where(self._has_stiff_ends, backward, 1.0)
            end.kept = where(self._has_stiff_ends, backward, nodes[end.node].kept)
            end.link = share * nodes[end.face].link
            end.inflow = share * self._h * operator.inflow[index]
            end.outflow = operator.outflow[index]

    def response(self, restart: Vec) -> Response:
        left, right = (end.inflow * end.outflow for end in self._ends)
        return Response([[left, 0.0], [0.0, right]])

    def add_sources(self, restart: Vec, level_of: Callable[[Vec], Vec]) -> None:
        for source in repeat(self.sources.length):
            level, shape = self._h * level_of(source), self.sources[source]
            for node in repeat(self.coordinates):
                self._nodes[node].state = fma(level, shape[node], self._nodes[node].state)

    def predict(self, restart: Vec, known: Mapping[int, Vec]) -> list[Vec]:
        for end in self._ends:
            own = end.kept * self._nodes[end.node].state
            end.predicted = fma(end.link, self._nodes[end.neighbour].state, own)
        free = [end.outflow * end.predicted for end in self._ends]
        return self.response(restart).added_to(free, known)

    def correct(self, restart: Vec, inputs: Sequence[Vec]) -> Vec:
        nodes, ends = self._nodes, self._ends
        new = [fma(ends[i].inflow, inputs[i], ends[i].predicted) for i in ENDS]
        # Two sums take the squares in turn, so that the loop does not wait for one.
        due, other = (self.with_square(0.0, new[i], nodes[ends[i].node].weight) for i in ENDS)
        sweep = State(due=due, other=other, here=nodes[1].state)
        sweep.from_behind = nodes[0].link * nodes[0].state
        for node in repeat(1, self.coordinates - 1):
            row, ahead = nodes[node], nodes[node + 1].state
            link = row.link
            state = fma(link, ahead, fma(row.kept, sweep.here, sweep.from_behind))
            row.state = state
            sweep.due, sweep.other = sweep.other, self.with_square(sweep.due, state, row.weight)
            sweep.from_behind, sweep.here = link * sweep.here, ahead
        for end, state in zip(ends, new, strict=True):
            nodes[end.node].state = state
        return sweep.due + sweep.other

    def flush(self, squared_norm: Vec) -> None:
        is_spent = squared_norm < NEGLIGIBLE * NEGLIGIBLE
        with when(anywhere(is_spent), rarely=True):
            for node in repeat(self.coordinates):
                self._nodes[node].state = where(is_spent, 0.0, self._nodes[node].state)

    def coordinate(self, index: Vec) -> Vec:
        return self._nodes[index].state
