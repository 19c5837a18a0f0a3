"""From the change between two runs of some plants to their errors, and to whether they go on."""

import numpy as np

from robust_asmc.accuracy.changes import (
    has_unsure_graze,
    largest_change,
    relative_change,
    unsure_share_of_calls,
)
from robust_asmc.accuracy.levels import Comparison
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.outputs import SETTLING, UNSTABLE, Fate, long_run_names
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import GRAZES
from robust_asmc.solver.settings import AVERAGED, HARMLESS

ACCEPTED = 0.5
"""The share of the tolerance by which a plant may differ from its coarser run. At second order its
error is then a sixth of the tolerance, and at first order a half."""
_CONFIRMING_IN_MODES, _CONFIRMING_ON_THE_MESH = 3, 1
_OF_A_CREST = 4.0  # Over the change. The squares of a crest and of its band each move by twice it.
_LIKELY_FLIP = 0.7  # At second order, a margin that changes by more than this share may be gone.
_SCATTER = 2.0  # Over the largest change so far, where a plant's switching stays uncertain.
_FASTEST_FALL = 4.0  # Of the change, from one level to the next. A greater fall is luck.
_SLOW_FALL = 2**0.5  # Where a continuous relay rings against its limits.
_SLOWEST_FALL = 1.3  # With less, a setting that the campaign dictates is what holds the error up.


def confirming_level(job: Job) -> int:
    """Of a divergence. A reduced model needs the most levels to have states enough."""
    return _CONFIRMING_IN_MODES if job.scheme.has_shifts else _CONFIRMING_ON_THE_MESH


def diverges_in_doubt(job: Job, controller: str, found: Arrays) -> Array:
    """Where the linear loop does not bear a divergence out."""
    diverges = (found["fate"] == Fate.DIVERGES) & (found["linear_stable"] != UNSTABLE)
    return np.asarray(diverges & job.may_diverge_falsely(controller))


class Estimate:
    """For one comparison. `earlier` is the change in the one before, and `largest` that in any."""

    def __init__(
        self,
        controller: str,
        comparison: Comparison,
        following: Comparison | None,
        earlier: Floats,
        largest: Floats,
    ) -> None:
        self._controller, self._comparison, self._earlier = controller, comparison, earlier
        self._largest = largest
        self._job, self._following = comparison.job, following
        self._tolerance = self._job.problem.spec.solver.tolerance
        self._can_settle_doubts = following is not None and following.is_finer_in_all
        self.change = self._lasting_change = np.zeros(len(earlier))
        nowhere = np.zeros(len(earlier), bool)
        self._is_unsure = self._may_flip = self._is_near_limit = self._is_unconfirmed = nowhere

    def take_written_run(self, against: Arrays, own: Arrays, floors: Arrays) -> None:
        job, names = self._job, self._job.judged_outputs
        self._against, self._floors = against, floors
        self.change = largest_change(against, own, floors, names)
        lasting = [name for name in names if not self._can_jump(name)]
        self._lasting_change = largest_change(against, own, floors, lasting)
        self._is_unsure = has_unsure_graze(against, own, names)
        if SETTLING in names and not job.problem.spec.setpoint:
            # Both runs can miss the top of a crest alike, where that lies between two steps.
            of_norm = largest_change(against, own, floors, ("ultimate_bound", "peak_norm"))
            doubt = np.maximum(_OF_A_CREST * of_norm, self._tolerance / 4**self._comparison.level)
            self._is_unsure |= own[GRAZES.format(SETTLING)] < doubt
        if job.settings.switching.get(self._controller) not in (HARMLESS, AVERAGED):
            self._is_unsure |= unsure_share_of_calls(against, own) > 0
            self._may_flip = unsure_share_of_calls(against, own, _LIKELY_FLIP) > 0

    def _can_jump(self, name: str) -> bool:
        return name == SETTLING or self._job.outputs[name].is_last_time

    def take_long_run(self, own: Arrays, late_changes: Arrays) -> None:
        """`late_changes` are 0 for the plants that were not followed."""
        if self._comparison.level < confirming_level(self._job):
            self._is_unconfirmed = diverges_in_doubt(self._job, self._controller, own)
        for name, change in late_changes.items():
            if name in self._job.judged_outputs:
                self.change = np.maximum(self.change, change)
                self._lasting_change = np.maximum(self._lasting_change, change)
        for metric, limit in self._job.limits_of(self._controller):
            loops = self._job.problem.spec.controller[self._controller].loops
            if metric.name not in self._floors or (metric.loop or 0) >= loops:
                continue
            floor, value = self._floors[metric.name], metric.values(own.__getitem__)
            change = relative_change(metric.values(self._against.__getitem__), value, floor)
            if metric.is_followed:
                value = own[long_run_names(metric.name)[0]]
                change = np.maximum(change, late_changes.get(metric.name, 0.0))
            with np.errstate(invalid="ignore"):
                error = self._in_all(change) * np.maximum(abs(value), floor)
                self._is_near_limit = self._is_near_limit | (abs(value - limit) < error)

    def _in_all(self, change: Floats) -> Floats:
        """A finer run has an error of its own, which Richardson's rule adds."""
        if not self._comparison.is_against_finer:
            return change
        is_sampled = self._job.problem.spec.controller[self._controller].sample_time
        return change * (2 if is_sampled or self._job.scheme.order == 1 else 4 / 3)

    @property
    def _error(self) -> Floats:
        if self._comparison.is_against_finer:
            return self._in_all(self.change)
        if greatest_controller(self._job.problem, self._controller).rings_against_limits:
            change = np.maximum(self.change, self._earlier / _SLOW_FALL)
            return np.minimum(change / (_SLOW_FALL - 1), 1.0)
        return np.maximum(self.change, self._earlier / _FASTEST_FALL)

    @property
    def goes_on(self) -> Array:
        if self._following is None:
            return np.zeros(len(self.change), bool)
        is_unsure = self._is_unsure & self._can_settle_doubts | self._is_near_limit
        is_unsure |= self._is_unconfirmed
        if not self._comparison.is_against_finer:
            return np.asarray(is_unsure | (self._error > ACCEPTED * self._tolerance))
        gains = (self._comparison.level == 0) | (self.change * _SLOWEST_FALL < self._earlier)
        return np.asarray((self._error > self._tolerance) & gains | self._is_unconfirmed)

    @property
    def only_grazes(self) -> Array:
        """Where nothing is in doubt but a last time within the written run. Making that certain
        can take many levels, which a longer run does not need."""
        if greatest_controller(self._job.problem, self._controller).switches:
            return np.zeros(len(self.change), bool)
        is_close = self._lasting_change <= ACCEPTED * self._tolerance
        is_close &= not self._comparison.is_against_finer
        return np.asarray(is_close & ~self._is_near_limit & ~self._is_unconfirmed)

    @property
    def stays_scattered(self) -> Array:
        """Where even the last level leaves the switches, and so the outputs, uncertain."""
        is_over = self.outputs()["solver_error"] > self._tolerance
        return np.asarray(is_over & self._may_flip & (self._following is None))

    def outputs(self) -> Arrays:
        scatter = np.minimum(_SCATTER * np.maximum(self.change, self._largest), 1.0)
        is_scattered = self._may_flip & (not self._comparison.is_against_finer)
        return {
            "solver_error": np.where(is_scattered, scatter, self._error),
            "refinements": np.full(len(self.change), self._comparison.level),
            "near_limit": self._is_near_limit,
        }
