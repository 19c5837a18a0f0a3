"""Continuous control in the sense of Filippov: u = -k z - M Sign z, M' = γ |z| - α M.

The relay uses a predicted M, and the trapezoid rule then corrects it.
"""

from typing import NamedTuple

from robust_asmc.kernel import law as interface
from robust_asmc.kernel import peltier
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import adaptation_drive, switching
from robust_asmc.kernel.relay import EndLaw, invert, solve_limited, solve_relay
from robust_asmc.kernel.tiles import Array, Record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, store, where


class Ideal(NamedTuple):
    """The paper's law. The term -k z is part of the operator, so only the relay is an input."""

    loops: Array
    dt: float
    inverse: Array  # (restart) of relay.INVERSE


class Limited(NamedTuple):
    """The law with a late start, saturation or the beam's modules. All of u is an input."""

    loops: Array
    dt: float
    modules: Array  # (tile) of peltier.MODULES; empty unless the plant is a beam


@helper
def _adapted_gain(loop: Record, end: int, new_state: Vec, time: float) -> Vec:
    """M at the end of the step whose midpoint is `time`."""
    gain = load(loop.gain, end)
    drive = adaptation_drive(loop, end, load(loop.state, end))
    drive = drive + adaptation_drive(loop, end, new_state)
    adapted = fma(0.5 * load(loop.uptake, end), drive, load(loop.retention, end) * gain)
    return where(load(loop.adapt_start, 0) < time, adapted, gain)


@helper
def _settle(loop: Record, end: int, state: Vec, control: Vec, time: float) -> None:
    store(loop.gain, end, _adapted_gain(loop, end, state, time))
    store(loop.state, end, state)
    before = load(loop.control, end)
    effort = fma(0.5, fma(before, before, control * control), load(loop.effort, 0))
    store(loop.effort, 0, effort)
    store(loop.control, end, control)


@helper
def _feedback(loop: Record, end: int) -> Vec:
    state = load(loop.state, end)
    return switching(load(loop.gain, end), state) - load(loop.k, end) * state


@implements(interface.restarts, Ideal)
@implements(interface.restarts, Limited)
def restarts(law: Ideal | Limited, step: int) -> int:
    return 1 if step == 1 else 0


@implements(interface.begin, Ideal)
def begin_ideal(law: Ideal, tile: int, response: Array) -> None:
    for restart in range(2):
        invert(response[restart], law.inverse[restart])
    for end in range(2):
        store(law.loops[tile].control, end, _feedback(law.loops[tile], end))


@implements(interface.act, Ideal)
def act_ideal(
    law: Ideal, tile: int, step: int, response: Array, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    loop, time, restart = law.loops[tile], (step - 0.5) * law.dt, interface.restarts(law, step)
    gain0 = _adapted_gain(loop, 0, load(loop.state, 0), time)
    gain1 = _adapted_gain(loop, 1, load(loop.state, 1), time)
    w0, w1, z0, z1 = solve_relay(response[restart], law.inverse[restart], y0, y1, gain0, gain1)
    _settle(loop, 0, z0, w0 - load(loop.k, 0) * z0, time)
    _settle(loop, 1, z1, w1 - load(loop.k, 1) * z1, time)
    return w0, w1


@helper
def _delivered(modules: Record, end: int, temperature: Vec, command: Vec) -> Vec:
    current = peltier.command_current(modules, end, temperature, command)
    return peltier.error_input(modules, end, temperature, current)


@helper
def _expected_state(loop: Record, end: int) -> Vec:
    return 2.0 * load(loop.state, end) - load(loop.previous_state, end)


@helper
def _end_law(law: Limited, tile: int, end: int, time: float) -> EndLaw:
    loop = law.loops[tile]
    k, gain = load(loop.k, end), _adapted_gain(loop, end, load(loop.state, end), time)
    limit = where(load(loop.start, 0) < time, load(loop.saturation, end), 0.0)
    if len(law.modules) == 0:
        return -gain, gain, k, -limit, limit
    # The modules' mild nonlinearity is taken at an extrapolated state, which is second order.
    modules, expected = law.modules[tile], _expected_state(loop, end)
    temperature = peltier.absolute_temperature(modules, end, expected)
    least, most = peltier.input_range(modules, end, temperature, limit)
    centre = load(modules.feedforward, end) - k * expected
    low, high = centre - gain, centre + gain
    low_within, high_within = clamp(low, least, most), clamp(high, least, most)
    return (
        _delivered(modules, end, temperature, low_within) + (low - low_within) + k * expected,
        _delivered(modules, end, temperature, high_within) + (high - high_within) + k * expected,
        k,
        _delivered(modules, end, temperature, least),
        _delivered(modules, end, temperature, most),
    )


@helper
def _settle_limited(
    law: Limited, tile: int, end: int, time: float, end_law: EndLaw, w: Vec, state: Vec
) -> None:
    loop, control = law.loops[tile], w
    running = load(loop.start, 0) < time
    if len(law.modules):
        modules = law.modules[tile]
        temperature = peltier.absolute_temperature(modules, end, _expected_state(loop, end))
        delivered = w + load(modules.equilibrium, end)
        current = peltier.current_for(load(modules.joule, end), temperature, delivered)
        store(loop.current, end, current)
        control = peltier.module_input(load(modules.nominal_joule, end), temperature, current)
    at_limit = running & ((w <= end_law[3]) | (w >= end_law[4]))
    store(loop.saturated, end, load(loop.saturated, end) + where(at_limit, 1.0, 0.0))
    store(loop.previous_state, end, load(loop.state, end))
    _settle(loop, end, state, control, time)


@implements(interface.begin, Limited)
def begin_limited(law: Limited, tile: int, response: Array) -> None:
    loop = law.loops[tile]
    for end in range(2):
        store(loop.previous_state, end, load(loop.state, end))
        limit = where(load(loop.start, 0) < 0.5 * law.dt, load(loop.saturation, end), 0.0)
        control = clamp(_feedback(loop, end), -limit, limit)
        if len(law.modules):
            modules = law.modules[tile]
            temperature = peltier.absolute_temperature(modules, end, load(loop.state, end))
            least, most = peltier.input_range(modules, end, temperature, limit)
            control = clamp(load(modules.feedforward, end) + _feedback(loop, end), least, most)
            store(loop.current, end, peltier.command_current(modules, end, temperature, control))
        store(loop.control, end, control)


@implements(interface.act, Limited)
def act_limited(
    law: Limited, tile: int, step: int, response: Array, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    time = (step - 0.5) * law.dt
    law0, law1 = _end_law(law, tile, 0, time), _end_law(law, tile, 1, time)
    w0, w1, z0, z1 = solve_limited(response[interface.restarts(law, step)], y0, y1, law0, law1)
    _settle_limited(law, tile, 0, time, law0, w0, z0)
    _settle_limited(law, tile, 1, time, law1, w1, z1)
    return w0, w1
