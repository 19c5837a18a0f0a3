"""Disturbances, generated for a block of steps at a time.

A step takes ψ's mean over a window one step long, so that nothing can fall between two steps.
Each block starts afresh from the absolute time, so nothing drifts, and another step size meets
the same signal.
"""

import math
from typing import NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel.functions import sine_of_turns
from robust_asmc.kernel.jit import helper, routine
from robust_asmc.kernel.registers import local_copy
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import (
    Vec,
    anywhere,
    floor,
    fma,
    load,
    maximum,
    minimum,
    nearest,
    scramble,
    splat,
    store,
    where,
)

BLOCK = 64
CONSTANT, SINE, CHIRP, SQUARE, NOISE, TABLE = range(6)
KINDS = {
    "constant": CONSTANT,
    "sine": SINE,
    "chirp": CHIRP,
    "square": SQUARE,
    "noise": NOISE,
    "table": TABLE,
}
TERM = record("amplitude start stop phase frequency sweep key turn")
"""A wave's phase is phase + frequency t + sweep t², in turns. For noise it counts the knots.
After the written run, a record or a chirp plays back and forth between its end and `turn`, unless
that is its end."""


class Signals(NamedTuple):
    terms: Array  # (tile, term) of TERM
    layout: Array  # (term, 4): kind, channel, and a table's first and last row
    table: Array  # (row, 2): time and value of every recorded signal
    lead: float  # where in the step the window's middle lies, from 0 to 1
    reach: float  # half the window, in steps; 0 reads ψ at an instant
    nudge: float  # for an instant, which side of a jump that falls on it the step belongs to
    written: float  # the duration of the written run
    shape: Array  # (BLOCK, lane): scratch for one term
    block: Array  # (channel, BLOCK, lane), the output: ψ at each end, then the sources


Times = tuple[float, float, float, float, int]
"""The first window's middle, the step, half a window, the latest end of one, and their number."""


@helper
def _window(times: Times, slot: int) -> tuple[float, float]:
    middle = times[0] + slot * times[1]
    return middle - times[2], min(middle + times[2], times[3])


@helper
def _fill(out: Array, count: int, level: float) -> None:
    for slot in range(count):
        store(out, slot, level)


