"""The continuous law with a late start, limits, a lag or the beam's modules.

All of u is an input, and obeys the law at the new time level. For a scheme that takes means, the
mean follows from that value by the rule of BDF2, which stays damped at any gain. A lag steps by
that rule too.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import law as interface
from robust_asmc.kernel import peltier
from robust_asmc.kernel.continuous import (
    await_adaptation,
    expected_gain,
    feedback,
    gain_at,
    never_restarts,
    no_lead_in,
    no_samples,
    settle,
    size_adaptation,
    stored_control,
    update_pull,
)
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import Step, input_limits
from robust_asmc.kernel.relay import EndLaw, respond, solve_limited
from robust_asmc.kernel.stepper import NEGLIGIBLE, ROUNDING
from robust_asmc.kernel.tiles import Record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, minimum, store, where

_VANISHING = 1e20 * NEGLIGIBLE  # Well before parts of the state are dropped.


class Limited(NamedTuple):
    loops: Array
    adapts_late: bool
    all_adapt_after: float
    averaged: bool  # whether the scheme takes the input's mean
    nudge: float  # a start within this time counts as now
    response: Record  # to the input at the new time level
    modules: Array  # (tile) of peltier.MODULES; empty unless the plant is a beam


implements(interface.restarts, Limited)(never_restarts)
implements(interface.lead_in, Limited)(no_lead_in)
implements(interface.sense, Limited)(no_samples)
implements(interface.law_state, Limited)(gain_at)
implements(interface.control, Limited)(stored_control)


@helper
def _temperature(modules: Record, loop: Record, end: int, state: Vec) -> Vec:
    return peltier.absolute_temperature(modules, end, state + load(loop.origin, end))


@helper
def _delivered(modules: Record, end: int, temperature: Vec, command: Vec) -> Vec:
    current = peltier.command_current(modules, end, temperature, command)
    return peltier.error_input(modules, end, temperature, current)


@helper
def _expected_state(loop: Record, end: int, stretch: Record) -> Vec:
    state = load(loop.state, end)
    reach = stretch.ratio if stretch.lean else 0.0
    return fma(reach, state - load(loop.previous_state, end), state)


@helper
def _end_law(law: Limited, tile: int, loop: Record, end: int, step: Step) -> EndLaw:
    k, gain = load(loop.k, end), expected_gain(loop, end)
    limits = input_limits(loop, end, load(loop.start, 0) < step[1])
    if len(law.modules) == 0:
        return -gain, gain, k, limits[0], limits[1]
    # The modules' mild nonlinearity is taken at an extrapolated state, which is second order.
    modules, expected = law.modules[tile], _expected_state(loop, end, step[3])
    temperature = _temperature(modules, loop, end, expected)
    least, most = peltier.input_range(modules, end, temperature, limits)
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
def _is_held_back(law: Limited, loop: Record, end: int, end_law: EndLaw, w: Vec, z: Vec) -> Vec:
    """Whether a limit withholds what the law asks for.

    Where the input that holds z at 0 is the limit itself, only rounding would decide. The last
    answer then stands, so a decay towards that rest stays held back, and a start from it is not.
    """
    low, high, k, least, most = end_law
    own = load(law.response.g11, 0) if end else load(law.response.g00, 0)
    size = fma(own, abs(w), abs(load(loop.origin, end)))
    is_tied = fma(own, minimum(w - least, most - w), abs(z)) < fma(ROUNDING, size, _VANISHING)
    z = where(is_tied, 0.0, z)
    # At z = 0 the law is content with anything from `low` to `high`.
    highest, lowest = where(z > 0.0, low, high) - k * z, where(z < 0.0, high, low) - k * z
    stays = is_tied & (load(loop.held_back, end) > 0.0)
    return stays | (w <= least) & (highest < least) | (w >= most) & (lowest > most)


@helper
def _settle(
    law: Limited, tile: int, loop: Record, end: int, step: Step, end_law: EndLaw, w: Vec, z: Vec
) -> None:
    control = w
    if len(law.modules):
        modules = law.modules[tile]
        expected = _expected_state(loop, end, step[3])
        temperature = _temperature(modules, loop, end, expected)
        delivered = w + load(modules.equilibrium, end)
        current = peltier.current_for(load(modules.joule, end), temperature, delivered)
        store(loop.current, end, current)
        control = peltier.module_input(load(modules.nominal_joule, end), temperature, current)
    is_held = (load(loop.start, 0) < step[1]) & _is_held_back(law, loop, end, end_law, w, z)
    store(loop.held_back, end, where(is_held, step[2], 0.0))
    store(loop.saturated, end, load(loop.saturated, end) + load(loop.held_back, end))
    store(loop.previous_state, end, load(loop.state, end))
    settle(loop, end, z, control, step)


@implements(interface.begin, Limited)
def begin(law: Limited, tile: int, loop: Record, time: float) -> None:
    for end in range(2):
        store(loop.previous_state, end, load(loop.state, end))
        store(loop.held_back, end, 0.0)
        update_pull(loop, end)
        limits = input_limits(loop, end, load(loop.start, 0) < time + law.nudge)
        control = clamp(feedback(loop, end), limits[0], limits[1])
        if len(law.modules):
            modules = law.modules[tile]
            temperature = _temperature(modules, loop, end, load(loop.state, end))
            least, most = peltier.input_range(modules, end, temperature, limits)
            control = clamp(load(modules.feedforward, end) + feedback(loop, end), least, most)
            store(loop.current, end, peltier.command_current(modules, end, temperature, control))
        store(loop.control, end, control)


@helper
def _new_share(law: Limited, stretch: Record) -> float:
    """The weight of the new value in the step's input; the last step's input has the rest."""
    return 1.0 / (1.0 + stretch.lean) if law.averaged else 1.0


@implements(interface.resize, Limited)
def resize(law: Limited, loop: Record, response: Record, stretch: Record, h: float) -> None:
    size_adaptation(loop, h, np.inf)
    scaled, share = law.response, _new_share(law, stretch)
    for end in range(2):
        # v⁺ = kept · v + (1 - kept) w + left · pull, where the pull is the last step's lag · v'.
        inertia = load(loop.lag, end) * ((1.0 + stretch.lean) / h)
        store(loop.lag_kept, end, inertia / (inertia + 1.0))
        store(loop.lag_left, end, stretch.lean / (inertia + 1.0))
    share0, share1 = (
        share * (1.0 - load(loop.lag_kept, 0)),
        share * (1.0 - load(loop.lag_kept, 1)),
    )
    store(scaled.g00, 0, share0 * load(response.g00, 0))
    store(scaled.g01, 0, share1 * load(response.g01, 0))
    store(scaled.g10, 0, share0 * load(response.g10, 0))
    store(scaled.g11, 0, share1 * load(response.g11, 0))


@helper
def _coasting(loop: Record, end: int) -> Vec:
    """The actuator's new value under an input of zero."""
    kept = load(loop.lag_kept, end) * load(loop.actuator, end)
    return fma(load(loop.lag_left, end), load(loop.actuator_pull, end), kept)


