"""Gains and biases that change in time."""

from collections.abc import Sequence
from itertools import pairwise

from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import Expression, constant, variable
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.kernel.controllers import courses
from robust_asmc.kernel.formulas import Formulas
from robust_asmc.kernel.vectors import fixed, per_plant
from robust_asmc.model.plants import Plants
from robust_asmc.simulation import kinks
from robust_asmc.simulation.kinks import Line, of

SIGNALS = {"@start": courses.START, "@end": courses.END, "@jump": courses.JUMP}
_STEP, _JUMP = Line(variable("@start"), variable("@end")), variable("@jump")

_Course = tuple[Expression, Expression]
"""The share of the step at which it jumps, and its value in terms of that."""


def _at(course: Expression, time: Expression) -> Expression:
    return course.substitute({TIME: time})


def at_an_instant(course: Expression) -> _Course:
    return kinks.END, _at(course, _STEP.start)


def _switches(course: Expression) -> list[Line]:
    """Each passes zero where the course jumps."""
    differences = kinks.switches_in(course, frozenset([TIME]))
    found = [Line(*(_at(difference, time) for time in _STEP)) for difference in differences]
    for part in kinks.parts_of(course):
        if part.operation in ("sign", "floor", "ceil") and TIME in part.names:
            early, late = (_at(part.operands[0], time) for time in _STEP)
            level = (
                constant(0.0) if part.operation == "sign" else of("floor", of("max", early, late))
            )
            found.append(Line(of("-", early, level), of("-", late, level)))
    return found


def mean_over_a_step(course: Expression) -> _Course:
    """A fault that falls within the step counts for its share of it."""
    whole, switches = Line(kinks.START, kinks.END), _switches(course)
    if not switches:
        return kinks.END, _at(course, _STEP.at(constant(0.5)))
    jump, _ = kinks.first_and_last_switch([(switch, whole) for switch in switches])
    before, after = (
        of("*", of("-", last, first), _at(course, _STEP.at(Line(first, last).at(constant(0.5)))))
        for first, last in pairwise([kinks.START, _JUMP, kinks.END])
    )
    return jump, of("+", before, after)


def pack_courses(expressions: Sequence[_Course | None], plants: Plants) -> courses.Courses | None:
    if not any(expressions):
        return None
    formulas = Formulas(SIGNALS)
    found = tuple(
        None if own is None else (formulas.add(own[0]), formulas.add(own[1])) for own in expressions
    )
    return courses.Courses(fixed(found), pack_constants(formulas, plants))


def pack_constants(formulas: Formulas, plants: Plants) -> Floats:
    constants = per_plant(len(formulas.constants), plants.count)
    for row, expression in zip(constants, formulas.constants, strict=True):
        row[:] = expression.evaluate(plants.values)
    return constants
