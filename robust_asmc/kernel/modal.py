"""Exact steps in a basis of decoupled modes.

The input f of a step is its mean. A mode q with decay rate μ and end values φ_i feels
p = Σ φ_i inflow_i f_i, and advances by

    q⁺ = exp(-μ h) q + gain · p - lag · p⁻

Under a held input the lag is 0. Otherwise p is linear over the step, with the slope that the last
two means give. Unlike joining the inputs at the steps' ends, that cannot ring while the ends slide.

An actuator's lag adds an exponential to a held input, to which each mode's answer is exact too.

Under a held input, without sources or such a lag, a mode that dies within one step needs no state.
It follows the input at once, so all such modes together add one quadratic form of it to the norm.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.stepper import NEGLIGIBLE, RESPONSE
from robust_asmc.kernel.tiles import LANES, Record, aligned_zeros, record, scratch
from robust_asmc.kernel.vector import Vec, anywhere, fma, load, maximum, splat, store, where

PROPERTIES = 4
RATE, INITIAL, LEFT, RIGHT = range(PROPERTIES)
"""Each mode's share of each source follows these."""

_COLUMNS = 8
_FROM_INPUT, _OF_STATE, _OF_CARRIED, _LEFT, _RIGHT, _GAIN, _LAG = 0, *range(2, _COLUMNS)
"""The first is gain · φ_i inflow_i, for both ends. What the next step carries is a sum of q⁺ and
of what this one carried, with the next two as weights. The end values are those of z."""
_DEAD = 37.0  # exp(-37) is below rounding.
_FELT = 1e-3  # A mode that is smaller at the ends may be a spare state, with no rate to speak of.
_ENDS = record(
    "dead0 dead1 dead_cross slowest",
    "inflow outflow free input",
    "living turn first_slowest past_slowest",
)
"""`free` is z at the ends after the next step without input, and `input` the last step's f.
`inflow` is over `outflow`, which the table's end values include. `slowest` is a mode's number, and
the last two counts are its range over the lanes. Only the first `living` modes have a state. `turn`
says which of `carried` is the next."""

Form = tuple[Vec, Vec, Vec]
"""A symmetric 2×2 matrix: its diagonal, then the other entry."""


class Modal(NamedTuple):
    modes: Array  # (tile, mode, PROPERTIES + sources, lane)
    given_ends: Array  # (tile) of stepper.ENDS
    held: bool
    table: Array  # (mode, _COLUMNS, lane)
    integrals: Array  # (mode, 3, lane): each mode's `decay_integrals`
    step: Array  # (1): the h that those are for
    carried: Array  # (2, mode, lane): q⁺ less gain · p, for the next step and for the last
    ends: Record  # _ENDS
    response: Record
    levels: Array  # (source, lane): those of the last step
    lags: Array  # (tile, end, lane); empty if a lag enters by its mean alone
    trails: Array  # (mode, end, lane): what a lag's curve adds to a mode, beyond its mean


def allocate(modes: Array, ends: Array, held: bool, lags: Array) -> Modal:
    count = modes.shape[1]
    return Modal(
        modes,
        ends,
        held,
        aligned_zeros(count, _COLUMNS, LANES),
        aligned_zeros(count, 3, LANES),
        np.zeros(1),
        aligned_zeros(2, count, LANES),
        scratch(_ENDS),
        scratch(RESPONSE),
        aligned_zeros(modes.shape[2] - PROPERTIES, LANES),
        lags,
        aligned_zeros(count if len(lags) else 0, 2, LANES),
    )


@helper
def _find_slowest(stepper: Modal, tile: int) -> None:
    modes, ends = stepper.modes[tile], stepper.ends
    least, slowest = splat(np.inf), splat(0.0)
    for mode in range(len(modes)):
        rate, felt = load(modes[mode], RATE), abs(load(modes[mode], LEFT))
        slower = (felt + abs(load(modes[mode], RIGHT)) > _FELT) & (rate < least)
        least, slowest = where(slower, rate, least), where(slower, float(mode), slowest)
    store(ends.slowest, 0, slowest)
    ends.first_slowest[0] = len(modes)
    for mode in range(len(modes)):
        if anywhere(slowest == float(mode)):
            ends.first_slowest[0], ends.past_slowest[0] = min(mode, ends.first_slowest[0]), mode + 1


