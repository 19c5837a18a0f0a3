"""Branches and loops that are taken when the kernel runs, and the variables that outlive them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from robust_asmc.kernel.vectors.tracing import BIT, WORD, current
from robust_asmc.kernel.vectors.values import Value, Vec, converted, vector, whole


class State:
    """An object whose traced attributes are variables of the kernel, and so keep what a loop or a
    branch assigns to them.

    The first assignment fixes a variable's type, and a Python float makes it a vector. Other
    Python objects are ordinary attributes, so a counter starts as `whole(0)`.
    """

    def __init__(self, **initial: Any) -> None:
        for name, value in initial.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        variables = self.__dict__.setdefault("_variables", {})
        if name not in variables:
            if not isinstance(value, Value | float):
                self.__dict__[name] = value
                return
            if name in self.__dict__:
                raise TypeError(f"{name} began as a Python object. Begin it as a traced value.")
            value = value if isinstance(value, Value) else vector(value)
            variables[name] = _Variable(value.instruction.type)
        variables[name].write(value)

    def __getattr__(self, name: str) -> Any:
        variables = self.__dict__.get("_variables", {})
        if name not in variables:
            raise AttributeError(name)
        return variables[name].read()


class _Variable:
    """It remembers its value within a block of instructions, which leaves LLVM less to do."""

    def __init__(self, kind: Any) -> None:
        self._kind, self._place = kind, current().variable(kind)
        self._block = self._value = None

    def write(self, value: Vec) -> None:
        builder = current().builder
        self._value, self._block = converted(value, self._kind), builder.block
        builder.store(self._value, self._place)

    def read(self) -> Value:
        builder = current().builder
        if self._block is not builder.block:
            self._value, self._block = builder.load(self._place, typ=self._kind), builder.block
        return Value(self._value)


@contextmanager
def when(condition: Vec, rarely: bool = False) -> Iterator[None]:
    """Run the block if a scalar condition holds. `rarely` keeps it out of the usual path's way."""
    with current().builder.if_then(converted(condition, BIT), likely=False if rarely else None):
        yield


def as_long_as(condition: Callable[[], Vec]) -> Iterator[None]:
    """A while loop, written `for _ in as_long_as(lambda: ...)`."""
    builder = current().builder
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(converted(condition(), BIT), body, after)
    builder.position_at_end(body)
    yield
    # Our loops already work on vectors. Unrolling them would cost time both now and when they run.
    module = builder.module
    hints = [module.add_metadata([f"llvm.loop.{hint}"]) for hint in _LOOP_HINTS]
    identity = module.add_metadata([f"loop {len(module.metadata)}", *hints])
    identity.operands = (identity, *hints)  # LLVM knows a loop by a node that refers to itself.
    builder.branch(test).set_metadata("llvm.loop", identity)
    builder.position_at_end(after)


_LOOP_HINTS = ("disable_nonforced",)


def repeat(*bounds: Any, step: int = 1) -> Iterator[Any]:
    """Like `range`. If the bounds are Python's own numbers, the loop is unrolled."""
    start, stop = bounds if len(bounds) == 2 else (0, *bounds)
    if isinstance(start, int) and isinstance(stop, int):
        yield from range(start, stop, step)
        return
    counter = State(index=whole(start))
    for _ in as_long_as(lambda: counter.index < stop if step > 0 else counter.index > stop):
        index = counter.index
        yield index
        counter.index = index + step


def give_up(condition: Vec, outcome: int) -> None:
    """End the kernel here if the condition holds, and have it return `outcome`."""
    function = current()
    with when(condition, rarely=True):
        function.builder.store(WORD(outcome), function.outcome)
        function.builder.branch(function.exit)


def first_plant() -> Vec:
    """The number of the plant in the tile's first lane."""
    return current().first_plant
