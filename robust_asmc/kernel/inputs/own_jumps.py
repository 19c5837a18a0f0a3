"""Jumps that fall inside a step, since each plant has them at times of its own.

The scheme in modes extrapolates its input from the step before, and would overshoot such a jump
at any resolution. So that plant alone restarts, in the step of the jump and in the next.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import Block, Step, Stretch
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    as_long_as,
    floor,
    fma,
    repeat,
    routine,
    when,
    where,
    whole,
)


class Edges(NamedTuple):
    times: Any
    """Shaped (edge, plant): when a term or the controller starts or stops."""
    squares: Any
    """Shaped (wave, 2, plant): each square wave's frequency, and its phase in turns."""
    steps: Any
    """The times of the steps in all records, in rising order and closed by infinity."""
    marks: Any
    """The output: 1 for each slot of the block that holds a jump."""


def _first_step_from(steps: Any, time: Vec) -> Vec:
    search = State(low=whole(0), high=steps.length - 1)
    for _ in as_long_as(lambda: search.low < search.high):
        middle = (search.low + search.high) // 2
        is_before = steps[middle] < time
        search.low = where(is_before, middle + 1, search.low)
        search.high = where(is_before, search.high, middle)
    return search.low


@routine
def mark(edges: Edges, time: float, h: float, slots: int) -> None:
    for slot in repeat(slots):
        early, late = time + slot * h, time + (slot + 1) * h
        found = State(jumps=0.0)
        for edge in repeat(edges.times.length):
            is_within = (early <= edges.times[edge]) & (edges.times[edge] < late)
            found.jumps = where(is_within, 1.0, found.jumps)
        for wave in repeat(edges.squares.length):
            frequency, phase = edges.squares[wave, 0], edges.squares[wave, 1]
            before, after = (floor(2.0 * fma(frequency, t, phase)) for t in (early, late))
            found.jumps = where(after > before, 1.0, found.jumps)
        with when(edges.steps[_first_step_from(edges.steps, early)] < late):
            found.jumps = 1.0
        edges.marks[slot] = found.jumps


class OwnJumps(NamedTuple):
    """`Edges` as the time loop takes them."""

    mark: Any
    marks: Any

    @classmethod
    def of(cls, edges: Edges) -> "OwnJumps":
        return cls(mark.bind(edges), edges.marks)


class Restarts(State):
    """Cuts each block into spells, within which no plant's lean changes."""

    def __init__(self, jumps: OwnJumps) -> None:
        self._jumps, self._just_jumped, self._lean = jumps, 0.0, 0.0
        self._slot = whole(0)

    def _lean_at(self, block: Block) -> Vec:
        restarts = self._jumps.marks[self._slot] + self._just_jumped > 0.0
        return where(restarts, 0.0, block.stretch.lean)

    def spells(self, block: Block) -> Iterator[tuple[Stretch, Vec]]:
        """Each as a stretch with a lean for each plant, and the plants for which it is new."""
        stretch = block.stretch
        self._jumps.mark(block.start * stretch.dt, stretch.h, block.steps)
        self._slot = whole(0)
        for _ in as_long_as(lambda: self._slot < block.steps):
            lean = self._lean_at(block)
            is_new = (lean != self._lean) | (block.first + self._slot == 0)
            self._lean = lean
            yield stretch._replace(lean=lean), is_new

    def steps(self, block: Block, spell: Stretch) -> Iterator[Step]:
        def goes_on() -> Vec:
            return (self._slot < block.steps) & ~anywhere(self._lean_at(block) != spell.lean)

        for _ in as_long_as(goes_on):
            slot = self._slot
            yield block._replace(stretch=spell).step(slot)
            self._just_jumped, self._slot = self._jumps.marks[slot], slot + 1
