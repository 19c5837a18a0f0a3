"""From a law's equations to the kernel's instructions."""

import numpy as np

from robust_asmc.campaign.expression import Expression, constant, variable
from robust_asmc.campaign.laws import READINGS, SETPOINT, SIGNALS
from robust_asmc.kernel.program import Program
from robust_asmc.kernel.tiles import LANES, aligned_zeros, to_tiles
from robust_asmc.model.controllers import WrittenLaw
from robust_asmc.simulation.assembler import Assembler

_SETPOINT, _BEGUN = "@setpoint", "@begun"


def assemble(written: WrittenLaw, sample_time: float) -> Program:
    law, values = written.equations, written.constants | {"sample_time": sample_time}
    is_signal = SETPOINT not in (*values, *law.states)
    signals = {SETPOINT: variable(_SETPOINT)} if is_signal else {}
    starts = {state: formula.substitute(signals) for state, formula in law.initial.items()}
    # A state that starts from a reading takes it at the controller's first sample.
    read = {
        state: Expression("where", (variable(_BEGUN), variable(state), starts.pop(state)))
        for state in law.initial
        if starts[state].names & {*READINGS, _SETPOINT}
    }
    following = {state: law.updates[state].substitute(signals | read) for state in law.states}
    following |= {_BEGUN: constant(1)} if read else {}

    given = (*SIGNALS, _SETPOINT, *following)
    assembler = Assembler.after(given)
    command = assembler.value(law.u.substitute(signals | read))
    assembler.names.setdefault("u", command)
    # All states change at once, so none may be read straight from another's register.
    command, *updates = (
        assembler.emit("copy", register) if register < len(given) else register
        for register in (command, *map(assembler.value, following.values()))
    )
    count = written.source.count
    initial = assembler.constants(values, 2, count)
    for state, formula in starts.items():
        initial[given.index(state)] = formula.evaluate(values)
    return Program(
        assembler.instructions,
        command,
        np.array(updates, np.int64),
        law.states.index(law.gain) if law.gain else -1,
        to_tiles(initial),
        aligned_zeros(len(initial), 2, LANES),
        np.full((count // LANES, LANES), np.inf),
    )
