"""Exact steps under a held input, in the eigenvectors of the difference operator.

A mode q with decay rate μ and end values φ_i advances by

    q⁺ = exp(-μ dt) q + (1 - exp(-μ dt)) / μ · Σ φ_i inflow_i f_i

A mode that dies within one step needs no state. It follows the input at once, so all such modes
together add one quadratic form of the input to the norm.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_asmc.kernel import eigen
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.eigen import VECTORS, Decomposition, diagonalise, to_nodes
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.stepper import NEGLIGIBLE, RESPONSE, Operator
from robust_asmc.kernel.tiles import LANES, Array, Record, aligned_zeros, record
from robust_asmc.kernel.vector import Vec, fma, load, splat, store, where

_COLUMNS = 5
_CARRIED, _DECAY, _GAIN, _LEFT, _RIGHT = range(_COLUMNS)
_DEAD = 37.0  # exp(-37) is below rounding.
_ENDS = record("own0 own1 cross dead0 dead1 dead_cross", "inflow outflow free push")
"""`free` is ζ at the ends after the next step without input, and `push` the last step's input."""


class Exponential(NamedTuple):
    modes: Array  # (row, _COLUMNS, lane): each plant's living modes, then zeros
    rows: Array  # (mode, lane): each mode's row, or -1 if it is dead
    counts: Array  # (2): the pairs of rows in use, and the steps taken
    ends: Array  # (1) of _ENDS
    decomposition: Decomposition
    response: Array


