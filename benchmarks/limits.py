"""The core's limits, measured with the kernel's own vectors.

For each node and step, the implicit sweeps need 7 multiply-adds or products, 8 loads and 2 stores.
"""

from collections.abc import Callable
from functools import partial

import numba

from benchmarks.measuring import seconds
from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import LANES, aligned_zeros
from robust_asmc.kernel.vector import Vec, fma, load, store

_REPEATS = 1_000_000
_ROWS = 64


@helper
def _six(data: Array, first: int) -> tuple[Vec, ...]:
    return (
        load(data, first),
        load(data, first + 1),
        load(data, first + 2),
        load(data, first + 3),
        load(data, first + 4),
        load(data, first + 5),
    )


@helper
def _advanced(chains: tuple[Vec, ...], x: Vec) -> tuple[Vec, ...]:
    a, b, c, d, e, f = chains
    return fma(x, x, a), fma(x, x, b), fma(x, x, c), fma(x, x, d), fma(x, x, e), fma(x, x, f)


@numba.njit
def _arithmetic(data: Array, together: bool) -> None:
    """Twelve independent chains. AVX-512 needs them all at once to fill its pipes, and narrower
    registers hold only six."""
    some, others, x = _six(data, 0), _six(data, 6), load(data, 12)
    if together:
        for _ in range(16 * _REPEATS):
            some, others = _advanced(some, x), _advanced(others, x)
    else:
        for _ in range(16 * _REPEATS):
            some = _advanced(some, x)
        for _ in range(16 * _REPEATS):
            others = _advanced(others, x)
    for row in range(6):
        store(data, row, some[row] + others[row])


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
    arithmetic = [partial(_arithmetic, data, together) for together in (True, False)]
    traffic = partial(_traffic, data, _ROWS)
    for probe in (*arithmetic, traffic):
        probe()
    return {
        "arithmetic": (min(arithmetic, key=seconds), LANES * 12 * 16 * _REPEATS / 7),
        "load and store": (traffic, LANES * _ROWS * _REPEATS / 2),
    }
