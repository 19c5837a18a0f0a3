"""How Python's values reach a kernel: as a list of words, and a structure that says what they are.

| Python gives | The kernel sees | Compiled in |
|---|---|---|
| doubles shaped (..., plant) | its own tile's vectors, shaped (...) | the number of axes |
| whole numbers in an array, or `Shared` doubles | scalars of that shape | the number of axes |
| a `Scratch` | vectors of that shape | all axes but the first |
| a float, an int or a bool | a scalar | its type |
| a tuple, which may be named | the same tuple of these | its class |
| a `Routine` | a function to call | nothing |
| None, text, a frozen dataclass, or a `fixed` value | that very value | all of it |

A kernel is traced from the structure alone, so that is a complete key for its cache.
"""

import dataclasses
import math
import struct
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir

from robust_asmc.arrays import Array
from robust_asmc.kernel.vectors.flow import give_up
from robust_asmc.kernel.vectors.memory import (
    CACHE_LINE,
    OUT_OF_MEMORY,
    Stored,
    TracedArray,
    contiguous,
)
from robust_asmc.kernel.vectors.tracing import DOUBLE, LANES, POINTER, VECTOR, WORD, current
from robust_asmc.kernel.vectors.values import Value, Vec, converted, reinterpreted

ENTRY_TYPE = ir.FunctionType(WORD, [POINTER, WORD, POINTER])
"""A kernel takes its words, its number of plants, and nothing more. A routine takes its words, the
tile's first plant, and the scalars that its caller passes, as doubles."""

_Value = TypeVar("_Value")


@dataclasses.dataclass(frozen=True)
class _Fixed:
    value: Any


def fixed(value: _Value) -> _Value:
    """Mark an argument that is to be compiled in, so that Python's `if` and `for` can use it."""
    return cast(_Value, _Fixed(value))


