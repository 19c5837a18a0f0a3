"""A user's law as instructions on vectors, so that a new law or constant compiles nothing.

A register holds one value for both ends of all the plants in a tile. Each operation gives what
NumPy's does, NaN included.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import rules
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.kernel.tiles import LANES, Record
from robust_asmc.kernel.vector import (
    Vec,
    anywhere,
    copysign,
    floor,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)

OPERATIONS = (
    *("+", "-", "*", "/", "+*", "-*", "negate", "copy", "abs", "sign", "sqrt", "min", "max"),
    *("where", "<", "<=", "==", "!=", "floor", "ceil", "tanh"),
    *("^", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"),
)
""""+*" is a + b c. Those from "^" on go through the C library, one lane at a time."""

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _ADD_PRODUCT, _SUBTRACT_PRODUCT, _NEGATE, _COPY = range(8)
_ABS, _SIGN, _SQRT, _MIN, _MAX, _WHERE, _LESS, _AT_MOST, _EQUAL, _UNEQUAL = range(8, 18)
_FLOOR, _CEIL, _TANH, _POWER, _EXP, _LOG, _LOG10, _SIN, _COS, _TAN = range(18, 28)
_ASIN, _ACOS, _ATAN, _SINH = range(28, 32)
_READING, _OTHER_READING, _TIME, _LEAST, _MOST, _FIRST_STATE = range(6)


class Program(NamedTuple):
    code: Array  # (instruction, 5): the operation, its target and three operands
    command: int  # the register that ends with u
    updates: Array  # (state): the register that ends with each state's next value
    gain: int  # the state that counts as the gain, or -1
    initial: Array  # (tile, register, end, lane), with the constants and the states
    registers: Array  # (register, end, lane)
    failed_at: Array  # (tile, lane): the first time at which u or a state was NaN


@helper
def _in_all_lanes(operation: int, a: Vec, b: Vec, c: Vec) -> Vec:
    if operation == _ADD:
        return a + b
    if operation == _SUBTRACT:
        return a - b
    if operation == _MULTIPLY:
        return a * b
    if operation == _DIVIDE:
        return a / b
    if operation == _ADD_PRODUCT:
        return a + b * c
    if operation == _SUBTRACT_PRODUCT:
        return a - b * c
    if operation == _NEGATE:
        return -a
    if operation == _ABS:
        return abs(a)
    if operation == _SIGN:
        return where(a > 0.0, 1.0, where(a < 0.0, -1.0, abs(a)))
    if operation == _SQRT:
        return sqrt(a)
    if operation == _MIN:
        return where(a == a, minimum(a, b), a)
    if operation == _MAX:
        return where(a == a, maximum(a, b), a)
    if operation == _WHERE:
        return where(a == 0.0, c, b)
    if operation == _LESS:
        return where(a < b, 1.0, 0.0)
    if operation == _AT_MOST:
        return where(a <= b, 1.0, 0.0)
    if operation == _EQUAL:
        return where(a == b, 1.0, 0.0)
    if operation == _UNEQUAL:
        return where(a == b, 0.0, 1.0)
    if operation == _FLOOR:
        return floor(a)
    if operation == _CEIL:
        return -floor(-a)
    if operation == _TANH:
        twice = minimum(50.0, 2.0 * abs(a))
        rise = twice * decay_integrals(twice)[1]
        return copysign(rise / (2.0 - rise), a)
    return a


@helper
def _in_one_lane(operation: int, a: float, b: float) -> Any:
    if operation == _POWER:
        return np.power(a, b)
    if operation == _EXP:
        return np.exp(a)
    if operation == _LOG:
        return np.log(a)
    if operation == _LOG10:
        return np.log10(a)
    if operation == _SIN:
        return np.sin(a)
    if operation == _COS:
        return np.cos(a)
    if operation == _TAN:
        return np.tan(a)
    if operation == _ASIN:
        return np.arcsin(a)
    if operation == _ACOS:
        return np.arccos(a)
    if operation == _ATAN:
        return np.arctan(a)
    return np.sinh(a) if operation == _SINH else np.cosh(a)


@helper
def _execute(code: Array, registers: Array) -> None:
    for line in range(len(code)):
        operation, target, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        if operation >= _POWER:
            for end in range(2):
                for lane in range(LANES):
                    first, second = registers[a, end, lane], registers[b, end, lane]
                    registers[target, end, lane] = _in_one_lane(operation, first, second)
            continue
        a, b, c = 2 * a, 2 * b, 2 * code[line, 4]
        left = _in_all_lanes(operation, load(registers, a), load(registers, b), load(registers, c))
        a, b, c = a + 1, b + 1, c + 1
        right = _in_all_lanes(operation, load(registers, a), load(registers, b), load(registers, c))
        store(registers, 2 * target, left)
        store(registers, 2 * target + 1, right)


@implements(rules.begin, Program)
def _begin(rule: Program, tile: int, loop: Record) -> None:
    for row in range(2 * len(rule.registers)):
        store(rule.registers, row, load(rule.initial[tile], row))


@implements(rules.state, Program)
def _state(law: Program, loop: Record, row: int) -> Vec:
    return load(law.registers, 2 * _FIRST_STATE + row)


@helper
def _advance_states(rule: Program, running: Vec, adapting: Vec) -> Vec:
    """Returns a sum that is NaN where a state has become so."""
    total = abs(load(rule.registers, 2 * rule.command))
    total = total + abs(load(rule.registers, 2 * rule.command + 1))
    for state in range(len(rule.updates)):
        moving = adapting if state == rule.gain else running
        for end in range(2):
            row = 2 * (_FIRST_STATE + state) + end
            value = load(rule.registers, 2 * rule.updates[state] + end)
            value = where(abs(value) < NEGLIGIBLE, 0.0, value)
            value = where(moving, value, load(rule.registers, row))
            store(rule.registers, row, value)
            total = total + abs(value)
    return where(running, total, 0.0)


@implements(rules.decide, Program)
def _decide(
    rule: Program, tile: int, loop: Record, sample: rules.Sample, rooms: Any
) -> tuple[Vec, Vec]:
    (_, time, running, adapting, readings), registers = sample, rule.registers
    for end in range(2):
        least, most, feedforward = rooms[end]
        store(registers, 2 * _READING + end, readings[end])
        store(registers, 2 * _OTHER_READING + end, readings[1 - end])
        store(registers, 2 * _TIME + end, time)
        store(registers, 2 * _LEAST + end, least - feedforward)
        store(registers, 2 * _MOST + end, most - feedforward)
        if rule.gain >= 0:
            store(loop.gain, end, load(registers, 2 * (_FIRST_STATE + rule.gain) + end))
    _execute(rule.code, registers)
    u0, u1 = load(registers, 2 * rule.command), load(registers, 2 * rule.command + 1)
    total = _advance_states(rule, running, adapting)
    failure = where(total == total, np.inf, time)
    if anywhere(failure < load(rule.failed_at, tile)):
        store(rule.failed_at, tile, minimum(failure, load(rule.failed_at, tile)))
    return where(total == total, u0, 0.0), where(total == total, u1, 0.0)
