"""What lies between the plant and its law: set-points, sensors and actuators.

A loop that has none of these, and no metrics of its own, is compiled without them.
"""

from typing import Any, NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel import law as laws
from robust_asmc.kernel import stepper as schemes
from robust_asmc.kernel.extremes import find_extremes
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.gauges import Gauges, take_in
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.law import Readings
from robust_asmc.kernel.signals import BLOCK, Signals, fill_block
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import Vec, fma, load, splat, store, where

INSTANTS = BLOCK + 1
ROWS = (
    *("r0", "r1", "left", "right", "u0", "u1", "next u0", "next u1"),
    *("squared norm", "t", "z_max", "z_min"),
)
"""The first rows of the trace. The sensors follow, so a row that a campaign cannot read has a name
that no sensor can have. At a sample u jumps to `next u`."""
SETPOINT, END, INPUT, NEXT_INPUT = range(0, 8, 2)
ENERGY, TIME, HIGHEST, LOWEST, PROBE = range(8, 13)

SENSING = record("least_jump", "imposed lag bias kept behind truth lagged upcoming applied")
"""`truth` is the value at each loop's sensor, and `lagged` that after its lag. `upcoming` is the
set-point just after the block, and `applied` what the actuator got in the last step. An
end that is `imposed` jumps with its input."""


class Rig(NamedTuple):
    setpoints: tuple[Signals, Signals]  # just after each instant, into the trace; and just before
    trace: Array  # (row, INSTANTS, lane)
    initial: Array  # (tile, row, lane)
    signals: int  # the rows that hold no constant and no result
    sensing: Array  # (tile) of SENSING
    reads: tuple[int, int]  # rows of the trace
    drives: tuple[int, int]  # channels of the disturbances: the ends, then the sources
    feedback: tuple[float, float]  # the weights of r at a step's start and end in -k (z - r)
    probes: Array  # (tile, probe, coordinate, lane)
    probe_feeds: Array
    kinks: Array  # (tile, probe, loop, lane); empty without a point actuator
    corners: int  # the last so many probes are at point actuators, where z may peak
    shapes: Array  # (tile, node, coordinate or 1, lane)
    states: Array  # (BLOCK, coordinate, lane)
    extremes_from: float  # the time from which z_max and z_min are wanted
    is_continuous: bool
    is_rerouted: bool
    is_filtered: bool  # whether a sensor has a lag or a bias
    traces_input: bool
    traces_energy: bool
    traces_time: bool
    gauges: Gauges
    history: Array  # (tile, end, recorded step, lane) of the outputs; may have no steps


@helper
def _pair(trace: Array, row: int, instant: int) -> Readings:
    first = row * INSTANTS + instant
    return load(trace, first), load(trace, first + INSTANTS)


@helper
def _put(trace: Array, row: int, instant: int, value: Vec) -> None:
    store(trace, row * INSTANTS + instant, value)


@helper
def _trace_inputs(
    trace: Array, law: Any, loop: Record, row: int, instant: int, lean: float
) -> None:
    for end in range(2):
        _put(trace, row + end, instant, laws.control(law, loop, end, lean))


@helper
def _shift_origin(loop: Record, end: int, setpoint: Vec) -> None:
    store(loop.state, end, load(loop.state, end) - (setpoint - load(loop.origin, end)))
    store(loop.origin, end, setpoint)


@helper
def _jump(rig: Rig, law: Any, tile: int, loop: Record, time: float) -> None:
    """Continuous control answers a step of its set-point at once."""
    setpoints = _pair(rig.trace, SETPOINT, 0)
    before = load(loop.control, 0), load(loop.control, 1)
    _shift_origin(loop, 0, setpoints[0])
    _shift_origin(loop, 1, setpoints[1])
    laws.begin(law, tile, loop, time)
    for end in range(2 if time else 0):
        slides = load(loop.state, end) == 0.0
        store(loop.control, end, where(slides, before[end], load(loop.control, end)))
    if rig.traces_input:
        _trace_inputs(rig.trace, law, loop, INPUT, 0, 0.0)


