"""From a law's equations to the kernel's instructions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_asmc.campaign.expression import Expression, constant
from robust_asmc.campaign.laws import SIGNALS
from robust_asmc.kernel.program import OPERATIONS, Program
from robust_asmc.kernel.tiles import LANES, aligned_zeros, to_tiles
from robust_asmc.model.controllers import WrittenLaw

_MIRRORED = {">": "<", ">=": "<="}


def _unchained(formula: Expression) -> tuple[Expression, list[tuple[str, Expression]]]:
    """The first operand of a chain or a binary operation, and what is then done to it."""
    operations = formula.leaf if formula.operation == "chain" else [formula.operation]
    return formula.operands[0], list(zip(operations, formula.operands[1:], strict=True))


@dataclass
class _Assembler:
    """Equal parts share a register, and parts made of constants are worked out beforehand."""

    registers: dict[Any, int]
    names: dict[str, int]
    fixed: dict[int, Expression] = field(default_factory=dict)
    code: list[tuple[int, ...]] = field(default_factory=list)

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


def assemble(written: WrittenLaw, sample_time: float) -> Program:
    law, count = written.equations, written.source.count
    names = {name: index for index, name in enumerate((*SIGNALS, *law.states))}
    assembler = _Assembler(dict(names), dict(names))
    command = assembler.value(law.u)
    assembler.names.setdefault("u", command)
    updates = [assembler.value(law.updates[state]) for state in law.states]
    # All states change at once, so none may be read straight from another's register.
    command, *updates = (
        assembler.emit("copy", register) if register < len(names) else register
        for register in (command, *updates)
    )
    values = written.constants | {"sample_time": sample_time}
    starts = {names[state]: law.initial.get(state, constant(0)) for state in law.states}
    initial = np.zeros((len(assembler.registers), 2, count))
    for register, formula in (assembler.fixed | starts).items():
        initial[register] = formula.evaluate(values)
    return Program(
        np.array(assembler.code, np.int64).reshape(-1, 5),
        command,
        np.array(updates, np.int64),
        law.states.index(law.gain) if law.gain else -1,
        to_tiles(initial),
        aligned_zeros(len(initial), 2, LANES),
        np.full((count // LANES, LANES), np.inf),
    )
