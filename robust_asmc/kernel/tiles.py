"""The memory layout that kernels expect: plants side by side in tiles, aligned to cache lines."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from robust_asmc.arrays import Array

LANES = 8

Record: TypeAlias = Any
"""One tile's element of a structured array made from `record`."""

_CACHE_LINE = 64


def record(per_plant: str = "", per_end: str = "") -> np.dtype[Any]:
    """A structured type with one vector for each name of `per_plant`, and two for `per_end`."""
    return np.dtype(
        [(name, float, (1, LANES)) for name in per_plant.split()]
        + [(name, float, (2, LANES)) for name in per_end.split()]
    )


def aligned_zeros(*shape: int, dtype: DTypeLike = float) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _tile_view(values: Array) -> Array:
    return np.moveaxis(values.reshape(*values.shape[:-1], values.shape[-1] // LANES, LANES), -2, 0)


def to_tiles(values: Array) -> Array:
    """Rearrange (..., plant) as (tile, ..., lane). The plants must fill their tiles."""
    view = _tile_view(values)
    tiled = aligned_zeros(*view.shape)
    tiled[...] = view
    return tiled


def from_tiles(tiled: Array) -> Array:
    """Rearrange (tile, ..., lane) as (plant, ...)."""
    by_plant = np.ascontiguousarray(np.moveaxis(tiled, -1, 1))
    return by_plant.reshape(len(tiled) * LANES, *tiled.shape[1:-1])


def pack(dtype: np.dtype[Any], plants: int, **fields: Array | float) -> Array:
    """Records of `dtype`, one for each tile, from numbers or arrays shaped ([end,] plant)."""
    records = aligned_zeros(plants // LANES, dtype=dtype)
    for name, values in fields.items():
        if isinstance(values, np.ndarray):
            values = values.reshape(-1, len(records), LANES).swapaxes(0, 1)
        records[name] = values
    return records


def pad_to_tiles(values: Array) -> Array:
    """Repeat the last plant of (..., plant) until the last tile is full."""
    count = values.shape[-1]
    return np.take(values, np.arange(count + -count % LANES), axis=-1, mode="clip")