class Shared:
    """An array of doubles that is the same for all tiles."""

    def __init__(self, array: Array) -> None:
        self.array = np.asarray(array, float)


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """They start on a cache line, so that no vector straddles two."""
    room = np.zeros(math.prod(shape) + CACHE_LINE // 8)
    start = -room.ctypes.data % CACHE_LINE // 8
    return room[start : start + math.prod(shape)].reshape(shape)


class Scratch:
    """Vectors that a kernel and its routines share. Each tile finds what the last one left."""

    def __init__(self, *shape: int) -> None:
        self.array = _aligned_zeros((*shape, LANES))


def per_plant(*shape: int) -> Array:
    """Zeros for a kernel to write, shaped (..., plant), with the plants rounded up to tiles."""
    return _aligned_zeros((*shape[:-1], LANES * math.ceil(shape[-1] / LANES)))


def pad_to_tiles(values: Array) -> Array:
    """Repeat the last plant of (..., plant) until the last tile is full."""
    plants = values.shape[-1]
    if plants % LANES == 0 and values.strides[-1] == values.itemsize:
        return values
    return np.take(values, np.arange(plants + -plants % LANES), axis=-1, mode="clip")


class Words:
    """Some arguments, flattened. It keeps the arrays alive that the words point to."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self._words: list[int] = []
        self._kept: list[Any] = []
        self._plant_counts: set[int] = set()
        self.structure = self._add(arguments)
        self.array = np.array(self._words, np.int64)
        if len(self._plant_counts) > 1:
            raise ValueError(f"the arrays differ in their plants: {sorted(self._plant_counts)}.")

    @property
    def plants(self) -> int:
        """Rounded up to tiles."""
        return max(self._plant_counts, default=LANES)

    def _add(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == float:
            return self._add_per_plant(value)
        if isinstance(value, np.ndarray):
            self._add_array(value.astype(np.int64, copy=False), value.ndim)
            return "whole numbers", value.ndim
        if isinstance(value, tuple):
            return type(value), *map(self._add, value)
        if isinstance(value, bool | np.bool_ | int | np.integer):
            self._words.append(int(value))
            return ("bool" if isinstance(value, bool | np.bool_) else "int",)
        if isinstance(value, float):
            self._words += struct.unpack("q", struct.pack("d", value))
            return ("float",)
        if isinstance(value, Shared):
            self._add_array(value.array, value.array.ndim)
            return "shared", value.array.ndim
        if isinstance(value, Scratch):
            self._kept.append(value)
            self._words += value.array.ctypes.data, len(value.array)
            return "scratch", value.array.shape[1:-1]
        if isinstance(value, Routine):
            self._kept.append(value)
            self._plant_counts |= value.words._plant_counts
            self._words += value.address, value.words.array.ctypes.data
            return ("routine",)
        if value is None or isinstance(value, str) or dataclasses.is_dataclass(value):
            return "fixed", value.value if isinstance(value, _Fixed) else value
        raise TypeError(f"a kernel cannot take a {type(value).__name__}.")

    def _add_array(self, array: Array, axes: int) -> None:
        self._kept.append(array)
        self._words += array.ctypes.data, *array.shape[:axes]
        self._words += [stride // 8 for stride in array.strides[:axes]]

    def _add_per_plant(self, array: Array) -> Any:
        """A single value serves all plants. An array that does not fill its last tile is copied,
        and its last plant repeated, so what a kernel writes must come from `per_plant`."""
        plants, array = array.shape[-1], pad_to_tiles(array)
        if plants != 1:
            self._plant_counts.add(array.shape[-1])
        self._add_array(array, array.ndim - 1)
        self._words.append(int(plants != 1))
        return "per plant", array.ndim - 1


@dataclasses.dataclass
class Routine:
    """Compiled code with its arguments, which a kernel can call for its own tile. It is compiled
    apart, so that its variants do not multiply with the kernel's."""

    address: int
    words: Words


def traced_arguments(structure: Any, address: Any) -> Any:
    """The counterpart of `Words`, for the tile that is being traced."""
    table = TracedArray(address, WORD, (None,), (1,))
    return _traced(structure, (table[index] for index in range(2**31)))


def _pointer(word: Value) -> Any:
    return current().builder.inttoptr(word.instruction, POINTER)


def _traced_array(kind: Any, axes: int, words: Iterator[Value]) -> Any:
    address = next(words)
    shape, strides = (tuple(next(words) for _ in range(axes)) for _ in range(2))
    if kind == VECTOR:
        address = address + 8 * current().first_plant * next(words)
    array = TracedArray(_pointer(address), kind, shape, strides)
    return array if axes else Stored(array)


def _caller(address: Value, words: Value) -> Callable[..., None]:
    def call(*scalars: Vec) -> None:
        function = current()
        passed = function.variable(ir.ArrayType(DOUBLE, len(scalars)))
        for index, scalar in enumerate(scalars):
            TracedArray(passed, DOUBLE, (len(scalars),), (1,))[index] = scalar
        callee = function.builder.inttoptr(address.instruction, ENTRY_TYPE.as_pointer())
        first_plant = converted(function.first_plant, WORD)
        outcome = function.builder.call(callee, [_pointer(words), first_plant, passed])
        give_up(Value(outcome) != 0, OUT_OF_MEMORY)  # A routine can fail in no other way.

    return call


def _traced(structure: Any, words: Iterator[Value]) -> Any:
    match structure:
        case ("per plant", axes):
            return _traced_array(VECTOR, axes, words)
        case ("shared", axes):
            return _traced_array(DOUBLE, axes, words)
        case ("whole numbers", axes):
            return _traced_array(WORD, axes, words)
        case ("scratch", inner_shape):
            return contiguous(_pointer(next(words)), (next(words), *inner_shape))
        case ("int",):
            return next(words)
        case ("bool",):
            return next(words) != 0
        case ("float",):
            return reinterpreted(next(words), DOUBLE)
        case ("routine",):
            return _caller(next(words), next(words))
        case ("fixed", value):
            return value
    kind, *parts = structure
    members = [_traced(part, words) for part in parts]
    return tuple(members) if kind is tuple else kind(*members)
