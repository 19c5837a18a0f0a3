"""The paper's gains, or a written law's equations."""

import numpy as np

from robust_asmc.campaign.expression import JUMPS, Expression, constant, variable
from robust_asmc.campaign.laws import READINGS, SETPOINT, error_names
from robust_asmc.kernel.controllers import laws
from robust_asmc.kernel.formulas import Formulas
from robust_asmc.kernel.vectors import fixed, per_plant
from robust_asmc.model.controllers import PaperLaw, WrittenLaw

_BEGUN = "@begun"  # No state and no constant can have this name.
_SIGNALS = {
    "y": laws.ERROR,
    "y_other": laws.OTHER_ERROR,
    "t": laws.TIME,
    "min_input": laws.LEAST,
    "max_input": laws.MOST,
    "u": laws.COMMAND,
}


def _further_signals(written: WrittenLaw) -> dict[str, int]:
    spec = written.source.problem.spec
    generated = [*(f"r{loop}" for loop in range(spec.loops)), *spec.named_disturbances]
    numbers = {name: number for number, name in enumerate(generated, laws.GENERATED)}
    numbers |= {name: number for number, name in enumerate(error_names(written.rows), laws.ERRORS)}
    numbers[SETPOINT] = laws.SETPOINT
    return {name: numbers[name] for name in written.signals}


def pack_gains(law: PaperLaw) -> laws.PaperGains:
    return laws.PaperGains(law.k, law.gamma, law.alpha, law.dead_zone, law.initial_gain)


def _moves_with(formula: Expression, analog: set[str]) -> bool:
    """Whether it passes one of these names on without a jump in between."""
    if formula.operation == "name":
        return formula.leaf in analog
    if formula.operation in JUMPS:
        return False
    operands = formula.operands[1:] if formula.operation == "where" else formula.operands
    return any(_moves_with(operand, analog) for operand in operands)


def _analog_names(formulas: dict[str, Expression], readings: set[str]) -> set[str]:
    """The readings, and those of the named formulas that follow them smoothly."""
    analog = {*readings}
    while True:
        more = {name for name, formula in formulas.items() if _moves_with(formula, analog)}
        if more <= analog:
            return analog
        analog |= more


def pack_equations(written: WrittenLaw, sample_time: float) -> laws.Equations:
    law, values = written.equations, written.constants | {"sample_time": sample_time}
    starts, loops = dict(law.initial), written.rows
    # A state that starts from a reading takes it at the controller's first sample.
    from_readings = {
        state: Expression("where", (variable(_BEGUN), variable(state), starts.pop(state)))
        for state in law.initial
        if starts[state].names & {*READINGS, *written.signals}
    }
    updates = {state: law.updates[state].substitute(from_readings) for state in law.states}
    if from_readings:
        updates[_BEGUN] = constant(1)

    numbers = _SIGNALS | _further_signals(written)
    numbers |= {state: laws.STATES + n for n, state in enumerate(updates)}
    formulas, analog = Formulas(numbers), _analog_names({"u": law.u} | updates, written.readings)
    command = formulas.add(law.u.substitute(from_readings))
    following = tuple(map(formulas.add, updates.values()))
    count = written.source.count
    constants = per_plant(len(formulas.constants), loops, count)
    for row, expression in zip(constants, formulas.constants, strict=True):
        row[:] = expression.evaluate(values)
    initial = per_plant(len(updates), loops, count)
    for state, expression in starts.items():
        initial[law.states.index(state)] = expression.evaluate(values)
    return laws.Equations(
        command,
        following,
        watched=fixed(len(law.states)),
        gain=fixed(law.states.index(law.gain) if law.gain else None),
        analog=fixed(tuple(sorted(numbers[name] for name in analog))),
        constants=constants,
        initial=initial,
        failed_at=np.full((loops, count), np.inf),
    )
