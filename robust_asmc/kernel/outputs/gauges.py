"""A campaign's own metrics, worked out for a block of steps at a time.

The trace has a row for each signal and for each formula, and a column for each instant of the
block. A gauge follows one formula over a window of time, along straight lines between instants.
"""

import math
from functools import partial
from typing import Any, NamedTuple

from robust_asmc.kernel.formulas import Formula
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    clamp,
    fma,
    maximum,
    minimum,
    real,
    repeat,
    routine,
    vector,
    when,
    where,
)

FIELDS = range(15)
START, STOP, LENGTH, HIGHEST, INTEGRAL, SQUARES, FINAL, LAST, LAST_BUT_ONE, HEIGHT, MISS = FIELDS[
    :11
]
"""What is kept of each gauge. LENGTH is how much of the window has passed, and SQUARES the integral
of the square. The INTEGRAL is NaN once the formula has been.

The last three say how nearly a LAST time was another. The last spell above zero reached HEIGHT,
and the one before it ended at LAST_BUT_ONE. MISS is the highest value clearly after them."""

TURNS, BEFORE, SLOPE, NEAREST = FIELDS[11:]
"""For a count: how often the formula has turned positive, its last value and slope, and how near to
zero a crest or a trough has come."""

CLEARLY_LATER = 1.015
"""A time that is later by less than this factor is the same, for all that a close call matters."""

VALUE, SHARE, TIME, COUNT = range(4)
"""A gauge integrates its formula, or whether that is positive. Or it also finds when that last is
positive, or how often it turns so."""

START_ROW, END_ROW, KIND, PIECES, FIRST_PIECE = range(5)
LAYOUT_SIZE = FIRST_PIECE + 3 * 3
"""A gauge reads one row at the start of a step, and one at its end. If its formula can turn or jump
within a step, it has up to three pieces instead. Each has three rows, which are read at the end of
the step: its first value, its last, and the share of the step at which it ends."""

_GRAZING = 1e-6  # A step that has less of itself in a window only touches it, but for rounding.


class Evaluation(NamedTuple):
    formulas: tuple[Formula, ...]
    """Their signals are rows of the trace."""
    constants: Any
    trace: Any
    first_row: int
    """The row of the first formula's values. The others follow it."""


def of_instant_before(row: int) -> int:
    """The number by which a formula reads that. Applied again, it gives the row."""
    return -1 - row


def _read(now: Any, before: Any, signal: int) -> Vec:
    return before[of_instant_before(signal)] if signal < 0 else now[signal]


@routine
def evaluate(evaluation: Evaluation, instants: int) -> None:
    trace = evaluation.trace
    for number, formula in enumerate(evaluation.formulas):
        constants = {n: evaluation.constants[n] for n in formula.constants}
        looks_back = any(signal < 0 for signal in formula.signals)
        for instant in repeat(int(looks_back), instants):
            now, before = (trace.transposed()[instant - back] for back in (0, int(looks_back)))
            value = formula.evaluate(partial(_read, now, before), constants.__getitem__)
            now[evaluation.first_row + number] = value


class Gauges(NamedTuple):
    layout: Any
    """Shaped (gauge, `LAYOUT_SIZE`)."""
    trace: Any
    found: Any
    """Shaped (gauge, field, plant)."""


def _positive_share(a: Vec, b: Vec) -> Vec:
    """Of a straight line from a to b. A NaN stays one."""
    above, whole = maximum(0.0, a) + maximum(0.0, b), abs(a) + abs(b)
    return where(whole > 0.0, above / whole, whole)


