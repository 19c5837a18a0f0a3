"""Digital control: read y, let a law choose u, limit it, and hold it until the next sample.

Samples fall on ticks, which are the multiples of dt. Graded steps may lie between two ticks.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers import close_calls
from robust_asmc.kernel.controllers.controller import (
    ROUNDING,
    Controller,
    Limits,
    Plant,
    Totals,
    Wiring,
)
from robust_asmc.kernel.controllers.courses import Courses
from robust_asmc.kernel.controllers.laws import Equations, PaperGains, Sample
from robust_asmc.kernel.controllers.peltier import Modules
from robust_asmc.kernel.controllers.sensors import Sensors, SensorSettings
from robust_asmc.kernel.inputs.clock import Step, Stretch
from robust_asmc.kernel.schemes.stepper import ENDS
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    clamp,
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
from robust_asmc.kernel.vectors.functions import decay_integrals, flushed

_ON_THE_TICK = 1e-6  # Of dt. A start on a sample instant must survive rounding.
_CREEPING = 1e-3  # Of the largest command. A law that is this near its limit may decay onto it.


class Sampling(NamedTuple):
    dt: float
    dt_as_ratio: tuple[float, float]
    """So that 3 × 0.3 s is 0.9 s, and not just under it."""
    ticks_per_sample: int
    tail_start: int
    """The first tick whose sample counts as chatter."""
    duration: float
    """In ticks."""


class Sampled(NamedTuple):
    wiring: tuple[Wiring, ...]
    law: PaperGains | Equations
    sampling: Sampling
    limits: Limits
    sensors: SensorSettings
    lag: Any
    """Each actuator's, or None."""
    gains: Courses | None
    """The share of its input that each actuator delivers."""
    takes_means: bool
    """Whether the scheme takes an input's mean over a step, or its value at the end."""
    modules: Modules | None

    def start(self, plant: Plant) -> "SampledController":
        return SampledController(self, plant)


class _Module(State):
    """One of a beam's modules, whose current is held between the samples."""

    def __init__(self, constants: Modules) -> None:
        self.constants, self.current = constants, 0.0

    def feed_forward(self, temperature: Vec, is_running: Vec) -> None:
        """As it does if no loop drives it."""
        alone = where(is_running, self.constants.feedforward, 0.0)
        least, _ = self.constants.input_range(temperature, (-math.inf, alone))
        self.current = self.constants.commanded_current(temperature, maximum(least, alone))

    def input(self, at_end: Vec) -> Vec:
        return self.constants.true_input(self.constants.temperature(at_end), self.current)


class _Loop(State):
    """The law and the actuator of one loop."""

    def __init__(self, settings: Sampled, index: int, modules: dict[int, _Module]) -> None:
        sampling, wiring = settings.sampling, settings.wiring[index]
        assert wiring.drives is not None
        self.index, self.drives, self._settings = index, wiring.drives, settings
        self.law = settings.law.start(index, sampling.ticks_per_sample * sampling.dt)
        self.command = self.earlier_command = self.input = self.saturated_time = 0.0
        self.excess = self._largest = 0.0
        self.module = modules.get(wiring.drives)
        self._without_input = -self.module.constants.equilibrium if self.module else 0.0
        self._actuator = self._without_input
        self._has_gain = settings.gains is not None and settings.gains.has(index)
        self.gain = 1.0
        """The actuator's, over the last step."""

    def resize(self, h: Vec) -> None:
        if self._settings.lag is not None:
            self._kept, mean, _ = decay_integrals(h / self._settings.lag[self.index])
            self._left_in_input = where(self._settings.takes_means, mean, self._kept)

    def hold(self, sample: Sample, temperatures: Sequence[Vec], held_for: Vec) -> None:
        """Choose the command until the next sample. `temperatures` are those of a beam's modules,
        as the controller believes them."""
        least, most = self._settings.limits.of(self.index, sample.is_running)
        module = self.module
        if module:
            least, most = module.constants.input_range(temperatures[self.drives], (least, most))
            ahead = module.constants.feedforward
            wanted = self.law.decide(sample, least - ahead, most - ahead) + ahead
        else:
            wanted = self.law.decide(sample, least, most)
        self.earlier_command, self.command = self.command, clamp(wanted, least, most)
        self.excess = where(sample.is_running, self._excess(wanted, least, most), 0.0)
        self.saturated_time += where(self.excess != 0.0, held_for, 0.0)
        if module:
            temperature = temperatures[self.drives]
            module.current = module.constants.commanded_current(temperature, self.command)

    def _excess(self, wanted: Vec, least: Vec, most: Vec) -> Vec:
        """How far the law asks beyond a limit.

        On the limit itself only rounding would decide. So a decay onto it stays held back, and a
        start from it is not held back.
        """
        self._largest = maximum(abs(wanted), self._largest)
        is_tied = minimum(abs(wanted - least), abs(wanted - most)) <= ROUNDING * self._largest
        has_crept = abs(self.excess) <= _CREEPING * self._largest
        return where(is_tied, where(has_crept, self.excess, 0.0), wanted - self.command)

    def follow(self, held: Vec, step: Step) -> Vec | None:
        """Set the step's `input`, behind any lag. Returns how far the actuator was behind."""
        behind, self.input = None, held
        if self._settings.lag is not None:
            behind = flushed(self._actuator - held)
            self._actuator = fma(self._kept, behind, held)
            self.input = fma(self._left_in_input, behind, held)
        if not (self._settings.gains and self._has_gain):
            return behind
        half = 0.5 * step.stretch.h
        self.gain = self._settings.gains.between(self.index, step.middle - half, step.middle + half)
        self.input = fma(self.gain, self.input - self._without_input, self._without_input)
        return None if behind is None else self.gain * behind


