"""The rows that the kernel works out for the gauges of a campaign's own metrics."""

from collections.abc import Mapping
from functools import partial, reduce
from itertools import pairwise

from robust_asmc import limits
from robust_asmc.campaign.expression import COMPARISONS, RATE, Expression, constant, variable
from robust_asmc.campaign.own_metrics import signal
from robust_asmc.kernel.formulas import Formula, Formulas
from robust_asmc.kernel.outputs import gauges
from robust_asmc.simulation.kinks import (
    END,
    START,
    Line,
    first_and_last_switch,
    of,
    place_of_turn,
    switches_in,
    turns_in,
)

_NORM = {signal("norm"): Expression("sqrt", (variable(signal("squared norm")),))}
_COMMANDS = [f"u{loop}" for loop in range(limits.LOOPS)]
_AFTER_A_SAMPLE = {signal(u): variable(signal(f"next {u}")) for u in _COMMANDS}
_A_SAMPLE_EARLIER = {signal(u): variable(signal(f"earlier {u}")) for u in _COMMANDS}
_KINDS = {"last": gauges.TIME, "count": gauges.COUNT}
_SIGNS = {">": 1, "<": -1}
_TURNING = frozenset({"abs", "min", "max", "^", *COMPARISONS})

Piece = tuple[Line, Expression]
"""Of a step: the formula's values along it, and the place at which it ends."""


def _as_one_comparison(formula: Expression) -> Expression:
    """A product of comparisons holds where the least of their differences is positive."""
    is_product = {*formula.own_operations} == {"*"}
    if not (is_product and all(operand.operation in _SIGNS for operand in formula.operands)):
        return formula
    least = reduce(partial(of, "min"), map(_difference, formula.operands))
    return of(">", least, constant(0.0))


def _difference(comparison: Expression) -> Expression:
    return Expression("-", comparison.operands[:: _SIGNS[comparison.operation]])


def _has_only_valleys(formula: Expression) -> bool:
    """Whether it is an absolute value, or the largest of several."""
    if {*formula.own_operations} == {"max"}:
        return all(map(_has_only_valleys, formula.operands))
    return formula.operation == "abs" and _TURNING.isdisjoint(formula.operands[0].operations)


def _is_a_peak_above_a_level(formula: Expression, take: str) -> bool:
    """Such as abs(error) > band. What lies between two instants cannot make that last longer."""
    if take not in ("max", "last") or formula.operation not in _SIGNS:
        return False
    larger, smaller = _difference(formula).operands
    return _has_only_valleys(larger) and _TURNING.isdisjoint(smaller.operations)


class TraceRows:
    """For a trace that has its signals in the rows `signals`. Formulas follow from `first` on."""

    def __init__(self, signals: Mapping[str, int], first: int, sample_time: float | None) -> None:
        self._signals, self._numbers = frozenset(signals), dict(signals)
        self._first, self._sample_time = first, sample_time
        self._rates: set[str] = set()
        """These signals hold for a whole step, and are known only at its end."""
        self._maker, self._found = Formulas(self._numbers), dict[Formula, int]()

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return tuple(self._found)

    @property
    def constants(self) -> list[Expression]:
        return self._maker.constants

    def _row(self, expression: Expression) -> int:
        return self._first + self._found.setdefault(self._maker.add(expression), len(self._found))

    def _reading(self, row: int) -> Expression:
        self._numbers[f"row {row}"] = row
        return variable(f"row {row}")

    def _start_and_end(self, expression: Expression) -> tuple[int, int]:
        at_start = expression.substitute(_AFTER_A_SAMPLE) if self._sample_time else expression
        end = self._row(expression)
        return end if at_start is expression else self._row(at_start), end

    def _kept(self, expression: Expression) -> Expression:
        return self._reading(self._row(expression))

    def _rate(self, expression: Expression) -> Expression:
        """Its slope over the step. A command changes by its last jump, over the sample time."""
        line, time = self._line(expression), self._line(variable(signal("t")))
        slope = of("/", of("-", line.end, line.start), of("-", time.end, time.start))
        if self._sample_time and expression.names & _A_SAMPLE_EARLIER.keys():
            jump = of("-", line.end, expression.substitute(_A_SAMPLE_EARLIER))
            slope = of("+", slope, of("/", jump, constant(self._sample_time)))
        rate = self._kept(slope)
        self._rates |= rate.names
        self._signals |= rate.names
        return rate

    def _line(self, expression: Expression) -> Line:
        if expression.names & self._rates:
            others = sorted(expression.names & self._signals - self._rates)
            starts = {name: self._line(variable(name)).start for name in others}
            return Line(self._kept(expression.substitute(starts)), self._kept(expression))
        start, end = self._start_and_end(expression)
        return Line(self._reading(gauges.of_instant_before(start)), self._reading(end))

    def _at(self, place: Expression, expression: Expression) -> Expression:
        names = sorted(expression.names & self._signals)
        there = {name: self._kept(self._line(variable(name)).at(place)) for name in names}
        return self._kept(expression.substitute(there))

    def _turn(self, switches: list[Expression]) -> Expression | None:
        turns = [self._line(turn) for turn in turns_in(switches, self._signals)]
        return self._kept(place_of_turn(turns)) if turns else None

    def _pieces_of_difference(self, difference: Expression) -> list[Piece]:
        turn = self._turn([difference])
        if turn is None:
            return []
        line, there = self._line(difference), self._at(turn, difference)
        return [(Line(line.start, there), turn), (Line(there, line.end), END)]

    def _pieces_between_jumps(self, formula: Expression, switches: list[Expression]) -> list[Piece]:
        """In a step with a switch, each piece has the value at its middle."""
        turn, stretches = self._turn(switches), []
        for switch in switches:
            line = self._line(switch)
            if turn is None:
                stretches.append((line, Line(START, END)))
            else:
                there = self._at(turn, switch)
                stretches.append((Line(line.start, there), Line(START, turn)))
                stretches.append((Line(there, line.end), Line(turn, END)))
        first, last = map(self._kept, first_and_last_switch(stretches))
        jumps, whole = of("<=", first, last), self._line(formula)
        edges = [START, self._kept(of("min", first, last)), last, END]
        pieces = []
        for start, end in pairwise(edges):
            value = self._at(self._kept(Line(start, end).at(constant(0.5))), formula)
            values = Line(*(of("where", jumps, value, own) for own in whole))
            pieces.append((values, end))
        return pieces

    def layout(self, formula: Expression, take: str) -> list[int]:
        """Of a gauge. A lone comparison is followed as a difference, which is a straight line where
        the comparison itself jumps."""
        formula = _as_one_comparison(formula.substitute(_NORM).with_each(RATE, self._rate))
        switches = switches_in(formula, self._signals)
        is_lone = (
            formula.operation in _SIGNS and len(switches) <= 1 and take not in ("max", "final")
        )
        followed = _difference(formula) if is_lone else formula
        kind = _KINDS.get(take, gauges.SHARE if is_lone else gauges.VALUE)
        if not switches or take == "final" or _is_a_peak_above_a_level(formula, take):
            pieces = []
        elif is_lone:
            pieces = self._pieces_of_difference(followed)
        else:
            pieces = self._pieces_between_jumps(formula, switches)
        if not pieces and followed.names & self._rates:
            pieces = [(self._line(followed), END)]
        rows = [self._row(part) for values, end in pieces for part in (*values, end)]
        layout = [*self._start_and_end(followed), kind, len(pieces), *rows]
        return layout + [0] * (gauges.LAYOUT_SIZE - len(layout))
