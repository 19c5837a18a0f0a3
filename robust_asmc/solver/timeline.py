"""One controller's steps: their times, which belong to the tail, and which are recorded."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.solver.settings import PLAIN, Settings
from robust_asmc.solver.time_grid import make_stretches, position_of

Steps = NDArray[np.int64]


@dataclass(frozen=True)
class Segments:
    """The run in segments, each within one window: the early run, then eight quarter-tails."""

    marks: Steps
    windows: Steps
    crossings: Floats
    """For each, the times between which its peak falls to the next one's."""


@dataclass(frozen=True)
class Recording:
    """Evenly spaced times, each at or between two of the recorded `steps`."""

    steps: Steps
    before: Steps
    share: Floats

    def resample(self, values: Floats, *, held: bool = False) -> Floats:
        """Values at the recorded steps, on the last axis, taken to the recording's times."""
        if len(self.steps) == len(self.before) and not self.share.any():
            return values
        early = values[..., self.before]
        if held:
            return early
        late = values[..., self.before + (self.share > 0)]
        with np.errstate(invalid="ignore"):
            return early + self.share * (late - early)


class Timeline:
    """Positions count in units of `dt`. Step number n ends after n steps, so step 0 is t = 0."""

    def __init__(self, problem: Problem, settings: Settings, controller: str, points: int) -> None:
        self.dt, self._points, self._plain = (
            settings.dts[controller],
            points,
            settings.revision == PLAIN,
        )
        self._resolution = min(max(problem.spec.solver.tolerance, 1e-3), 1e-2) / 2
        duration = settings.duration
        self.total = position_of(duration, self.dt, duration / self.dt)
        self.tail = position_of((1 - problem.spec.record.tail) * duration, self.dt, self.total)
        self.stretches = make_stretches(problem, settings, controller, self.tail)
        self._before = np.append(0, np.cumsum(self.stretches["steps"]))
        self.steps = int(self._before[-1])

    def _position(self, steps: Steps) -> Floats:
        index = np.searchsorted(self._before[1:-1], steps)
        start, size = self.stretches["start"][index], self.stretches["size"][index]
        return np.asarray(start + (steps - self._before[index]) * size)

    def steps_to(self, positions: Floats) -> Floats:
        """How many steps lead to each position; not a whole number within a step."""
        steps = np.interp(positions, np.append(self.stretches["start"], self.total), self._before)
        return np.where(abs(steps - np.round(steps)) < 1e-7, np.round(steps), steps)

    @cached_property
    def segments(self) -> Segments:
        steps, quarters = self.steps, np.arange(-4, 4)
        if self._plain:
            first = min(math.ceil(self.tail), steps)
            starts = first + quarters * (steps + 1 - first) // 4
            marks: NDArray[Any] = np.arange(0, steps, max(4, math.ceil(steps / 400)))
        else:
            starts = np.ceil(self.steps_to(self.tail + quarters * (self.total - self.tail) / 4))
            # Segments lengthen with time, so a settling time has the same relative resolution.
            count = math.log(max(self.tail / self.stretches["size"][0], 1)) / self._resolution
            marks = self.steps_to(self.tail * np.exp(-self._resolution * np.arange(count)))
        marks = np.unique(np.concatenate([[0, steps], marks, starts[starts > 0] - 1]).astype(int))
        firsts = np.minimum(np.append(0, marks + 1), steps)
        bounds = [marks, marks] if self._plain else [firsts[:-1], firsts[1:]]
        crossings = self.dt * np.column_stack([self._position(step) for step in bounds])
        return Segments(marks, np.searchsorted(starts, marks, side="right"), crossings)

    @cached_property
    def recording(self) -> Recording:
        steps = self.steps_to(np.linspace(0, self.total, self._points))
        whole = steps.astype(int)
        recorded = np.unique(np.concatenate([[0], whole, whole[steps > whole] + 1]))
        return Recording(recorded, np.searchsorted(recorded, whole), steps - whole)
