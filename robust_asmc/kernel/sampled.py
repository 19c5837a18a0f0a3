"""Digital control: read y, hold u = -k y - M sign y, then M += T_s (γ |y| - α M).

The sensor delays z, adds Gaussian noise and quantises, in that order.
"""

from typing import NamedTuple

from robust_asmc.kernel import law as interface
from robust_asmc.kernel import peltier
from robust_asmc.kernel.functions import gaussian_pair
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import adaptation_drive, switching
from robust_asmc.kernel.relay import respond
from robust_asmc.kernel.tiles import LANES, Array
from robust_asmc.kernel.vector import Vec, clamp, fma, load, nearest, splat, store, where


class Sampled(NamedTuple):
    loops: Array  # `delay` is in steps
    dt: float
    steps_per_sample: int
    tail_start: int  # the first step whose sample counts as chatter
    last_step: int
    noisy: bool
    quantised: bool
    phase: Array  # (1): steps since the last sample
    past: Array  # (a power of two, end, lane): a ring of end values; empty without delay
    reading: Array  # (end, lane)
    modules: Array  # (tile) of peltier.MODULES; empty unless the plant is a beam


@helper
def _delayed(law: Sampled, tile: int, end: int, step: int) -> Vec:
    """z at t - delay, linear between steps, and the initial value before t = 0."""
    wrap = len(law.past) - 1
    for lane in range(LANES):
        position = max(step - law.loops[tile].delay[end, lane], 0.0)
        before = int(position)
        early = law.past[before & wrap, end, lane]
        late = law.past[min(before + 1, step) & wrap, end, lane]
        law.reading[end, lane] = early + (position - before) * (late - early)
    return load(law.reading, end)


@helper
def _sample_end(law: Sampled, tile: int, end: int, step: int, noise: Vec) -> None:
    loop = law.loops[tile]
    state = load(loop.state, end)
    reading = _delayed(law, tile, end, step) if len(law.past) else state
    reading = fma(load(loop.noise, end), noise, reading)
    if law.quantised:
        quantum = load(loop.quantum, end)
        reading = where(quantum > 0.0, quantum * nearest(reading / quantum), reading)
    if step >= law.tail_start:
        store(loop.chatter, end, fma(state, state, load(loop.chatter, end)))
        store(loop.measured_chatter, end, fma(reading, reading, load(loop.measured_chatter, end)))

    time = (step + 1e-6) * law.dt  # A start on a sample instant must survive rounding.
    running = load(loop.start, 0) <= time
    gain = load(loop.next_gain, end)
    drive = adaptation_drive(loop, end, reading)
    adapted = fma(load(loop.uptake, end), drive, load(loop.retention, end) * gain)
    store(loop.gain, end, gain)
    store(loop.next_gain, end, where(load(loop.adapt_start, 0) <= time, adapted, gain))

    wanted = switching(gain, reading) - load(loop.k, end) * reading
    limit = where(running, load(loop.saturation, end), 0.0)
    if len(law.modules):
        modules = law.modules[tile]
        temperature = peltier.absolute_temperature(modules, end, reading)
        least, most = peltier.input_range(modules, end, temperature, limit)
        wanted = wanted + load(modules.feedforward, end)
        control = clamp(wanted, least, most)
        store(loop.current, end, peltier.command_current(modules, end, temperature, control))
    else:
        control = clamp(wanted, -limit, limit)
    store(loop.control, end, control)
    held = float(min(law.steps_per_sample, law.last_step - step))
    at_limit = running & (abs(control - wanted) > 0.0)
    store(loop.saturated, end, load(loop.saturated, end) + where(at_limit, held, 0.0))
    store(loop.effort, 0, fma(held * control, control, load(loop.effort, 0)))


@helper
def _observe(law: Sampled, tile: int, step: int) -> None:
    loop = law.loops[tile]
    if len(law.past):
        for end in range(2):
            store(law.past, 2 * (step & (len(law.past) - 1)) + end, load(loop.state, end))
    if law.phase[0] == 0:
        noise0 = noise1 = splat(0.0)
        if law.noisy:
            # Counted in ticks of 0.1 µs, so that any controller meets the same noise at one time.
            noise0, noise1 = gaussian_pair(
                load(loop.noise_key, 0), float(round(step * law.dt * 1e7))
            )
        _sample_end(law, tile, 0, step, noise0)
        _sample_end(law, tile, 1, step, noise1)


@helper
def _held_input(law: Sampled, tile: int, end: int) -> Vec:
    loop = law.loops[tile]
    if len(law.modules) == 0:
        return load(loop.control, end)
    modules = law.modules[tile]
    temperature = peltier.absolute_temperature(modules, end, load(loop.state, end))
    return peltier.error_input(modules, end, temperature, load(loop.current, end))


@implements(interface.begin, Sampled)
def begin(law: Sampled, tile: int, response: Array) -> None:
    for end in range(2):
        store(law.loops[tile].next_gain, end, load(law.loops[tile].gain, end))
    law.phase[0] = 0
    _observe(law, tile, 0)


@implements(interface.restarts, Sampled)
def restarts(law: Sampled, step: int) -> int:
    return 1 if law.phase[0] == 0 else 0


@implements(interface.act, Sampled)
def act(law: Sampled, tile: int, step: int, response: Array, y0: Vec, y1: Vec) -> tuple[Vec, Vec]:
    w0, w1 = _held_input(law, tile, 0), _held_input(law, tile, 1)
    z0, z1 = respond(response[interface.restarts(law, step)], y0, y1, w0, w1)
    store(law.loops[tile].state, 0, z0)
    store(law.loops[tile].state, 1, z1)
    law.phase[0] = 0 if law.phase[0] + 1 == law.steps_per_sample else law.phase[0] + 1
    _observe(law, tile, step)
    return w0, w1
