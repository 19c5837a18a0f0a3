"""Disturbances and set-points, generated for a block of steps at a time.

A step takes a disturbance's mean over a window one step long, so that nothing can fall between
two steps. Each block starts afresh from the absolute time, so nothing drifts, and another step
size meets the same signal.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import BLOCK, Stretch
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    as_long_as,
    floor,
    fma,
    local_array,
    maximum,
    minimum,
    nearest,
    real,
    repeat,
    routine,
    vector,
    when,
    where,
)
from robust_asmc.kernel.vectors.functions import random_draw, sine_of_turns

KINDS = ("constant", "sine", "chirp", "square", "noise", "table")


class Term(NamedTuple):
    """A wave's phase is phase + frequency t + sweep t², in turns. For noise it counts the knots."""

    amplitude: Vec
    start: Vec
    stop: Vec
    phase: Vec
    frequency: Vec
    sweep: Vec
    key: Vec
    turn: Vec
    reversal: Vec
    """From this time on, a record or a chirp plays back and forth between here and its `turn`,
    unless the two are equal."""
    period: Vec
    """Of a record that repeats, and else 0."""


class Signals(NamedTuple):
    kinds: tuple[str, ...]
    """Those that occur. No other is compiled."""
    terms: Any
    """Shaped (term, field of `Term`, plant)."""
    layout: Any
    """For each term: its place in `KINDS`, its channel, and its first and last row in `table`."""
    table: Any
    """The time and the value in each row of every recorded signal."""
    dt: float
    lead: float
    """Where in the step the window's middle lies, from 0 to 1."""
    reach: float
    """Half the window, in steps. 0 reads the signal at an instant."""
    nudge: float
    """For an instant, the side from which a jump that falls on it is seen."""
    channels: int
    block: Any
    """The output, shaped (channel, slot). It may have further rows."""


class _Windows(NamedTuple):
    """In seconds."""

    first_middle: Vec
    step: Vec
    half: Vec
    latest_end: Vec
    slots: Vec

    def middle(self, slot: Vec) -> Vec:
        return self.first_middle + slot * self.step

    def edges(self, slot: Vec) -> tuple[Vec, Vec]:
        middle = self.middle(slot)
        return middle - self.half, minimum(middle + self.half, self.latest_end)

    def moved(self, shift: Vec) -> "_Windows":
        return self._replace(first_middle=self.first_middle + shift)


def _fill(out: Any, count: Vec, level: float) -> None:
    for slot in repeat(count):
        out[slot] = level


def _add_sine(signals: Signals, term: Term, windows: _Windows, size: Vec, out: Any) -> None:
    """By the recurrence sin(p + h) = 2 cos h sin p - sin(p - h), which is good to 1e-12 over one
    block. Odd and even steps are two such chains, which the processor runs together."""
    stride = term.frequency * windows.step
    turns = fma(term.frequency, windows.first_middle, term.phase)
    turns = turns - floor(turns)
    half_sine = sine_of_turns(0.5 * stride)
    # sin(x) / x turns the value at the middle of a step into its mean.
    takes_mean = (signals.lead == 0.5) & (signals.reach > 0.0) & (stride > 1e-9)
    mean = where(takes_mean, half_sine / (math.pi * stride), 1.0)
    twice_cosine = fma(-4.0 * half_sine, half_sine, 2.0)
    wave = State(odd_before=mean * sine_of_turns(turns - stride), even=mean * sine_of_turns(turns))
    wave.odd = fma(twice_cosine, wave.even, -wave.odd_before)
    wave.even_before = fma(twice_cosine, wave.odd_before, -wave.even)
    of_two_steps = fma(twice_cosine, twice_cosine, -2.0)
    for slot in repeat(windows.slots - 1, step=2):
        out[slot] = fma(size, wave.even, out[slot])
        out[slot + 1] = fma(size, wave.odd, out[slot + 1])
        wave.even_before, wave.even = wave.even, fma(of_two_steps, wave.even, -wave.even_before)
        wave.odd_before, wave.odd = wave.odd, fma(of_two_steps, wave.odd, -wave.odd_before)
    with when(windows.slots % 2 == 1):
        out[windows.slots - 1] = fma(size, wave.even, out[windows.slots - 1])


