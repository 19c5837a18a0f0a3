"""A user's law as instructions on vectors, so that a new law or constant compiles nothing.

A register holds one value for both ends of all the plants in a tile.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel import rules
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.operations import POWER, in_all_lanes, in_one_lane
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.kernel.tiles import LANES, Record
from robust_asmc.kernel.vector import (
    Vec,
    anywhere,
    load,
    minimum,
    store,
    where,
)

_READING, _OTHER_READING, _TIME, _LEAST, _MOST, _SETPOINT, _FIRST_STATE = range(7)


class Program(NamedTuple):
    code: Array  # (instruction, 5): the operation, its target and three operands
    command: int  # the register that ends with u
    updates: Array  # (state): the register that ends with each state's next value
    gain: int  # the state that counts as the gain, or -1
    initial: Array  # (tile, register, end, lane), with the constants and the states
    registers: Array  # (register, end, lane)
    failed_at: Array  # (tile, lane): the first time at which u or a state was NaN


@helper
def _execute(code: Array, registers: Array) -> None:
    for line in range(len(code)):
        operation, target, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        if operation >= POWER:
            for end in range(2):
                for lane in range(LANES):
                    first, second = registers[a, end, lane], registers[b, end, lane]
                    registers[target, end, lane] = in_one_lane(operation, first, second)
            continue
        a, b, c = 2 * a, 2 * b, 2 * code[line, 4]
        left = in_all_lanes(operation, load(registers, a), load(registers, b), load(registers, c))
        a, b, c = a + 1, b + 1, c + 1
        right = in_all_lanes(operation, load(registers, a), load(registers, b), load(registers, c))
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
    rule: Program, tile: int, loop: Record, sample: rules.Sample, rooms: Any, setpoints: Any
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
    if setpoints is not None:
        store(registers, 2 * _SETPOINT, setpoints[0])
        store(registers, 2 * _SETPOINT + 1, setpoints[1])
    _execute(rule.code, registers)
    u0, u1 = load(registers, 2 * rule.command), load(registers, 2 * rule.command + 1)
    total = _advance_states(rule, running, adapting)
    failure = where(total == total, np.inf, time)
    if anywhere(failure < load(rule.failed_at, tile)):
        store(rule.failed_at, tile, minimum(failure, load(rule.failed_at, tile)))
    return where(total == total, u0, 0.0), where(total == total, u1, 0.0)
