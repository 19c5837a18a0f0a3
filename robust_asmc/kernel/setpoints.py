"""The largest size that each loop's set-point reaches, which sets the band of its settling time."""

from robust_asmc.arrays import Array
from robust_asmc.kernel.clock import Clock
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.registers import local_copy
from robust_asmc.kernel.signals import BLOCK, Signals, fill_block
from robust_asmc.kernel.vector import load, maximum, store
from robust_asmc.kernel.views import viewed


@helper
def _take_in(signals: Signals, count: int, largest: Array) -> None:
    for loop in range(2):
        size = load(largest, loop)
        for slot in range(count):
            size = maximum(size, abs(load(signals.block[loop], slot)))
        store(largest, loop, size)


@kernel
def find_largest(after: Signals, before: Signals, clock: Clock, last: float, found: Array) -> None:
    """Over the clock's steps up to the position `last`. The set-points are read just `after` each
    step begins, and just `before` any jump. `found` is shaped (tile, loop, lane)."""
    after, before, clock, found = viewed((after, before, clock, found))
    for tile in range(len(found)):
        for index in range(len(clock.stretches)):
            stretch = local_copy(clock.stretches[index])
            steps = min(stretch.steps, int((last - stretch.start) / stretch.size + 0.5))
            for first in range(0, steps, BLOCK):
                count = min(BLOCK, steps - first)
                fill_block(after, tile, stretch, first, count, clock.dt)
                _take_in(after, count, found[tile])
            if steps > 0:
                fill_block(before, tile, stretch, steps, 1, clock.dt)
                _take_in(before, 1, found[tile])
