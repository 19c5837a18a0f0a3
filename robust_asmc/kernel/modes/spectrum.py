"""All the modes of each plant's difference operator."""

from typing import Any

from robust_asmc.kernel.modes.eigen import Decomposition
from robust_asmc.kernel.schemes.modal import INITIAL, LEFT, RATE, RIGHT, SOURCES
from robust_asmc.kernel.schemes.stepper import Operator
from robust_asmc.kernel.vectors import kernel, local_array, repeat, when


@kernel
def decompose(operator: Operator, modes: Any, fields: Any) -> None:
    """Fill `modes`, which is shaped (mode, property, plant).

    Unless `fields` is None, turn each of them from the modes into ζ. They are shaped (time, mode,
    plant). The outcome is 0 or NOT_DECOMPOSED.
    """
    size = operator.diagonal.length
    work = Decomposition(size, modes.shape[1] - INITIAL, is_reversible=fields is not None)
    work.vectors[0, LEFT - INITIAL] = work.vectors[size - 1, RIGHT - INITIAL] = 1.0
    for node in repeat(size):
        work.rows[node].diagonal, work.vectors[node, 0] = (
            operator.diagonal[node],
            operator.initial[node],
        )
        with when(node < size - 1):
            work.rows[node].link = -operator.coupling[node]
        if operator.sources is not None:
            for source in repeat(operator.sources.length):
                work.vectors[node, SOURCES - INITIAL + source] = operator.sources[source, node]
    work.diagonalise()
    for mode in repeat(size):
        modes[mode, RATE] = work.rows[mode].diagonal
        for vector in repeat(work.vectors.shape[1]):
            modes[mode, INITIAL + vector] = work.vectors[mode, vector]
    if fields is not None:
        field = local_array(size, zeroed=False)
        for time in repeat(fields.length):
            for index in repeat(size):
                field[index] = fields[time, index]
            work.turn_back(field)
            for index in repeat(size):
                fields[time, index] = field[index]
