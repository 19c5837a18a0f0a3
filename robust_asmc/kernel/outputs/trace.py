"""The signals that a campaign's own metrics read, at each instant of a block."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.controller import Controller
from robust_asmc.kernel.inputs.clock import BLOCK, Block, Step
from robust_asmc.kernel.schemes.stepper import ENDS, Stepper
from robust_asmc.kernel.vectors import Vec, repeat, when, where, whole

INSTANTS = BLOCK + 1


@dataclass(frozen=True)
class Rows:
    """Where each signal lies in the trace. The set-points and the named disturbances come first,
    and the probes last."""

    loops: int
    """The most that any controller of the campaign has."""
    named: int

    @property
    def generated(self) -> int:
        return self.loops + self.named

    def command(self, loop: int) -> int:
        return self.generated + loop

    def next_command(self, loop: int) -> int:
        """At a sample, u jumps to this."""
        return self.generated + self.loops + loop

    def earlier_command(self, loop: int) -> int:
        """That of the sample before the one that is held."""
        return self.generated + 2 * self.loops + loop

    def end(self, end: int) -> int:
        return self.generated + 3 * self.loops + end

    @property
    def squared_norm(self) -> int:
        return self.end(0) + 2

    @property
    def time(self) -> int:
        return self.end(0) + 3

    @property
    def highest(self) -> int:
        return self.end(0) + 4

    @property
    def lowest(self) -> int:
        return self.end(0) + 5

    def probe(self, probe: Vec) -> Vec:
        return self.end(0) + 6 + probe


class Extremes(NamedTuple):
    wanted_from: float
    """The time from which some gauge needs them."""
    given_shapes: Any
    shapes: Any
    """Room for one tile's copy of those."""
    states: Any
    routines: tuple[Any, ...]


class Trace(NamedTuple):
    rows: Rows
    values: Any
    """Shaped (row, instant). Instant 0 begins the block."""
    initial: Any
    """The signals at t = 0, shaped (row, plant)."""
    has_commands: bool
    has_earlier_commands: bool
    has_time: bool
    imposed: Any
    """1 for an end whose value jumps with its input."""
    extremes: Extremes | None
    evaluate: Any
    follow_gauges: Any


class Tracer:
    def __init__(self, trace: Trace, stepper: Stepper, controller: Controller) -> None:
        self._trace, self._stepper, self._controller = trace, stepper, controller
        self._rows, self._values = trace.rows, trace.values
        for row in repeat(trace.rows.generated, trace.initial.length):
            trace.values[row, 0] = trace.initial[row]
        if trace.extremes:
            for index in repeat(trace.extremes.shapes.length):
                trace.extremes.shapes[index] = trace.extremes.given_shapes[index]
        self.note_commands(0, 0.0)
        self.note_next_commands(0)

    def note_commands(self, instant: Vec, lean: Vec) -> None:
        with when(self._trace.has_commands):
            for loop in self._controller.acting:
                self._values[self._rows.command(loop), instant] = self._controller.command(
                    loop, lean
                )

    def note_next_commands(self, instant: Vec) -> None:
        with when(self._trace.has_commands):
            for loop in self._controller.acting:
                row = self._rows.next_command(loop)
                self._values[row, instant] = self._controller.command(loop, 0.0)

    def note_step(self, step: Step, ends: list[Vec], squared_norm: Vec) -> None:
        """Before the controller takes a sample at the step's end."""
        instant, extremes = step.slot + 1, self._trace.extremes
        for end in ENDS:
            self._values[self._rows.end(end), instant] = ends[end]
        self._values[self._rows.squared_norm, instant] = squared_norm
        self.note_commands(instant, step.stretch.lean)
        for loop in self._controller.acting if self._trace.has_earlier_commands else ():
            row = self._rows.earlier_command(loop)
            self._values[row, instant] = self._controller.earlier_command(loop)
        if extremes:
            with when(step.middle + BLOCK * step.stretch.h >= extremes.wanted_from):
                for index in repeat(whole(self._stepper.coordinates)):
                    extremes.states[index, step.slot] = self._stepper.coordinate(index)

    def close_block(self, block: Block) -> None:
        trace, values, stretch = self._trace, self._values, block.stretch
        time = block.start * stretch.dt
        with when(trace.has_time):
            for instant in repeat(block.steps + 1):
                values[self._rows.time, instant] = time + instant * stretch.h
        if trace.extremes:
            with when(time + block.steps * stretch.h >= trace.extremes.wanted_from):
                for find in trace.extremes.routines:
                    find(block.steps)
        with when(stretch.follows_a_jump):
            self._jump_with_inputs()
        trace.evaluate(block.steps + 1)
        trace.follow_gauges(time, stretch.h, block.steps)
        for row in repeat(self._rows.generated, trace.initial.length):
            values[row, 0] = values[row, block.steps]

    def _jump_with_inputs(self) -> None:
        """After a jump, an imposed end and its command begin the step where they end it."""
        rows = [(self._rows.end(end), end) for end in ENDS]
        for loop, wiring in enumerate(self._controller.wiring):
            if wiring.drives in ENDS:
                rows.append((self._rows.command(loop), wiring.drives))
        for row, end in rows:
            own = self._values[row]
            own[0] = where(self._trace.imposed[end] > 0.0, own[1], own[0])
