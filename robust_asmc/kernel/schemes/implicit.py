"""BDF2, restarted by one backward-Euler step wherever the input jumps.

With S the operator's matrix, both solve (d + h S) ζ⁺ = (d + 1) ζ - ζ⁻ + h · inflow · f. For equal
steps d = 3 and h = 2 dt. Backward Euler has d = 3, h = 3 dt and ζ⁻ = ζ.

The matrix is eliminated from both ends towards the middle. That gives the processor two
independent recurrences, and the inward sweep also yields the values at both ends. The
outward sweep then applies the inputs and sums the norm.

So the mesh is folded: a row holds node j beside node N - j, and the last row holds the centre.
With an even number of nodes the left side starts with a dummy, which stays zero.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Stretch
from robust_asmc.kernel.schemes.nodal import NodalStepper
from robust_asmc.kernel.schemes.stepper import ENDS, NOT_DECOMPOSED, Operator, Response
from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    fma,
    give_up,
    local_array,
    repeat,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE, flushed

_MULTIPLIER, _INVERSE_PIVOT, _INFLUENCE = range(3)
"""The factors of the outward sweep. Under a flow the inward one has two more of its own."""


class Implicit(NamedTuple):
    operator: Operator
    is_held: bool
    """Whether the input is held between samples, so that any step may be a restart."""

    def start(self, probes: Any) -> "ImplicitStepper":
        return ImplicitStepper(self, probes)


class ImplicitStepper(NodalStepper):
    """Whatever depends on the step is kept twice: for BDF2, and for a restart."""

    def __init__(self, scheme: Implicit, probes: Any) -> None:
        super().__init__(scheme.operator, probes)
        self._is_held, self._rows = scheme.is_held, self.coordinates // 2
        self._states = local_array(2, self._rows + 1, 2)  # ζ and ζ⁻, which swap places each step
        self._newest = whole(0)
        self._has_flow = self.operator.back_coupling is not None
        self._inward = (3, 4) if self._has_flow else (_MULTIPLIER, _INFLUENCE)
        self._factors = local_array(2, self._rows, 5 if self._has_flow else 3, 2)
        self._centre = Table(2, "inverse_pivot weight h")
        self._ends = Table(4, "inflow reach felt to_left to_right")
        self._outflow = [self.operator.outflow[end] for end in ENDS]
        has_weights = self.operator.norm_weights is not None
        self._weights = local_array(self._rows + 1, 2) if has_weights else self._states[0]
        for node in repeat(self.coordinates):
            self._states[0][self._place(node)] = self.operator.initial[node]
            if has_weights:
                self._weights[self._place(node)] = self.operator.norm_weights[node]

    def _place(self, node: Vec) -> tuple[Vec, Vec]:
        """Its row and its side."""
        mirrored = self.coordinates - 1 - node
        is_right = mirrored < self._rows
        return where(is_right, mirrored, 2 * self._rows - mirrored), whole(is_right)

    def _end(self, restart: Vec, end: int) -> Any:
        return self._ends[2 * whole(restart) + end]

    def diagonal(self, node: Vec) -> Vec:
        return self.operator.diagonal[node]

    def _eliminate(self, factors: Any, side: int, d: Vec, h: Vec) -> State:
        """Factor one side.

        Returns what it has `taken` from the centre's pivot, the share of an input at its end that
        will `reach` the centre, the share of the centre's value that is `felt` at the end, and the
        end's `own` response with the centre held at zero.
        """
        operator, last = self.operator, self.coordinates - 1
        dummies = last % 2 if side == 0 else 0
        found = State(taken=0.0, reach=1.0, felt=1.0, own=0.0)
        for row in repeat(dummies, self._rows):
            node = row - dummies if side == 0 else last - row
            link = passing = h * operator.coupling[node - side]
            if self._has_flow:
                both = link, h * operator.back_coupling[node - side]
                link, passing = both[side], both[1 - side]
            pivot = d + h * self.diagonal(node) - found.taken
            give_up(anywhere(~(pivot > 0.0)), NOT_DECOMPOSED)
            inverse = 1.0 / pivot
            multiplier, influence = link * inverse, found.reach * inverse
            factors[row, _MULTIPLIER, side] = multiplier
            factors[row, _INVERSE_PIVOT, side] = inverse
            factors[row, _INFLUENCE, side] = influence
            if self._has_flow:
                factors[row, self._inward[0], side] = passing * inverse
                factors[row, self._inward[1], side] = found.felt * inverse
            found.own = fma(found.felt, influence, found.own)
            found.taken = passing * multiplier
            found.reach = flushed(found.reach * (passing * inverse))
            found.felt = flushed(found.felt * multiplier)
        return found

    def _factor(self, restart: Vec, d: Vec, h: Vec) -> None:
        left, right = sides = [self._eliminate(self._factors[restart], end, d, h) for end in ENDS]
        pivot = d + h * self.diagonal(self.coordinates - 1 - self._rows) - left.taken - right.taken
        give_up(anywhere(pivot <= 0.0), NOT_DECOMPOSED)
        centre, inverse = self._centre[restart], 1.0 / pivot
        centre.inverse_pivot, centre.weight, centre.h = inverse, d + 1.0, h
        for index, side in enumerate(sides):
            end, inflow = self._end(restart, index), h * self.operator.inflow[index]
            gains = [other.felt * side.reach * inverse for other in sides]
            gains[index] = side.own + gains[index]
            end.inflow, end.reach, end.felt = inflow, side.reach, side.felt
            end.to_left, end.to_right = (self._outflow[n] * gains[n] * inflow for n in ENDS)

    def resize(self, stretch: Stretch, is_new: Vec) -> None:
        memory = stretch.lean * stretch.ratio
        needs_bdf2 = memory != 0.0
        needs_restart = self._is_held | ~needs_bdf2
        for restart in repeat(whole(~needs_bdf2), 1 + whole(needs_restart)):
            d = where(restart == 1, 3.0, (1.0 + stretch.lean) / memory)
            self._factor(restart, d, where(restart == 1, 3.0 * stretch.h, stretch.h / memory))

    def response(self, restart: Vec) -> Response:
        return self._linear_response(restart)

    def _linear_response(self, restart: Vec) -> Response:
        ends = [self._end(restart, end) for end in ENDS]
        return Response([[end.to_left for end in ends], [end.to_right for end in ends]])

    @property
    def _is_fed(self) -> bool:
        """Whether something is taken from ζ⁻ before each step."""
        return self.has_sources

    def _forget_the_past(self, restart: Vec) -> None:
        now, before = self._states[self._newest], self._states[1 - self._newest]
        with when(restart):
            for row in repeat(self._rows + 1):
                for side in ENDS:
                    before[row, side] = now[row, side]

    def add_sources(self, restart: Vec, level_of: Callable[[Vec], Vec]) -> None:
        """They are taken from ζ⁻, which enters the step with the opposite sign."""
        self._forget_the_past(restart)
        before = self._states[1 - self._newest]
        for source in repeat(self.sources.length):
            level = -self._centre[whole(restart)].h * level_of(source)
            for node in repeat(self.coordinates):
                place = self._place(node)
                before[place] = fma(level, self.sources[source, node], before[place])

    def predict(self, restart: Vec, known: Mapping[int, Vec]) -> list[Vec]:
        now, work = self._states[self._newest], self._states[1 - self._newest]
        before = work if self._is_fed else work.unless(restart, now)
        factors, centre = self._factors[whole(restart)], self._centre[whole(restart)]
        weight = centre.weight
        sides = [State(value=0.0, multiplier=0.0, at_end=0.0) for _ in ENDS]
        for row in repeat(self._rows):
            for index, side in enumerate(sides):
                given = fma(weight, now[row, index], -before[row, index])
                side.value = fma(side.multiplier, side.value, given)
                work[row, index] = side.value
                side.multiplier, influence = (factors[row, n, index] for n in self._inward)
                side.at_end = fma(influence, side.value, side.at_end)
        middle = fma(weight, now[self._rows, 0], -before[self._rows, 0])
        for side in reversed(sides):
            middle = fma(side.multiplier, side.value, middle)
        self._middle = middle * centre.inverse_pivot
        free = [
            self._outflow[end] * fma(self._end(restart, end).felt, self._middle, sides[end].at_end)
            for end in ENDS
        ]
        return self._linear_response(restart).added_to(free, known)

    def correct(self, restart: Vec, inputs: Sequence[Vec]) -> Vec:
        self._newest = 1 - self._newest
        work, factors = self._states[self._newest], self._factors[whole(restart)]
        ends = [self._end(restart, end) for end in ENDS]
        pushes = [ends[end].inflow * inputs[end] for end in ENDS]
        arriving = fma(ends[0].reach, pushes[0], ends[1].reach * pushes[1])
        middle = fma(arriving, self._centre[whole(restart)].inverse_pivot, self._middle)
        work[self._rows, 0] = middle
        left, right = sides = [State(value=middle, squares=0.0) for _ in ENDS]
        left.squares = self.with_square(0.0, middle, self._weights[self._rows, 0])
        for row in repeat(self._rows - 1, -1, step=-1):
            for index, side in enumerate(sides):
                own = factors[row, _INVERSE_PIVOT, index] * work[row, index]
                own = fma(factors[row, _INFLUENCE, index], pushes[index], own)
                side.value = fma(factors[row, _MULTIPLIER, index], side.value, own)
                work[row, index] = side.value
                side.squares = self.with_square(side.squares, side.value, self._weights[row, index])
        return left.squares + right.squares

    def flush(self, squared_norm: Vec) -> None:
        is_spent = squared_norm < NEGLIGIBLE * NEGLIGIBLE
        with when(anywhere(is_spent), rarely=True):
            for row in repeat(self._rows + 1):
                for level in range(2):
                    for side in ENDS:
                        place = level, row, side
                        self._states[place] = where(is_spent, 0.0, self._states[place])

    def coordinate(self, index: Vec) -> Vec:
        return self._states[self._newest][self._place(index)]
