"""From a Python function to machine code: tracing it inside a Numba intrinsic, and calling it."""

import ctypes
import inspect
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from robust_asmc.kernel.vectors import cache
from robust_asmc.kernel.vectors.arguments import ENTRY_TYPE, Routine, Words, traced_arguments
from robust_asmc.kernel.vectors.flow import repeat
from robust_asmc.kernel.vectors.memory import CACHE_LINE, OUT_OF_MEMORY, TracedArray
from robust_asmc.kernel.vectors.tracing import DOUBLE, LANES, POINTER, WORD, current, tracing
from robust_asmc.kernel.vectors.values import Value, whole

_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
_COMPILING = threading.Lock()
_MOST_OPTIMISED = 20_000  # Instructions. LLVM would spend over two seconds on more.


class _Traced:
    """A function, and its machine code for each structure of arguments that it has met."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self.addresses: dict[Any, int] = {}

    def _address(self, structure: Any) -> int:
        if structure not in self.addresses:
            with _COMPILING:
                if structure not in self.addresses:
                    description = self.function.__module__, self.function.__qualname__, structure
                    self.addresses[structure] = cache.address_of(
                        repr(description), lambda symbol: self._compile(symbol, structure)
                    )
        return self.addresses[structure]

    def _compile(self, symbol: str, structure: Any) -> bytes:
        import numba  # A run that finds its kernels on disk need not wait for this.

        @numba.extending.intrinsic
        def traced(typing: Any, words: Any, plants: Any, scalars: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
                entry = self.trace(builder.module, symbol, structure)
                words, plants, scalars = operands
                pointers = [builder.inttoptr(word, POINTER) for word in (words, scalars)]
                return builder.call(entry, [pointers[0], plants, pointers[1]])

            return numba.int64(words, plants, scalars), generate

        def run(words: int, plants: int, scalars: int) -> Any:
            return traced(words, plants, scalars)

        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        (compiled,) = numba.njit("int64(int64, int64, int64)", **options)(run).overloads.values()
        _, _, (object_code, _) = compiled.library.serialize_using_object_code()
        return bytes(object_code)

    def trace(self, module: Any, symbol: str, structure: Any) -> Any:
        """Add the function to an LLVM module."""
        entry = ir.Function(module, ENTRY_TYPE, symbol)
        entry.attributes.add("noinline")
        entry.attributes.add("nounwind")
        entry.attributes.alignstack = CACHE_LINE  # Or each vector on the stack would straddle two.
        entry.args[0].add_attribute("noalias")
        with tracing(entry) as function:
            builder = function.builder
            function.outcome = function.variable(WORD, WORD(0))
            function.exit = entry.append_basic_block()
            self._emit(structure, *entry.args)
            builder.branch(function.exit)
            builder.position_at_end(function.exit)
            for allocation in function.heap:
                function.call("free", ir.VoidType(), builder.load(allocation, typ=POINTER))
            builder.ret(builder.load(function.outcome, typ=WORD))
        if sum(len(block.instructions) for block in entry.blocks) > _MOST_OPTIMISED:
            entry.attributes.add("optnone")
        return entry

    def _emit(self, structure: Any, words: Any, plants: Any, scalars: Any) -> None:
        raise NotImplementedError


class kernel(_Traced):
    """Decorates a function that Python calls. It is written for one tile, and runs for each.

    The call releases Python's lock. It returns 0, or the outcome with which the kernel gave up.
    """

    def _emit(self, structure: Any, words: Any, plants: Any, scalars: Any) -> None:
        for first_plant in repeat(Value(plants), step=LANES):
            current().first_plant = first_plant
            self.function(*traced_arguments(structure, words))

    def __call__(self, *arguments: Any) -> int:
        words = Words(arguments)
        entry = _Entry(self._address(words.structure))
        outcome: int = entry(words.array.ctypes.data, words.plants, None)
        if outcome == OUT_OF_MEMORY:
            raise MemoryError
        return outcome


class routine(_Traced):
    """Decorates a function that kernels call.

    Python binds its first argument, which gives a `Routine`. A kernel then passes the others,
    which are scalars that are annotated as `int` or `float`.
    """

    def _emit(self, structure: Any, words: Any, plants: Any, scalars: Any) -> None:
        current().first_plant = Value(plants)
        _, *later = inspect.signature(self.function).parameters.values()
        passed = TracedArray(scalars, DOUBLE, (len(later),), (1,))
        values = [
            whole(passed[index]) if parameter.annotation is int else passed[index]
            for index, parameter in enumerate(later)
        ]
        self.function(*traced_arguments(structure, words), *values)

    def bind(self, argument: Any) -> Routine:
        words = Words((argument,))
        return Routine(self._address(words.structure), words)
