"""BDF2, restarted by one backward-Euler step wherever the input jumps.

With S the operator's matrix, both solve (d + h S) ζ⁺ = (d + 1) ζ - ζ⁻ + h · inflow · f. For equal
steps d = 3 and h = 2 dt. Backward Euler has d = 3, h = 3 dt and ζ⁻ = ζ.

The matrix is eliminated from both ends towards the middle. That gives the processor two
independent recurrences, and by symmetry the inward sweep also yields both end values. The
outward sweep then applies the inputs and sums the norm.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import nodal
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.stepper import NEGLIGIBLE, RESPONSE, Operator
from robust_asmc.kernel.tiles import LANES, Record, aligned_zeros, record
from robust_asmc.kernel.vector import Vec, anywhere, fma, load, splat, store, where

_MULTIPLIER, _INVERSE_PIVOT, _INFLUENCE = range(3)
_CENTRE = record("inverse_pivot weight step", "inflow outflow reach")


class Implicit(NamedTuple):
    """The mesh is folded: rows hold node j beside node N - j, and the last row the centre.

    With an even number of nodes the left half starts with a dummy, which stays zero.
    """

    operator: Operator
    held: bool  # whether any step may be a restart
    nodes: int
    half: int
    state: Array  # (2, half + 1, side, lane): ζ and ζ⁻, which swap places each step
    newest: Array  # (1): which of the two is ζ
    factors: Array  # (restart, half, 3, side, lane)
    centre: Array  # (restart) of _CENTRE
    response: Array


def allocate(operator: Operator, held: bool) -> Implicit:
    nodes = operator.diagonal.shape[1]
    half = nodes // 2
    return Implicit(
        operator,
        held,
        nodes,
        half,
        aligned_zeros(2, half + 1, 2, LANES),
        np.zeros(1, np.int64),
        aligned_zeros(2, half, 3, 2, LANES),
        aligned_zeros(2, dtype=_CENTRE),
        aligned_zeros(2, dtype=RESPONSE),
    )


@helper
def _slot(stepper: Implicit, node: int) -> int:
    mirrored = stepper.nodes - 1 - node
    return 2 * mirrored + 1 if mirrored < stepper.half else 2 * (2 * stepper.half - mirrored)


@helper
def _eliminate(
    factors: Array, diagonal: Array, coupling: Array, side: int, d: float, h: float
) -> tuple[Vec, Vec, Vec, Vec]:
    """Factor one half.

    Returns what it takes from the centre's pivot, the share of an end input that reaches the
    centre, the end's response with the centre held at zero, and whether all pivots are positive.
    """
    last = len(diagonal) - 1
    dummies = last % 2 if side == 0 else 0
    taken, reach, own, valid = splat(0.0), splat(1.0), splat(0.0), splat(1.0)
    for row in range(dummies, len(factors)):
        node = row - dummies if side == 0 else last - row
        link = h * load(coupling, node - side)
        pivot = d + h * load(diagonal, node) - taken
        valid = where(pivot > 0.0, valid, 0.0)
        inverse = 1.0 / pivot
        store(factors, 6 * row + 2 * _MULTIPLIER + side, link * inverse)
        store(factors, 6 * row + 2 * _INVERSE_PIVOT + side, inverse)
        store(factors, 6 * row + 2 * _INFLUENCE + side, reach * inverse)
        own = fma(reach, reach * inverse, own)
        taken = link * (link * inverse)
        reach = reach * (link * inverse)
        reach = where(reach < NEGLIGIBLE, 0.0, reach)
    return taken, reach, own, valid


@implements(interface.begin, Implicit)
def begin(stepper: Implicit, tile: int) -> None:
    for slot in range(4 * (stepper.half + 1)):
        store(stepper.state, slot, 0.0)
    for node in range(stepper.nodes):
        store(stepper.state, _slot(stepper, node), load(stepper.operator.initial[tile], node))
    stepper.newest[0] = 0


@implements(interface.resize, Implicit)
def resize(stepper: Implicit, tile: int, stretch: Record, step: float) -> bool:
    operator, memory = stepper.operator, stretch.lean * stretch.ratio
    diagonal, coupling, ends = operator.diagonal[tile], operator.coupling[tile], operator.ends[tile]
    for restart in range(0 if memory else 1, 2 if stepper.held or not memory else 1):
        d, h = (3.0, 3.0 * step) if restart else ((1.0 + stretch.lean) / memory, step / memory)
        factors = stepper.factors[restart]
        taken0, reach0, own0, valid0 = _eliminate(factors, diagonal, coupling, 0, d, h)
        taken1, reach1, own1, valid1 = _eliminate(factors, diagonal, coupling, 1, d, h)
        pivot = d + h * load(diagonal, stepper.nodes - 1 - stepper.half) - taken0 - taken1
        if anywhere(valid0 * valid1 * pivot <= 0.0):
            return False
        inverse = 1.0 / pivot
        in0, in1 = h * load(ends.inflow, 0), h * load(ends.inflow, 1)
        out0, out1 = load(ends.outflow, 0), load(ends.outflow, 1)
        centre: Record = stepper.centre[restart]
        store(centre.inverse_pivot, 0, inverse)
        store(centre.weight, 0, d + 1.0)
        store(centre.step, 0, h)
        for end, inflow, outflow, reach in ((0, in0, out0, reach0), (1, in1, out1, reach1)):
            store(centre.inflow, end, inflow)
            store(centre.outflow, end, outflow)
            store(centre.reach, end, reach)
        response = stepper.response[restart]
        store(response.g00, 0, out0 * (own0 + reach0 * reach0 * inverse) * in0)
        store(response.g01, 0, out0 * (reach0 * reach1 * inverse) * in1)
        store(response.g10, 0, out1 * (reach0 * reach1 * inverse) * in0)
        store(response.g11, 0, out1 * (own1 + reach1 * reach1 * inverse) * in1)
    return True


@implements(interface.response, Implicit)
def response(stepper: Implicit, restart: int) -> Record:
    return stepper.response[restart]


@implements(interface.inject, Implicit)
def inject(stepper: Implicit, tile: int, restart: int, levels: Array, slot: int) -> None:
    """Takes them from ζ⁻, which enters the step with the opposite sign."""
    now, before = stepper.state[stepper.newest[0]], stepper.state[1 - stepper.newest[0]]
    for row in range(2 * stepper.half + 1 if restart else 0):
        store(before, row, load(now, row))
    for source in range(len(levels)):
        shape = stepper.operator.sources[tile, source]
        level = -load(stepper.centre[restart].step, 0) * load(levels[source], slot)
        for node in range(stepper.nodes):
            row = _slot(stepper, node)
            store(before, row, fma(level, load(shape, node), load(before, row)))


@implements(interface.predict, Implicit)
def predict(stepper: Implicit, restart: int) -> tuple[Vec, Vec]:
    newest = stepper.newest[0]
    now, work = stepper.state[newest], stepper.state[1 - newest]
    injected = stepper.operator.sources.shape[1] > 0
    before = stepper.state[newest if restart and not injected else 1 - newest]
    factors, centre = stepper.factors[restart], stepper.centre[restart]
    weight = load(centre.weight, 0)
    left = right = carry0 = carry1 = end0 = end1 = splat(0.0)
    for row in range(stepper.half):
        left = fma(carry0, left, fma(weight, load(now, 2 * row), -load(before, 2 * row)))
        right = fma(carry1, right, fma(weight, load(now, 2 * row + 1), -load(before, 2 * row + 1)))
        store(work, 2 * row, left)
        store(work, 2 * row + 1, right)
        carry0 = load(factors, 6 * row + 2 * _MULTIPLIER)
        carry1 = load(factors, 6 * row + 2 * _MULTIPLIER + 1)
        end0 = fma(load(factors, 6 * row + 2 * _INFLUENCE), left, end0)
        end1 = fma(load(factors, 6 * row + 2 * _INFLUENCE + 1), right, end1)
    slot = 2 * stepper.half
    middle = fma(
        carry0, left, fma(carry1, right, fma(weight, load(now, slot), -load(before, slot)))
    )
    middle = middle * load(centre.inverse_pivot, 0)
    store(work, slot, middle)
    return (
        load(centre.outflow, 0) * fma(load(centre.reach, 0), middle, end0),
        load(centre.outflow, 1) * fma(load(centre.reach, 1), middle, end1),
    )


@implements(interface.correct, Implicit)
def correct(stepper: Implicit, restart: int, f0: Vec, f1: Vec) -> Vec:
    newest = 1 - stepper.newest[0]
    stepper.newest[0] = newest
    work, factors, centre = stepper.state[newest], stepper.factors[restart], stepper.centre[restart]
    push0, push1 = load(centre.inflow, 0) * f0, load(centre.inflow, 1) * f1
    arriving = fma(load(centre.reach, 0), push0, load(centre.reach, 1) * push1)
    left = right = fma(arriving, load(centre.inverse_pivot, 0), load(work, 2 * stepper.half))
    store(work, 2 * stepper.half, left)
    energy0, energy1 = left * left, splat(0.0)
    for row in range(stepper.half - 1, -1, -1):
        own0 = load(factors, 6 * row + 2 * _INVERSE_PIVOT) * load(work, 2 * row)
        own1 = load(factors, 6 * row + 2 * _INVERSE_PIVOT + 1) * load(work, 2 * row + 1)
        own0 = fma(load(factors, 6 * row + 2 * _INFLUENCE), push0, own0)
        own1 = fma(load(factors, 6 * row + 2 * _INFLUENCE + 1), push1, own1)
        left = fma(load(factors, 6 * row + 2 * _MULTIPLIER), left, own0)
        right = fma(load(factors, 6 * row + 2 * _MULTIPLIER + 1), right, own1)
        store(work, 2 * row, left)
        store(work, 2 * row + 1, right)
        energy0, energy1 = fma(left, left, energy0), fma(right, right, energy1)
    return energy0 + energy1


@implements(interface.flush, Implicit)
def flush(stepper: Implicit, energy: Vec) -> None:
    spent = energy < NEGLIGIBLE * NEGLIGIBLE
    if anywhere(spent):
        for slot in range(4 * (stepper.half + 1)):
            store(stepper.state, slot, where(spent, 0.0, load(stepper.state, slot)))


@implements(nodal.at_node, Implicit)
def at_node(stepper: Implicit, node: int) -> Vec:
    return load(stepper.state[stepper.newest[0]], _slot(stepper, node))


nodal.provide_readings(Implicit)
