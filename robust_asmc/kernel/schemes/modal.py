"""Exact steps in a basis of decoupled modes. The reduced and the exponential scheme both use them.

The input f of a step is its mean. A mode q with the decay rate μ and the values φ_i at the ends
feels p = Σ φ_i inflow_i f_i, and advances by

    q⁺ = exp(-μ h) q + gain · p - lag · p⁻

Under a held input the lag is 0. Otherwise p is linear over the step, with the slope that the last
two means give. Unlike joining the inputs at the steps' ends, that cannot ring while the ends slide.
What a mode carries into a step is all of this but gain · p.

Continuous control needs the values at the ends at once, so they must not wait for a sum over the
modes. They are split into what the modes carried, which is known a step ahead, and the `echo` of
the last input, which is a 2 × 2 matrix times that input.

An actuator's lag adds an exponential to a held input, to which each mode's answer is exact too.
That and each source is a further input. Its effect on the ends is summed once for a stretch, so a
step passes over the modes only once.

Under a held input, without sources or such a lag, a mode that dies within one step needs no state.
It follows the input at once, so all such modes together add one quadratic form of it to the norm.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Stretch
from robust_asmc.kernel.schemes.stepper import ENDS, Response, Stepper, local_copy
from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    fma,
    local_array,
    maximum,
    minimum,
    real,
    repeat,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import decay_integrals, flushed, sum_of_products

RATE, INITIAL, LEFT, RIGHT, SOURCES = range(5)
"""What an array of modes holds of each. From SOURCES on, it is the mode's share of each source."""

_DEAD = 37.0  # A mode that decays by exp(-37) in a step leaves less than rounding.
_FELT = 1e-3  # A mode that is smaller at the ends may be a spare state, with no rate to speak of.
_UNFELT = 1e-30  # Smaller values at the ends count as zero, so that no product becomes denormal.
SHORTEST_LAG = 1e-14  # Of the step. It stands in for a lag of zero.


class Modal(NamedTuple):
    size: int
    """The number of modes. If it is `fixed`, the loops over them are unrolled."""
    modes: Any
    """Shaped (mode, property, plant)."""
    inflow: Any
    outflow: Any
    """z at an end is outflow times the sum over the modes."""
    is_held: bool
    sources: int
    lags: Any
    """The actuator's lag at each end, or None if it enters by its mean alone."""
    norm_weights: Any
    """The matrix W of ‖z‖² = qᵀ W q, or None for the identity, which is the norm by mass."""

    def start(self, probes: Any) -> "ModalStepper":
        return ModalStepper(self, probes)


class _Form(State):
    """A symmetric 2 × 2 matrix, which is summed over the modes."""

    def __init__(self) -> None:
        self.left: Vec = 0.0
        self.right: Vec = 0.0
        self.cross: Vec = 0.0

    def add(self, weight: Vec, left: Vec, right: Vec) -> None:
        weighted = weight * left
        self.left = fma(weighted, left, self.left)
        self.right = fma(weight * right, right, self.right)
        self.cross = fma(weighted, right, self.cross)