class SampledController(Controller):
    def __init__(self, settings: Sampled, plant: Plant) -> None:
        self.wiring, self._settings, self._plant = settings.wiring, settings, plant
        modules = settings.modules
        self._modules = {end: _Module(modules.at(end)) for end in ENDS} if modules else {}
        self._loops = {index: _Loop(settings, index, self._modules) for index in self.acting}
        self._drivers = {loop.drives: loop for loop in self._loops.values() if loop.module}
        self._left_alone = [end for end in self._modules if end not in self._drivers]
        self._ends = [State(value=value) for value in plant.initial_ends]
        self._chatter = [State(true=0.0, measured=0.0) for _ in self.wiring]
        self._effort, self._bin = 0.0, whole(0)
        self._calls = local_array(len(self.wiring), len(close_calls.KINDS), close_calls.BINS)
        truths = [
            plant.initial_ends[w.reads]
            if w.reads in ENDS
            else plant.initial_probes[w.reads - len(ENDS)]
            for w in self.wiring
        ]
        self._sensors = Sensors(settings.sensors, truths)
        self._tick, self._next_sample, self._has_just_sampled = whole(0), whole(0), whole(0)
        self._sensors.remember(self._tick)
        setpoints = plant.setpoints
        self._sample([setpoints.at(n, 0) for n in range(setpoints.count)] if setpoints else None)

    def resize(self, stretch: Stretch) -> None:
        """The law keeps its own period, whatever the step."""
        self._sensors.resize(stretch.h)
        for loop in self._loops.values():
            loop.resize(stretch.h)

    def advance(self, step: Step) -> tuple[list[Vec], Vec]:
        stepper, disturbances = self._plant.stepper, self._plant.disturbances
        restart = step.stretch.follows_a_jump | (self._has_just_sampled == 1)
        self._has_just_sampled = 0
        at_ends, behind = self._actuate(step)
        stepper.add_lag(behind)
        stepper.add_heat(restart, step)
        if stepper.has_sources:
            stepper.add_sources(restart, lambda source: disturbances[len(ENDS) + source, step.slot])
        inputs = {end: disturbances[end, step.slot] for end in ENDS}
        for end, level in at_ends.items():
            inputs[end] += level
        values = stepper.predict(restart, inputs)
        if self._settings.modules:
            more = self._warming(values)
            values = stepper.response(restart).added_to(values, more)
            for end, level in more.items():
                inputs[end] += level
        for end in ENDS:
            self._ends[end].value = values[end]
        return values, stepper.correct(restart, list(inputs.values()))

    def _warming(self, new_ends: Sequence[Vec]) -> dict[int, Vec]:
        """A module's input is its current times its temperature, which moves during the step. This
        is what that adds, unless the input passes a lag."""
        share = where(self._settings.takes_means, 0.5, 1.0)
        found = {}
        for end, module in self._modules.items():
            loop = self._drivers.get(end)
            if loop is None or self._settings.lag is None:
                found[end] = share * module.current * (new_ends[end] - self._ends[end].value)
                found[end] *= loop.gain if loop else 1.0
        return found

    def _actuate(self, step: Step) -> tuple[dict[int, Vec], dict[int, Vec]]:
        """Add the inputs inside to their sources. Returns those at the ends, and how far behind
        the actuators there are."""
        at_ends: dict[int, Vec] = {}
        behind: dict[int, Vec] = {}

        def deliver(channel: int, level: Vec) -> None:
            if channel in ENDS:
                at_ends[channel] = at_ends[channel] + level if channel in at_ends else level
            else:
                self._plant.disturbances[channel, step.slot] += level

        for end in self._left_alone:
            deliver(end, self._modules[end].input(self._ends[end].value))
        for loop in self._loops.values():
            held = loop.module.input(self._ends[loop.drives].value) if loop.module else loop.command
            distance = loop.follow(held, step)
            deliver(loop.drives, loop.input)
            if distance is not None and loop.drives in ENDS:
                behind[loop.drives] = distance
        return at_ends, behind

    def sense(self, step: Step, signals: Sequence[Vec]) -> None:
        self._sensors.follow(signals)
        setpoints = self._plant.setpoints
        with when(step.end >= self._tick + 1):
            self._tick += 1
            self._sensors.remember(self._tick)
            with when(self._tick == self._next_sample):
                self._sample(
                    [setpoints.sampled_after(step, n) for n in range(setpoints.count)]
                    if setpoints
                    else None
                )

    def _sample(self, setpoints: Sequence[Vec] | None) -> None:
        sampling, limits, tick = self._settings.sampling, self._settings.limits, self._tick
        self._next_sample, self._has_just_sampled = tick + sampling.ticks_per_sample, whole(1)

        def errors_of(values: Sequence[Vec]) -> list[Vec]:
            if setpoints is None:
                return list(values)
            return [value - setpoints[loop] for loop, value in enumerate(values)]

        self._bin = self._bin + 1 & close_calls.BINS - 1
        time = tick * sampling.dt_as_ratio[0] / sampling.dt_as_ratio[1]
        readings = self._sensors.read(tick, time, self._note_call)
        errors = errors_of(readings)
        with when(tick >= sampling.tail_start):
            true_errors = errors_of([self._sensors.truth(n) for n in range(len(self.wiring))])
            for chatter, true, measured in zip(self._chatter, true_errors, errors, strict=True):
                chatter.true = fma(true, true, chatter.true)
                chatter.measured = fma(measured, measured, chatter.measured)
        late = (tick + _ON_THE_TICK) * sampling.dt
        sample = Sample(
            time=time,
            is_running=limits.start <= late,
            is_adapting=limits.adapt_start <= late,
            errors=errors,
            setpoints=setpoints or [0.0] * len(errors),
            note_call=self._note_call,
        )
        held_for = sampling.dt * minimum(real(sampling.ticks_per_sample), sampling.duration - tick)
        temperatures = [self._believed_temperature(end, readings) for end in self._modules]
        for loop in self._loops.values():
            loop.hold(sample, temperatures, held_for)
            self._effort = fma(held_for * loop.command, loop.command, self._effort)
        for end in self._left_alone:
            self._modules[end].feed_forward(temperatures[end], sample.is_running)

    def _believed_temperature(self, end: int, readings: Sequence[Vec]) -> Vec:
        """A module goes by the reading of its own loop, if that reads its end."""
        loop = self._drivers[end].index if end in self._drivers else end
        is_read = loop < len(self.wiring) and self.wiring[loop].reads == end
        value = readings[loop] if is_read else self._ends[end].value
        return self._modules[end].constants.temperature(value)

    def _note_call(self, loop: int, kind: int, closeness: Vec) -> None:
        if loop in self._loops:
            place = loop, kind, self._bin
            self._calls[place] = maximum(closeness, self._calls[place])

    def flush(self) -> None:
        for loop in self._loops.values():
            loop.law.flush()

    def command(self, loop: int, lean: Vec) -> Vec:
        return self._loops[loop].command

    def gain(self, loop: int) -> Vec:
        return self._loops[loop].law.gain

    def watched(self, loop: int) -> list[Vec]:
        own = self._loops[loop]
        return [*own.law.states(), own.command, own.excess]

    def earlier_command(self, loop: int) -> Vec:
        return self._loops[loop].earlier_command

    def current(self, end: int) -> Vec:
        return self._modules[end].current

    def applied_input(self, loop: int) -> Vec:
        return self._loops[loop].input

    def sensor_output(self, loop: int) -> Vec:
        return self._sensors.output(loop)

    def write_totals(self, totals: Totals) -> None:
        totals.effort.store(self._effort)
        for index, chatter in enumerate(self._chatter):
            totals.chatter[index], totals.measured_chatter[index] = chatter.true, chatter.measured
        for index, loop in self._loops.items():
            totals.final_gain[index] = loop.law.gain
            totals.saturated_time[index] = loop.saturated_time
            loop.law.finish()
            for kind in close_calls.KINDS:
                for number in repeat(whole(close_calls.BINS)):
                    totals.close_calls[index, kind, number] = self._calls[index, kind, number]
