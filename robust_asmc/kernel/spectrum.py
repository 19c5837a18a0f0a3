"""All the modes of each plant's difference operator."""

from robust_asmc.arrays import Array
from robust_asmc.kernel.eigen import Decomposition, diagonalise, to_nodes
from robust_asmc.kernel.jit import kernel
from robust_asmc.kernel.modal import INITIAL, RATE
from robust_asmc.kernel.stepper import Operator
from robust_asmc.kernel.vector import load, store
from robust_asmc.kernel.views import viewed


@kernel
def decompose(operator: Operator, work: Decomposition, modes: Array, fields: Array) -> bool:
    """Fill `modes`, and turn any `fields` (tile, time, mode, lane) from the modes into ζ."""
    operator, work, modes, fields = viewed((operator, work, modes, fields))
    last = len(work.diagonal) - 1
    for tile in range(len(modes)):
        for node in range(last + 1):
            store(work.diagonal, node, load(operator.diagonal[tile], node))
            if node < last:
                store(work.off_diagonal, node, -load(operator.coupling[tile], node))
            store(work.vectors[node], 0, load(operator.initial[tile], node))
            store(work.vectors[node], 1, 1.0 if node == 0 else 0.0)
            store(work.vectors[node], 2, 1.0 if node == last else 0.0)
            for source in range(operator.sources.shape[1]):
                store(work.vectors[node], 3 + source, load(operator.sources[tile, source], node))
        if not diagonalise(work):
            return False
        for mode in range(last + 1):
            store(modes[tile, mode], RATE, load(work.diagonal, mode))
            for vector in range(work.vectors.shape[1]):
                store(modes[tile, mode], INITIAL + vector, load(work.vectors[mode], vector))
        for time in range(fields.shape[1]):
            to_nodes(work, fields[tile, time])
    return True