@helper
def _output(sensing: Record, end: int, truth: Vec) -> Vec:
    """The lag is exact for a value that changes steadily over the step."""
    before = load(sensing.truth, end)
    lagged = fma(load(sensing.kept, end), load(sensing.lagged, end) - before, truth)
    lagged = fma(load(sensing.behind, end), before - truth, lagged)
    store(sensing.truth, end, truth)
    store(sensing.lagged, end, lagged)
    return lagged + load(sensing.bias, end)


@helper
def _truths(trace: Array, reads: tuple[int, int], instant: int) -> Readings:
    return load(trace, reads[0] * INSTANTS + instant), load(trace, reads[1] * INSTANTS + instant)


@helper
def _sense(
    rig: Rig, law: Any, tile: int, loop: Record, position: float, instant: int, setpoints: Readings
) -> None:
    truths = outputs = _truths(rig.trace, rig.reads, instant)
    if rig.is_filtered:
        sensing = rig.sensing[tile]
        outputs = _output(sensing, 0, truths[0]), _output(sensing, 1, truths[1])
    laws.sense(law, tile, loop, position, truths, outputs, setpoints)
    if rig.traces_input:
        _trace_inputs(rig.trace, law, loop, NEXT_INPUT, instant, 0.0)


@helper
def begin(rig: Rig, law: Any, tile: int, loop: Record, stretch: Record, dt: float) -> None:
    """After the law has begun."""
    for row in range(len(rig.trace)):
        for instant in range(1 if row < rig.signals else INSTANTS):
            _put(rig.trace, row, instant, load(rig.initial[tile], row))
    fill_block(rig.setpoints[0], tile, stretch, 0, 1, dt)
    if rig.is_continuous:
        _jump(rig, law, tile, loop, 0.0)
    _sense(rig, law, tile, loop, 0.0, 0, _pair(rig.trace, SETPOINT, 0))


@helper
def resize(rig: Rig, stepper: Any, tile: int, h: float) -> None:
    schemes.feed_through(stepper, rig.probes[tile], rig.probe_feeds)
    sensing = rig.sensing[tile]
    for end in range(2):
        kept, behind, _ = decay_integrals(h / load(sensing.lag, end))
        store(sensing.kept, end, kept)
        store(sensing.behind, end, behind)


@helper
def open_block(
    rig: Rig, law: Any, tile: int, loop: Record, stretch: Record, first: int, count: int, dt: float
) -> None:
    """A step ends just before any jump of the set-point, but a sample there sees the new value."""
    sensing, start = rig.sensing[tile], stretch.start + first * stretch.size
    before = _pair(rig.trace, SETPOINT, 0)
    fill_block(rig.setpoints[0], tile, stretch, first, count + 1, dt)
    for end in range(2):
        # Rounding must not knock a sliding end off its set-point.
        after = load(rig.trace[SETPOINT + end], 0)
        jumps = abs(after - before[end]) > load(sensing.least_jump, 0)
        _put(rig.trace, SETPOINT + end, 0, where(jumps, after, before[end]))
        store(sensing.upcoming, end, load(rig.trace[SETPOINT + end], count))
    if start + count * stretch.size >= stretch.until:
        fill_block(rig.setpoints[1], tile, stretch, first + count, 1, dt)
        for end in range(2):
            _put(rig.trace, SETPOINT + end, count, load(rig.setpoints[1].block[end], 0))
    if rig.is_continuous and start > 0.0 and stretch.lean == 0.0:
        _jump(rig, law, tile, loop, start * dt)