def _played(turn: Vec, reversal: Vec, time: Vec) -> Vec:
    """The earlier time that stands for one after the reversal."""
    cycle = 2.0 * (reversal - turn)
    turns = (time - reversal) / cycle
    return where(cycle > 0.0, fma(-cycle, abs(turns - nearest(turns)), reversal), time)


def _chirp(term: Term, windows: _Windows, shape: Any) -> None:
    for slot in repeat(windows.slots):
        middle = windows.middle(slot)
        is_later = middle > term.reversal + 0.25 * windows.step
        now = State(time=vector(middle))
        with when(anywhere(is_later)):
            now.time = _played(term.turn, term.reversal, middle)
        rate = fma(term.sweep, now.time, term.frequency)
        shape[slot] = sine_of_turns(fma(rate, now.time, term.phase))


def _square(term: Term, windows: _Windows, shape: Any) -> None:
    for slot in repeat(windows.slots):
        early, late = windows.edges(slot)
        first = fma(term.frequency, maximum(term.start, early), term.phase)
        last = fma(term.frequency, minimum(term.stop, late), term.phase)
        level = where(first - floor(first) < 0.5, 1.0, -1.0)
        shape[slot] = level
        jumps = floor(2.0 * last) > floor(2.0 * first)
        with when(anywhere(jumps)):
            area = abs(last - nearest(last)) - abs(first - nearest(first))
            shape[slot] = where(jumps, area / (last - first), level)


def _noise(signals: Signals, term: Term, windows: _Windows, shape: Any) -> None:
    """A cubic B-spline whose control points are uniform between -1 and 1."""
    piece = State(knot=-math.inf, level=0.0, slope=0.0, bend=0.0, twist=0.0)
    # A cubic's mean exceeds its value at the middle by width² / 12 times half its curvature.
    width = term.frequency * where(signals.lead == 0.5, 2.0 * windows.half, 0.0)
    excess = width * width * (1.0 / 12.0)
    for slot in repeat(windows.slots):
        position = fma(term.frequency, windows.middle(slot), term.phase)
        with when(anywhere(floor(position) > piece.knot)):
            piece.knot = floor(position)
            a, b, c, d = (random_draw(term.key, piece.knot + float(n)) for n in range(4))
            piece.level = (a + 4.0 * b + c) * (1.0 / 3.0) - 3.0
            piece.slope = c - a
            piece.bend = a - 2.0 * b + c
            piece.twist = (d - a) * (1.0 / 3.0) + b - c
        s = position - piece.knot
        value = fma(fma(fma(piece.twist, s, piece.bend), s, piece.slope), s, piece.level)
        shape[slot] = fma(excess, fma(3.0 * s, piece.twist, piece.bend), value)


class _Record(State):
    """Some rows of the table, joined by straight lines. All plants share it."""

    def __init__(self, table: Any, first: Vec, last: Vec) -> None:
        self._table, self._first, self._last, self._row = table, first, last, first

    def seek(self, time: Vec) -> None:
        """Go to the last row that is no later, by bisection."""
        self._row, self._beyond = self._first, self._last
        for _ in as_long_as(lambda: self._beyond - self._row > 1):
            middle = (self._row + self._beyond) // 2
            is_before = self._table[middle, 0] <= time
            self._row = where(is_before, middle, self._row)
            self._beyond = where(is_before, self._beyond, middle)

    def _level(self, time: Vec) -> Vec:
        before, after = self._table[self._row], self._table[self._row + 1]
        width = after[0] - before[0]  # It is 0 at a step.
        share = where(width > 0.0, (time - before[0]) / width, 1.0)
        return before[1] + share * (after[1] - before[1])

    def mean(self, early: Vec, late: Vec, nudge: Vec) -> Vec:
        """Over a window that lies no earlier than the last one."""
        passed = State(area=early - early, until=early)

        def has_corner() -> Vec:
            return (self._row + 1 < self._last) & (self._table[self._row + 1, 0] < late + nudge)

        for _ in as_long_as(has_corner):
            since, until = passed.until, maximum(self._table[self._row + 1, 0], passed.until)
            passed.area += (until - since) * self._level(0.5 * (since + until))
            passed.until = until
            self._row += 1
        level = self._level(0.5 * (passed.until + late))
        mean = (passed.area + (late - passed.until) * level) / (late - early)
        return where((early < passed.until) & (early < late), mean, level)


