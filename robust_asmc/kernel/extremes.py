"""The greatest and the least z along x, for a block of steps at a time."""

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper, routine
from robust_asmc.kernel.vector import Vec, fma, load, maximum, minimum, splat, store


@helper
def _include(highest: Array, lowest: Array, instant: int, value: Vec) -> None:
    store(highest, instant, maximum(load(highest, instant), value))
    store(lowest, instant, minimum(load(lowest, instant), value))


@helper
def _from_modes(shapes: Array, states: Array, highest: Array, lowest: Array, first: int) -> None:
    """Four steps share each load of the shapes, which are too many for the nearest cache."""
    modes = shapes.shape[1]
    for node in range(len(shapes)):
        a = b = c = d = splat(0.0)
        for mode in range(modes):
            weight, row = load(shapes, node * modes + mode), first * modes + mode
            a, b = fma(weight, load(states, row), a), fma(weight, load(states, row + modes), b)
            c = fma(weight, load(states, row + 2 * modes), c)
            d = fma(weight, load(states, row + 3 * modes), d)
        for step, value in enumerate((a, b, c, d)):
            _include(highest, lowest, first + step + 1, value)


@routine
def find_extremes(
    shapes: Array, states: Array, corners: Array, highest: Array, lowest: Array, count: int
) -> None:
    """Fill the instants that end `count` steps, whose `states` are (step, coordinate, lane).

    `shapes` is (node, mode, lane), or (node, 1, lane) if the coordinates are the nodes. `corners`
    are further values of z, shaped (corner, instant, lane).
    """
    for instant in range(1, count + 1):
        store(highest, instant, -np.inf)
        store(lowest, instant, np.inf)
        for corner in range(len(corners)):
            _include(highest, lowest, instant, load(corners[corner], instant))
        for node in range(len(shapes) if shapes.shape[1] == 1 else 0):
            _include(highest, lowest, instant, load(shapes, node) * load(states[instant - 1], node))
    for first in range(0, count if shapes.shape[1] > 1 else 0, 4):
        _from_modes(shapes, states, highest, lowest, first)