@helper
def route(rig: Rig, tile: int, loop: Record, channels: Array, slot: int) -> None:
    """Hand each loop's input to its actuator, and leave in `loop.input` those of the ends."""
    if rig.is_rerouted:
        inputs = load(loop.input, 0), load(loop.input, 1)
        left, right = load(loop.idle_input, 0), load(loop.idle_input, 1)
        for end in range(2):
            store(rig.sensing[tile].applied, end, inputs[end])
            if rig.drives[end] == 0:
                left = left + inputs[end]
            elif rig.drives[end] == 1:
                right = right + inputs[end]
            else:
                row = rig.drives[end] * BLOCK + slot
                store(channels, row, load(channels, row) + inputs[end])
        store(loop.input, 0, left)
        store(loop.input, 1, right)


@helper
def aim(rig: Rig, loop: Record, end: int, slot: int) -> Vec:
    """Measure continuous control from the set-point at the step's end. Returns the input k r that
    the operator lacks, if it holds -k z."""
    before, after = _pair(rig.trace, SETPOINT, slot)[end], _pair(rig.trace, SETPOINT, slot + 1)[end]
    store(loop.origin, end, after)
    return load(loop.k, end) * fma(rig.feedback[0], before, rig.feedback[1] * after)


@helper
def observe(
    rig: Rig,
    stepper: Any,
    law: Any,
    tile: int,
    loop: Record,
    step: laws.Step,
    instant: int,
    is_last: bool,
    energy: Vec,
) -> None:
    """Trace the step that has just ended, and let the law read its sensors."""
    sensing = rig.sensing[tile]
    _put(rig.trace, END, instant, laws.end_value(loop, 0))
    _put(rig.trace, END + 1, instant, laws.end_value(loop, 1))
    for probe in range(rig.probes.shape[1]):
        value = schemes.read(stepper, rig.probes[tile], rig.probe_feeds, probe)
        for end in range(rig.kinks.shape[2]):
            value = fma(load(rig.kinks[tile, probe], end), load(sensing.applied, end), value)
        _put(rig.trace, PROBE + probe, instant, value)
    if step[1] + BLOCK * step[2] >= rig.extremes_from:
        schemes.read_state(stepper, rig.states[instant - 1])
    if rig.traces_energy:
        _put(rig.trace, ENERGY, instant, energy)
    if rig.traces_input:
        _trace_inputs(rig.trace, law, loop, INPUT, instant, step[3].lean)
    setpoints = _pair(rig.trace, SETPOINT, instant)
    if is_last:
        setpoints = load(sensing.upcoming, 0), load(sensing.upcoming, 1)
    _sense(rig, law, tile, loop, step[0], instant, setpoints)


@helper
def close_block(rig: Rig, tile: int, stretch: Record, first: int, count: int, dt: float) -> None:
    time, h = (stretch.start + first * stretch.size) * dt, stretch.size * dt
    for instant in range(count + 1 if rig.traces_time else 0):
        _put(rig.trace, TIME, instant, splat(time + instant * h))
    if time + count * h >= rig.extremes_from:
        trace, corners = rig.trace, rig.trace[rig.signals - rig.corners : rig.signals]
        find_extremes(rig.shapes[tile], rig.states, corners, trace[HIGHEST], trace[LOWEST], count)
    for end in range(2 if stretch.lean == 0.0 else 0):
        jumps = load(rig.sensing[tile].imposed, end) > 0.0
        for row in (END + end, INPUT + end):
            _put(rig.trace, row, 0, where(jumps, load(rig.trace[row], 1), load(rig.trace[row], 0)))
    take_in(rig.gauges, tile, rig.trace, time, h, count)
    for row in range(rig.signals):
        _put(rig.trace, row, 0, load(rig.trace[row], count))


@helper
def take_record(rig: Rig, tile: int, point: int, instant: int) -> None:
    sensing, points = rig.sensing[tile], rig.history.shape[2]
    for end in range(2 if points else 0):
        output = _truths(rig.trace, rig.reads, instant)[end]
        if rig.is_filtered:
            output = load(sensing.lagged, end) + load(sensing.bias, end)
        store(rig.history[tile], end * points + point, output)
