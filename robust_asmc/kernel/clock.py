"""The steps of a run, as stretches of equal steps."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array

STRETCH = np.dtype(
    [("steps", np.int64)] + [(name, float) for name in ("start", "size", "ratio", "lean", "until")]
)
"""`start`, `size` and `until`, the next jump of an input, count in units of dt.

`ratio` is the step over the one before it. A quantity with the means m⁻ and m over those two
steps ends at m + `lean` (m - m⁻). The lean is 0 after a jump, where the past says nothing.
"""


class Clock(NamedTuple):
    stretches: Array
    dt: float
