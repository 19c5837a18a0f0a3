"""Arrays as a kernel sees them. They check no bounds, and have no negative indices."""

import math
from typing import Any

from llvmlite import ir

from robust_asmc.kernel.vectors.flow import give_up, when
from robust_asmc.kernel.vectors.tracing import DOUBLE, LANES, POINTER, VECTOR, WORD, current
from robust_asmc.kernel.vectors.values import Value, Vec, converted, instruction_of

OUT_OF_MEMORY = -1
CACHE_LINE = 64
_MOST_ON_THE_STACK = 512  # Vectors in one array. Some systems give a thread only 512 KiB.


class Stored(Value):
    """The only element of an array without axes, which can also be written."""

    def __init__(self, array: "TracedArray") -> None:
        super().__init__(array[()].instruction)
        self._array = array

    def store(self, value: Vec) -> None:
        self._array[()] = value


class TracedArray:
    """Its elements have the LLVM type `kind`. Strides count doubles or words, not elements."""

    def __init__(
        self, address: Any, kind: Any, shape: tuple[Any, ...], strides: tuple[Any, ...]
    ) -> None:
        self._address, self._kind, self.shape, self._strides = address, kind, shape, strides

    @property
    def length(self) -> Any:
        return self.shape[0]

    def _moved(self, offset: Vec) -> Any:
        if isinstance(offset, int) and offset == 0:
            return self._address
        indices = [instruction_of(offset)]
        return current().builder.gep(self._address, indices, inbounds=True, source_etype=DOUBLE)

    def _part(self, indices: Any) -> "TracedArray":
        part = self
        for index in indices if isinstance(indices, tuple) else (indices,):
            is_first = isinstance(index, int) and index == 0
            address = part._moved(0 if is_first else index * part._strides[0])
            part = TracedArray(address, self._kind, part.shape[1:], part._strides[1:])
        return part

    def __getitem__(self, indices: Any) -> Any:
        part = self._part(indices)
        if part.shape:
            return part
        return Value(current().builder.load(part._address, typ=self._kind, align=8))

    def __setitem__(self, indices: Any, value: Vec) -> None:
        part = self._part(indices)
        if part.shape:
            raise IndexError("only one element can be written at a time.")
        current().builder.store(converted(value, self._kind), part._address, align=8)

    def unless(self, condition: Vec, other: "TracedArray") -> "TracedArray":
        """This array, or where a scalar condition holds another that is laid out alike."""
        address = current().builder.select(condition.instruction, other._address, self._address)
        return TracedArray(address, self._kind, self.shape, self._strides)

    def after(self, count: Vec) -> "TracedArray":
        """Without the first so many along the first axis."""
        address, shape = (
            self._moved(count * self._strides[0]),
            (self.length - count, *self.shape[1:]),
        )
        return TracedArray(address, self._kind, shape, self._strides)

    def transposed(self) -> "TracedArray":
        return TracedArray(self._address, self._kind, self.shape[::-1], self._strides[::-1])

    def lane(self, lane: Vec) -> "TracedArray":
        """The scalars of one plant."""
        return TracedArray(self._moved(lane), DOUBLE, self.shape, self._strides)

    def gather(self, indices: Vec) -> Vec:
        """For each lane, the element at that lane's own index."""
        builder, found = current().builder, ir.Constant(VECTOR, ir.Undefined)
        for lane in range(LANES):
            index = Value(builder.extract_element(indices.instruction, WORD(lane)))
            own = self.lane(lane) if self._kind == VECTOR else self
            found = builder.insert_element(found, converted(own[index], DOUBLE), WORD(lane))
        return Value(found)


def contiguous(address: Any, shape: tuple[Any, ...]) -> TracedArray:
    """Vectors that follow each other without gaps."""
    strides = tuple(math.prod(shape[axis + 1 :], start=LANES) for axis in range(len(shape)))
    return TracedArray(address, VECTOR, shape, strides)


def local_array(*shape: Any, zeroed: bool = True) -> TracedArray:
    """Vectors that last until this line runs again, which it must do with the same shape."""
    function, count = current(), math.prod(shape)
    builder, size = function.builder, count * 8 * LANES
    if isinstance(count, int) and count <= _MOST_ON_THE_STACK:
        address = function.variable(ir.ArrayType(VECTOR, count))
    else:
        allocation = function.variable(POINTER, ir.Constant(POINTER, None))
        function.heap.append(allocation)
        with when(Value(builder.ptrtoint(builder.load(allocation, typ=POINTER), WORD)) == 0):
            room = instruction_of(size + CACHE_LINE)
            builder.store(function.call("malloc", POINTER, room), allocation)
        start = builder.load(allocation, typ=POINTER)
        place = Value(builder.ptrtoint(start, WORD))
        give_up(place == 0, OUT_OF_MEMORY)
        gap = (-place & CACHE_LINE - 1).instruction
        address = builder.gep(start, [gap], source_etype=ir.IntType(8))
    if zeroed:
        operands = address, ir.IntType(8)(0), instruction_of(size), instruction_of(False)
        function.call("llvm.memset.p0.i64", ir.VoidType(), *operands)
    return contiguous(address, shape)


class Table:
    """Rows of vectors with named columns, as in `table[mode].rate`."""

    def __init__(self, rows: Any, columns: str) -> None:
        self._columns = {name: index for index, name in enumerate(columns.split())}
        self._array = local_array(rows, len(self._columns))

    def __getitem__(self, row: Vec) -> Any:
        return _Row(self._array[row], self._columns)


class _Row:
    def __init__(self, array: TracedArray, columns: dict[str, int]) -> None:
        self.__dict__.update(_array=array, _columns=columns)

    def __getattr__(self, name: str) -> Vec:
        return self._array[self._columns[name]]

    def __setattr__(self, name: str, value: Vec) -> None:
        self._array[self._columns[name]] = value
