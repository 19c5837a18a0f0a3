"""Symbolic vectors, and how Python code on them becomes a Numba kernel.

While a kernel is traced, its numbers are `Value`s that stand for what they will be when it runs.
Python's own `if` and `for` therefore act at compile time: they choose code, and repeat it. Three
rules follow.

- To choose by a value, use `where`. To branch on one, use `with when(...)`.
- To loop a number of times that is not known yet, use `for ... in repeat(...)`.
- Whatever a branch or a loop changes must be an attribute of a `State`, or lie in an array.

Nothing here knows of plants or controllers.
"""

from robust_asmc.kernel.vectors.arguments import (
    Routine,
    Scratch,
    Shared,
    fixed,
    pad_to_tiles,
    per_plant,
)
from robust_asmc.kernel.vectors.flow import State, as_long_as, first_plant, give_up, repeat, when
from robust_asmc.kernel.vectors.kernels import kernel, routine
from robust_asmc.kernel.vectors.memory import Table, local_array
from robust_asmc.kernel.vectors.tracing import LANES
from robust_asmc.kernel.vectors.values import (
    Vec,
    anywhere,
    clamp,
    copysign,
    floor,
    fma,
    is_nan,
    maximum,
    minimum,
    nearest,
    real,
    sqrt,
    vector,
    where,
    whole,
)

__all__ = [
    "LANES",
    "Routine",
    "Scratch",
    "Shared",
    "State",
    "Table",
    "Vec",
    "anywhere",
    "as_long_as",
    "clamp",
    "copysign",
    "first_plant",
    "fixed",
    "floor",
    "fma",
    "give_up",
    "is_nan",
    "kernel",
    "local_array",
    "maximum",
    "minimum",
    "nearest",
    "pad_to_tiles",
    "per_plant",
    "real",
    "repeat",
    "routine",
    "sqrt",
    "vector",
    "when",
    "where",
    "whole",
]