@helper
def _add_sine(signals: Signals, term: Record, times: Times, size: Vec, out: Array) -> None:
    """`size` comes last, so that `_add` gives the same bits from a shape of size 1."""
    frequency, mean = load(term.frequency, 0), splat(1.0)
    stride, turns = frequency * times[1], fma(frequency, times[0], load(term.phase, 0))
    turns, half_sine = turns - floor(turns), sine_of_turns(0.5 * stride)
    if signals.lead == 0.5 and signals.reach:
        # sin(x) / x turns the value at the middle of a step into its mean.
        mean = where(stride > 1e-9, half_sine / (math.pi * stride), 1.0)
    odd_before, even = mean * sine_of_turns(turns - stride), mean * sine_of_turns(turns)
    # sin(p + h) = 2 cos h sin p - sin(p - h), good to 1e-12 over one block. Odd and even steps
    # are two such chains, which the processor runs together.
    twice_cosine = fma(-4.0 * half_sine, half_sine, 2.0)
    odd, even_before = fma(twice_cosine, even, -odd_before), fma(twice_cosine, odd_before, -even)
    twice_cosine = fma(twice_cosine, twice_cosine, -2.0)
    for pair in range(times[4] // 2):
        store(out, 2 * pair, fma(size, even, load(out, 2 * pair)))
        store(out, 2 * pair + 1, fma(size, odd, load(out, 2 * pair + 1)))
        even_before, even = even, fma(twice_cosine, even, -even_before)
        odd_before, odd = odd, fma(twice_cosine, odd, -odd_before)
    if times[4] % 2:
        store(out, times[4] - 1, fma(size, even, load(out, times[4] - 1)))


@helper
def _played(signals: Signals, turn: Vec, time: float) -> Vec:
    """The time within the written run that stands for a later one."""
    cycle = 2.0 * (signals.written - turn)
    turns = (time - signals.written) / cycle
    return where(cycle > 0.0, fma(-cycle, abs(turns - nearest(turns)), signals.written), time)


@helper
def _chirp(signals: Signals, term: Record, times: Times) -> None:
    for slot in range(times[4]):
        middle = times[0] + slot * times[1]
        time = splat(middle)
        if middle > signals.written + 0.25 * times[1]:
            time = _played(signals, load(term.turn, 0), middle)
        rate = fma(load(term.sweep, 0), time, load(term.frequency, 0))
        store(signals.shape, slot, sine_of_turns(fma(rate, time, load(term.phase, 0))))


@helper
def _square(signals: Signals, term: Record, times: Times) -> None:
    start, stop = load(term.start, 0), load(term.stop, 0)
    for slot in range(times[4]):
        early, late = _window(times, slot)
        first = fma(load(term.frequency, 0), maximum(start, early), load(term.phase, 0))
        last = fma(load(term.frequency, 0), minimum(stop, late), load(term.phase, 0))
        level = where(first - floor(first) < 0.5, 1.0, -1.0)
        jumps = floor(2.0 * last) > floor(2.0 * first)
        if anywhere(jumps):
            area = abs(last - nearest(last)) - abs(first - nearest(first))
            level = where(jumps, area / (last - first), level)
        store(signals.shape, slot, level)


@helper
def _spline_piece(key: Vec, knot: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """Polynomial coefficients of a cubic B-spline whose control points are uniform in ±1."""
    a, b = scramble(key, knot), scramble(key, knot + 1.0)
    c, d = scramble(key, knot + 2.0), scramble(key, knot + 3.0)
    third = 1.0 / 3.0
    return (a + 4.0 * b + c) * third - 3.0, c - a, a - 2.0 * b + c, (d - a) * third + b - c


@helper
def _noise(signals: Signals, term: Record, times: Times) -> None:
    frequency, phase = load(term.frequency, 0), load(term.phase, 0)
    knot = floor(fma(frequency, times[0], phase))
    piece = _spline_piece(load(term.key, 0), knot)
    # A cubic's mean exceeds its value at the middle by width² / 12 times half its curvature.
    width = frequency * (2.0 * times[2] if signals.lead == 0.5 else 0.0)
    excess = width * width * (1.0 / 12.0)
    for slot in range(times[4]):
        position = fma(frequency, times[0] + slot * times[1], phase)
        if anywhere(floor(position) > knot):
            knot = floor(position)
            piece = _spline_piece(load(term.key, 0), knot)
        s = position - knot
        value = fma(fma(fma(piece[3], s, piece[2]), s, piece[1]), s, piece[0])
        store(signals.shape, slot, fma(excess, fma(3.0 * s, piece[3], piece[2]), value))


@helper
def _row_before(table: Array, first: int, last: int, time: float) -> int:
    while last - first > 1:
        middle = (first + last) // 2
        if table[middle, 0] <= time:
            first = middle
        else:
            last = middle
    return first


@helper
def _level(table: Array, row: int, time: float) -> float:
    width = table[row + 1, 0] - table[row, 0]  # It is 0 at a step.
    share = (time - table[row, 0]) / width if width > 0.0 else 1.0
    return float(table[row, 1] + share * (table[row + 1, 1] - table[row, 1]))


@helper
def _recorded(signals: Signals, term: Record, first: int, last: int, times: Times) -> None:
    table, turns_back = signals.table, term.turn[0, 0] < signals.written
    row = _row_before(table, first, last, _window(times, 0)[0] + signals.nudge)
    for slot in range(times[4]):
        early, late = _window(times, slot)
        if turns_back and early + late > 2.0 * signals.written + 0.5 * times[1]:
            store(signals.shape, slot, _played(signals, load(term.turn, 0), 0.5 * (early + late)))
            middle, half = signals.shape[slot, 0], 0.5 * (late - early)
            early, late = max(middle - half, term.turn[0, 0]), min(middle + half, signals.written)
            row = _row_before(table, first, last, early)
        area, since = 0.0, early
        while row + 1 < last and table[row + 1, 0] < late + signals.nudge:
            until = max(table[row + 1, 0], since)
            area += (until - since) * _level(table, row, 0.5 * (since + until))
            row, since = row + 1, until
        level = _level(table, row, 0.5 * (since + late))
        if early < since and early < late:
            level = (area + (late - since) * level) / (late - early)
        store(signals.shape, slot, level)


@helper
def _add(signals: Signals, term: Record, block: Array, times: Times, gated: bool) -> None:
    """Add the shape, times the share of each window in which the term acts."""
    start, stop, amplitude = load(term.start, 0), load(term.stop, 0), load(term.amplitude, 0)
    for slot in range(times[4]):
        size = amplitude
        if gated:
            early, late = _window(times, slot)
            overlap = maximum(minimum(stop, late) - maximum(start, early), 0.0)
            share = overlap / max(late - early, 1e-300)
            size = where((start <= early) & (stop > late), amplitude, share * amplitude)
        store(block, slot, fma(size, load(signals.shape, slot), load(block, slot)))


@routine
def fill_block(
    signals: Signals, tile: int, stretch: Record, first: int, count: int, dt: float
) -> None:
    """Sum every term over `count` steps of a stretch, from its step number `first`."""
    signals = local_copy(signals)
    for channel in range(len(signals.block)):
        _fill(signals.block[channel], count, 0.0)
    h = stretch.size * dt
    middle = (stretch.start + (first + signals.lead) * stretch.size) * dt
    times = middle, h, signals.reach * h, stretch.until * dt, count
    nudged = middle + signals.nudge, h, times[2], times[3], count
    for index in range(len(signals.layout)):
        term, kind = signals.terms[tile, index], signals.layout[index, 0]
        begun = load(term.start, 0) <= middle + count * h
        if not anywhere(begun & (load(term.stop, 0) >= middle - h)):
            continue
        begins, ends = _window(nudged, 0)[0], _window(nudged, count - 1)[1]
        gated = anywhere((load(term.start, 0) > begins) | (load(term.stop, 0) <= ends))
        block = signals.block[signals.layout[index, 1]]
        if kind == SINE:  # Ungated, the commonest kind goes straight into the block.
            _fill(signals.shape, count * gated, 0.0)
            size = splat(1.0) if gated else load(term.amplitude, 0)
            _add_sine(signals, term, times, size, signals.shape if gated else block)
            if not gated:
                continue
        elif kind == CHIRP:
            _chirp(signals, term, times)
        elif kind == SQUARE:
            _square(signals, term, nudged)
        elif kind == NOISE:
            _noise(signals, term, times)
        elif kind == TABLE:
            _recorded(signals, term, signals.layout[index, 2], signals.layout[index, 3], times)
        else:
            _fill(signals.shape, count, 1.0)
        _add(signals, term, block, nudged, gated)
