"""Boundary disturbances ψ_i(t), generated for a block of steps at a time.

Each block starts afresh from the absolute time, so nothing drifts, and another step size samples
the same signal.
"""

from typing import NamedTuple

from robust_asmc.kernel.functions import sine_of_turns
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Array, record
from robust_asmc.kernel.vector import Vec, anywhere, floor, fma, load, scramble, store, where

BLOCK = 32
CONSTANT, SINE, CHIRP, SQUARE, NOISE, TABLE = range(6)
TERM = record("amplitude start stop phase frequency sweep key")
"""A wave's phase is phase + frequency t + sweep t², in turns. For noise it counts the knots."""


class Signals(NamedTuple):
    terms: Array  # (tile, term) of TERM
    layout: Array  # (term, 4): kind, end, and a table's first and last row
    table: Array  # (row, 2): time and value of every recorded signal
    lead: float  # where in the step the scheme samples ψ, from 0 to 1
    nudge: float  # which side of a jump that falls on that instant the step belongs to
    block: Array  # (BLOCK, end, lane), the output


@helper
def _add(
    signals: Signals, gate: tuple[Vec, Vec, Vec], end: int, slot: int, time: float, shape: Vec
) -> None:
    start, stop, amplitude = gate
    amplitude = where((start <= time) & (stop > time), amplitude, 0.0)
    row = 2 * slot + end
    store(signals.block, row, fma(amplitude, shape, load(signals.block, row)))


@helper
def _spline_piece(key: Vec, knot: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """Polynomial coefficients of a cubic B-spline whose control points are uniform in ±1."""
    a, b = scramble(key, knot), scramble(key, knot + 1.0)
    c, d = scramble(key, knot + 2.0), scramble(key, knot + 3.0)
    third = 1.0 / 3.0
    return (a + 4.0 * b + c) * third - 3.0, c - a, a - 2.0 * b + c, (d - a) * third + b - c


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
def fill_block(signals: Signals, tile: int, steps_done: int, dt: float) -> None:
    """Sum every term over the next BLOCK steps."""
    for row in range(2 * BLOCK):
        store(signals.block, row, 0.0)
    offset = steps_done + signals.lead
    for index in range(len(signals.layout)):
        term = signals.terms[tile, index]
        kind, end = signals.layout[index, 0], signals.layout[index, 1]
        begun = load(term.start, 0) <= (offset + BLOCK) * dt
        if not anywhere(begun & (load(term.stop, 0) >= (offset - 1.0) * dt)):
            continue
        phase, frequency = load(term.phase, 0), load(term.frequency, 0)
        start, stop = load(term.start, 0) - signals.nudge, load(term.stop, 0) - signals.nudge
        gate = start, stop, load(term.amplitude, 0)
        if kind == SINE:
            # sin(p + h) = 2 cos h sin p - sin(p - h), good to 1e-13 over one block.
            twice_cosine = 2.0 * sine_of_turns(fma(frequency, dt, 0.25))
            turns = fma(frequency, offset * dt, phase)
            turns = turns - floor(turns)
            earlier, wave = sine_of_turns(turns - frequency * dt), sine_of_turns(turns)
            for slot in range(BLOCK):
                _add(signals, gate, end, slot, (offset + slot) * dt, wave)
                earlier, wave = wave, fma(twice_cosine, wave, -earlier)
        elif kind == CHIRP:
            for slot in range(BLOCK):
                time = (offset + slot) * dt
                turns = fma(fma(load(term.sweep, 0), time, frequency), time, phase)
                _add(signals, gate, end, slot, time, sine_of_turns(turns))
        elif kind == SQUARE:
            for slot in range(BLOCK):
                time = (offset + slot) * dt
                turns = fma(frequency, time + signals.nudge, phase)
                _add(signals, gate, end, slot, time, where(turns - floor(turns) < 0.5, 1.0, -1.0))
        elif kind == NOISE:
            knot = floor(fma(frequency, offset * dt, phase))
            piece = _spline_piece(load(term.key, 0), knot)
            for slot in range(BLOCK):
                time = (offset + slot) * dt
                position = fma(frequency, time, phase)
                if anywhere(floor(position) > knot):
                    knot = floor(position)
                    piece = _spline_piece(load(term.key, 0), knot)
                s = position - knot
                value = fma(fma(fma(piece[3], s, piece[2]), s, piece[1]), s, piece[0])
                _add(signals, gate, end, slot, time, value)
        elif kind == TABLE:
            table = signals.table
            for slot in range(BLOCK):
                time = (offset + slot) * dt
                row = _row_before(table, signals.layout[index, 2], signals.layout[index, 3], time)
                share = (time - table[row, 0]) / (table[row + 1, 0] - table[row, 0])
                level = table[row, 1] + share * (table[row + 1, 1] - table[row, 1])
                _add(signals, gate, end, slot, time, level)
        else:
            for slot in range(BLOCK):
                _add(signals, gate, end, slot, (offset + slot) * dt, 1.0)
