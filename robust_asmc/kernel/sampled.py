"""Digital control: read y, let a rule choose u, limit it and hold it.

A sensor's output is delayed, gets Gaussian noise and is quantised. Then the set-point comes off.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import law as interface
from robust_asmc.kernel import peltier, rules
from robust_asmc.kernel.continuous import stored_control
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import Readings, Step, input_limits
from robust_asmc.kernel.noise import NOISE_BLOCK, draw_noise
from robust_asmc.kernel.relay import respond
from robust_asmc.kernel.stepper import NEGLIGIBLE, trail
from robust_asmc.kernel.tiles import LANES, Record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, maximum, nearest, splat, store, where


class Sampled(NamedTuple):
    """Samples fall on ticks, the multiples of dt. Graded steps may lie between two ticks."""

    loops: Array  # `delay` is in ticks
    rule: Any
    dt: float
    dt_as_ratio: tuple[float, float]  # so that 3 × 0.3 s is 0.9, and not just under it
    ticks_per_sample: int
    tail_start: int  # the first tick whose sample counts as chatter
    duration: float  # in ticks
    quantised: bool
    lagging: bool
    averaged: bool  # whether the scheme takes the input's mean
    counts: Array  # (4): the last tick, the next sample's, 1 just after a sample, and `noise` used
    noise: Array  # (NOISE_BLOCK, end, lane): for the coming samples; empty without noise
    past: Array  # (a power of two, end, lane): a ring of end values; empty without delay
    reading: Array  # (end, lane)
    modules: Array  # (tile) of peltier.MODULES; empty unless the plant is a beam
    heats_inside: tuple[bool, bool]  # whether a beam's loop leaves its module to the feedforward
    reads_elsewhere: tuple[bool, bool]  # whether its reading is not of that module


implements(interface.control, Sampled)(stored_control)


@helper
def _delayed(law: Sampled, tile: int, end: int, tick: int) -> Vec:
    """z at t - delay, linear between ticks, and the initial value before t = 0."""
    wrap = len(law.past) - 1
    for lane in range(LANES):
        position = max(tick - law.loops[tile].delay[end, lane], 0.0)
        before = int(position)
        early = law.past[before & wrap, end, lane]
        late = law.past[min(before + 1, tick) & wrap, end, lane]
        law.reading[end, lane] = early + (position - before) * (late - early)
    return load(law.reading, end)


@helper
def _read(
    law: Sampled, tile: int, loop: Record, end: int, tick: int, output: Vec, noise: Vec
) -> Vec:
    reading = _delayed(law, tile, end, tick) if len(law.past) else output
    reading = fma(load(loop.noise, end), noise, reading)
    if law.quantised:
        quantum = load(loop.quantum, end)
        reading = where(quantum > 0.0, quantum * nearest(reading / quantum), reading)
    return reading


@helper
def _errors(values: Readings, setpoints: Readings | None) -> Readings:
    if setpoints is None:
        return values
    return values[0] - setpoints[0], values[1] - setpoints[1]


@helper
def _add_squares(sums: Array, values: Readings) -> None:
    store(sums, 0, fma(values[0], values[0], load(sums, 0)))
    store(sums, 1, fma(values[1], values[1], load(sums, 1)))


@helper
def _believed_temperature(law: Sampled, tile: int, loop: Record, end: int, reading: Vec) -> Vec:
    felt = load(loop.state, end) if law.reads_elsewhere[end] else reading
    return peltier.absolute_temperature(law.modules[tile], end, felt)


@helper
def _room(
    law: Sampled, tile: int, loop: Record, end: int, running: Vec, reading: Vec
) -> tuple[Vec, Vec, Vec]:
    """The least and the greatest input, and the feedforward that is added to the rule's."""
    limits = input_limits(loop, end, running)
    if len(law.modules) == 0 or law.heats_inside[end]:
        return limits[0], limits[1], splat(0.0)
    modules, temperature = law.modules[tile], _believed_temperature(law, tile, loop, end, reading)
    least, most = peltier.input_range(modules, end, temperature, limits)
    return least, most, load(modules.feedforward, end)


@helper
def _hold(
    law: Sampled,
    tile: int,
    loop: Record,
    end: int,
    sample: rules.Sample,
    reading: Vec,
    room: Any,
    wanted: Vec,
) -> None:
    tick, _, running, _, _ = sample
    wanted = wanted + room[2]
    control = clamp(wanted, room[0], room[1])
    if len(law.modules):
        modules, command = law.modules[tile], control
        temperature = _believed_temperature(law, tile, loop, end, reading)
        if law.heats_inside[end]:
            alone = where(running, load(modules.feedforward, end), 0.0)
            command = peltier.input_range(modules, end, temperature, (splat(-np.inf), alone))[0]
            command = maximum(command, alone)
        store(loop.current, end, peltier.command_current(modules, end, temperature, command))
    store(loop.control, end, control)
    held = law.dt * min(float(law.ticks_per_sample), law.duration - tick)
    at_limit = running & (abs(control - wanted) > 0.0)
    store(loop.saturated, end, load(loop.saturated, end) + where(at_limit, held, 0.0))
    store(loop.effort, 0, fma(held * control, control, load(loop.effort, 0)))