class ModalStepper(Stepper):
    def __init__(self, scheme: Modal, probes: Any) -> None:
        self._scheme, self.coordinates, self.has_sources = scheme, scheme.size, scheme.sources > 0
        self._has_dead_modes = scheme.is_held and not (
            self.has_sources or scheme.lags is not None or scheme.norm_weights is not None
        )
        self._living = scheme.size
        self._inflow = [scheme.inflow[end] / scheme.outflow[end] for end in ENDS]
        self._ends = [State(input=0.0, echoing=0.0, free=0.0) for _ in ENDS]
        self._h = real(0.0)
        # What only a change of the step reads is kept apart from what every step does.
        self._given = Table(scheme.size, "rate decay mean moment gain lag dead_gain")
        self._modes = Table(
            scheme.size, "carried state from_left from_right decay of_input left right"
        )
        for mode in repeat(scheme.size):
            given, row = scheme.modes[mode], self._modes[mode]
            self._given[mode].rate, row.state = given[RATE], given[INITIAL]
            row.left = where(abs(given[LEFT]) > _UNFELT, given[LEFT], 0.0) * scheme.outflow[0]
            row.right = where(abs(given[RIGHT]) > _UNFELT, given[RIGHT], 0.0) * scheme.outflow[1]
        self._find_slowest()
        self._norm_weights = local_copy(scheme.norm_weights, scheme.size)
        self._probes = local_copy(probes, scheme.size)
        if probes is not None:
            self._probes_of_dead = Table(probes.length, "from_left from_right")
        # Without a held input, each source's last mean is an input too.
        self._first_lag = scheme.sources * (1 if scheme.is_held else 2)
        self._further_inputs = self._first_lag + len(ENDS) * (scheme.lags is not None)
        self._levels: dict[int, Vec] = {}
        if self._further_inputs:
            self._uptakes = local_array(scheme.size, self._further_inputs)
            self._at_ends = Table(self._further_inputs, "left right")
        if self.has_sources and not scheme.is_held:
            self._last_means = local_array(scheme.sources)

    def _find_slowest(self) -> None:
        """Each plant's slowest mode, and the range of modes in which those of the tile lie."""
        search = State(rate=math.inf)
        self._slowest = 0.0
        for mode in repeat(whole(self.coordinates)):
            given = self._scheme.modes[mode]
            is_felt = abs(given[LEFT]) + abs(given[RIGHT]) > _FELT
            is_slower = is_felt & (given[RATE] < search.rate)
            search.rate = where(is_slower, given[RATE], search.rate)
            self._slowest = where(is_slower, real(mode), self._slowest)
        self._first_slowest, self._past_slowest = whole(self.coordinates), whole(0)
        for mode in repeat(whole(self.coordinates)):
            with when(anywhere(self._slowest == mode)):
                self._first_slowest = minimum(mode, self._first_slowest)
                self._past_slowest = mode + 1

    def _forcing(self, row: Any) -> Vec:
        """The p of the last step."""
        left, right = (self._inflow[end] * self._ends[end].input for end in ENDS)
        return fma(row.left, left, row.right * right)

    def coordinate(self, index: Vec) -> Vec:
        row = self._modes[index]
        if self._has_dead_modes:
            return fma(self._given[index].dead_gain, self._forcing(row), row.state)
        return row.state

    def resize(self, stretch: Stretch, is_new: Vec) -> None:
        h, scheme = stretch.h, self._scheme
        with when(h != self._h):  # Most stretches differ from the last in their lean alone.
            self._h = h
            for mode in repeat(whole(scheme.size)):
                given = self._given[mode]
                given.decay, given.mean, given.moment = decay_integrals(h * given.rate)
        self._own, self._echo, self._dead = _Form(), _Form(), _Form()
        as_they_were = [end.free for end in self._ends]
        for end in self._ends:
            end.free, end.echoing = 0.0, where(is_new, 0.0, end.echoing)
        last_living = State(number=whole(-1))
        for mode in repeat(whole(scheme.size)):
            given, row = self._given[mode], self._modes[mode]
            state, decay, gain = self.coordinate(mode), given.decay, h * given.mean
            living_gain = gain
            if self._has_dead_modes:
                is_living = h * given.rate <= _DEAD
                decay, living_gain = where(is_living, decay, 0.0), where(is_living, gain, 0.0)
                given.dead_gain, row.state = gain - living_gain, 0.0
                weight = given.dead_gain * given.dead_gain
                self._dead.add(weight, row.left * self._inflow[0], row.right * self._inflow[1])
                last_living.number = where(anywhere(is_living), mode, last_living.number)
            if scheme.is_held:
                row.carried = decay * state
            else:
                given.lag = h * stretch.lean * (2.0 * given.moment - given.mean)
                living_gain = gain = fma(h, given.mean, given.lag)
                carried = fma(decay, state, -(given.lag * self._forcing(row)))
                row.carried = where(is_new, carried, row.carried)
                row.of_input = decay - given.lag / gain
                self._echo.add(row.of_input * gain, row.left, row.right)
            given.gain, row.decay = gain, decay
            row.from_left = living_gain * row.left * self._inflow[0]
            row.from_right = living_gain * row.right * self._inflow[1]
            self._own.add(gain, row.left, row.right)
            self._add_to_ends(row, row.carried)
        for end, free in zip(self._ends, as_they_were, strict=True):
            end.free = where(is_new, end.free, free)
        if self._has_dead_modes:
            if not isinstance(scheme.size, int):
                self._living = last_living.number + 1
            if self._probes is not None:
                self._resize_probes()
        if scheme.lags is not None:
            self._resize_curves(h)
        if self._further_inputs:
            self._resize_further_inputs()

    def _add_to_ends(self, row: Any, amount: Vec) -> None:
        left, right = self._ends
        left.free, right.free = fma(row.left, amount, left.free), fma(row.right, amount, right.free)

    def _resize_probes(self) -> None:
        """What a step's input adds to each probe through the dead modes."""
        for probe in repeat(self._probes.length):
            sums = State(left=0.0, right=0.0)
            for mode in repeat(whole(self.coordinates)):
                weight = self._given[mode].dead_gain * self._probes[probe, mode]
                sums.left = fma(weight, self._modes[mode].left, sums.left)
                sums.right = fma(weight, self._modes[mode].right, sums.right)
            self._probes_of_dead[probe].from_left = sums.left * self._inflow[0]
            self._probes_of_dead[probe].from_right = sums.right * self._inflow[1]

    def _resize_curves(self, h: Vec) -> None:
        """What a lag's curve adds to each mode, beyond what its mean does."""
        for end in repeat(whole(len(ENDS))):
            lag = self._scheme.lags[end]
            quickness = h / maximum(lag, SHORTEST_LAG * h)
            lag_decay, lag_mean, _ = decay_integrals(quickness)
            inflow = where(lag > 0.0, h * where(end == 0, *self._inflow), 0.0)
            for mode in repeat(whole(self.coordinates)):
                given, row = self._given[mode], self._modes[mode]
                _, apart, _ = decay_integrals(abs(h * given.rate - quickness))
                overlap = maximum(given.decay, lag_decay) * apart
                share = inflow * where(end == 0, row.left, row.right)
                self._uptakes[mode, self._first_lag + end] = share * fma(
                    -given.mean, lag_mean, overlap
                )

    def _resize_further_inputs(self) -> None:
        """What each of them adds to each mode in a step, and through all modes to the ends."""
        scheme = self._scheme
        for mode in repeat(whole(self.coordinates)):
            given = self._given[mode]
            for source in repeat(whole(scheme.sources)) if self.has_sources else ():
                share = scheme.modes[mode, SOURCES + source]
                self._uptakes[mode, source] = given.gain * share
                if not scheme.is_held:
                    self._uptakes[mode, scheme.sources + source] = -given.lag * share
        for index in repeat(whole(self._further_inputs)):
            sums = State(left=0.0, right=0.0)
            for mode in repeat(whole(self.coordinates)):
                uptake, row = self._uptakes[mode, index], self._modes[mode]
                sums.left = fma(row.left, uptake, sums.left)
                sums.right = fma(row.right, uptake, sums.right)
            self._at_ends[index].left, self._at_ends[index].right = sums.left, sums.right

    def _as_response(self, form: _Form) -> Response:
        left, right = self._inflow
        return Response(
            [[form.left * left, form.cross * right], [form.cross * left, form.right * right]]
        )

    def response(self, restart: Vec) -> Response:
        return self._as_response(self._own)

    def _take_in(self, index: int, level: Vec) -> None:
        """The ends feel a further input at once, and the modes in `correct`."""
        self._levels[index] = level
        self._add_to_ends(self._at_ends[index], level)

    def add_sources(self, restart: Vec, level_of: Callable[[Vec], Vec]) -> None:
        for source in range(self._scheme.sources):
            level = level_of(whole(source))
            self._take_in(source, level)
            if not self._scheme.is_held:
                self._take_in(self._scheme.sources + source, self._last_means[source])
                self._last_means[source] = level

    def add_lag(self, behind: Mapping[int, Vec]) -> None:
        for end, distance in behind.items() if self._scheme.lags is not None else ():
            self._take_in(self._first_lag + end, distance)

    def predict(self, restart: Vec, known: Mapping[int, Vec]) -> list[Vec]:
        values = self.response(restart).added_to([end.free for end in self._ends], known)
        if self._scheme.is_held:
            return values
        echoing = {index: end.echoing for index, end in enumerate(self._ends)}
        return self._as_response(self._echo).added_to(values, echoing)

    def correct(self, restart: Vec, inputs: Sequence[Vec]) -> Vec:
        left, right = inputs
        for end, level in zip(self._ends, inputs, strict=True):
            end.input, end.echoing, end.free = level, level, 0.0
        norm = State(squared=0.0)
        if self._has_dead_modes:
            dead = self._dead
            of_left = left * fma(dead.left, left, 2.0 * dead.cross * right)
            norm.squared = fma(dead.right * right, right, of_left)
        for mode in repeat(self._living):
            row = self._modes[mode]
            carried = row.carried
            for index, level in self._levels.items():
                carried = fma(self._uptakes[mode, index], level, carried)
            if self._scheme.is_held:
                state = fma(row.from_right, right, fma(row.from_left, left, carried))
                row.carried = kept = row.decay * state
            else:
                taken_up = fma(row.from_right, right, row.from_left * left)
                state, kept = carried + taken_up, row.decay * carried
                row.carried = fma(row.of_input, taken_up, kept)
            row.state = state
            norm.squared = fma(state, state, norm.squared)
            self._add_to_ends(row, kept)
        self._levels.clear()
        return norm.squared if self._norm_weights is None else self._weighted_norm()

    def _weighted_norm(self) -> Vec:
        """The matrix is symmetric, so half of it will do."""
        total = State(squares=0.0)
        for mode in repeat(self.coordinates):
            weights, state = self._norm_weights[mode], self._modes[mode].state
            others = sum_of_products(mode, lambda m: (weights[m], self._modes[m].state))  # noqa: B023
            total.squares = fma(state, fma(weights[mode], state, 2.0 * others), total.squares)
        return maximum(0.0, total.squares)

    def _weighted(self, weights: Any) -> Vec:
        """Over all modes, so that the order of the sum is the same for every tile."""
        return sum_of_products(self.coordinates, lambda m: (weights[m], self._modes[m].state))

    def probe(self, row: Vec) -> Vec:
        value = self._weighted(self._probes[row])
        if self._has_dead_modes:
            dead, (left, right) = self._probes_of_dead[row], self._ends
            value = fma(dead.from_right, right.input, fma(dead.from_left, left.input, value))
        return value

    def flush(self, squared_norm: Vec) -> None:
        for mode in repeat(self._living):
            self._modes[mode].carried = flushed(self._modes[mode].carried)

    def slow_coordinate(self) -> Vec:
        """What the slowest mode carries into the coming step."""
        slowest = State(carried=0.0)
        for mode in repeat(self._first_slowest, self._past_slowest):
            is_slowest = self._slowest == mode
            slowest.carried = where(is_slowest, self._modes[mode].carried, slowest.carried)
        return slowest.carried
