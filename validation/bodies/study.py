"""One generated body, by the product and by the reference."""

from validation.bodies.elements import Body
from validation.bodies.generator import body
from validation.judge import Judgement, compare
from validation.machines.reference import solve


def judge(number: int, solver: dict[str, object] | None = None) -> Judgement:
    case = body(number)
    return compare(number, case, solve(case, Body), solver)
