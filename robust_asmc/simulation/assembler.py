"""From expressions to the kernel's instructions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.campaign.expression import Expression
from robust_asmc.kernel.operations import OPERATIONS

_MIRRORED = {">": "<", ">=": "<="}


def _unchained(formula: Expression) -> tuple[Expression, list[tuple[str, Expression]]]:
    """The first operand of a chain or a binary operation, and what is then done to it."""
    operations = formula.leaf if formula.operation == "chain" else [formula.operation]
    return formula.operands[0], list(zip(operations, formula.operands[1:], strict=True))


@dataclass
class Assembler:
    """Equal parts share a register, and parts made of constants are worked out beforehand."""

    registers: dict[Any, int]
    names: dict[str, int]
    fixed: dict[int, Expression] = field(default_factory=dict)
    code: list[tuple[int, ...]] = field(default_factory=list)

    @classmethod
    def after(cls, signals: Sequence[str]) -> "Assembler":
        """Those take the first registers."""
        names = {name: index for index, name in enumerate(signals)}
        return cls(dict(names), names)

    @property
    def instructions(self) -> Array:
        return np.array(self.code, np.int64).reshape(-1, 5)

    def constants(self, values: Mapping[str, Any], *shape: int) -> Array:
        """All registers, with those filled in that never change."""
        found = np.zeros((len(self.registers), *shape))
        for register, formula in self.fixed.items():
            found[register] = formula.evaluate(values)
        return found

    def _register(self, key: Any) -> int:
        return self.registers.setdefault(key, len(self.registers))

    def emit(self, operation: str, *operands: int) -> int:
        if operation in _MIRRORED:
            operation, operands = _MIRRORED[operation], operands[::-1]
        is_new, target = (
            (operation, operands) not in self.registers,
            self._register((operation, operands)),
        )
        if is_new and operation != "copy" and all(operand in self.fixed for operand in operands):
            self.fixed[target] = Expression(operation, tuple(self.fixed[o] for o in operands))
        elif is_new:
            self.code.append((OPERATIONS.index(operation), target, *(3 * operands)[:3]))
        return target

    def value(self, formula: Expression) -> int:
        """The register that will hold it."""
        if formula.operation == "name" and formula.leaf in self.names:
            return self.names[formula.leaf]
        if not formula.names & self.names.keys():
            key = (formula.operation, formula.leaf) if formula.depth == 1 else formula
            self.fixed[self._register(key)] = formula
            return self._register(key)
        if formula.operation != "chain" and len(formula.operands) != 2:
            return self.emit(formula.operation, *map(self.value, formula.operands))
        first, rest = _unchained(formula)
        register = self.value(first)
        for operation, operand in rest:
            register = self._combine(register, operation, operand)
        return register

    def _combine(self, left: int, operation: str, right: Expression) -> int:
        if operation == "^" and right.operation == "number" and right.leaf in (0.5, 2):
            return self.emit("sqrt", left) if right.leaf == 0.5 else self.emit("*", left, left)
        if operation in "+-" and right.operation == "*" and right.names & self.names.keys():
            return self.emit(f"{operation}*", left, *map(self.value, right.operands))
        return self.emit(operation, left, self.value(right))