@implements(interface.begin, Modal)
def begin(stepper: Modal, tile: int) -> None:
    stepper.ends.turn[0], stepper.step[0] = 0, 0.0
    for mode in range(len(stepper.table)):
        store(stepper.carried[1], mode, load(stepper.modes[tile, mode], INITIAL))
        for column in range(_COLUMNS):
            store(stepper.table, _COLUMNS * mode + column, 0.0)
    _find_slowest(stepper, tile)
    for end in range(2):
        outflow = load(stepper.given_ends[tile].outflow, end)
        store(stepper.ends.inflow, end, load(stepper.given_ends[tile].inflow, end) / outflow)
        store(stepper.ends.outflow, end, outflow)
        store(stepper.ends.input, end, 0.0)
    for source in range(len(stepper.levels)):
        store(stepper.levels, source, 0.0)


@helper
def _last_step(stepper: Modal, mode: int) -> tuple[Vec, Vec]:
    """A mode's state, and the p that led to it."""
    table, ends, first = stepper.table, stepper.ends, _COLUMNS * mode
    forcing = load(table, first + _RIGHT) * (load(ends.inflow, 1) * load(ends.input, 1))
    forcing = fma(load(table, first + _LEFT), load(ends.inflow, 0) * load(ends.input, 0), forcing)
    before = load(stepper.carried[1 - stepper.ends.turn[0]], mode)
    return fma(load(table, first + _GAIN), forcing, before), forcing


@helper
def _add_mode(form: Form, weight: Vec, left: Vec, right: Vec) -> Form:
    weighted = weight * left
    return (
        fma(weighted, left, form[0]),
        fma(weight * right, right, form[1]),
        fma(weighted, right, form[2]),
    )


@helper
def _end_value(mode: Array, ends: Record, end: int) -> Vec:
    value = load(mode, LEFT + end)
    return where(abs(value) > 1e-30, value, 0.0) * load(ends.outflow, end)


@helper
def _integrate(stepper: Modal, tile: int, h: float) -> None:
    """Most stretches differ from the last in their lean alone."""
    for mode in range(len(stepper.integrals) if h != stepper.step[0] else 0):
        decay, mean, moment = decay_integrals(h * load(stepper.modes[tile, mode], RATE))
        store(stepper.integrals, 3 * mode, decay)
        store(stepper.integrals, 3 * mode + 1, mean)
        store(stepper.integrals, 3 * mode + 2, moment)
    stepper.step[0] = h


@helper
def _size_trails(stepper: Modal, tile: int, h: float, end: int) -> None:
    lag = load(stepper.lags[tile], end)
    quickness = h / maximum(lag, 1e-14 * h)
    lag_decay, lag_mean, _ = decay_integrals(quickness)
    inflow = where(lag > 0.0, h * load(stepper.ends.inflow, end), 0.0)
    for mode in range(len(stepper.trails)):
        exponent = h * load(stepper.modes[tile, mode], RATE)
        decay, mean = load(stepper.integrals, 3 * mode), load(stepper.integrals, 3 * mode + 1)
        overlap = maximum(decay, lag_decay) * decay_integrals(abs(exponent - quickness))[1]
        share = inflow * load(stepper.table, _COLUMNS * mode + _LEFT + end)
        store(stepper.trails, 2 * mode + end, share * fma(-mean, lag_mean, overlap))