@helper
def _step_input(loop: Record, end: int, share: float, actuator: Vec) -> Vec:
    return fma(share, actuator, (1.0 - share) * load(loop.input, end))


@helper
def _actuate(loop: Record, end: int, share: float, h: float, w: Vec) -> Vec:
    actuator = fma(1.0 - load(loop.lag_kept, end), w, _coasting(loop, end))
    change = actuator - load(loop.actuator, end)
    store(loop.actuator_pull, end, load(loop.lag, end) * (1.0 / h) * change)
    store(loop.actuator, end, actuator)
    store(loop.input, end, _step_input(loop, end, share, actuator))
    return load(loop.input, end)


@implements(interface.act, Limited)
def act(
    law: Limited, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    await_adaptation(law, loop, step)
    share = _new_share(law, step[3])
    kept0 = _step_input(loop, 0, share, _coasting(loop, 0))
    kept1 = _step_input(loop, 1, share, _coasting(loop, 1))
    y0, y1 = respond(response, y0, y1, kept0, kept1)
    law0, law1 = _end_law(law, tile, loop, 0, step), _end_law(law, tile, loop, 1, step)
    w0, w1, z0, z1 = solve_limited(law.response, y0, y1, law0, law1)
    _settle(law, tile, loop, 0, step, law0, w0, z0)
    _settle(law, tile, loop, 1, step, law1, w1, z1)
    return _actuate(loop, 0, share, step[2], w0), _actuate(loop, 1, share, step[2], w1)
