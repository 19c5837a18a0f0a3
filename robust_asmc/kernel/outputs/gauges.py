"""A campaign's own metrics, worked out for a block of steps at a time.

The trace has a row for each signal and for each formula, and a column for each instant of the
block. A gauge follows one formula over a window of time, along straight lines between instants.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.formulas import Formula
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    clamp,
    fma,
    maximum,
    real,
    repeat,
    routine,
    when,
    where,
)

START, STOP, LENGTH, HIGHEST, INTEGRAL, SQUARES, FINAL, LAST = FIELDS = range(8)
"""What is kept of each gauge. LENGTH is how much of the window has passed, and SQUARES the integral
of the square. The INTEGRAL is NaN once the formula has been."""

VALUE, SHARE, TIME = range(3)
"""A gauge integrates its formula, or whether that is positive, or also finds when it last is."""

_GRAZING = 1e-6  # A step that has less of itself in a window only touches it, but for rounding.


class Evaluation(NamedTuple):
    formulas: tuple[Formula, ...]
    """Their signals are rows of the trace."""
    constants: Any
    trace: Any
    first_row: int
    """The row of the first formula's values. The others follow it."""


@routine
def evaluate(evaluation: Evaluation, instants: int) -> None:
    trace = evaluation.trace
    for number, formula in enumerate(evaluation.formulas):
        constants = {n: evaluation.constants[n] for n in formula.constants}
        for instant in repeat(instants):
            column = trace.transposed()[instant]
            value = formula.evaluate(column.__getitem__, constants.__getitem__)
            column[evaluation.first_row + number] = value


class Gauges(NamedTuple):
    layout: Any
    """For each gauge: its row for the start of a step, its row for the end, and its kind."""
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
        self._found, self.kind = gauges.found[index], gauges.layout[index, 2]
        self._starts, self._ends = (gauges.trace[gauges.layout[index, n]] for n in range(2))
        self._time, self._h = time, h
        self.opens, self.closes = (self._found[START] - time) / h, (self._found[STOP] - time) / h
        self._highest, self._final = self._found[HIGHEST], self._found[FINAL]
        self._last = self._found[LAST]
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
            a, b = self._starts[step], self._ends[step + 1]
            early = clamp(self.opens - step, 0.0, 1.0)
            late = clamp(self.closes - step, 0.0, 1.0)
            counts = late - early > _GRAZING
            width = where(counts, late - early, 0.0)
            a, b = (
                where(early > 0.0, a + early * (b - a), a),
                where(late < 1.0, a + late * (b - a), b),
            )
            a, b = where(counts, a, 0.0), where(counts, b, 0.0)
            self._highest = where(counts, maximum(maximum(a, b), self._highest), self._highest)
            self._final = where(counts, b, self._final)
            twice, thrice_square = self._take_line(a, b, step + early, width)
            self._length += width
            self._twice_sum += width * twice
            self._thrice_squares += width * thrice_square

    def _take_line(self, a: Vec, b: Vec, begins: Vec, width: Vec) -> tuple[Vec, Vec]:
        """From a to b. Returns twice the mean of what is integrated, and thrice its mean square."""
        means = State(twice=a + b, thrice_square=fma(a, a + b, b * b))
        with when(self.kind == SHARE):
            means.twice = 2.0 * _positive_share(a, b)
            means.thrice_square = 1.5 * means.twice
        with when(self.kind == TIME):
            is_positive = (a > 0.0) | (b > 0.0)
            with when(anywhere(is_positive)):
                # A flag drops somewhere within the step, and any other value where it crosses zero.
                until = where(b > 0.0, 1.0, where(b < 0.0, _positive_share(a, b), 0.5))
                moment = self._time + self._h * (begins + width * until)
                self._last = where(is_positive, moment, self._last)
        return means.twice, means.thrice_square

    def write_back(self) -> None:
        found, h = self._found, self._h
        found[HIGHEST], found[FINAL], found[LAST] = self._highest, self._final, self._last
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
            with when(is_cut):
                gauge.follow_cut_steps(steps)
            with when(~is_cut):
                gauge.follow_whole_steps(steps)
            gauge.write_back()
