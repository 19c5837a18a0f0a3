"""How near a sampled controller came to deciding otherwise.

Two runs at different resolutions can both switch a sample late, and then agree on a wrong result.
So each decision has a closeness: the squared jump that flipping it would cause, over its distance
from flipping. Where the closest calls of two runs agree, the true plant decides as they do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from robust_asmc.campaign.expression import JUMPS
from robust_asmc.kernel.formulas import ON_VECTORS
from robust_asmc.kernel.vectors import Vec, floor, minimum, where

BINS = 8
"""The samples take turns at so many records, so that one close call hides few others."""
OF_COMMAND, OF_STATES, OF_QUANTISER = KINDS = range(3)


def closeness(jump: Vec, distance: Vec) -> Vec:
    """An exact tie comes from exact values, such as a plant at rest, and is no close call."""
    return where(abs(distance) > 0.0, jump * jump / abs(distance), 0.0)


def closeness_to_whole(value: Vec) -> Vec:
    above = value - floor(value)
    return closeness(1.0, minimum(above, 1.0 - above))


class Decided(NamedTuple):
    """A value of a written law, with the closeness of the decisions that it rests on."""

    value: Vec
    is_analog: bool = False
    """Whether it moves smoothly with a reading, and so carries the solver's error."""
    closeness: Vec | None = None


def _added(*parts: Vec | None) -> Vec | None:
    total = None
    for part in parts:
        if part is not None:
            total = part if total is None else total + part
    return total


def _magnified(operand: Decided, gain: Callable[[], Vec]) -> Vec | None:
    if operand.closeness is None:
        return None
    factor = gain()
    return operand.closeness * factor * factor


def _smooth(operation: str, *operands: Decided) -> Decided:
    """Only ratios between two runs are used, so a function's slope can be taken as one."""
    value = ON_VECTORS[operation](*(each.value for each in operands))
    is_analog = any(each.is_analog for each in operands)
    return Decided(value, is_analog, _added(*(each.closeness for each in operands)))


def _product(a: Decided, b: Decided) -> Decided:
    near = _added(_magnified(a, lambda: b.value), _magnified(b, lambda: a.value))
    return Decided(a.value * b.value, a.is_analog or b.is_analog, near)


def _jumping(operation: str, *operands: Decided) -> Decided:
    value, is_analog, near = _smooth(operation, *operands)
    if is_analog and operation in ("floor", "ceil"):
        near = _added(near, closeness_to_whole(operands[0].value))
    elif is_analog:
        threshold = operands[1].value if operands[1:] else 0.0
        near = _added(near, closeness(1.0, operands[0].value - threshold))
    return Decided(value, False, near)


def _where(condition: Decided, chosen: Decided, otherwise: Decided) -> Decided:
    def pick(first: Vec | None, second: Vec | None) -> Vec:
        sides = (0.0 if side is None else side for side in (first, second))
        return ON_VECTORS["where"](condition.value, *sides)

    near = _magnified(condition, lambda: chosen.value - otherwise.value)
    if chosen.closeness is not None or otherwise.closeness is not None:
        near = _added(near, pick(chosen.closeness, otherwise.closeness))
    is_analog = chosen.is_analog or otherwise.is_analog
    return Decided(pick(chosen.value, otherwise.value), is_analog, near)


ON_DECIDED: dict[str, Callable[..., Any]] = {
    **{name: partial(_smooth, name) for name in ON_VECTORS},
    **{name: partial(_jumping, name) for name in JUMPS},
    "number": lambda value: Decided(float(value)),
    "*": _product,
    "where": _where,
}
