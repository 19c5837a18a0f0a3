"""Each loop's set-point at the instants of a block. Named disturbances follow as further ones.

A step ends just before any jump of a set-point, but a sample at that instant sees the new value.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Block, Clock, Step, Stretch
from robust_asmc.kernel.inputs.signals import Generator
from robust_asmc.kernel.vectors import (
    Vec,
    kernel,
    local_array,
    maximum,
    minimum,
    repeat,
    when,
    where,
    whole,
)


class SetPointSignals(NamedTuple):
    after: Generator
    """Just after each instant."""
    before: Generator
    """Just before one instant."""
    least_jump: Any
    """A smaller change from one block to the next is rounding."""


class SetPoints:
    def __init__(self, signals: SetPointSignals, loops: int, first_stretch: Stretch) -> None:
        self._signals, self._values, self._loops = signals, signals.after.block, range(loops)
        self.count, self._upcoming = loops, local_array(loops)
        signals.after.fill(first_stretch, 0, 1)

    def open_block(self, block: Block) -> None:
        stretch, values = block.stretch, self._values
        carried = [values[loop, 0] for loop in self._loops]
        self._signals.after.fill(stretch, block.first, block.steps + 1)
        for loop in self._loops:
            # Rounding must not knock a sliding end off its set-point.
            jumps = abs(values[loop, 0] - carried[loop]) > self._signals.least_jump
            values[loop, 0] = where(jumps, values[loop, 0], carried[loop])
            self._upcoming[loop] = values[loop, block.steps]
        with when(block.start + block.steps * stretch.size >= stretch.until):
            self._signals.before.fill(stretch, block.first + block.steps, 1)
            for loop in self._loops:
                values[loop, block.steps] = self._signals.before.block[loop, 0]

    def close_block(self, block: Block) -> None:
        for loop in self._loops:
            self._values[loop, 0] = self._values[loop, block.steps]

    def at(self, loop: int, instant: Vec) -> Vec:
        """Instant 0 begins the block, and instant n ends its step number n - 1."""
        return self._values[loop, instant]

    def sampled_after(self, step: Step, loop: int) -> Vec:
        return where(step.is_last, self._upcoming[loop], self._values[loop, step.slot + 1])


def _take_in(generator: Generator, slots: Vec, largest: Any) -> None:
    for loop in repeat(largest.length):
        for slot in repeat(slots):
            largest[loop] = maximum(largest[loop], abs(generator.block[loop, slot]))


@kernel
def find_largest(signals: SetPointSignals, clock: Clock, last: float, largest: Any) -> None:
    """The largest size of each loop's set-point, over the steps up to the position `last`."""
    for stretch in clock.stretches():
        steps = minimum(stretch.steps, whole((last - stretch.start) / stretch.size + 0.5))
        for block in stretch._replace(steps=steps).blocks():
            signals.after.fill(stretch, block.first, block.steps)
            _take_in(signals.after, block.steps, largest)
        with when(steps > 0):
            signals.before.fill(stretch, steps, 1)
            _take_in(signals.before, whole(1), largest)
