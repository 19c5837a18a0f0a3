"""The paper's law in the sense of Filippov: u = -k z - M Sign z, M' = γ |z| - α M.

Each loop reads and drives one end, and z is measured from its set-point. The relay uses a
predicted M, which the trapezoid rule then corrects.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.controller import Controller, Limits, Plant, Totals, Wiring
from robust_asmc.kernel.controllers.laws import PaperGains, adaptation_drive
from robust_asmc.kernel.controllers.relay import Relay, switching
from robust_asmc.kernel.inputs.clock import Step, Stretch
from robust_asmc.kernel.schemes.stepper import ENDS, Response
from robust_asmc.kernel.vectors import State, Vec, clamp, fma, maximum, when, where
from robust_asmc.kernel.vectors.functions import flushed


class Continuous(NamedTuple):
    """The ideal controller, whose term -k z is part of the operator."""

    wiring: tuple[Wiring, ...]
    gains: PaperGains
    limits: Limits
    all_adapt_after: float
    """The latest time at which a plant begins to adapt, or -inf if all do from the start."""
    takes_means: bool
    """Whether the scheme takes an input's mean over a step, or its value at the end."""

    def start(self, plant: Plant) -> "ContinuousController":
        return (_OnAverage if self.takes_means else _AtTheNewLevel)(self, plant)


class AdaptiveLoop(State):
    """One update of the gain M keeps `retention` times M, and adds the `pull` of the last error and
    of the new one. A pull is `uptake` times |z|."""

    def __init__(self, index: int, end: int, gains: PaperGains, value: Vec) -> None:
        self.index, self.end, self._gains = index, end, gains
        self.k, self._dead_zone = gains.k[index], gains.dead_zone[index]
        self.gain, self.error, self.setpoint = gains.initial_gain[index], value, 0.0
        self.retention, self.uptake, self.pull = 1.0, 0.0, 0.0
        self.command = self.input = self.previous_input = 0.0

    def size_adaptation(self, h: Vec, adapts: Vec) -> None:
        """Until it adapts, M keeps its value."""
        leak = 0.5 * h * self._gains.alpha[self.index]
        share = 1.0 / (1.0 + leak)
        self.retention = where(adapts, maximum(1.0 - leak, 0.0) * share, 1.0)
        self.uptake = where(adapts, 0.5 * h * self._gains.gamma[self.index] * share, 0.0)
        self.update_pull()

    def update_pull(self) -> None:
        self.pull = self.uptake * adaptation_drive(self.error, self._dead_zone)

    def gain_at_end(self) -> Vec:
        """M at the end of the coming step, if z stays as it is."""
        return fma(2.0, self.pull, self.retention * self.gain)

    def mean_gain(self) -> Vec:
        return fma(fma(0.5, self.retention, 0.5), self.gain, self.pull)

    def adapt(self, error: Vec) -> None:
        """End a step with this error."""
        known = fma(self.retention, self.gain, self.pull)
        self.error = error
        self.update_pull()
        self.gain = known + self.pull

    def feedback(self) -> Vec:
        return switching(self.gain, self.error) - self.k * self.error


