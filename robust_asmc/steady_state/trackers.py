"""Each plant's fate, kept up to date as it is run for longer and longer.

The fate is decided here, once. The trend, `settled` and `needed_duration` are derived from it.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats, is_among
from robust_asmc.outputs import MEASURED, SETTLED, Fate, Trend, long_run_names
from robust_asmc.steady_state.prediction import Prediction, in_whole_runs
from robust_asmc.steady_state.rest import (
    DIED_AWAY,
    ROUNDING,
    SteadyState,
    cut_share,
    keeps_its_pace,
    steady_state_of_metric,
    steady_state_of_norm,
)
from robust_asmc.steady_state.statistics import LATE_RISE, MetricStatistics, RunStatistics

# Changes that count as no trend, as shares of the value.
_STEADY = 0.05  # From the written run to the long run.
_STEADY_IN_A_QUARTER = _STEADY / 5  # From the third quarter to the last.
_STEADY_UNDER_NOISE = 0.3  # The most that is added for noise.

_RISE_OF_A_PEAK = 1e-3  # A longer run has other steps, so it can repeat a peak only so well.
_SLIVER_OF_THE_NORM = 3e-5  # A peak near zero is not accurate to less than this anyway.

_FALLEN_ENOUGH = 16  # Durations for which a falling value is followed, if no limit says otherwise.
_VANISHED = 1e-6  # Of the largest norm: how far it is followed towards a limit of zero.

# A norm ramps for ever if it has grown by the first factor, in as many durations, and still grows
# by the second in one quarter. A straight line grows by a third there.
_RAMP_RISE = 30.0
_RAMP_PACE = 1.1


class Observed(Protocol):
    """One run of some plants."""

    @property
    def outputs(self) -> Arrays: ...

    @property
    def statistics(self) -> RunStatistics: ...

    @property
    def tails(self) -> dict[str, MetricStatistics]: ...


class NormTracker:
    """The latest that is known of each plant's ultimate bound.

    `limit` is the one that a requirement sets. It is infinite if there is none.
    """

    def __init__(self, metric: str, prediction: Prediction, limit: float, run: Observed) -> None:
        self.metric, self.prediction, self.limit = metric, prediction, limit
        self.written_duration = run.statistics.duration
        self.written_value = run.outputs[metric]
        self.size = self._size(run)
        count = len(run.statistics.later)
        self.fate = np.zeros(count, int)
        self.is_done, self.never_rests = np.zeros((2, count), bool)
        self.bound, self.duration, self.earlier, self.later = np.zeros((4, count))
        self.update(np.arange(count), run)

    def _size(self, run: Observed) -> Floats:
        return run.outputs["peak_norm"]

    def _is_written(self, run: Observed) -> bool:
        return run.statistics.duration == self.written_duration

    def _test(self, prediction: Prediction, run: Observed) -> tuple[SteadyState, RunStatistics]:
        found = steady_state_of_norm(prediction, run.statistics, self._is_written(run))
        return found, run.statistics

    def _is_long(self, run: Observed) -> bool:
        return run.statistics.duration >= _FALLEN_ENOUGH * self.written_duration

    def _has_fallen_enough(self, bound: Floats, prediction: Prediction, run: Observed) -> Array:
        size = run.statistics.size
        if self.limit < math.inf:
            return bound <= (self.limit or _VANISHED * size)
        return (bound <= DIED_AWAY * size) | self._is_long(run)

    @property
    def _scatter(self) -> Floats:
        return self.prediction.scatter

    def update(self, plants: Array, run: Observed) -> None:
        """Take in a run of these plants. One that is done keeps what it had when it stopped."""
        prediction = self.prediction if self._is_written(run) else self.prediction.at(plants)
        (fate, bound, never_rests), statistics = self._test(prediction, run)
        if not self._is_written(run):  # The slack for a switching pattern must not hide a drift.
            drifts = keeps_its_pace(statistics, self.later[plants], self.duration[plants])
            drifts &= prediction.switches & is_among(fate, MEASURED)
            fate, bound = np.where(drifts, Fate.OPEN, fate), np.where(drifts, np.nan, bound)
        has_fallen_enough = self._has_fallen_enough(bound, prediction, run)
        is_done = (fate != Fate.OPEN) & ((fate != Fate.FALLS) | has_fallen_enough)

        was_open = ~self.is_done[plants]
        plants = plants[was_open]
        self.is_done[plants] = is_done[was_open]
        self.duration[plants] = statistics.duration
        self.fate[plants] = fate[was_open]
        self.never_rests[plants] = (never_rests | np.isinf(prediction.earliest))[was_open]
        self.bound[plants] = bound[was_open]
        self.earlier[plants] = statistics.earlier[was_open]
        self.later[plants] = statistics.later[was_open]

    def conclude(self, chosen: Array, fate: Fate, bound: Floats | float) -> None:
        self.fate[chosen] = fate
        self.is_done[chosen] = True
        self.bound = np.where(chosen, bound, self.bound)

    def accept_proof(self, proven: Floats, size: Floats) -> None:
        """Conclude the plants whose proven bound answers the question."""
        wanted = self.limit if self.limit < math.inf else DIED_AWAY * self.written_value
        # Rest is only measured, so the proof of a lower bound overrules it.
        overrules = (proven < (1 - _STEADY) * self.bound - ROUNDING * size) & np.isfinite(
            self.bound
        )
        self.conclude((proven <= wanted) & (~self.is_done | overrules), Fate.PROVEN, proven)

    def seems_to_ramp(self) -> Array:
        """The open plants whose norm still grows steadily, long after every transient."""
        has_risen = self.later > _RAMP_RISE * self.written_value
        still_rises = self.later > _RAMP_PACE * self.earlier
        is_past_transients = self.prediction.earliest <= self.written_duration
        is_long = self.duration >= _RAMP_RISE * self.written_duration
        return np.asarray(has_risen & still_rises & is_past_transients & is_long & ~self.is_done)

    def close(self) -> None:
        """Call this once no longer run is left."""
        if self.limit < math.inf:
            self.conclude(~self.is_done & ~(self.bound <= self.limit), Fate.OPEN, np.nan)
        # A tail that was written to hold a pulse or a recipe is judged with it.
        is_staged = self.prediction.forcing.is_staged & (self.bound <= self.written_value)
        self.conclude(is_staged, Fate.AT_REST, self.written_value)

    def trend(self) -> Array:
        """Where the value was heading when the written run ended."""
        fate, value, bound = self.fate, self.written_value, self.bound
        is_measured = is_among(fate, MEASURED)
        was_followed = self.duration > self.written_duration
        is_proven_lower = (fate == Fate.PROVEN) & (bound < (1 - _STEADY) * value)
        # Without a later value to go by, the last two quarters give the direction.
        has_later_value = is_measured | was_followed | is_proven_lower
        before = np.where(has_later_value, value, self.earlier)
        after = np.where(has_later_value & np.isfinite(bound), bound, self.later)
        larger = np.maximum(abs(before), abs(after))
        slack = np.where(has_later_value, _STEADY, _STEADY_IN_A_QUARTER) * larger
        slack += ROUNDING * self.size
        slack += np.minimum(self._scatter, _STEADY_UNDER_NOISE * larger)

        rises = (after > before + slack) | (fate == Fate.OPEN) & self.prediction.linear.grows
        falls = (after < before - slack) | (fate == Fate.FALLS) & ~was_followed
        is_small = np.maximum(abs(value), abs(bound)) <= DIED_AWAY * self.size
        cases = {
            Trend.UNSTABLE: fate >= Fate.DIVERGES,
            Trend.RISING: rises,
            Trend.DIED_AWAY: (falls | ~is_measured) & is_small,
            Trend.FALLING: falls,
            Trend.STEADY: is_measured,
        }
        return np.select(list(cases.values()), list(cases), Trend.UNCLEAR)


class MetricTracker(NormTracker):
    """The same for a metric over the tail."""

    def _size(self, run: Observed) -> Floats:
        return run.tails[self.metric].size

    def _test(self, prediction: Prediction, run: Observed) -> tuple[SteadyState, RunStatistics]:
        norm, statistics = super()._test(prediction, run)
        own = run.tails[self.metric]
        found = steady_state_of_metric(prediction, statistics, norm, own, self._is_written(run))
        earlier, later = own.as_taken(own.earlier.level), own.as_taken(own.later.level)
        return found, statistics._replace(earlier=earlier, later=later)

    def _has_fallen_enough(self, bound: Floats, prediction: Prediction, run: Observed) -> Array:
        cut = cut_share(prediction, run.statistics, run.tails[self.metric])
        return (bound <= self.limit) & (cut <= run.statistics.precision) & self._is_long(run)

    @property
    def _scatter(self) -> Floats:
        """Nothing says how far noise moves a metric."""
        return np.where(self.prediction.scatter > 0, np.inf, 0)


class LastTimeTracker(MetricTracker):
    """The same for the last time at which a condition holds.

    That time is known once the condition's signal has come to rest. It is infinite if the
    condition still holds then.
    """

    def __init__(self, metric: str, prediction: Prediction, limit: float, run: Observed) -> None:
        self._latest = run.outputs[metric].copy()
        super().__init__(metric, prediction, limit, run)

    def update(self, plants: Array, run: Observed) -> None:
        times = run.outputs[self.metric][: len(plants)]
        is_later = ~self.is_done[plants] & (times > self.written_duration)
        self._latest[plants[is_later]] = times[is_later]
        super().update(plants, run)

    def _has_fallen_enough(self, bound: Floats, prediction: Prediction, run: Observed) -> Array:
        return np.isfinite(bound) & self._is_long(run)

    def close(self) -> None:
        """An open plant keeps the latest time that was seen, since it can only end later."""
        self.fate[(self.fate == Fate.FALLS) & np.isinf(self.bound)] = Fate.OPEN
        never_ends = np.isinf(self.bound) & (self.fate != Fate.OPEN)
        self.bound = np.where(never_ends, np.inf, self._latest)

    def trend(self) -> Array:
        return _trend_of_what_only_grows(self)


class PeakTracker(NormTracker):
    """The same for a largest value whose window has no end, such as an overshoot.

    It is known once the norm has come to rest. A loop that never does, as when an integral winds
    up, must have been followed for long, and its peak must have stopped rising.
    """

    def __init__(self, metric: str, prediction: Prediction, limit: float, run: Observed) -> None:
        self._peak = np.where(np.isnan(run.outputs[metric]), np.inf, run.outputs[metric])
        super().__init__(metric, prediction, limit, run)

    def update(self, plants: Array, run: Observed) -> None:
        before, peak = self._peak[plants], run.outputs[self.metric][: len(plants)]
        self._has_risen = ~(peak <= before + _RISE_OF_A_PEAK * abs(before))
        peak = np.where(np.isnan(peak), np.inf, peak)
        if not self._is_written(run):
            self._peak[plants] = np.where(self.is_done[plants] | ~self._has_risen, before, peak)
        super().update(plants, run)

    def _test(self, prediction: Prediction, run: Observed) -> tuple[SteadyState, RunStatistics]:
        norm, statistics = super()._test(prediction, run)
        earliest = np.where(np.isfinite(prediction.earliest), prediction.earliest, 0)
        has_passed = ~self._has_risen & self._is_long(run) & (earliest <= statistics.duration)
        has_died_away = (norm.fate == Fate.FALLS) & (norm.bound <= DIED_AWAY * statistics.size)
        is_final = is_among(norm.fate, MEASURED) | has_died_away | has_passed
        is_final &= ~self._creeps(prediction, run)
        cases = [norm.fate >= Fate.DIVERGES, is_final]
        fate = np.select(cases, [norm.fate, Fate.AT_REST], Fate.OPEN)
        return norm._replace(fate=fate), statistics

    def _creeps(self, prediction: Prediction, run: Observed) -> Array:
        """A norm of 100 K is at rest long before an overshoot of 0.1 K is. What is left of a rise
        is by then less than what the last quarter added. Noise and chatter set records for ever."""
        count = len(run.statistics.later)
        peak, size = run.outputs[self.metric][:count], run.outputs["peak_norm"][:count]
        rise = run.outputs[LATE_RISE.format(self.metric)][:count]
        is_slight = rise <= _RISE_OF_A_PEAK * abs(peak) + _SLIVER_OF_THE_NORM * size
        may_pass_limit = (peak <= self.limit) & (self.limit < peak + rise - ROUNDING * size)
        is_regular = (prediction.scatter == 0) & ~prediction.switches
        return np.asarray((~is_slight | may_pass_limit) & is_regular & np.isfinite(peak))

    def close(self) -> None:
        """An open plant keeps the highest value that was seen."""
        self.bound = np.where(self.fate >= Fate.DIVERGES, np.inf, self._peak)

    def trend(self) -> Array:
        return _trend_of_what_only_grows(self)


def _trend_of_what_only_grows(tracker: NormTracker) -> Array:
    cases = {
        Trend.UNSTABLE: tracker.fate >= Fate.DIVERGES,
        Trend.RISING: tracker.bound > tracker.written_value,
        Trend.UNCLEAR: tracker.fate == Fate.OPEN,
    }
    return np.select(list(cases.values()), list(cases), Trend.STEADY)


def _needed_duration(tracker: NormTracker, trend: Array) -> Floats:
    """A run that would settle each plant: NaN if none is needed, and infinite if none would."""
    time = np.where(is_among(tracker.fate, MEASURED), tracker.duration, 2 * tracker.duration)
    time = in_whole_runs(np.maximum(time, tracker.prediction.earliest), tracker.written_duration)
    time = np.where(tracker.never_rests & (tracker.fate == Fate.OPEN), np.inf, time)
    return np.where(is_among(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, time)


def tracked_outputs(trackers: Sequence[NormTracker]) -> Arrays:
    """The stored outputs on the long run. The first tracker is that of the norm."""
    norm = trackers[0]
    found: Arrays = {}
    needed = []
    settles_later = np.zeros(len(norm.written_value), bool)
    for tracker in trackers:
        trend = tracker.trend()
        names = long_run_names(tracker.metric)
        found |= zip(names, (tracker.bound, tracker.fate, trend), strict=True)
        needed.append(_needed_duration(tracker, trend))
        if isinstance(tracker, LastTimeTracker):
            settles_later |= np.isfinite(tracker.bound) & (tracker.bound > tracker.written_duration)
    # The norm can be within a few percent of its limit while an error has yet to overshoot.
    direction = np.where(norm.bound < norm.written_value, Trend.FALLING, Trend.RISING)
    trend = np.where(settles_later & (found["trend"] == Trend.STEADY), direction, found["trend"])
    return found | {
        "trend": trend,
        "followed_for": np.max([tracker.duration for tracker in trackers], axis=0),
        "settled": is_among(trend, SETTLED),
        "needed_duration": np.fmax.reduce(needed),
        "linear_stable": norm.prediction.linear.stable,
    }