@implements(interface.resize, Modal)
def resize(stepper: Modal, tile: int, stretch: Record, h: float) -> bool:
    modes, table, ends = stepper.modes[tile], stepper.table, stepper.ends
    lean = 0.0 if stepper.held else stretch.lean
    lifetime = _DEAD if stepper.held and not len(stepper.levels) + len(stepper.lags) else np.inf
    free0 = free1 = splat(0.0)
    own = dead = free0, free0, free0
    in0, in1 = load(ends.inflow, 0), load(ends.inflow, 1)
    ends.living[0] = 0
    _integrate(stepper, tile, h)
    for mode in range(len(table)):
        state, forcing = _last_step(stepper, mode)
        left, right = _end_value(modes[mode], ends, 0), _end_value(modes[mode], ends, 1)
        exponent, integrals = h * load(modes[mode], RATE), stepper.integrals[mode]
        decay, mean, moment = load(integrals, 0), load(integrals, 1), load(integrals, 2)
        lag = h * lean * (2.0 * moment - mean)
        gain, living = fma(h, mean, lag), exponent <= lifetime
        decay, living_gain = where(living, decay, 0.0), where(living, gain, 0.0)
        behind, carried = lag / gain, fma(decay, state, -(lag * forcing))
        row = table[mode]
        store(row, _FROM_INPUT, living_gain * left * in0)
        store(row, _FROM_INPUT + 1, living_gain * right * in1)
        store(row, _OF_STATE, decay - behind)
        store(row, _OF_CARRIED, behind)
        store(row, _LEFT, left)
        store(row, _RIGHT, right)
        store(row, _GAIN, gain)
        store(row, _LAG, lag)
        store(stepper.carried[0], mode, carried)
        store(stepper.carried[1], mode, carried)
        free0, free1 = fma(left, carried, free0), fma(right, carried, free1)
        own = _add_mode(own, gain, left, right)
        dead = _add_mode(dead, where(living, 0.0, gain * gain), left * in0, right * in1)
        if anywhere(living):
            ends.living[0] = mode + 1
    store(ends.free, 0, free0)
    store(ends.free, 1, free1)
    store(ends.dead0, 0, dead[0])
    store(ends.dead1, 0, dead[1])
    store(ends.dead_cross, 0, 2.0 * dead[2])
    store(stepper.response.g00, 0, own[0] * in0)
    store(stepper.response.g01, 0, own[2] * in1)
    store(stepper.response.g10, 0, own[2] * in0)
    store(stepper.response.g11, 0, own[1] * in1)
    if len(stepper.lags):
        _size_trails(stepper, tile, h, 0)
        _size_trails(stepper, tile, h, 1)
    return True


@implements(interface.response, Modal)
def response(stepper: Modal, restart: int) -> Record:
    return stepper.response


@implements(interface.inject, Modal)
def inject(stepper: Modal, tile: int, restart: int, levels: Array, slot: int) -> None:
    table, carried, free = stepper.table, stepper.carried[stepper.ends.turn[0]], stepper.ends.free
    free0, free1 = load(free, 0), load(free, 1)
    for source in range(len(levels)):
        level, earlier = load(levels[source], slot), load(stepper.levels, source)
        store(stepper.levels, source, level)
        for mode in range(len(table)):
            first = _COLUMNS * mode
            gain, lag = load(table, first + _GAIN), load(table, first + _LAG)
            share = load(stepper.modes[tile, mode], PROPERTIES + source)
            added = share * fma(gain, level, -(lag * earlier))
            store(carried, mode, load(carried, mode) + added)
            free0 = fma(load(table, first + _LEFT), added, free0)
            free1 = fma(load(table, first + _RIGHT), added, free1)
    store(free, 0, free0)
    store(free, 1, free1)


@implements(interface.trail, Modal)
def trail(stepper: Modal, behind0: Vec, behind1: Vec) -> None:
    table, carried, free = stepper.table, stepper.carried[stepper.ends.turn[0]], stepper.ends.free
    free0, free1 = load(free, 0), load(free, 1)
    for mode in range(len(stepper.trails)):
        added = load(stepper.trails, 2 * mode) * behind0
        added = fma(load(stepper.trails, 2 * mode + 1), behind1, added)
        store(carried, mode, load(carried, mode) + added)
        free0 = fma(load(table, _COLUMNS * mode + _LEFT), added, free0)
        free1 = fma(load(table, _COLUMNS * mode + _RIGHT), added, free1)
    store(free, 0, free0)
    store(free, 1, free1)


