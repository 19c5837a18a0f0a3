"""A gain or a bias that changes in time."""

from typing import Any, NamedTuple

from robust_asmc.kernel.formulas import Formula
from robust_asmc.kernel.vectors import Vec, vector

START, END, JUMP = range(3)
"""The signals of its formulas: the times between which it is wanted, and the share of that stretch
at which it jumps."""


class Courses(NamedTuple):
    formulas: tuple[tuple[Formula, Formula] | None, ...]
    """For each loop, that share and then the mean. None stands for a value that is left alone."""
    constants: Any

    def has(self, loop: int) -> bool:
        return self.formulas[loop] is not None

    def between(self, loop: int, start: Vec, end: Vec) -> Vec:
        signals = [vector(start), vector(end)]
        for formula in self.formulas[loop] or ():
            signals.append(formula.evaluate(signals.__getitem__, self.constants.__getitem__))
        return signals[-1]
