"""Conservative differences with nodes on both ends, half cells there, and θ at the faces."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robust_asmc.arrays import Floats

END_NODES = [0, -1]

Guide = tuple[tuple[float, ...], tuple[float, ...]]
"""Positions, and the size of the cells there up to a common factor. It is linear in between."""

_GROWTH = 0.25
_LARGEST_CELL = 1 / 16
_SMALLEST_CELL = 1e-8
_MOST_GUIDED = 256


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Floats
    faces: Floats
    widths: Floats
    """The length that each node stands for."""

    @property
    def edges(self) -> Floats:
        """Of those lengths."""
        return np.concatenate([[0], self.faces, [1]])


@lru_cache(maxsize=64)
def make_mesh(kind: str, cells: int, guide: Guide = ((), ())) -> Mesh:
    nodes = np.linspace(0, 1, cells + 1)
    if kind == "graded":
        nodes = np.sin(np.pi / 2 * nodes) ** 2
    elif kind == "fitted":
        x, size = map(np.array, guide)
        counted, slope = _count_cells(x, size)
        wanted = nodes * counted[-1]
        piece = np.clip(np.searchsorted(counted, wanted) - 1, 0, len(slope) - 1)
        nodes = (
            x[piece]
            + size[piece] * np.expm1(slope[piece] * (wanted - counted[piece])) / slope[piece]
        )
        nodes[END_NODES] = 0, 1
    faces = (nodes[:-1] + nodes[1:]) / 2
    widths = np.diff(faces, prepend=0, append=1)
    for shared in (nodes, faces, widths):
        shared.flags.writeable = False
    return Mesh(nodes, faces, widths)


def _count_cells(x: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The integral of 1 / size up to each x, and the slope of the size after it."""
    slope = np.diff(size) / np.diff(x)
    slope[abs(slope) < 1e-9] = 1e-9
    return np.append(0, np.cumsum(np.log1p(slope * np.diff(x) / size[:-1]) / slope)), slope


def make_guide(start: Floats, stop: Floats, size: Floats) -> tuple[Guide, float]:
    """Cells of `size` from each start to its stop, growing gently in between; and their number."""
    size = np.maximum(size, np.maximum((stop - start) / _MOST_GUIDED, _SMALLEST_CELL))
    x = np.union1d(np.linspace(0, 1, 33), np.append(start, stop))
    while True:
        sizes = np.full(len(x), _LARGEST_CELL)
        for first, last, own in zip(*np.searchsorted(x, [start, stop]), size, strict=True):
            sizes[first : last + 1] = np.minimum(sizes[first : last + 1], own)
        rising = np.minimum.accumulate(sizes - _GROWTH * x) + _GROWTH * x
        falling = np.minimum.accumulate((sizes + _GROWTH * x)[::-1])[::-1] - _GROWTH * x
        sizes = np.minimum(rising, falling)
        count = _count_cells(x, sizes)[0][-1]
        if count <= 2 * _MOST_GUIDED:
            return (tuple(x.tolist()), tuple(sizes.tolist())), float(count)
        size = np.where(stop > start, np.maximum(size, 2 * size[stop > start].min()), size)