class ContinuousController(Controller):
    """What all continuous controllers share. Each kind has its own `_solve`."""

    weights_of_setpoint: tuple[float, float] | None
    """If the operator holds -k z, the weights of r at a step's start and end in the input k r."""

    def __init__(self, settings: Continuous, plant: Plant) -> None:
        self.wiring, self._settings, self._plant = settings.wiring, settings, plant
        self._ends = [State(value=value) for value in plant.initial_ends]
        self._effort = 0.0
        self.loops: dict[int, Any] = {}
        for index in self.acting:
            end = self.wiring[index].reads
            self.loops[index] = AdaptiveLoop(index, end, settings.gains, plant.initial_ends[end])

    def begin(self, time: Vec) -> None:
        """Start afresh from the present errors."""
        for loop in self.loops.values():
            loop.command = loop.feedback()
            loop.update_pull()

    def answer_jump(self, time: Vec) -> None:
        setpoints = self._plant.setpoints
        commands = {index: loop.command for index, loop in self.loops.items()}
        if setpoints:
            for index, loop in self.loops.items():
                loop.error -= setpoints.at(index, 0) - loop.setpoint
                loop.setpoint = setpoints.at(index, 0)
        self.begin(time)
        for index, loop in self.loops.items():
            still_slides = (loop.error == 0.0) & (time > 0.0)
            loop.command = where(still_slides, commands[index], loop.command)

    def resize(self, stretch: Stretch) -> None:
        self._size_adaptation(stretch, math.inf)
        if self._plant.stepper.is_linear:
            self._meet(self._plant.stepper.response(stretch.follows_a_jump))

    def _meet(self, response: Response) -> None:
        """Make ready for steps in which the plant has this response."""
        raise NotImplementedError

    def _size_adaptation(self, stretch: Stretch, time: Vec) -> None:
        for loop in self.loops.values():
            loop.size_adaptation(stretch.h, self._settings.limits.adapt_start < time)

    def advance(self, step: Step) -> tuple[list[Vec], Vec]:
        stepper, disturbances = self._plant.stepper, self._plant.disturbances
        restart, setpoints = step.stretch.follows_a_jump, self._plant.setpoints
        stepper.add_heat(restart, step)
        if stepper.has_sources:
            stepper.add_sources(restart, lambda source: disturbances[len(ENDS) + source, step.slot])
        inputs = {end: disturbances[end, step.slot] for end in ENDS}
        if setpoints:
            for index, loop in self.loops.items():
                before, after = setpoints.at(index, step.slot), setpoints.at(index, step.slot + 1)
                loop.setpoint = after
                if self.weights_of_setpoint:
                    early, late = self.weights_of_setpoint
                    inputs[loop.end] += loop.k * fma(early, before, late * after)
        is_awaited = step.middle - 2.0 * step.stretch.h <= self._settings.all_adapt_after
        with when(is_awaited, rarely=True):
            self._size_adaptation(step.stretch, step.middle)
        free = stepper.predict(restart, inputs)
        if not stepper.is_linear:
            self._meet(stepper.response(restart))
        if setpoints:
            for loop in self.loops.values():
                free[loop.end] -= loop.setpoint
        own_inputs, values = self._solve(stepper.response(restart), free, step)
        for end, level in own_inputs.items():
            inputs[end] += level
        if setpoints:
            for loop in self.loops.values():
                values[loop.end] += loop.setpoint
        for end in ENDS:
            self._ends[end].value = values[end]
        return values, stepper.correct(restart, list(inputs.values()))

    def _solve(
        self, response: Response, free: Sequence[Vec], step: Step
    ) -> tuple[dict[int, Vec], list[Vec]]:
        """Choose the step's inputs, given what the ends would do without them, and end the step.

        Returns the inputs by their end, and the new values at the ends less any set-point.
        """
        raise NotImplementedError

    def settle(self, loop: AdaptiveLoop, error: Vec, command: Vec, step: Step) -> None:
        """End a step with these values at the new time level."""
        loop.adapt(error)
        squares = fma(loop.command, loop.command, command * command)
        self._effort = fma(0.5 * step.stretch.h, squares, self._effort)
        loop.command = command

    def flush(self) -> None:
        for loop in self.loops.values():
            loop.gain = flushed(loop.gain)

    def command(self, loop: int, lean: Vec) -> Vec:
        return self.loops[loop].command

    def gain(self, loop: int) -> Vec:
        return self.loops[loop].gain

    def sensor_output(self, loop: int) -> Vec:
        return self._ends[self.wiring[loop].reads].value

    def write_totals(self, totals: Totals) -> None:
        totals.effort.store(self._effort)
        for index, loop in self.loops.items():
            totals.final_gain[index] = loop.gain


class _Ideal(ContinuousController):
    def __init__(self, settings: Continuous, plant: Plant) -> None:
        super().__init__(settings, plant)
        self.begin(0.0)

    def _meet(self, response: Response) -> None:
        self._relay = Relay(response, [loop.end for loop in self.loops.values()])


class _AtTheNewLevel(_Ideal):
    weights_of_setpoint = 0.0, 1.0

    def _solve(
        self, response: Response, free: Sequence[Vec], step: Step
    ) -> tuple[dict[int, Vec], list[Vec]]:
        gains = {loop.end: loop.gain_at_end() for loop in self.loops.values()}
        inputs, errors = self._relay.solve(free, gains)
        for loop in self.loops.values():
            error = errors[loop.end]
            self.settle(loop, error, inputs[loop.end] - loop.k * error, step)
        return inputs, errors


class _OnAverage(_Ideal):
    weights_of_setpoint = 0.5, 0.5

    def _solve(
        self, response: Response, free: Sequence[Vec], step: Step
    ) -> tuple[dict[int, Vec], list[Vec]]:
        gains = {loop.end: loop.mean_gain() for loop in self.loops.values()}
        inputs, errors = self._relay.solve(free, gains)
        squares = 0.0
        for loop in reversed(self.loops.values()):
            mean_command = fma(-0.5 * loop.k, loop.error + errors[loop.end], inputs[loop.end])
            squares = fma(mean_command, mean_command, squares)
            loop.adapt(errors[loop.end])
            loop.previous_input, loop.input = loop.input, inputs[loop.end]
        self._effort = fma(step.stretch.h, squares, self._effort)
        return inputs, errors

    def command(self, loop: int, lean: Vec) -> Vec:
        """While an end slides, its command is extrapolated from the last two means."""
        own = self.loops[loop]
        sliding = clamp(fma(lean, own.input - own.previous_input, own.input), -own.gain, own.gain)
        return where(abs(own.error) > 0.0, own.feedback(), sliding)
