"""The greatest or the least z along x, for a block of steps at a time.

In modes, z at one node costs a product for each mode. So each block first bounds z at every node,
from the range that each mode has in the block. Only the nodes that could hold the extreme are
then worked out. The result is the same as from all of them.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    fma,
    local_array,
    maximum,
    minimum,
    repeat,
    routine,
    when,
    where,
)

_STEPS_AT_A_TIME = 8  # They share each load of a shape, and are as many sums as a core can overlap.
_MARGIN = 1e-12  # Of a mode's size. It widens the bounds by far more than rounding can.


class Extreme(NamedTuple):
    sign: float
    """1 for the greatest z, and -1 for the least."""
    shapes: Any
    """Each mode's value at each node, in one row, node by node. If the coordinates are the nodes,
    it holds one factor for each."""
    is_nodal: bool
    states: Any
    """The coordinates at the end of each step, shaped (coordinate, slot)."""
    trace: Any
    row: int
    """The row of the trace that is to be filled."""
    corners: tuple[int, int]
    """The range of rows that hold z at point actuators, where it may peak between two nodes."""
    is_cumulative: bool
    """Whether the extreme since t = 0 will do. Few nodes can beat that, so it is far cheaper."""


def _from_nodes(extreme: Extreme, steps: Vec, highest: Any) -> None:
    for node in repeat(extreme.shapes.length):
        weight, values = extreme.sign * extreme.shapes[node], extreme.states[node]
        for slot in repeat(steps):
            highest[slot] = maximum(highest[slot], weight * values[slot])


def _bound_nodes(extreme: Extreme, steps: Vec, ranges: Table, ceilings: Any) -> Vec:
    """Fill in what each node cannot exceed, and return what some node reaches at every step."""
    modes = extreme.states.length
    for mode in repeat(modes):
        values = extreme.states[mode]
        span = State(low=math.inf, high=-math.inf)
        for slot in repeat(steps):
            span.low, span.high = minimum(span.low, values[slot]), maximum(span.high, values[slot])
        margin = _MARGIN * maximum(abs(span.low), abs(span.high))
        ranges[mode].middle = extreme.sign * 0.5 * (span.low + span.high)
        ranges[mode].reach = fma(0.5, span.high - span.low, margin)
    reached = State(level=-math.inf)
    for node in repeat(ceilings.length):
        z = State(middle=0.0, reach=0.0)
        for mode in repeat(modes):
            weight = extreme.shapes[node * modes + mode]
            z.middle = fma(weight, ranges[mode].middle, z.middle)
            z.reach = fma(abs(weight), ranges[mode].reach, z.reach)
        ceilings[node] = z.middle + z.reach
        reached.level = maximum(reached.level, z.middle - z.reach)
    return reached.level


def _from_modes(extreme: Extreme, steps: Vec, highest: Any) -> None:
    modes = extreme.states.length
    nodes = extreme.shapes.length // modes
    ranges, ceilings = Table(modes, "middle reach"), local_array(nodes, zeroed=False)
    least = _bound_nodes(extreme, steps, ranges, ceilings)
    so_far = extreme.sign * extreme.trace[extreme.row, 0]
    least = where(extreme.is_cumulative, maximum(least, so_far), least)
    for slot in repeat(steps):
        highest[slot] = maximum(highest[slot], least)
    for first in repeat(steps, step=_STEPS_AT_A_TIME):
        for node in repeat(nodes):
            with when(anywhere(~(ceilings[node] < least))):
                sums = [State(z=0.0) for _ in range(_STEPS_AT_A_TIME)]
                for mode in repeat(modes):
                    weight, values = extreme.shapes[node * modes + mode], extreme.states[mode]
                    for offset, own in enumerate(sums):
                        own.z = fma(weight, values[first + offset], own.z)
                for offset, own in enumerate(sums):
                    highest[first + offset] = maximum(highest[first + offset], extreme.sign * own.z)


@routine
def find(extreme: Extreme, steps: int) -> None:
    """Fill the instants that end so many steps."""
    trace, highest = extreme.trace, local_array(extreme.states.shape[1], zeroed=False)
    for slot in repeat(steps):
        highest[slot] = -math.inf
        for corner in repeat(*extreme.corners):
            highest[slot] = maximum(highest[slot], extreme.sign * trace[corner, slot + 1])
    if extreme.is_nodal:
        _from_nodes(extreme, steps, highest)
    else:
        _from_modes(extreme, steps, highest)
    so_far = State(highest=extreme.sign * trace[extreme.row, 0])
    for slot in repeat(steps):
        record = maximum(so_far.highest, highest[slot])
        so_far.highest = where(extreme.is_cumulative, record, highest[slot])
        trace[extreme.row, slot + 1] = extreme.sign * so_far.highest
