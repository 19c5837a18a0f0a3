"""The core's limits, measured with the kernel's own vectors.

For each node and step, the implicit sweeps need 7 multiply-adds or products, 8 loads and 2 stores.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.measuring import seconds
from robust_asmc.kernel.vectors import LANES, Scratch, State, fixed, fma, kernel, repeat

_REPEATS = 1_000_000
_ROWS = 64
_CHAINS = 12


@kernel
def _arithmetic(data: Any, repeats: int, at_once: int) -> None:
    """Independent chains. AVX-512 needs all twelve at once to fill its pipes, and narrower
    registers hold only six."""
    x = data[_CHAINS]
    for first in range(0, _CHAINS, at_once):
        chains = {row: State(sum=data[row]) for row in range(first, first + at_once)}
        for _ in repeat(repeats):
            for chain in chains.values():
                chain.sum = fma(x, x, chain.sum)
        for row, chain in chains.items():
            data[row] = chain.sum


@kernel
def _traffic(data: Any, repeats: int) -> None:
    """Four loads to each store, in 16 kB, with no chain between rows."""
    for _ in repeat(repeats):
        for row in repeat(data.length):
            own = data[row]
            own[0] = fma(own[0], own[1], own[2]) + own[3]


def probes() -> dict[str, tuple[Callable[[], Any], float]]:
    """Each probe, compiled, and how many of one plant's node-steps its work amounts to."""
    sums, repeats = Scratch(_CHAINS + 1), 16 * _REPEATS
    arithmetic = [partial(_arithmetic, sums, repeats, fixed(at_once)) for at_once in (12, 6)]
    traffic = partial(_traffic, Scratch(_ROWS, 4), _REPEATS)
    for probe in (*arithmetic, traffic):
        probe()
    return {
        "arithmetic": (min(arithmetic, key=seconds), LANES * _CHAINS * repeats / 7),
        "load and store": (traffic, LANES * _ROWS * _REPEATS / 2),
    }
