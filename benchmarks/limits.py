"""The core's limits, measured with the kernel's own vectors.

For each node and step, the implicit sweeps need 7 multiply-adds or products, 8 loads and 2 stores.
"""

from collections.abc import Callable
from functools import partial

import numba

from robust_asmc.arrays import Array
from robust_asmc.kernel.tiles import LANES, aligned_zeros
from robust_asmc.kernel.vector import fma, load, store

_REPEATS = 1_000_000
_ROWS = 64


@numba.njit
def _arithmetic(data: Array) -> None:
    """Twelve independent chains, enough to fill every pipe."""
    a, b, c, d, e, f = (
        load(data, 0),
        load(data, 1),
        load(data, 2),
        load(data, 3),
        load(data, 4),
        load(data, 5),
    )
    g, h, i, j, k, m = (
        load(data, 6),
        load(data, 7),
        load(data, 8),
        load(data, 9),
        load(data, 10),
        load(data, 11),
    )
    x = load(data, 12)
    for _ in range(16 * _REPEATS):
        a, b, c, d, e, f = (
            fma(x, x, a),
            fma(x, x, b),
            fma(x, x, c),
            fma(x, x, d),
            fma(x, x, e),
            fma(x, x, f),
        )
        g, h, i, j, k, m = (
            fma(x, x, g),
            fma(x, x, h),
            fma(x, x, i),
            fma(x, x, j),
            fma(x, x, k),
            fma(x, x, m),
        )
    store(data, 0, a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit
def _traffic(data: Array, rows: int) -> None:
    """Four loads to each store, in 16 kB, with no chain between rows."""
    for _ in range(_REPEATS):
        for row in range(rows):
            first = 4 * row
            product = fma(load(data, first), load(data, first + 1), load(data, first + 2))
            store(data, first, product + load(data, first + 3))


def probes() -> dict[str, tuple[Callable[[], None], float]]:
    """Each probe, compiled, and how many of one plant's node-steps its work amounts to."""
    data = aligned_zeros(4 * _ROWS, LANES)
    found = {
        "arithmetic": (partial(_arithmetic, data), LANES * 12 * 16 * _REPEATS / 7),
        "load and store": (partial(_traffic, data, _ROWS), LANES * _ROWS * _REPEATS / 2),
    }
    for probe, _ in found.values():
        probe()
    return found
