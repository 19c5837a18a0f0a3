"""Names for the kinds of array that every part passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Arrays: TypeAlias = dict[str, Array]
Estimate: TypeAlias = dict[str, Any]
"""`estimate`, `low` and `high`. A side that the sample cannot support is NaN."""


def is_among(codes: Array, wanted: tuple[int, ...]) -> Array:
    """As `np.isin`, which for a few small whole numbers is far slower."""
    found = codes == int(wanted[0])
    for code in wanted[1:]:
        found |= codes == int(code)
    return np.asarray(found)


def sum_of_rows(values: Floats) -> Floats:
    """One after the other. `sum` takes another order for a lone plant, and so rounds otherwise."""
    if values.shape[-1] > 1 and values.flags.c_contiguous:
        return np.asarray(values.sum(axis=0))
    return np.asarray(np.cumsum(values, axis=0)[-1])


def with_rows(values: Floats, rows: int) -> Floats:
    """A rough size for each of so many ends or loops, from those of the others. Unless they are as
    many, each gets the largest."""
    if len(values) == rows:
        return values
    return np.broadcast_to(values.max(axis=0), (rows, *values.shape[1:]))
