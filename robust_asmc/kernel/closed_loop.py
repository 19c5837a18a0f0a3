"""The closed loop: one time loop for every scheme and every controller."""

from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.controller import Controller, Plant, Totals
from robust_asmc.kernel.inputs.clock import Block, Clock, Step, Stretch
from robust_asmc.kernel.inputs.own_jumps import OwnJumps, Restarts
from robust_asmc.kernel.inputs.setpoints import SetPoints, SetPointSignals
from robust_asmc.kernel.inputs.signals import Generator
from robust_asmc.kernel.outputs.moments import Moments, MomentSums
from robust_asmc.kernel.outputs.peaks import PeakFinder
from robust_asmc.kernel.outputs.recorder import (
    GainPeaks,
    GainWatcher,
    Histories,
    HistoryRecorder,
)
from robust_asmc.kernel.outputs.trace import Rows, Trace, Tracer
from robust_asmc.kernel.schemes.stepper import ENDS, Stepper
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    fma,
    give_up,
    kernel,
    maximum,
    repeat,
    when,
    whole,
)

CANCELLED = 1
"""The outcome of a run that was stopped."""


class Probes(NamedTuple):
    """Weighted sums of z: the sensors inside, and z at point actuators."""

    weights: Any
    """Of the scheme's coordinates, shaped (probe, coordinate, plant)."""
    kinks: Any
    """What each loop's input adds to each probe, through the corner that a point actuator puts
    into z. It is shaped (probe, loop, plant), or None."""
    initial: Any
    trace: Any
    """Where their values go."""


class Inputs(NamedTuple):
    clock: Clock
    rows: Rows
    disturbances: Generator
    setpoints: SetPointSignals | None
    own_jumps: OwnJumps | None
    initial_ends: Any
    initial_squared_norm: Any
    end_masses: Any
    """Any mass at the ends that the scheme counts in the norm, and that is to come off it."""
    cancel: Any
    """Setting its first element stops the run."""


class Outputs(NamedTuple):
    totals: Totals
    peaks: PeakFinder
    gain_peaks: GainPeaks
    moments: Moments
    histories: Histories
    trace: Trace | None


class _Run(State):
    """One tile of plants under one controller."""

    def __init__(
        self, scheme: Any, controller: Any, probes: Probes | None, inputs: Inputs, outputs: Outputs
    ) -> None:
        self._probes, self._inputs, self._outputs = probes, inputs, outputs
        self._rows = inputs.rows
        self._setpoints = None
        if inputs.setpoints:
            self._setpoints = SetPoints(
                inputs.setpoints, self._rows.generated, inputs.clock.stretch(0)
            )
        ends = [inputs.initial_ends[end] for end in ENDS]
        self._end_masses = None
        if inputs.end_masses is not None:
            self._end_masses = [inputs.end_masses[end] for end in ENDS]
        self.stepper: Stepper = scheme.start(probes.weights if probes else None)
        initial_probes = probes.initial if probes else None
        plant = Plant(
            self.stepper, inputs.disturbances.block, ends, initial_probes, self._setpoints
        )
        self.controller: Controller = controller.start(plant)
        if self._setpoints:
            self.controller.answer_jump(0.0)
        self._tracer = (
            Tracer(outputs.trace, self.stepper, self.controller) if outputs.trace else None
        )
        self._histories = HistoryRecorder(outputs.histories, self.stepper, self.controller)
        self._gains = GainWatcher(outputs.gain_peaks, self.controller)
        self._moments = MomentSums(outputs.moments, self.stepper, self.controller)
        self.restarts = Restarts(inputs.own_jumps) if inputs.own_jumps else None
        self._done, self.squared_norm = whole(0), inputs.initial_squared_norm
        outputs.peaks.begin(self.squared_norm)
        self._gains.after_step(self._done)
        self._histories.after_step(self._done, ends, self.squared_norm, 0.0)

    def resize(self, stretch: Stretch, is_new: Vec = True) -> None:
        self.stepper.resize(stretch, is_new)
        self.controller.resize(stretch)

    def take_block(self, block: Block) -> None:
        self._open(block)
        done_before = self._done
        if self.restarts:
            for spell, is_new in self.restarts.spells(block):
                self.resize(spell, is_new)
                for step in self.restarts.steps(block, spell):
                    self._take_step(step)
        else:
            for step in block.each_step():
                self._take_step(step)
        self._outputs.peaks.close_block(block, done_before)
        if self._tracer:
            self._tracer.close_block(block)
        if self._setpoints:
            self._setpoints.close_block(block)

    def _open(self, block: Block) -> None:
        stretch = block.stretch
        self._inputs.disturbances.fill(stretch, block.first, block.steps)
        self.stepper.flush(self.squared_norm)
        self.controller.flush()
        if self._setpoints:
            self._setpoints.open_block(block)
        if self._setpoints or self._tracer:
            with when(stretch.follows_a_jump & (block.start > 0.0), rarely=True):
                self.controller.answer_jump(block.start * stretch.dt)
                if self._tracer:
                    self._tracer.note_commands(0, 0.0)

    def _take_step(self, step: Step) -> None:
        ends, squared_norm = self.controller.advance(step)
        if self._end_masses:
            for mass, value in zip(self._end_masses, ends, strict=True):
                squared_norm = fma(-mass * value, value, squared_norm)
            squared_norm = maximum(0.0, squared_norm)
        self.squared_norm = squared_norm
        self._outputs.peaks.note(step.slot, squared_norm)
        if self._tracer:
            self._tracer.note_step(step, ends, squared_norm)
        self.controller.sense(step, self._read_signals(step, ends))
        if self._tracer:
            self._tracer.note_next_commands(step.slot + 1)
        self._done += 1
        self._gains.after_step(self._done)
        self._moments.after_step(step, squared_norm)
        self._histories.after_step(self._done, ends, squared_norm, step.stretch.lean)

    def _read_signals(self, step: Step, ends: list[Vec]) -> list[Vec]:
        """Work out every probe. Returns the signal that each loop reads."""
        probes, reads = self._probes, [wiring.reads for wiring in self.controller.wiring]
        if not probes:
            return [ends[signal] for signal in reads]
        values = probes.trace.transposed()[step.slot + 1]
        for probe in repeat(probes.weights.length):
            value = self.stepper.probe(probe)
            if probes.kinks is not None:
                for loop in self.controller.acting:
                    value = fma(
                        probes.kinks[probe, loop], self.controller.applied_input(loop), value
                    )
            values[self._rows.probe(probe)] = value
        return [ends[n] if n in ENDS else values[self._rows.probe(n - len(ENDS))] for n in reads]

    def finish(self) -> None:
        self.stepper.finish()
        self._outputs.peaks.conclude()
        self.controller.write_totals(self._outputs.totals)
        self._moments.finish()
        self._histories.finish()


@kernel
def simulate(
    scheme: Any, controller: Any, probes: Probes | None, inputs: Inputs, outputs: Outputs
) -> None:
    """Take the plants through the clock's steps. The outcome is 0, CANCELLED or the scheme's."""
    run = _Run(scheme, controller, probes, inputs, outputs)
    for stretch in inputs.clock.stretches():
        if not run.restarts:
            run.resize(stretch)
        for block in stretch.blocks():
            give_up(inputs.cancel[0] != 0, CANCELLED)
            with when(anywhere(run.squared_norm <= outputs.peaks.limit)):  # Else all have diverged.
                run.take_block(block)
    run.finish()
