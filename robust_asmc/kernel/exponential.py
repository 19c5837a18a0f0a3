"""Exact steps under a held input, in the eigenvectors of the difference operator.

A mode q with decay rate μ and end values φ_i advances by

    q⁺ = exp(-μ dt) q + (1 - exp(-μ dt)) / μ · Σ φ_i inflow_i f_i
"""

import math
from typing import NamedTuple

from robust_asmc.kernel import eigen
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.eigen import VECTORS, Decomposition, diagonalise, to_nodes
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.stepper import ENDS, NEGLIGIBLE, RESPONSE, Operator
from robust_asmc.kernel.tiles import LANES, Array, aligned_zeros
from robust_asmc.kernel.vector import Vec, fma, load, splat, store, where

_COLUMNS = 5
_STATE, _DECAY, _GAIN, _LEFT, _RIGHT = range(_COLUMNS)
_DEAD = 60.0  # exp(-60) is far below rounding, and flushing it keeps denormals away.


class Exponential(NamedTuple):
    modes: Array  # (mode, _COLUMNS, lane), with an idle mode if that makes their number even
    free: Array  # (end, lane): ζ at the ends after the next step without input
    ends: Array  # (1) of ENDS
    decomposition: Decomposition
    response: Array


def allocate(nodes: int) -> Exponential:
    return Exponential(
        aligned_zeros(nodes + nodes % 2, _COLUMNS, LANES),
        aligned_zeros(2, LANES),
        aligned_zeros(1, dtype=ENDS),
        eigen.allocate(nodes),
        aligned_zeros(2, dtype=RESPONSE),
    )


@helper
def _find_modes(work: Decomposition, operator: Operator, tile: int) -> bool:
    last = len(work.diagonal) - 1
    for node in range(last + 1):
        store(work.diagonal, node, load(operator.diagonal[tile], node))
        if node < last:
            store(work.off_diagonal, node, -load(operator.coupling[tile], node))
        store(work.vectors, VECTORS * node, load(operator.initial[tile], node))
        store(work.vectors, VECTORS * node + 1, 1.0 if node == 0 else 0.0)
        store(work.vectors, VECTORS * node + 2, 1.0 if node == last else 0.0)
    return diagonalise(work)


@implements(interface.prepare, Exponential)
def prepare(stepper: Exponential, operator: Operator, tile: int, dt: float) -> bool:
    work, modes, ends = stepper.decomposition, stepper.modes, stepper.ends[0]
    if not _find_modes(work, operator, tile):
        return False
    for slot in range(_COLUMNS * (len(modes) - 1), _COLUMNS * len(modes)):
        store(modes, slot, 0.0)
    own0 = own1 = cross = free0 = free1 = splat(0.0)
    for mode in range(len(work.diagonal)):
        for lane in range(LANES):
            exponent = work.diagonal[mode, lane] * dt
            lost = 1.0 if exponent > _DEAD else -math.expm1(-exponent)
            modes[mode, _DECAY, lane] = 1.0 - lost
            modes[mode, _GAIN, lane] = dt * (lost / exponent if exponent != 0.0 else 1.0)
        row = _COLUMNS * mode
        state, gain = load(work.vectors, VECTORS * mode), load(modes, row + _GAIN)
        left, right = load(work.vectors, VECTORS * mode + 1), load(work.vectors, VECTORS * mode + 2)
        left = where(abs(left) < 1e-30, 0.0, left)
        right = where(abs(right) < 1e-30, 0.0, right)
        store(modes, row + _STATE, state)
        store(modes, row + _LEFT, left)
        store(modes, row + _RIGHT, right)
        own0, own1 = fma(gain * left, left, own0), fma(gain * right, right, own1)
        cross = fma(gain * left, right, cross)
        decayed = load(modes, row + _DECAY) * state
        free0, free1 = fma(left, decayed, free0), fma(right, decayed, free1)
    store(stepper.free, 0, free0)
    store(stepper.free, 1, free1)
    for end in range(2):
        store(ends.inflow, end, load(operator.ends[tile].inflow, end))
        store(ends.outflow, end, load(operator.ends[tile].outflow, end))
    for restart in range(2):
        response = stepper.response[restart]
        store(response.g00, 0, load(ends.outflow, 0) * own0 * load(ends.inflow, 0))
        store(response.g01, 0, load(ends.outflow, 0) * cross * load(ends.inflow, 1))
        store(response.g10, 0, load(ends.outflow, 1) * cross * load(ends.inflow, 0))
        store(response.g11, 0, load(ends.outflow, 1) * own1 * load(ends.inflow, 1))
    return True


@implements(interface.predict, Exponential)
def predict(stepper: Exponential, restart: int) -> tuple[Vec, Vec]:
    outflow = stepper.ends[0].outflow
    return load(outflow, 0) * load(stepper.free, 0), load(outflow, 1) * load(stepper.free, 1)


@helper
def _advance(
    modes: Array, mode: int, push0: Vec, push1: Vec, sums: tuple[Vec, Vec, Vec]
) -> tuple[Vec, Vec, Vec]:
    row = _COLUMNS * mode
    left, right, decay = (
        load(modes, row + _LEFT),
        load(modes, row + _RIGHT),
        load(modes, row + _DECAY),
    )
    forcing = fma(left, push0, right * push1)
    state = fma(load(modes, row + _GAIN), forcing, decay * load(modes, row + _STATE))
    store(modes, row + _STATE, state)
    decayed = decay * state
    return fma(left, decayed, sums[0]), fma(right, decayed, sums[1]), fma(state, state, sums[2])


@implements(interface.correct, Exponential)
def correct(stepper: Exponential, restart: int, f0: Vec, f1: Vec) -> Vec:
    inflow = stepper.ends[0].inflow
    push0, push1 = load(inflow, 0) * f0, load(inflow, 1) * f1
    even = odd = (splat(0.0), splat(0.0), splat(0.0))
    for pair in range(len(stepper.modes) // 2):
        even = _advance(stepper.modes, 2 * pair, push0, push1, even)
        odd = _advance(stepper.modes, 2 * pair + 1, push0, push1, odd)
    store(stepper.free, 0, even[0] + odd[0])
    store(stepper.free, 1, even[1] + odd[1])
    return even[2] + odd[2]


@implements(interface.flush, Exponential)
def flush(stepper: Exponential, energy: Vec) -> None:
    for mode in range(len(stepper.modes)):
        state = load(stepper.modes, _COLUMNS * mode + _STATE)
        store(stepper.modes, _COLUMNS * mode + _STATE, where(abs(state) < NEGLIGIBLE, 0.0, state))


@implements(interface.read_state, Exponential)
def read_state(stepper: Exponential, out: Array) -> None:
    for mode in range(len(out)):
        store(out, mode, load(stepper.modes, _COLUMNS * mode + _STATE))
    to_nodes(stepper.decomposition, out)
