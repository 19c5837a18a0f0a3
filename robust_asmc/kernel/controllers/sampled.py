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
    takes_means: bool
    """Whether the scheme takes an input's mean over a step, or its value at the end."""
    modules: Modules | None

    def start(self, plant: Plant) -> "SampledController":
        return SampledController(self, plant)


class _Loop(State):
    """The law and the actuator of one loop."""

    def __init__(self, settings: Sampled, index: int) -> None:
        sampling, wiring = settings.sampling, settings.wiring[index]
        assert wiring.drives is not None
        self.index, self.drives, self._settings = index, wiring.drives, settings
        self.law = settings.law.start(index, sampling.ticks_per_sample * sampling.dt)
        self.command = self.current = self.input = self.saturated_time = 0.0
        self.excess = self._largest = 0.0
        self.module = settings.modules.at(index) if settings.modules else None
        # A beam's loop that heats inside leaves its module to the feedforward.
        self.drives_module = self.module is not None and wiring.drives == index
        self._reads_module = wiring.reads == index
        self._actuator = -self.module.equilibrium if self.module and self.drives_module else 0.0

    def resize(self, h: Vec) -> None:
        if self._settings.lag is not None:
            self._kept, mean, _ = decay_integrals(h / self._settings.lag[self.index])
            self._left_in_input = where(self._settings.takes_means, mean, self._kept)

    def hold(self, sample: Sample, reading: Vec, at_ends: Sequence[Vec], held_for: Vec) -> None:
        """Choose the command until the next sample."""
        least, most = self._settings.limits.of(self.index, sample.is_running)
        module = self.module
        if module:
            temperature = module.temperature(reading if self._reads_module else at_ends[self.index])
        if module and self.drives_module:
            least, most = module.input_range(temperature, (least, most))
            ahead = module.feedforward
            wanted = self.law.decide(sample, least - ahead, most - ahead) + ahead
        else:
            wanted = self.law.decide(sample, least, most)
        self.command = clamp(wanted, least, most)
        self.excess = where(sample.is_running, self._excess(wanted, least, most), 0.0)
        self.saturated_time += where(self.excess != 0.0, held_for, 0.0)
        if module:
            to_module = self.command
            if not self.drives_module:
                alone = where(sample.is_running, module.feedforward, 0.0)
                to_module = maximum(module.input_range(temperature, (-math.inf, alone))[0], alone)
            self.current = module.commanded_current(temperature, to_module)

    def _excess(self, wanted: Vec, least: Vec, most: Vec) -> Vec:
        """How far the law asks beyond a limit.

        On the limit itself only rounding would decide. So a decay onto it stays held back, and a
        start from it is not held back.
        """
        self._largest = maximum(abs(wanted), self._largest)
        is_tied = minimum(abs(wanted - least), abs(wanted - most)) <= ROUNDING * self._largest
        has_crept = abs(self.excess) <= _CREEPING * self._largest
        return where(is_tied, where(has_crept, self.excess, 0.0), wanted - self.command)

    def module_input(self, at_end: Vec) -> Vec:
        assert self.module
        return self.module.true_input(self.module.temperature(at_end), self.current)

    def follow(self, held: Vec) -> Vec | None:
        """Set the step's `input`, behind any lag. Returns how far the actuator was behind."""
        if self._settings.lag is None:
            self.input = held
            return None
        behind = flushed(self._actuator - held)
        self._actuator = fma(self._kept, behind, held)
        self.input = fma(self._left_in_input, behind, held)
        return behind


class SampledController(Controller):
    def __init__(self, settings: Sampled, plant: Plant) -> None:
        self.wiring, self._settings, self._plant = settings.wiring, settings, plant
        self._loops = {index: _Loop(settings, index) for index in self.acting}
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
        loops = range(len(self.wiring))
        self._sample([plant.setpoints.at(loop, 0) for loop in loops] if plant.setpoints else None)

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
        return {
            index: share * loop.current * (new_ends[index] - self._ends[index].value)
            for index, loop in self._loops.items()
            if self._settings.lag is None or not loop.drives_module
        }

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

        for index, loop in self._loops.items():
            held = loop.command
            if loop.drives_module:
                held = loop.module_input(self._ends[index].value)
            elif loop.module:
                deliver(index, loop.module_input(self._ends[index].value))
            distance = loop.follow(held)
            deliver(loop.drives, loop.input)
            if distance is not None and loop.drives in ENDS:
                behind[loop.drives] = distance
        return at_ends, behind

    def sense(self, step: Step, signals: Sequence[Vec]) -> None:
        self._sensors.follow(signals)
        setpoints, loops = self._plant.setpoints, range(len(self.wiring))
        with when(step.end >= self._tick + 1):
            self._tick += 1
            self._sensors.remember(self._tick)
            with when(self._tick == self._next_sample):
                self._sample(
                    [setpoints.sampled_after(step, n) for n in loops] if setpoints else None
                )

    def _sample(self, setpoints: Sequence[Vec] | None) -> None:
        sampling, limits, tick = self._settings.sampling, self._settings.limits, self._tick
        self._next_sample, self._has_just_sampled = tick + sampling.ticks_per_sample, whole(1)

        def errors_of(values: Sequence[Vec]) -> list[Vec]:
            if setpoints is None:
                return list(values)
            return [value - setpoint for value, setpoint in zip(values, setpoints, strict=True)]

        self._bin = self._bin + 1 & close_calls.BINS - 1
        readings = self._sensors.read(tick, self._note_call)
        errors = errors_of(readings)
        with when(tick >= sampling.tail_start):
            true_errors = errors_of([self._sensors.truth(n) for n in range(len(self.wiring))])
            for chatter, true, measured in zip(self._chatter, true_errors, errors, strict=True):
                chatter.true = fma(true, true, chatter.true)
                chatter.measured = fma(measured, measured, chatter.measured)
        late = (tick + _ON_THE_TICK) * sampling.dt
        sample = Sample(
            time=tick * sampling.dt_as_ratio[0] / sampling.dt_as_ratio[1],
            is_running=limits.start <= late,
            is_adapting=limits.adapt_start <= late,
            errors=errors,
            setpoints=setpoints or [0.0] * len(errors),
            note_call=self._note_call,
        )
        held_for = sampling.dt * minimum(real(sampling.ticks_per_sample), sampling.duration - tick)
        at_ends = [end.value for end in self._ends]
        for index, loop in self._loops.items():
            loop.hold(sample, readings[index], at_ends, held_for)
            self._effort = fma(held_for * loop.command, loop.command, self._effort)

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

    def current(self, loop: int) -> Vec:
        return self._loops[loop].current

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