@helper
def _next_noise(law: Sampled, loop: Record, tick: int) -> tuple[Vec, Vec]:
    slot = law.counts[3]
    if slot == 0:
        draw_noise(law.noise, load(loop.noise_key, 0), tick, law.ticks_per_sample, law.dt)
    law.counts[3] = (slot + 1) % NOISE_BLOCK
    return load(law.noise, 2 * slot), load(law.noise, 2 * slot + 1)


@helper
def _sample(
    law: Sampled, tile: int, loop: Record, tick: int, truths: Any, outputs: Any, setpoints: Any
) -> None:
    noise0 = noise1 = splat(0.0)
    if len(law.noise):
        noise0, noise1 = _next_noise(law, loop, tick)
    read0 = _read(law, tile, loop, 0, tick, outputs[0], noise0)
    read1 = _read(law, tile, loop, 1, tick, outputs[1], noise1)
    errors = _errors((read0, read1), setpoints)
    if tick >= law.tail_start:
        _add_squares(loop.chatter, _errors(truths, setpoints))
        _add_squares(loop.measured_chatter, errors)
    late = (tick + 1e-6) * law.dt  # A start on a sample instant must survive rounding.
    running, adapting = load(loop.start, 0) <= late, load(loop.adapt_start, 0) <= late
    rooms = _room(law, tile, loop, 0, running, read0), _room(law, tile, loop, 1, running, read1)
    sample = tick, tick * law.dt_as_ratio[0] / law.dt_as_ratio[1], running, adapting, errors
    u0, u1 = rules.decide(law.rule, tile, loop, sample, rooms, setpoints)
    _hold(law, tile, loop, 0, sample, read0, rooms[0], u0)
    _hold(law, tile, loop, 1, sample, read1, rooms[1], u1)


@implements(interface.sense, Sampled)
def sense(
    law: Sampled,
    tile: int,
    loop: Record,
    position: float,
    truths: Any,
    outputs: Any,
    setpoints: Any,
) -> None:
    tick = law.counts[0] + 1
    if position < tick:
        return
    law.counts[0] = tick
    if len(law.past):
        for end in range(2):
            store(law.past, 2 * (tick & (len(law.past) - 1)) + end, outputs[end])
    if tick == law.counts[1]:
        law.counts[1], law.counts[2] = tick + law.ticks_per_sample, 1
        _sample(law, tile, loop, tick, truths, outputs, setpoints)


@helper
def _held_input(law: Sampled, tile: int, loop: Record, end: int) -> Vec:
    if len(law.modules) == 0:
        return load(loop.control, end)
    modules = law.modules[tile]
    temperature = peltier.absolute_temperature(modules, end, load(loop.state, end))
    delivered = peltier.error_input(modules, end, temperature, load(loop.current, end))
    if law.heats_inside[end]:
        store(loop.idle_input, end, delivered)
        return load(loop.control, end)
    return delivered


@helper
def _actuate(law: Sampled, tile: int, loop: Record, end: int) -> Vec:
    """Leaves the step's input in `loop.input`. Returns how far the actuator was behind."""
    held, behind = _held_input(law, tile, loop, end), splat(0.0)
    if law.lagging:
        behind = load(loop.actuator, end) - held
        behind = where(abs(behind) < NEGLIGIBLE, 0.0, behind)
        store(loop.actuator, end, fma(load(loop.lag_kept, end), behind, held))
        held = fma(load(loop.lag_left, end), behind, held)
    store(loop.input, end, held)
    return behind


@implements(interface.lead_in, Sampled)
def lead_in(law: Sampled, tile: int, loop: Record, stepper: Any) -> None:
    behind0, behind1 = _actuate(law, tile, loop, 0), _actuate(law, tile, loop, 1)
    if law.lagging:
        trail(stepper, behind0, behind1)


@implements(interface.law_state, Sampled)
def law_state(law: Sampled, loop: Record, row: int) -> Vec:
    return rules.state(law.rule, loop, row)


@implements(interface.begin, Sampled)
def begin(law: Sampled, tile: int, loop: Record, time: float) -> None:
    rules.begin(law.rule, tile, loop)
    law.counts[0], law.counts[1], law.counts[3] = -1, 0, 0


@implements(interface.resize, Sampled)
def resize(law: Sampled, loop: Record, response: Record, stretch: Record, h: float) -> None:
    """The rule keeps its own period, whatever the step. A lag follows the held input exactly."""
    for end in range(2):
        decay, mean, _ = decay_integrals(h / load(loop.lag, end))
        store(loop.lag_kept, end, decay)
        store(loop.lag_left, end, mean if law.averaged else decay)


@implements(interface.restarts, Sampled)
def restarts(law: Sampled) -> int:
    return int(law.counts[2])


@implements(interface.act, Sampled)
def act(
    law: Sampled, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    w0, w1 = load(loop.input, 0), load(loop.input, 1)
    z0, z1 = respond(response, y0, y1, w0, w1)
    store(loop.state, 0, z0)
    store(loop.state, 1, z1)
    law.counts[2] = 0
    return w0, w1
