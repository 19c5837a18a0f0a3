"""What a sampled controller computes for one loop at each sample: the paper's law, or a user's."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.close_calls import (
    OF_COMMAND,
    OF_STATES,
    ON_DECIDED,
    Decided,
    closeness,
)
from robust_asmc.kernel.controllers.relay import switching
from robust_asmc.kernel.formulas import Formula
from robust_asmc.kernel.vectors import State, Vec, fma, is_nan, maximum, minimum, vector, where
from robust_asmc.kernel.vectors.functions import flushed

ERROR, TIME, LEAST, MOST, SETPOINT, COMMAND, OTHER_ERROR, ERRORS = range(8)
STATES = ERRORS + 16
GENERATED = STATES + 64
"""The signals of a written law's formulas. From ERRORS on they are each loop's error, from STATES
on the law's states, and from GENERATED on each set-point and then each named disturbance."""


class Sample(NamedTuple):
    time: Vec
    is_running: Vec
    is_adapting: Vec
    errors: Sequence[Vec]
    """Each loop's reading less its set-point."""
    setpoints: Sequence[Vec]
    """They are followed by the named disturbances."""
    note_call: Callable[[int, int, Vec], None]
    """Takes a loop, a kind of decision, and its closeness."""


class Law(State):
    """One loop's law."""

    gain: Vec
    """The gain that the last command came from."""

    def decide(self, sample: Sample, least: Vec, most: Vec) -> Vec:
        """The command u. The controller will cut it off at these limits."""
        raise NotImplementedError

    def states(self) -> list[Vec]:
        raise NotImplementedError

    def flush(self) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Write what the law has to report of the run."""


class PaperGains(NamedTuple):
    """Arrays with a value for each loop."""

    k: Any
    gamma: Any
    alpha: Any
    dead_zone: Any
    initial_gain: Any

    def start(self, loop: int, period: Vec) -> Law:
        return _PaperLaw(self, loop, period)


def adaptation_drive(error: Vec, dead_zone: Vec) -> Vec:
    """|z| outside the dead zone, and zero inside."""
    return where(abs(error) > dead_zone, abs(error), 0.0)


class _PaperLaw(Law):
    """u = -k y - M sign y, and then M += T_s (γ |y| - α M)."""

    def __init__(self, gains: PaperGains, loop: int, period: Vec) -> None:
        self._loop, self._k, self._dead_zone = loop, gains.k[loop], gains.dead_zone[loop]
        self._retention = maximum(1.0 - period * gains.alpha[loop], 0.0)
        self._uptake = period * gains.gamma[loop]
        self.gain = self._next_gain = gains.initial_gain[loop]

    def decide(self, sample: Sample, least: Vec, most: Vec) -> Vec:
        error, self.gain = sample.errors[self._loop], self._next_gain
        drive = adaptation_drive(error, self._dead_zone)
        adapted = fma(self._uptake, drive, self._retention * self.gain)
        self._next_gain = where(sample.is_adapting, adapted, self.gain)
        sample.note_call(self._loop, OF_COMMAND, closeness(self.gain, error))
        at_dead_zone = closeness(self._uptake * self._dead_zone, abs(error) - self._dead_zone)
        sample.note_call(self._loop, OF_STATES, at_dead_zone)
        return switching(self.gain, error) - self._k * error

    def states(self) -> list[Vec]:
        return [self.gain]

    def flush(self) -> None:
        self.gain, self._next_gain = flushed(self.gain), flushed(self._next_gain)


class Equations(NamedTuple):
    """A written law."""

    command: Formula
    updates: tuple[Formula, ...]
    """Each state's next value."""
    watched: int
    """So many of the states are the user's. Any other only marks the first sample."""
    gain: int | None
    """The state that counts as the gain."""
    analog: tuple[int, ...]
    """The signals that move smoothly with a reading."""
    constants: Any
    """Shaped (constant, loop, plant)."""
    initial: Any
    """Shaped (state, loop, plant)."""
    failed_at: Any
    """An output: for each loop, the first time at which u or a state was NaN, or else infinity."""

    def start(self, loop: int, period: Vec) -> Law:
        return _WrittenLaw(self, loop)


class _WrittenLaw(Law):
    def __init__(self, equations: Equations, loop: int) -> None:
        self._equations, self._loop = equations, loop
        numbers = range(len(equations.updates))
        self._states = [State(value=equations.initial[number, loop]) for number in numbers]
        formulas = equations.command, *equations.updates
        used = sorted({number for formula in formulas for number in formula.constants})
        self._constants = {number: equations.constants[number, loop] for number in used}
        self.gain, self._failed_at = 0.0, math.inf

    def decide(self, sample: Sample, least: Vec, most: Vec) -> Vec:
        equations, errors = self._equations, sample.errors
        signals = {
            ERROR: errors[self._loop],
            OTHER_ERROR: errors[1 - self._loop] if len(errors) == 2 else 0.0,
            TIME: sample.time,
            LEAST: least,
            MOST: most,
            SETPOINT: sample.setpoints[self._loop],
        }
        signals |= dict(enumerate(errors, ERRORS)) | dict(enumerate(sample.setpoints, GENERATED))
        signals |= {STATES + number: state.value for number, state in enumerate(self._states)}

        def signal(number: int) -> Decided:
            return Decided(vector(signals[number]), number in equations.analog)

        def value_of(formula: Formula, kind: int) -> Vec:
            found = formula.evaluate(signal, lambda n: Decided(self._constants[n]), ON_DECIDED)
            if found.closeness is not None:
                sample.note_call(self._loop, kind, found.closeness)
            return found.value

        if equations.gain is not None:
            self.gain = self._states[equations.gain].value
        command = signals[COMMAND] = value_of(equations.command, OF_COMMAND)
        has_failed = is_nan(command)
        for number, state in enumerate(self._states):
            moves = sample.is_adapting if number == equations.gain else sample.is_running
            state.value = where(moves, value_of(equations.updates[number], OF_STATES), state.value)
            has_failed |= is_nan(state.value)
        earliest = minimum(sample.time, self._failed_at)
        self._failed_at = where(has_failed & sample.is_running, earliest, self._failed_at)
        return where(is_nan(command), 0.0, command)

    def states(self) -> list[Vec]:
        return [state.value for state in self._states[: self._equations.watched]]

    def flush(self) -> None:
        for state in self._states:
            state.value = flushed(state.value)

    def finish(self) -> None:
        self._equations.failed_at[self._loop] = self._failed_at
