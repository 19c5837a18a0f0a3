"""BDF2 with heat that depends on z.

Inside, the heat is taken along its tangent at the step's start, which keeps the second order. A
falling slope goes into the matrix, so stiff cooling is stable at any step. The matrix is factored
anew only once that slope has changed enough to matter, and what it lacks of the true one acts on
the change that the last step suggests. A rising slope never goes into it. So the matrix keeps the
order of any two states, and a long step has the true steady states, stable or not, and no others.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from robust_asmc.campaign.slopes import Sloped
from robust_asmc.kernel.formulas import Formula
from robust_asmc.kernel.heat import Moment, heat_at
from robust_asmc.kernel.inputs.clock import Step
from robust_asmc.kernel.schemes.end_heat import EndHeat
from robust_asmc.kernel.schemes.implicit import Implicit, ImplicitStepper
from robust_asmc.kernel.schemes.stepper import ENDS, Response, local_copy
from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    fma,
    give_up,
    is_nan,
    minimum,
    repeat,
    when,
    where,
    whole,
)

UNDEFINED_HEAT = 3
"""The outcome of a run in which a plant reached a state at which a heat has no value."""

_STALE = 0.05  # Of the matrix's own rate, by which a slope may change before it is put in anew.
_MOST_RISE = 0.5  # A rising slope times the step. More could throw z past an unstable state.

Course = tuple[Formula, Formula]


class Heat(NamedTuple):
    inside: Course | None
    at_ends: tuple[Course | None, ...]
    constants: Any
    profiles: Any
    """Shaped (profile, node, plant), or None."""
    uptake: Any
    """What a unit of heat adds to ζ' at each node."""
    to_state: Any
    """z over ζ."""
    limit: Any
    """A plant has diverged once ‖z‖² passes it, and gets no more heat."""
    reached: Any
    """The output: z at each node as the run ends."""


class Heated(NamedTuple):
    implicit: Implicit
    heat: Heat

    def start(self, probes: Any) -> "HeatedStepper":
        return HeatedStepper(self, probes)


class HeatedStepper(ImplicitStepper):
    is_linear = False

    def __init__(self, scheme: Heated, probes: Any) -> None:
        super().__init__(scheme.implicit, probes)
        self._heat = heat = scheme.heat
        self._is_sound, self._moment = 1.0, State(start=0.0, end=0.0)
        courses = filter(None, (heat.inside, *heat.at_ends))
        numbers = sorted({n for course in courses for own in course for n in own.constants})
        self._constants = {number: heat.constants[number] for number in numbers}
        self._profiles = local_copy(heat.profiles, self.coordinates)
        self._nodes = Table(self.coordinates, "uptake to_state slope")
        for node in repeat(self.coordinates):
            row = self._nodes[node]
            row.uptake, row.to_state = heat.uptake[node], heat.to_state[node]
        at_ends = {n: partial(self._heat_at, own) for n, own in enumerate(heat.at_ends) if own}
        ends = [self._state_at(end * (self.coordinates - 1)) for end in ENDS]
        self._end_heat = EndHeat(at_ends, ends) if at_ends else None

    def _state_at(self, node: Vec) -> Vec:
        return self._nodes[node].to_state * self.coordinate(node)

    def _heat_at(self, course: Course, z: Vec, node: Vec | None = None) -> Sloped:
        def profile(number: int) -> Vec:
            return self._profiles[number, node]

        moment = Moment(self._moment.start, self._moment.end)
        value, slope = heat_at(course, z, moment, self._constants.__getitem__, profile)
        is_sound = self._is_sound > 0.0
        return Sloped(where(is_sound, value, 0.0), where(is_sound, slope, 0.0))

    def diagonal(self, node: Vec) -> Vec:
        return self.operator.diagonal[node] - self._nodes[node].slope

    def _forget_the_past(self, restart: Vec) -> None:
        """`add_heat` has done that."""
        if not self._heat.inside:
            super()._forget_the_past(restart)

    @property
    def _is_fed(self) -> bool:
        return self.has_sources or self._heat.inside is not None

    def add_heat(self, restart: Vec, step: Step) -> None:
        """Like the disturbances, it is averaged around the end of the step, short of any jump."""
        stretch = step.stretch
        self._moment.start = step.middle
        self._moment.end = minimum(step.middle + stretch.h, stretch.until * stretch.dt)
        if not self._heat.inside:
            return
        now, before = self._states[self._newest], self._states[1 - self._newest]
        past = before.unless(restart, now)
        h = where(restart, 3.0 * stretch.h, self._centre[whole(0)].h)
        rate, found = 1.0 / stretch.h, State(is_stale=0.0, total=0.0)
        for node in repeat(self.coordinates):
            row, place = self._nodes[node], self._place(node)
            state, earlier = now[place], past[place]
            heat, slope = self._heat_at(self._heat.inside, row.to_state * state, node)
            slope = minimum(row.uptake * row.to_state * slope, _MOST_RISE * rate)
            falling = minimum(slope, 0.0)
            is_stale = abs(falling - row.slope) > _STALE * (rate - row.slope)
            row.slope = in_matrix = where(is_stale, falling, row.slope)
            found.is_stale = where(is_stale, 1.0, found.is_stale)
            found.total += heat
            beyond = (slope - in_matrix) * (stretch.ratio * (state - earlier))
            fed = fma(row.uptake, heat, fma(-in_matrix, state, beyond))
            before[place] = fma(-h, fed, earlier)
        give_up(anywhere(is_nan(found.total)), UNDEFINED_HEAT)
        with when(anywhere(found.is_stale > 0.0)):
            self.resize(stretch, True)

    def response(self, restart: Vec) -> Response:
        return self._response if self._end_heat else self._linear_response(restart)

    def predict(self, restart: Vec, known: Mapping[int, Vec]) -> list[Vec]:
        values = super().predict(restart, known)
        if self._end_heat:
            linear = self._linear_response(restart)
            values, self._response = self._end_heat.predict(values, linear, known)
            is_undefined = is_nan(sum(self._end_heat.heats)) & (self._is_sound > 0.0)
            give_up(anywhere(is_undefined), UNDEFINED_HEAT)
        return values

    def correct(self, restart: Vec, inputs: Sequence[Vec]) -> Vec:
        inputs = self._end_heat.with_heat(inputs) if self._end_heat else inputs
        squared_norm = super().correct(restart, inputs)
        self._is_sound = where(squared_norm <= self._heat.limit, self._is_sound, 0.0)
        return squared_norm

    def finish(self) -> None:
        for node in repeat(self.coordinates):
            self._heat.reached[node] = self._state_at(node)
