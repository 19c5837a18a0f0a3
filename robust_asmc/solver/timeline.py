"""One controller's steps: their times, which belong to the tail, and which are recorded."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.solver.events import Inputs, find_events
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.time_grid import (
    make_stretches,
    position_of,
    takes_long_steps,
)

Steps = NDArray[np.int64]


@dataclass(frozen=True)
class Segments:
    """The run in segments, each within one window."""

    marks: Steps
    windows: Steps
    crossings: Floats
    """For each, the times between which its peak falls to the next one's."""
    begins: Floats
    """The time at which each window begins."""
    tail: int
    """The window with which the tail begins. Likewise for the other parts of the run."""
    mid_tail: int
    third_quarter: int
    last_quarter: int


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

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        controller: str,
        points: int,
        horizon: float | None = None,
        plant: Inputs | None = None,
    ) -> None:
        """A run that is followed to a `horizon` has a tail as long as the written one's."""
        self.dt, self._points = settings.dts[controller], points
        self.has_jumps_within_steps = find_events(problem, horizon, plant).jump_within_steps(
            controller
        )
        self._resolution = min(max(problem.spec.solver.tolerance, 1e-3), 1e-2) / 2
        duration, horizon = settings.duration, horizon or settings.duration
        written = position_of(duration, self.dt, duration / self.dt)
        tail = position_of((1 - problem.spec.record.tail) * duration, self.dt, written)
        self.total = position_of(horizon, self.dt, horizon / self.dt)
        self.tail = tail + (self.total - written)
        self.stretches = make_stretches(problem, settings, controller, tail, horizon, plant)
        self._before = np.append(0, np.cumsum(self.stretches["steps"]))
        self.steps = int(self._before[-1])
        # A set-point makes the relay switch where z is not 0, and so puts corners into the norm.
        self._is_smooth = (
            takes_long_steps(problem, settings, controller) and not problem.spec.setpoint
        )

    def _position(self, steps: Steps) -> Floats:
        index = np.searchsorted(self._before[1:-1], steps)
        start, size = self.stretches["start"][index], self.stretches["size"][index]
        return np.asarray(start + (steps - self._before[index]) * size)

    def steps_to(self, positions: Floats) -> Floats:
        """How many steps lead to each position; not a whole number within a step."""
        steps = np.interp(positions, np.append(self.stretches["start"], self.total), self._before)
        return np.where(abs(steps - np.round(steps)) < 1e-7, np.round(steps), steps)

    @property
    def interpolated_from(self) -> int:
        """The step from which the norm's peaks are sought between steps too. They matter in the
        tail, and in the quarters that the test of rest compares."""
        first = self.steps_to(np.array(min(self.tail, self.total / 2)))
        return int(first) if self._is_smooth else self.steps

    @cached_property
    def segments(self) -> Segments:
        steps, quarters = self.steps, np.arange(-4, 4)
        starts = np.ceil(self.steps_to(self.tail + quarters * (self.total - self.tail) / 4))
        # Segments lengthen with time, so a settling time has the same relative resolution.
        count = math.log(max(self.tail / self.stretches["size"][0], 1)) / self._resolution
        marks: NDArray[Any] = self.steps_to(
            self.tail * np.exp(-self._resolution * np.arange(count))
        )
        # The last stretches of 2, 4, 8, ... tails, among which a slow period finds its window.
        lengths = (self.total - self.tail) * 2.0 ** np.arange(1, 40)
        longer = self.total - lengths[lengths < self.total / 4]
        more = np.ceil(self.steps_to(np.append(self.total * np.array([0.5, 0.75]), longer)))
        named = np.clip([starts[4], starts[6], *more[:2]], 0, steps)
        starts = np.unique(np.clip([0, *starts, *more], 0, steps)).astype(int)
        marks = np.unique(np.concatenate([[0, steps], marks, starts[starts > 0] - 1]).astype(int))
        firsts = np.minimum(np.append(0, marks + 1), steps)
        bounds = [firsts[:-1], firsts[1:]]
        crossings = self.dt * np.column_stack([self._position(step) for step in bounds])
        windows, begins = np.searchsorted(starts[1:], marks, "right"), self._position(starts)
        return Segments(
            marks, windows, crossings, self.dt * begins, *np.searchsorted(starts, named).tolist()
        )

    @cached_property
    def recording(self) -> Recording:
        steps = self.steps_to(np.linspace(0, self.total, self._points))
        whole = steps.astype(int)
        recorded = np.unique(np.concatenate([[0], whole, whole[steps > whole] + 1]))
        return Recording(recorded, np.searchsorted(recorded, whole), steps - whole)