def _recorded(signals: Signals, index: Vec, windows: _Windows, shape: Any) -> None:
    record = _Record(signals.table, signals.layout[index, 2], signals.layout[index, 3])
    shared = signals.terms[index].lane(0)
    turn, reversal, period = (
        shared[Term._fields.index(name)] for name in ("turn", "reversal", "period")
    )
    cycle = State(start=real(-math.inf))
    record.seek(windows.edges(0)[0] + signals.nudge)
    for slot in repeat(windows.slots):
        early, late = windows.edges(slot)
        window = State(early=early, late=late)
        is_later = early + late > 2.0 * reversal + 0.5 * windows.step
        with when((turn < reversal) & is_later):
            middle, half = _played(turn, reversal, 0.5 * (early + late)), 0.5 * (late - early)
            window.early = maximum(middle - half, turn)
            window.late = minimum(middle + half, reversal)
            record.seek(window.early)
        with when(period > 0.0):
            start = period * floor((early + signals.nudge) / period)
            window.early, window.late = early - start, late - start
            with when(start != cycle.start):
                cycle.start = start
                record.seek(window.early + signals.nudge)
        shape[slot] = record.mean(window.early, window.late, signals.nudge)


def _add_gated(term: Term, windows: _Windows, shape: Any, out: Any) -> None:
    """Add the shape, times the share of each window in which the term acts."""
    for slot in repeat(windows.slots):
        early, late = windows.edges(slot)
        overlap = maximum(minimum(term.stop, late) - maximum(term.start, early), 0.0)
        share = overlap / maximum(late - early, 1e-300)
        is_whole = (term.start <= early) & (term.stop > late)
        size = where(is_whole, term.amplitude, share * term.amplitude)
        out[slot] = fma(size, shape[slot], out[slot])


def _add_term(signals: Signals, index: Vec, term: Term, windows: _Windows) -> None:
    kind, out = signals.layout[index, 0], signals.block[signals.layout[index, 1]]
    nudged, shape = windows.moved(signals.nudge), local_array(BLOCK + 1, zeroed=False)
    begins, ends = nudged.edges(0)[0], nudged.edges(windows.slots - 1)[1]
    is_gated = anywhere((term.start > begins) | (term.stop <= ends))

    def sine() -> None:
        """Ungated, the commonest kind goes straight into the block. The bits are the same."""
        _fill(shape, where(is_gated, windows.slots, 0), 0.0)
        size = where(is_gated, vector(1.0), term.amplitude)
        _add_sine(signals, term, windows, size, shape.unless(~is_gated, out))

    shapes = {
        "constant": lambda: _fill(shape, windows.slots, 1.0),
        "sine": sine,
        "chirp": lambda: _chirp(term, windows, shape),
        "square": lambda: _square(term, nudged, shape),
        "noise": lambda: _noise(signals, term, windows, shape),
        "table": lambda: _recorded(signals, index, windows, shape),
    }
    for name in signals.kinds:
        with when(kind == KINDS.index(name)):
            shapes[name]()
    with when(is_gated):
        _add_gated(term, nudged, shape, out)
    with when(~is_gated & (kind != KINDS.index("sine"))):
        for slot in repeat(windows.slots):
            out[slot] = fma(term.amplitude, shape[slot], out[slot])


@routine
def generate(
    signals: Signals, start: float, size: float, until: float, first: int, slots: int
) -> None:
    """Sum every term over so many `slots` of a stretch, from its step number `first`."""
    for channel in repeat(signals.channels):
        _fill(signals.block[channel], slots, 0.0)
    h = size * signals.dt
    middle = (start + (first + signals.lead) * size) * signals.dt
    windows = _Windows(middle, h, signals.reach * h, until * signals.dt, slots)
    for index in repeat(signals.terms.length):
        term = Term._make(signals.terms[index, field] for field in range(len(Term._fields)))
        with when(anywhere((term.start <= middle + slots * h) & (term.stop >= middle - h))):
            _add_term(signals, index, term, windows)


class Generator(NamedTuple):
    """Signals as a kernel takes them."""

    routine: Any
    block: Any

    @classmethod
    def of(cls, signals: Signals) -> "Generator":
        return cls(generate.bind(signals), signals.block)

    def fill(self, stretch: Stretch, first: Vec, slots: Vec) -> None:
        self.routine(stretch.start, stretch.size, stretch.until, first, slots)
