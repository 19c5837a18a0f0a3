"""The steps of a run. They come in stretches of equal steps, which are taken a block at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from robust_asmc.arrays import Array
from robust_asmc.kernel.vectors import Shared, Vec, minimum, repeat, whole

BLOCK = 64
"""Signals are made, and peaks and metrics found, for so many steps at once. That keeps the time
loop short, and all of a block's values in the nearest cache."""

STRETCH = np.dtype(
    [("steps", np.int64)] + [(name, float) for name in ("start", "size", "ratio", "lean", "until")]
)


class Stretch(NamedTuple):
    """Positions count in units of `dt`."""

    steps: Vec
    start: Vec
    size: Vec
    ratio: Vec
    """The step over the one before it."""
    lean: Vec
    """A quantity with the means m⁻ and m over those two steps ends at m + lean (m - m⁻). The lean
    is 0 after a jump, where the past says nothing."""
    until: Vec
    """The position of the next jump of an input."""
    dt: Vec
    follows_a_jump: Vec
    """In all plants alike."""

    @property
    def h(self) -> Vec:
        """The step in seconds."""
        return self.size * self.dt

    def blocks(self) -> Iterator["Block"]:
        for first in repeat(self.steps, step=BLOCK):
            yield Block(self, first, minimum(BLOCK, self.steps - first))


class Block(NamedTuple):
    stretch: Stretch
    first: Vec
    """The number of its first step within the stretch."""
    steps: Vec

    @property
    def start(self) -> Vec:
        return self.stretch.start + self.first * self.stretch.size

    def step(self, slot: Vec) -> "Step":
        stretch = self.stretch
        end = stretch.start + (self.first + slot + 1) * stretch.size
        return Step(stretch, slot, slot + 1 == self.steps, end, end * stretch.dt - 0.5 * stretch.h)

    def each_step(self) -> Iterator["Step"]:
        return map(self.step, repeat(self.steps))


class Step(NamedTuple):
    stretch: Stretch
    slot: Vec
    """Its number within the block."""
    is_last: Vec
    end: Vec
    """The position at which it ends."""
    middle: Vec
    """In seconds."""


class Clock(NamedTuple):
    table: Any
    dt: float

    @classmethod
    def of(cls, stretches: Array, dt: float) -> "Clock":
        return cls(Shared(structured_to_unstructured(stretches, float)), dt)

    def stretch(self, index: Vec) -> Stretch:
        steps, start, size, ratio, lean, until = (self.table[index, n] for n in range(6))
        return Stretch(whole(steps), start, size, ratio, lean, until, self.dt, lean == 0.0)

    def stretches(self) -> Iterator[Stretch]:
        for index in repeat(self.table.length):
            yield self.stretch(index)
