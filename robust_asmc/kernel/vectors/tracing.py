"""The function that is being traced, and the types that it computes with."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir

LANES = 8
"""The plants in a tile. LLVM splits a vector into the registers that the processor has: one with
AVX-512, two with AVX2, and four on ARM."""

DOUBLE, WORD, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
VECTOR = ir.VectorType(DOUBLE, LANES)
POINTER = ir.PointerType()


@dataclass
class Tracing:
    builder: Any
    prologue: Any
    """The builder of the function's first block, which holds its variables."""
    first_plant: Any = None
    """The number of the tile's first plant."""
    outcome: Any = None
    """The variable that holds what the function returns."""
    exit: Any = None
    """The block that frees the `heap` and returns."""
    heap: list[Any] = field(default_factory=list)
    """The variables that point to memory which the function has allocated."""

    def variable(self, kind: Any, initial: Any = None) -> Any:
        """A place on the stack. LLVM keeps it in a register where it can."""
        place = self.prologue.alloca(kind)
        place.type = POINTER
        if initial is not None:
            self.prologue.store(initial, place)
        return place

    def call(self, name: str, result: Any, *operands: Any) -> Any:
        """Call one of LLVM's intrinsics, or a function of the C library."""
        module = self.builder.module
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(result, [each.type for each in operands]), name)
        return self.builder.call(module.globals[name], operands)


_open: list[Tracing] = []  # Numba compiles one function at a time, so threads need no more.


def current() -> Tracing:
    return _open[-1]


@contextmanager
def tracing(function: Any) -> Iterator[Tracing]:
    """Emit instructions into an empty LLVM function."""
    first, body = function.append_basic_block(), function.append_basic_block()
    _open.append(Tracing(ir.IRBuilder(body), ir.IRBuilder(first)))
    try:
        yield current()
        current().prologue.branch(body)
    finally:
        _open.pop()
