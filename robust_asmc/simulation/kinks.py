"""Where within a step a metric's conditions change, as expressions that the kernel works out.

Two resolutions can both step over a narrow band, or both round a spell to whole steps, and so agree
on a wrong time. Places are shares of the step, along which each signal is a straight line.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import islice
from typing import NamedTuple

from robust_asmc.campaign.expression import COMPARISONS, Expression, constant

_MOST = 8  # Turns in one formula, and likewise switches.
START, END = constant(0.0), constant(1.0)


class Line(NamedTuple):
    start: Expression
    end: Expression

    def at(self, place: Expression) -> Expression:
        return of("+", self.start, of("*", place, of("-", self.end, self.start)))

    def where_zero(self, places: "Line", otherwise: Expression) -> Expression:
        """It runs between these `places`."""
        crosses = of("<", of("*", self.start, self.end), constant(0.0))
        share = of("/", self.start, of("-", self.start, self.end))
        return of("where", crosses, places.at(share), otherwise)


def of(operation: str, *operands: Expression) -> Expression:
    return Expression(operation, operands)


def parts_of(formula: Expression) -> Iterator[Expression]:
    yield formula
    for operand in formula.operands:
        yield from parts_of(operand)


def switches_in(formula: Expression, signals: frozenset[str]) -> list[Expression]:
    """Each passes zero where a comparison changes."""
    compared = (part for part in parts_of(formula) if part.operation in COMPARISONS)
    return [of("-", *part.operands) for part in compared if part.names & signals][:_MOST]


def _own_turns(part: Expression) -> Iterator[Expression]:
    if part.operation == "abs":
        yield part.operands[0]
    operations = part.own_operations
    for index, operation in enumerate(operations):
        if operation in ("^", "min", "max"):
            left = part.operands[0]
            if index:
                left = Expression("chain", part.operands[: index + 1], operations[:index])
            yield left if operation == "^" else of("-", left, part.operands[index + 1])


def turns_in(switches: Sequence[Expression], signals: frozenset[str]) -> list[Expression]:
    """Each passes zero where one of the switches can turn round, as abs(error) does."""
    turns = (turn for switch in switches for part in parts_of(switch) for turn in _own_turns(part))
    return list(islice((turn for turn in turns if turn.names & signals), _MOST))


def place_of_turn(turns: Sequence[Line]) -> Expression:
    """It is the start of the step if there is none."""
    place = START
    for turn in turns:
        place = turn.where_zero(Line(START, END), place)
    return place


def first_and_last_switch(stretches: Sequence[tuple[Line, Line]]) -> tuple[Expression, Expression]:
    """Each stretch has a switch's values, and their places. If none passes zero, the first switch
    is at the end of the step, and the last at its start."""
    firsts = (values.where_zero(places, END) for values, places in stretches)
    lasts = (values.where_zero(places, START) for values, places in stretches)
    return reduce(partial(of, "min"), firsts), reduce(partial(of, "max"), lasts)
