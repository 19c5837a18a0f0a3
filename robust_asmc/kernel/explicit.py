"""Forward Euler. The relay is still resolved at the new time level.

So are the ends themselves where their values are imposed, which no explicit step could follow.
"""

from typing import NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel import nodal
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.jit import implements
from robust_asmc.kernel.stepper import ENDS, NEGLIGIBLE, RESPONSE, Operator
from robust_asmc.kernel.tiles import LANES, Record, aligned_zeros, scratch
from robust_asmc.kernel.vector import Vec, anywhere, fma, load, splat, store, where

_STATE, _KEPT, _LINK = range(3)


class Explicit(NamedTuple):
    operator: Operator
    nodes: Array  # (node, 3, lane): ζ, 1 - dt diagonal, and dt coupling to the next node
    pending: Array  # (end, lane): the new ζ at the ends, before the input
    ends: Array  # (1) of ENDS, with the inflow over one step
    response: Record
    step: Array  # (1)
    stiff_ends: bool
    links: Array  # (end, lane): what an end takes from the node beside it


def allocate(operator: Operator, stiff_ends: bool) -> Explicit:
    return Explicit(
        operator,
        aligned_zeros(operator.diagonal.shape[1], 3, LANES),
        aligned_zeros(2, LANES),
        aligned_zeros(1, dtype=ENDS),
        scratch(RESPONSE),
        aligned_zeros(1),
        stiff_ends,
        aligned_zeros(2, LANES),
    )


@implements(interface.begin, Explicit)
def begin(stepper: Explicit, tile: int) -> None:
    for node in range(len(stepper.nodes)):
        store(stepper.nodes, 3 * node + _STATE, load(stepper.operator.initial[tile], node))


@implements(interface.resize, Explicit)
def resize(stepper: Explicit, tile: int, stretch: Record, dt: float) -> bool:
    operator, nodes, ends = stepper.operator, stepper.nodes, stepper.ends[0]
    given, stepper.step[0] = operator.ends[tile], dt
    for node in range(len(nodes)):
        store(nodes, 3 * node + _KEPT, 1.0 - dt * load(operator.diagonal[tile], node))
    for node in range(len(nodes) - 1):
        store(nodes, 3 * node + _LINK, dt * load(operator.coupling[tile], node))
    for end in range(2):
        node, share = end * (len(nodes) - 1), splat(1.0)
        if stepper.stiff_ends:
            share = 1.0 / fma(dt, load(operator.diagonal[tile], node), 1.0)
            store(nodes, 3 * node + _KEPT, share)
        store(stepper.links, end, share * load(nodes, 3 * (node - end) + _LINK))
        store(ends.inflow, end, share * dt * load(given.inflow, end))
        store(ends.outflow, end, load(given.outflow, end))
    store(stepper.response.g00, 0, load(ends.inflow, 0) * load(ends.outflow, 0))
    store(stepper.response.g11, 0, load(ends.inflow, 1) * load(ends.outflow, 1))
    return True


@implements(interface.response, Explicit)
def response(stepper: Explicit, restart: int) -> Record:
    return stepper.response


@implements(interface.inject, Explicit)
def inject(stepper: Explicit, tile: int, restart: int, levels: Array, slot: int) -> None:
    for source in range(len(levels)):
        shape = stepper.operator.sources[tile, source]
        level = stepper.step[0] * load(levels[source], slot)
        for node in range(len(shape)):
            row = 3 * node + _STATE
            store(stepper.nodes, row, fma(level, load(shape, node), load(stepper.nodes, row)))


@implements(interface.predict, Explicit)
def predict(stepper: Explicit, restart: int) -> tuple[Vec, Vec]:
    nodes, ends = stepper.nodes, stepper.ends[0]
    last = 3 * (len(nodes) - 1)
    left = load(nodes, _KEPT) * load(nodes, _STATE)
    left = fma(load(stepper.links, 0), load(nodes, 3 + _STATE), left)
    right = load(nodes, last + _KEPT) * load(nodes, last + _STATE)
    right = fma(load(stepper.links, 1), load(nodes, last - 3 + _STATE), right)
    store(stepper.pending, 0, left)
    store(stepper.pending, 1, right)
    return load(ends.outflow, 0) * left, load(ends.outflow, 1) * right


@implements(interface.correct, Explicit)
def correct(stepper: Explicit, restart: int, f0: Vec, f1: Vec) -> Vec:
    nodes, ends = stepper.nodes, stepper.ends[0]
    last = len(nodes) - 1
    left = fma(load(ends.inflow, 0), f0, load(stepper.pending, 0))
    right = fma(load(ends.inflow, 1), f1, load(stepper.pending, 1))
    # Two sums taken in turn, so that the loop does not wait for one.
    energy, other = left * left, right * right
    from_behind = load(nodes, _LINK) * load(nodes, _STATE)
    here = load(nodes, 3 + _STATE)
    for node in range(1, last):
        ahead, link = load(nodes, 3 * node + 3 + _STATE), load(nodes, 3 * node + _LINK)
        new = fma(link, ahead, fma(load(nodes, 3 * node + _KEPT), here, from_behind))
        store(nodes, 3 * node + _STATE, new)
        energy, other = other, fma(new, new, energy)
        from_behind, here = link * here, ahead
    store(nodes, _STATE, left)
    store(nodes, 3 * last + _STATE, right)
    return energy + other


@implements(interface.flush, Explicit)
def flush(stepper: Explicit, energy: Vec) -> None:
    spent = energy < NEGLIGIBLE * NEGLIGIBLE
    if anywhere(spent):
        for node in range(len(stepper.nodes)):
            row = 3 * node + _STATE
            store(stepper.nodes, row, where(spent, 0.0, load(stepper.nodes, row)))


@implements(nodal.at_node, Explicit)
def at_node(stepper: Explicit, node: int) -> Vec:
    return load(stepper.nodes, 3 * node + _STATE)


nodal.provide_readings(Explicit)
