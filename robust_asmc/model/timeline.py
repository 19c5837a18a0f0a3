"""Which steps belong to the tail, and which are recorded."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robust_asmc.campaign.distributions import Floats

Steps = NDArray[np.int64]

_SEGMENTS = 400
_SHORTEST_SEGMENT = 4


@dataclass(frozen=True)
class Windows:
    """The run in segments, each within one window: the early run, then eight quarter-tails."""

    tail_start: int
    marks: Steps
    windows: Steps


def make_windows(steps: int, tail: float) -> Windows:
    tail_start = min(math.ceil((1 - tail) * steps - 1e-7), steps)
    starts = tail_start + np.arange(-4, 4) * (steps + 1 - tail_start) // 4
    length = max(_SHORTEST_SEGMENT, math.ceil(steps / _SEGMENTS))
    marks = np.unique([*range(0, steps, length), *(starts[starts > 0] - 1), steps])
    return Windows(tail_start, marks, np.searchsorted(starts, marks, side="right"))


@dataclass(frozen=True)
class Recording:
    """Evenly spaced times, each at or between two of the recorded `steps`."""

    steps: Steps
    before: Steps
    share: Floats

    def resample(self, values: Floats, *, held: bool = False) -> Floats:
        """Values at the recorded steps, on the last axis, taken to the recording's times."""
        if not self.share.any():
            return values
        early = values[..., self.before]
        if held:
            return early
        late = values[..., self.before + (self.share > 0)]
        with np.errstate(invalid="ignore"):
            return early + self.share * (late - early)


def make_recording(steps: int, points: int) -> Recording:
    intervals = max(points - 1, 1)
    whole, rest = np.divmod(np.arange(points, dtype=np.int64) * steps, intervals)
    recorded = np.union1d(whole, whole[rest > 0] + 1)
    return Recording(recorded, np.searchsorted(recorded, whole), rest / intervals)
