"""What a run shows of its own progress towards a steady state.

The kernel keeps a mean and a standard deviation of every watched signal in the first half of the
run, and in each of four windows that make up the second half.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats


class RunStatistics(NamedTuple):
    """The last axis of every array but `lengths` is the plant."""

    duration: float
    tail: float
    """The length of the tail, in seconds."""
    precision: float
    """The tolerance, as far as a test of rest can honour it."""
    states: int
    """How many the law has, in all its loops together."""
    lengths: Floats
    """The lengths of some windows that all end with the run, the longest first."""
    peaks: Floats
    """The peak of the norm in each of those windows."""
    earlier: Floats
    """The peak of the norm in the third quarter."""
    later: Floats
    """The peak of the norm in the last quarter."""
    size: Floats
    """The largest norm, or the norm that the disturbances would cause if that is larger."""
    means: Floats
    """Shaped (part, signal, plant). The kernel's `moments` say which signals."""
    spreads: Floats
    """The standard deviations, shaped like the means."""
    diverged: Array

    def of_first(self, count: int) -> "RunStatistics":
        """Without the plants that only fill the last tile."""
        return RunStatistics._make(
            [*self[:5], *(np.asarray(part)[..., :count] for part in self[5:])]
        )


class Quarter(NamedTuple):
    """The signal that a metric is taken of, in one quarter of the run."""

    level: Floats
    """Its peak, its mean or its root mean square, as the metric asks."""
    mean: Floats
    spread: Floats


class MetricStatistics(NamedTuple):
    """What a run showed of a metric over the tail."""

    earlier: Quarter
    later: Quarter
    in_tail: Floats
    """The signal's level in the tail."""
    size: Floats
    """The signal's root mean square in the first half."""
    is_peak: bool
    is_last_time: bool
    as_taken: Callable[[Floats], Floats]
    """Turns a level into the metric's value."""
    has_whole_cycles: Array
    """Whether its two quarters were cut to whole cycles of what drives the plant."""
    turns: Floats | None
    """Of a count, how many the last quarter holds."""


LATE_RISE = "late rise of {}"
"""Among a run's outputs: by how much a peak rose in its last quarter."""
