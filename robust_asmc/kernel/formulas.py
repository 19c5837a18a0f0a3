"""A user's formula, evaluated on symbolic vectors. Each operation is NumPy's, to rounding."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from robust_asmc.campaign.expression import Expression, variable
from robust_asmc.kernel.vectors import (
    Vec,
    copysign,
    floor,
    is_nan,
    maximum,
    minimum,
    sqrt,
    vector,
    where,
)
from robust_asmc.kernel.vectors.functions import called, decay_integrals, from_c_library

_IN_C_LIBRARY = ("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")
_EXPONENTS = (0.5, 2.0, 3.0, 4.0)  # These are compiled in, as a root and as products.


def _sign(value: Vec) -> Vec:
    return where(abs(value) > 0.0, copysign(vector(1.0), value), abs(value))


def _tanh(value: Vec) -> Vec:
    twice = minimum(50.0, 2.0 * abs(value))
    rise = twice * decay_integrals(twice)[1]
    return copysign(rise / (2.0 - rise), value)


def _power(base: Vec, exponent: Vec) -> Vec:
    if isinstance(exponent, float):
        if abs(exponent) == 0.5:
            return sqrt(base) if exponent > 0 else 1.0 / sqrt(base)
        return math.prod([base] * (int(exponent) - 1), start=base)
    return from_c_library("pow", base, exponent)


def _as_number(compare: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    return lambda left, right: where(compare(left, right), 1.0, 0.0)


ON_VECTORS: dict[str, Callable[..., Vec]] = {
    "number": float,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negate": operator.neg,
    "<": _as_number(operator.lt),
    "<=": _as_number(operator.le),
    ">": _as_number(operator.gt),
    ">=": _as_number(operator.ge),
    "==": _as_number(operator.eq),
    "!=": _as_number(operator.ne),
    "where": lambda condition, chosen, otherwise: where(condition != 0.0, chosen, otherwise),
    "min": lambda a, b: where(is_nan(a), a, minimum(a, b)),
    "max": lambda a, b: where(is_nan(a), a, maximum(a, b)),
    "abs": abs,
    "sign": _sign,
    "sqrt": sqrt,
    "floor": floor,
    "ceil": lambda value: -floor(-value),
    "tanh": partial(called, "tanh_of_vectors", _tanh),
    **{name: partial(from_c_library, name) for name in _IN_C_LIBRARY},
}


@dataclass(frozen=True)
class Formula:
    """An expression in numbered signals and constants. It has no values and no names of its own,
    so formulas that differ only in those share a kernel."""

    text: str
    expression: Expression = field(compare=False, repr=False)

    @property
    def signals(self) -> list[int]:
        return sorted(int(name[1:]) for name in self.expression.names if name.startswith("s"))

    @property
    def constants(self) -> list[int]:
        return sorted(int(name[1:]) for name in self.expression.names if name.startswith("c"))

    def evaluate(
        self,
        signal: Callable[[int], Vec],
        constant: Callable[[int], Vec],
        arithmetic: Mapping[str, Callable[..., Vec]] = ON_VECTORS,
    ) -> Vec:
        values = {
            name: (signal if name.startswith("s") else constant)(int(name[1:]))
            for name in sorted(self.expression.names)
        }
        return self.expression.evaluate(values, arithmetic)


class Formulas:
    """Makes `Formula`s, and collects their `constants`, which NumPy can work out beforehand."""

    def __init__(self, signals: Mapping[str, int]) -> None:
        """`signals` are the names that change during a run, each with its number."""
        self._signals = signals
        self._numbers: dict[object, int] = {}
        self.constants: list[Expression] = []

    def add(self, expression: Expression) -> Formula:
        if self._signals.keys().isdisjoint(expression.names):
            return self._constant(expression)
        if expression.operation == "name":
            name = f"s{self._signals[expression.leaf]}"
            return Formula(name, variable(name))
        operations = expression.leaf or [expression.operation] * (len(expression.operands) - 1)
        parts = [self.add(expression.operands[0])]
        for operation, operand in zip(operations, expression.operands[1:], strict=True):
            if operation == "^" and operand.operation == "number" and operand.leaf in _EXPONENTS:
                parts.append(Formula(str(operand.leaf), operand))
            else:
                parts.append(self.add(operand))
        text = f"{expression.leaf or expression.operation}({' '.join(p.text for p in parts)})"
        operands = tuple(part.expression for part in parts)
        return Formula(text, Expression(expression.operation, operands, expression.leaf))

    def _constant(self, expression: Expression) -> Formula:
        """A name is one constant wherever it stands. Two equal numbers are two, so that a change
        of one needs no other kernel."""
        key = expression.leaf if expression.operation == "name" else expression
        if key not in self._numbers:
            self._numbers[key] = len(self.constants)
            self.constants.append(expression)
        name = f"c{self._numbers[key]}"
        return Formula(name, variable(name))
