"""Heat that depends on z: its formulas, and the parts of them that vary along x or in time."""

from collections.abc import Callable, Collection

from robust_asmc.campaign.expression import Expression, parse, variable
from robust_asmc.campaign.own_metrics import TIME, signal

HEAT, END_HEATS = "plant.heat", ("plant.end_heat.0", "plant.end_heat.1")
STATE = signal("z")

_BLEND = "where(share > 1e-9, share * one, 0) + where(share < 1 - 1e-9, (1 - share) * other, 0)"


def with_parts_replaced(
    formula: Expression,
    name: str,
    others: Collection[str],
    replacement: Callable[[Expression], Expression],
) -> Expression:
    """The parts are the largest that use `name`, and none of the `others`."""
    if name not in formula.names:
        return formula
    if formula.names.isdisjoint(others):
        return replacement(formula)
    operands, leaf = formula.operands, formula.leaf
    if formula.operation == "chain":  # Its first few operands are a formula too.
        free = next(n for n, own in enumerate(operands) if not own.names.isdisjoint(others))
        if free > 1:
            first = Expression("chain", operands[:free], leaf[: free - 1])
            operands, leaf = (first, *operands[free:]), leaf[free - 1 :]
    replaced = (with_parts_replaced(own, name, others, replacement) for own in operands)
    return Expression(formula.operation, tuple(replaced), leaf)


def _with_layers_blended(formula: Expression) -> Expression:
    """A choice by the position becomes a weighted sum, so that a cell can lie in two layers."""
    if "x" not in formula.names or formula.names.isdisjoint([STATE, TIME]):
        return formula
    operands = tuple(map(_with_layers_blended, formula.operands))
    if formula.operation == "where" and "x" in operands[0].names:
        condition, one, other = operands
        if condition.names.isdisjoint([STATE, TIME]):
            share = parse("condition != 0").substitute({"condition": condition})
            return parse(_BLEND).substitute({"share": share, "one": one, "other": other})
    return Expression(formula.operation, operands, formula.leaf)


def split_off_profiles(formula: Expression) -> tuple[Expression, dict[str, Expression]]:
    """The formula with a name for each part that varies along x alone, and those profiles. A cell
    takes their means, as it does of the other profiles."""
    keys: dict[Expression, str] = {}

    def named(part: Expression) -> Expression:
        return variable(keys.setdefault(part, f"{HEAT}.profile.{len(keys)}"))

    blended = _with_layers_blended(formula)
    rest = with_parts_replaced(blended, "x", [STATE, TIME], named)
    return rest, {key: part for part, key in keys.items()}


def parts_in_time(formula: Expression, profiles: Collection[str]) -> list[Expression]:
    """Those that vary in time alone."""
    found: list[Expression] = []

    def noted(part: Expression) -> Expression:
        found.append(part)
        return part

    with_parts_replaced(formula, TIME, [STATE, *profiles], noted)
    return found
