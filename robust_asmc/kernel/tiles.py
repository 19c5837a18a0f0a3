"""The memory layout that kernels expect: plants side by side in tiles, aligned to cache lines."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from robust_asmc.arrays import Array

LANES = 8

Record: TypeAlias = Any
"""One tile's element of a structured array made from `record`."""

_CACHE_LINE = 64
_VECTOR = np.dtype((np.void, 8 * LANES))


def record(per_plant: str = "", per_end: str = "", counts: str = "") -> np.dtype[Any]:
    """A structured type with one vector for each name of `per_plant`, two for `per_end`, and a
    whole number that the lanes share for `counts`."""
    return np.dtype(
        [(name, float, (1, LANES)) for name in per_plant.split()]
        + [(name, float, (2, LANES)) for name in per_end.split()]
        + [(name, np.int64, (1,)) for name in counts.split()]
    )


def scratch(dtype: np.dtype[Any]) -> Record:
    """A record of zeros for a kernel's own use. What it writes there is lost."""
    return np.zeros(1, dtype)[0]


def _aligned(make: Callable[..., Array], shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    raw = make(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)


def aligned_zeros(*shape: int, dtype: DTypeLike = float) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    return _aligned(np.zeros, shape, dtype)


def _fill_tiles(tiled: Array, values: Array) -> None:
    """Each vector moves as one element, which NumPy does several times as fast as its lanes."""
    if values.dtype != float or values.strides[-1] != values.itemsize:
        values = np.array(values, float, order="C")
    if tiled.size:
        vectors = values.view(_VECTOR)
        tiled.view(_VECTOR)[..., 0] = vectors.transpose(-1, *range(vectors.ndim - 1))


def to_tiles(values: Array) -> Array:
    """Rearrange (..., plant) as (tile, ..., lane). The plants must fill their tiles."""
    tiled = _aligned(np.empty, (values.shape[-1] // LANES, *values.shape[:-1], LANES), float)
    _fill_tiles(tiled, values)
    return tiled


def from_tiles(tiled: Array) -> Array:
    """Rearrange (tile, ..., lane) as (plant, ...)."""
    by_plant = np.ascontiguousarray(np.moveaxis(tiled, -1, 1))
    return by_plant.reshape(len(tiled) * LANES, *tiled.shape[1:-1])


def plants_last(tiled: Array) -> Array:
    """The inverse of `to_tiles`."""
    vectors = tiled.view(_VECTOR)[..., 0]
    return np.ascontiguousarray(vectors.transpose(*range(1, vectors.ndim), 0)).view(float)


def pack(dtype: np.dtype[Any], plants: int, **fields: Array | float) -> Array:
    """Records of `dtype`, one for each tile, from numbers or arrays shaped ([end,] plant)."""
    records = aligned_zeros(plants // LANES, dtype=dtype)
    for name, values in fields.items():
        if isinstance(values, np.ndarray):
            _fill_tiles(records[name], values.reshape(-1, plants))
        elif values or math.copysign(1, values) < 0:
            records[name] = values
    return records


def pad_to_tiles(values: Array) -> Array:
    """Repeat the last plant of (..., plant) until the last tile is full."""
    if not (count := values.shape[-1]) % LANES:
        return values
    return np.take(values, np.arange(count + -count % LANES), axis=-1, mode="clip")
