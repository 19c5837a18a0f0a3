"""A campaign's own metrics, worked out for a block of steps at a time.

The trace has a row for each signal, constant and intermediate value, and a column for each instant
of the block. A gauge follows one row over a window of time, along straight lines between instants.
"""

from typing import NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper, routine
from robust_asmc.kernel.operations import ABS, MAX, POWER, SUBTRACT, in_all_lanes, in_one_lane
from robust_asmc.kernel.registers import local_copy
from robust_asmc.kernel.tiles import LANES, Record, record
from robust_asmc.kernel.vector import Vec, anywhere, clamp, fma, load, maximum, splat, store, where

GAUGE = record("start stop length highest integral squares final last")
"""`length` is how much of the window has passed, and `squares` the integral of the square. The
integral is NaN once the row has been."""
VALUE, SHARE, TIME = range(3)
"""A gauge integrates its row, or whether that is positive, or also finds when it last is."""
_GRAZING = 1e-6  # A step that has less of itself in a window only touches it, but for rounding.


class Gauges(NamedTuple):
    code: Array  # as that of a law
    rows: Array  # (gauge, 3): for a step's start and for its end, and the kind
    found: Array  # (tile, gauge) of GAUGE


@helper
def _apply(operation: int, target: Array, a: Array, b: Array, c: Array, instants: int) -> None:
    for at in range(instants):
        store(target, at, in_all_lanes(operation, load(a, at), load(b, at), load(c, at)))


@helper
def _execute(code: Array, trace: Array, instants: int) -> None:
    for line in range(len(code)):
        operation, target = code[line, 0], trace[code[line, 1]]
        a, b, c = trace[code[line, 2]], trace[code[line, 3]], trace[code[line, 4]]
        # The commonest get loops of their own, which choose nothing.
        if operation == SUBTRACT:
            _apply(SUBTRACT, target, a, b, c, instants)
        elif operation == ABS:
            _apply(ABS, target, a, b, c, instants)
        elif operation == MAX:
            _apply(MAX, target, a, b, c, instants)
        elif operation < POWER:
            _apply(operation, target, a, b, c, instants)
        else:
            for at in range(instants):
                for lane in range(LANES):
                    target[at, lane] = in_one_lane(operation, a[at, lane], b[at, lane])


@helper
def _positive_share(a: Vec, b: Vec) -> Vec:
    """Of a straight line from a to b. A NaN stays one."""
    above, whole = maximum(0.0, a) + maximum(0.0, b), abs(a) + abs(b)
    return where(whole > 0.0, above / whole, whole)


@helper
def _follow(
    gauge: Record, starts: Array, ends: Array, kind: int, time: float, h: float, count: int
) -> None:
    opens, closes = (load(gauge.start, 0) - time) / h, (load(gauge.stop, 0) - time) / h
    if not anywhere((opens < float(count)) & (closes > 0.0)):
        return
    gated = anywhere((opens > 0.0) | (closes < float(count)))
    highest, final, last = load(gauge.highest, 0), load(gauge.final, 0), load(gauge.last, 0)
    zero, one = splat(0.0), splat(1.0)
    length = sums = squares = zero
    for step in range(count if gated or kind != VALUE else 0):
        a, b = load(starts, step), load(ends, step + 1)
        early, late = clamp(opens - float(step), zero, one), clamp(closes - float(step), zero, one)
        counts = late - early > _GRAZING
        width = where(counts, late - early, 0.0)
        a, b = where(early > 0.0, a + early * (b - a), a), where(late < 1.0, a + late * (b - a), b)
        a, b = where(counts, a, 0.0), where(counts, b, 0.0)
        highest = where(counts, maximum(maximum(a, b), highest), highest)
        final, twice, thrice = where(counts, b, final), a + b, fma(a, a + b, b * b)
        if kind == SHARE:
            twice = 2.0 * _positive_share(a, b)
            thrice = 1.5 * twice
        elif kind == TIME:
            # A flag drops somewhere within the step, and any other value where it crosses zero.
            until = where(b > 0.0, 1.0, where(b < 0.0, _positive_share(a, b), 0.5))
            moment = time + h * (float(step) + early + width * until)
            last = where((a > 0.0) | (b > 0.0), moment, last)
        length, sums, squares = length + width, sums + width * twice, squares + width * thrice
    if not gated and kind == VALUE:  # The same, bit for bit, for a block within every window.
        length = splat(float(count))
        for step in range(count):
            a, final = load(starts, step), load(ends, step + 1)
            highest = maximum(maximum(a, final), highest)
            sums, squares = sums + (a + final), squares + fma(a, a + final, final * final)
    store(gauge.highest, 0, highest)
    store(gauge.final, 0, final)
    store(gauge.last, 0, last)
    store(gauge.length, 0, load(gauge.length, 0) + h * length)
    store(gauge.integral, 0, load(gauge.integral, 0) + h / 2 * sums)
    store(gauge.squares, 0, load(gauge.squares, 0) + h / 3 * squares)


@routine
def take_in(gauges: Gauges, tile: int, trace: Array, time: float, h: float, count: int) -> None:
    """The `count` steps of h seconds from `time` on."""
    gauges = local_copy(gauges)
    _execute(gauges.code, trace, count + 1)
    for index in range(len(gauges.rows)):
        starts, ends = trace[gauges.rows[index, 0]], trace[gauges.rows[index, 1]]
        _follow(gauges.found[tile, index], starts, ends, gauges.rows[index, 2], time, h, count)