class _Gauge(State):
    """Within one block, in which it counts time in steps."""

    def __init__(self, gauges: Gauges, index: Vec, time: Vec, h: Vec) -> None:
        self._found, self.kind = gauges.found[index], gauges.layout[index, KIND]
        self._trace, self._layout = gauges.trace, gauges.layout[index]
        self._starts, self._ends = (gauges.trace[self._layout[n]] for n in (START_ROW, END_ROW))
        self._time, self._h = time, h
        self.opens, self.closes = (self._found[START] - time) / h, (self._found[STOP] - time) / h
        self._highest, self._final = self._found[HIGHEST], self._found[FINAL]
        self._last, self._last_but_one = self._found[LAST], self._found[LAST_BUT_ONE]
        self._height, self._miss = self._found[HEIGHT], self._found[MISS]
        self._length = self._twice_sum = self._thrice_squares = 0.0

    def follow_whole_steps(self, steps: Vec) -> None:
        """A short cut for a block that lies within the window. The bits are the same."""
        self._length = real(steps)
        for step in repeat(steps):
            a, b = self._starts[step], self._ends[step + 1]
            self._highest, self._final = maximum(maximum(a, b), self._highest), b
            twice, thrice_square = self._take_line(a, b, step, 1.0)
            self._twice_sum += twice
            self._thrice_squares += thrice_square

    def follow_cut_steps(self, steps: Vec) -> None:
        for step in repeat(steps):
            self._take_piece(self._starts[step], self._ends[step + 1], real(step), 1.0)

    def follow_pieces(self, steps: Vec) -> None:
        for step in repeat(steps):
            done = State(share=0.0)
            for piece in repeat(self._layout[PIECES]):
                a, b, share = (
                    self._trace[self._layout[FIRST_PIECE + 3 * piece + n]][step + 1]
                    for n in range(3)
                )
                self._take_piece(a, b, step + done.share, share - done.share)
                done.share = share

    def _take_piece(self, a: Vec, b: Vec, begins: Vec, length: Vec) -> None:
        """As much of a line as lies within the window."""
        per_length = 1.0 / maximum(length, _GRAZING)
        early = clamp((self.opens - begins) * per_length, 0.0, 1.0)
        late = clamp((self.closes - begins) * per_length, 0.0, 1.0)
        counts = (late - early) * length > _GRAZING
        width = where(counts, (late - early) * length, 0.0)
        a, b = (
            where(early > 0.0, a + early * (b - a), a),
            where(late < 1.0, a + late * (b - a), b),
        )
        a, b = where(counts, a, 0.0), where(counts, b, 0.0)
        self._highest = where(counts, maximum(maximum(a, b), self._highest), self._highest)
        self._final = where(counts, b, self._final)
        twice, thrice_square = self._take_line(a, b, begins + early * length, width)
        self._length += width
        self._twice_sum += width * twice
        self._thrice_squares += width * thrice_square

    def _take_line(self, a: Vec, b: Vec, begins: Vec, width: Vec) -> tuple[Vec, Vec]:
        """From a to b. Returns twice the mean of what is integrated, and thrice its mean square."""
        means = State(twice=a + b, thrice_square=fma(a, a + b, b * b))
        with when(self.kind == SHARE):
            means.twice = 2.0 * _positive_share(a, b)
            means.thrice_square = 1.5 * means.twice
        with when(self.kind >= TIME):
            with when(self.kind == TIME):
                self._follow_spells(a, b, self._time + self._h * begins, self._h * width)
            with when(self.kind == COUNT):
                self._count_turns(a, b, vector(width) > 0.0)
        return means.twice, means.thrice_square

    def _count_turns(self, a: Vec, b: Vec, counts: Vec) -> None:
        found, before = self._found, self._found[BEFORE]
        by_a_jump, on_the_way = (before <= 0.0) & (a > 0.0), (a <= 0.0) & (b > 0.0)
        found[TURNS] += where(counts & (by_a_jump | on_the_way), 1.0, 0.0)
        is_extreme = counts & ((b - a) * found[SLOPE] < 0.0) & (a != 0.0)
        found[NEAREST] = where(is_extreme, minimum(abs(a), found[NEAREST]), found[NEAREST])
        found[BEFORE], found[SLOPE] = where(counts, b, before), where(counts, b - a, found[SLOPE])

    def _follow_spells(self, a: Vec, b: Vec, begins: Vec, length: Vec) -> None:
        is_positive = (a > 0.0) | (b > 0.0)
        with when(anywhere(is_positive)):
            is_new = is_positive & (begins > self._last + _GRAZING * self._h)
            self._last_but_one = where(is_new, self._last, self._last_but_one)
            self._height = maximum(maximum(a, b), where(is_new, 0.0, self._height))
            self._miss = where(is_positive, -math.inf, self._miss)
            # A flag drops somewhere within the step, and any other value where it crosses zero.
            until = where(b > 0.0, 1.0, where(b < 0.0, _positive_share(a, b), 0.5))
            self._last = where(is_positive, fma(length, until, begins), self._last)
        too_early = maximum((CLEARLY_LATER * self._last - begins) / length, 0.0)
        highest = maximum(fma(too_early, b - a, a), b)
        counts = (too_early < 1.0) & (length > 0.0)
        self._miss = where(counts, maximum(highest, self._miss), self._miss)

    def write_back(self) -> None:
        found, h = self._found, self._h
        found[HIGHEST], found[FINAL], found[LAST] = self._highest, self._final, self._last
        found[LAST_BUT_ONE], found[HEIGHT], found[MISS] = (
            self._last_but_one,
            self._height,
            self._miss,
        )
        found[LENGTH] += h * self._length
        found[INTEGRAL] += h / 2 * self._twice_sum
        found[SQUARES] += h / 3 * self._thrice_squares


@routine
def follow(gauges: Gauges, time: float, h: float, steps: int) -> None:
    """Through so many steps of h seconds, from `time` on."""
    for index in repeat(gauges.layout.length):
        gauge = _Gauge(gauges, index, time, h)
        with when(anywhere((gauge.opens < steps) & (gauge.closes > 0.0))):
            is_cut = anywhere((gauge.opens > 0.0) | (gauge.closes < steps))
            has_pieces = gauges.layout[index, PIECES] > 0
            with when(has_pieces):
                gauge.follow_pieces(steps)
            with when(is_cut & ~has_pieces):
                gauge.follow_cut_steps(steps)
            with when(~is_cut & ~has_pieces):
                gauge.follow_whole_steps(steps)
            gauge.write_back()