def allocate(nodes: int) -> Exponential:
    return Exponential(
        aligned_zeros(nodes + nodes % 2, _COLUMNS, LANES),
        np.zeros((nodes, LANES), np.int64),
        np.zeros(2, np.int64),
        aligned_zeros(1, dtype=_ENDS),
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


@helper
def _sort_modes(stepper: Exponential, lane: int, dt: float) -> int:
    """Give one plant's living modes their rows, and return how many there are."""
    work, modes, ends = stepper.decomposition, stepper.modes, stepper.ends[0]
    row = 0
    own0 = own1 = cross = dead0 = dead1 = dead_cross = free0 = free1 = 0.0
    for mode in range(len(work.diagonal)):
        exponent = work.diagonal[mode, lane] * dt
        left, right = work.vectors[mode, 1, lane], work.vectors[mode, 2, lane]
        left, right = left * (abs(left) > 1e-30), right * (abs(right) > 1e-30)
        if exponent > _DEAD:
            stepper.rows[mode, lane], gain = -1, dt / exponent
            dead0, dead1 = dead0 + (gain * left) ** 2, dead1 + (gain * right) ** 2
            dead_cross += 2.0 * gain * left * gain * right
        else:
            gain = dt * (-math.expm1(-exponent) / exponent if exponent != 0.0 else 1.0)
            decay = math.exp(-exponent)
            carried = decay * work.vectors[mode, 0, lane]
            for column, value in enumerate((carried, decay, gain, left, right)):
                modes[row, column, lane] = value
            free0, free1 = free0 + left * carried, free1 + right * carried
            stepper.rows[mode, lane] = row
            row += 1
        own0, own1 = own0 + gain * left * left, own1 + gain * right * right
        cross += gain * left * right
    ends.own0[0, lane], ends.own1[0, lane], ends.cross[0, lane] = own0, own1, cross
    ends.dead0[0, lane], ends.dead1[0, lane], ends.dead_cross[0, lane] = dead0, dead1, dead_cross
    ends.free[0, lane], ends.free[1, lane] = free0, free1
    return row


@implements(interface.prepare, Exponential)
def prepare(stepper: Exponential, operator: Operator, tile: int, dt: float) -> bool:
    if not _find_modes(stepper.decomposition, operator, tile):
        return False
    for slot in range(_COLUMNS * len(stepper.modes)):
        store(stepper.modes, slot, 0.0)
    stepper.counts[0] = stepper.counts[1] = 0
    for lane in range(LANES):
        stepper.counts[0] = max(stepper.counts[0], (_sort_modes(stepper, lane, dt) + 1) // 2)
    ends = stepper.ends[0]
    for end in range(2):
        store(ends.inflow, end, load(operator.ends[tile].inflow, end))
        store(ends.outflow, end, load(operator.ends[tile].outflow, end))
    in0, in1 = load(ends.inflow, 0), load(ends.inflow, 1)
    for restart in range(2):
        response = stepper.response[restart]
        store(response.g00, 0, load(ends.outflow, 0) * load(ends.own0, 0) * in0)
        store(response.g01, 0, load(ends.outflow, 0) * load(ends.cross, 0) * in1)
        store(response.g10, 0, load(ends.outflow, 1) * load(ends.cross, 0) * in0)
        store(response.g11, 0, load(ends.outflow, 1) * load(ends.own1, 0) * in1)
    return True


@implements(interface.predict, Exponential)
def predict(stepper: Exponential, restart: int) -> tuple[Vec, Vec]:
    ends = stepper.ends[0]
    return load(ends.outflow, 0) * load(ends.free, 0), load(ends.outflow, 1) * load(ends.free, 1)


@helper
def _advance(
    modes: Array, row: int, push0: Vec, push1: Vec, sums: tuple[Vec, Vec, Vec]
) -> tuple[Vec, Vec, Vec]:
    first = _COLUMNS * row
    left, right = load(modes, first + _LEFT), load(modes, first + _RIGHT)
    forcing = fma(left, push0, right * push1)
    state = fma(load(modes, first + _GAIN), forcing, load(modes, first + _CARRIED))
    carried = load(modes, first + _DECAY) * state
    store(modes, first + _CARRIED, carried)
    return fma(left, carried, sums[0]), fma(right, carried, sums[1]), fma(state, state, sums[2])


@implements(interface.correct, Exponential)
def correct(stepper: Exponential, restart: int, f0: Vec, f1: Vec) -> Vec:
    ends: Record = stepper.ends[0]
    push0, push1 = load(ends.inflow, 0) * f0, load(ends.inflow, 1) * f1
    store(ends.push, 0, push0)
    store(ends.push, 1, push1)
    stepper.counts[1] += 1
    dead = push0 * fma(load(ends.dead0, 0), push0, load(ends.dead_cross, 0) * push1)
    even = splat(0.0), splat(0.0), dead
    odd = splat(0.0), splat(0.0), load(ends.dead1, 0) * push1 * push1
    for pair in range(stepper.counts[0]):
        even = _advance(stepper.modes, 2 * pair, push0, push1, even)
        odd = _advance(stepper.modes, 2 * pair + 1, push0, push1, odd)
    store(ends.free, 0, even[0] + odd[0])
    store(ends.free, 1, even[1] + odd[1])
    return even[2] + odd[2]


@implements(interface.flush, Exponential)
def flush(stepper: Exponential, energy: Vec) -> None:
    for row in range(2 * stepper.counts[0]):
        carried = load(stepper.modes, _COLUMNS * row + _CARRIED)
        kept = where(abs(carried) < NEGLIGIBLE, 0.0, carried)
        store(stepper.modes, _COLUMNS * row + _CARRIED, kept)


@implements(interface.read_state, Exponential)
def read_state(stepper: Exponential, out: Array) -> None:
    work, push = stepper.decomposition, stepper.ends[0].push
    for mode in range(len(out)):
        for lane in range(LANES):
            row, vectors = stepper.rows[mode, lane], work.vectors[mode]
            if stepper.counts[1] == 0:
                out[mode, lane] = vectors[0, lane]
            elif row < 0:
                forcing = vectors[1, lane] * push[0, lane] + vectors[2, lane] * push[1, lane]
                out[mode, lane] = forcing / work.diagonal[mode, lane]
            else:
                out[mode, lane] = (
                    stepper.modes[row, _CARRIED, lane] / stepper.modes[row, _DECAY, lane]
                )
    to_nodes(work, out)