@implements(interface.predict, Modal)
def predict(stepper: Modal, restart: int) -> tuple[Vec, Vec]:
    return load(stepper.ends.free, 0), load(stepper.ends.free, 1)


@helper
def _advance(stepper: Modal, f0: Vec, f1: Vec, energy: Vec, held: bool) -> Vec:
    turn, table = stepper.ends.turn[0], stepper.table
    now, following = stepper.carried[turn], stepper.carried[1 - turn]
    stepper.ends.turn[0] = 1 - turn
    free0 = free1 = splat(0.0)
    for mode in range(stepper.ends.living[0]):
        first, carried = _COLUMNS * mode, load(now, mode)
        state = fma(load(table, first + _FROM_INPUT), f0, carried)
        state = fma(load(table, first + _FROM_INPUT + 1), f1, state)
        energy = fma(state, state, energy)
        if held:
            carried = load(table, first + _OF_STATE) * state
        else:
            carried = load(table, first + _OF_CARRIED) * carried
            carried = fma(load(table, first + _OF_STATE), state, carried)
        store(following, mode, carried)
        free0 = fma(load(table, first + _LEFT), carried, free0)
        free1 = fma(load(table, first + _RIGHT), carried, free1)
    store(stepper.ends.free, 0, free0)
    store(stepper.ends.free, 1, free1)
    return energy


@implements(interface.correct, Modal)
def correct(stepper: Modal, restart: int, f0: Vec, f1: Vec) -> Vec:
    ends = stepper.ends
    store(ends.input, 0, f0)
    store(ends.input, 1, f1)
    if not stepper.held:
        return _advance(stepper, f0, f1, splat(0.0), False)
    dead = f0 * fma(load(ends.dead0, 0), f0, load(ends.dead_cross, 0) * f1)
    return _advance(stepper, f0, f1, fma(load(ends.dead1, 0) * f1, f1, dead), True)


@implements(interface.flush, Modal)
def flush(stepper: Modal, energy: Vec) -> None:
    carried = stepper.carried[stepper.ends.turn[0]]
    for mode in range(stepper.ends.living[0]):
        store(carried, mode, where(abs(load(carried, mode)) < NEGLIGIBLE, 0.0, load(carried, mode)))


@implements(interface.read_state, Modal)
def read_state(stepper: Modal, out: Array) -> None:
    for mode in range(len(out)):
        store(out, mode, _last_step(stepper, mode)[0])


@implements(interface.core_state, Modal)
def core_state(stepper: Modal) -> Vec:
    """The slowest mode, less the input of the coming step."""
    ends, value = stepper.ends, splat(0.0)
    carried, slowest = stepper.carried[ends.turn[0]], load(ends.slowest, 0)
    for mode in range(ends.first_slowest[0], min(ends.past_slowest[0], ends.living[0])):
        value = where(slowest == float(mode), load(carried, mode), value)
    return value


@implements(interface.feed_through, Modal)
def feed_through(stepper: Modal, weights: Array, feeds: Array) -> None:
    """What a step's own input adds to each row, dead modes included."""
    table = stepper.table
    for row in range(len(weights)):
        for end in range(2):
            total = splat(0.0)
            for mode in range(len(table)):
                share = load(table, _COLUMNS * mode + _GAIN) * load(weights[row], mode)
                total = fma(share, load(table, _COLUMNS * mode + _LEFT + end), total)
            store(feeds, 2 * row + end, total * load(stepper.ends.inflow, end))


@implements(interface.read, Modal)
def read(stepper: Modal, weights: Array, feeds: Array, row: int) -> Vec:
    before, last, total = stepper.carried[1 - stepper.ends.turn[0]], stepper.ends.input, splat(0.0)
    for mode in range(stepper.ends.living[0]):
        total = fma(load(weights[row], mode), load(before, mode), total)
    total = fma(load(feeds, 2 * row), load(last, 0), total)
    return fma(load(feeds, 2 * row + 1), load(last, 1), total)
