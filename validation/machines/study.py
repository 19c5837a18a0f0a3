"""One generated machine, by the product and by the reference."""

from validation.judge import Judgement, compare
from validation.machines.generator import machine
from validation.machines.reference import solve


def judge(number: int, solver: dict[str, object] | None = None) -> Judgement:
    case = machine(number)
    return compare(number, case, solve(case), solver)
