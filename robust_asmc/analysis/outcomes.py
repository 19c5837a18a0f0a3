"""The one answer to "does this plant fail?", for runs, sweeps and studies alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.arrays import Array, Floats, is_among
from robust_asmc.metrics import BOUND, Metric, Read
from robust_asmc.outputs import (
    AT_MOST,
    DIVERGED,
    MEASURED,
    SETTLED,
    SETTLING,
    STABLE,
    UNSTABLE,
    Fate,
    Trend,
    long_run_names,
)
from robust_asmc.words.voice import LongerRun

NOT_FOLLOWED = -1


class Split(NamedTuple):
    failed: Array
    left_open: Array
    """A longer or a finer run could put these on either side."""


class Outcomes(NamedTuple):
    """One metric of some plants, in arrays of any shape whose last axis is the plant.

    Larger is worse in all its values, which are `Metric.turned`. A limit is given as users give it.
    """

    value: Floats
    """As the run gave it. A last time is the latest that was seen, even after the run."""
    low: Floats
    high: Floats
    """In the long run it lies between these two."""
    trend: Array
    diverged: Array
    needed_duration: Floats
    fate: Array
    """NOT_FOLLOWED for a metric that only a longer written run can tell more of."""
    followed_for: Floats
    """NaN where an earlier release stored the plant, and did not follow it for this metric."""
    error: Floats
    """The solver's, in a plant that no refinement could tell from its limit. It is 0 in others."""
    metric: Metric = BOUND

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        *arrays, metrics = zip(*parts, strict=True)
        return cls._make([*map(np.concatenate, arrays), metrics[0]])

    def at(self, index: Any) -> "Outcomes":
        return Outcomes._make([*(np.asarray(part)[index] for part in self[:-1]), self.metric])

    def against(self, limit: float) -> Split:
        is_too_close, limit = self.too_close_to(limit), self.metric.turned(limit)
        failed = ~(self.low <= limit) & ~is_too_close | self.diverged
        return Split(failed, ~failed & ((self.high > limit) | is_too_close))

    def too_close_to(self, limit: float) -> Array:
        """Those that the solver's error could put on either side."""
        with np.errstate(invalid="ignore"):
            return np.asarray(
                abs(self.high - self.metric.turned(limit)) < self.error * abs(self.high)
            )

    def ranked(self) -> Floats:
        """What statistics of the run take: the value, which is infinite in an unstable plant."""
        return np.where(self.low == np.inf, np.inf, self.value)

    def eventual(self) -> Floats:
        """What searches take: the value in the long run, as far as that is known."""
        return np.clip(self.value, self.low, self.high)

    def above(self, limit: float) -> Array:
        """Those that fail, and those that were above the limit in this run."""
        return np.asarray((self.value > self.metric.turned(limit)) | self.against(limit).failed)

    def above_in_run(self, limit: float) -> Array:
        """Those that were above the limit in this run, or are unstable."""
        return np.asarray(~(self.ranked() <= self.metric.turned(limit)) | self.diverged)

    def at_best(self, limit: float) -> Floats:
        """As `eventual`, and above the limit exactly where a plant fails."""
        eventual, level = self.eventual(), self.metric.turned(limit)
        failing = np.where(eventual > level, eventual, np.inf)
        return np.where(self.against(limit).failed, failing, np.minimum(eventual, level))

    def at_worst(self, limit: float) -> Floats:
        """Above the limit exactly where a plant fails or is open."""
        just_over = np.nextafter(self.metric.turned(limit), np.inf)
        high = np.where(self.too_close_to(limit), just_over, self.high)
        return np.maximum(self.at_best(limit), high)

    def unstable(self) -> Array:
        """With those that diverged."""
        return np.asarray(self.diverged | (self.trend == Trend.UNSTABLE))

    def unsettled(self) -> Array:
        return ~is_among(self.trend, SETTLED)

    def never_followed(self) -> Array:
        """Those that an earlier release left open, which only a new run can decide."""
        return np.asarray(np.isnan(self.followed_for) & ~self.unstable())

    def mixes_settling_times(self) -> bool:
        """Whether an extended file has the norm's for some plants, and the error's for others."""
        if not self.metric.is_settling_at_setpoint:
            return False
        never_followed = self.never_followed()
        return bool(never_followed.any() and not never_followed.all())

    def advice(self, chosen: Array, spared: float = 0.0) -> LongerRun:
        """The time that should settle the chosen plants, but for `spared` of the slowest."""
        chosen = chosen & ~self.never_followed()
        needed = self.needed_duration[chosen & np.isfinite(self.needed_duration)]
        if not needed.size:
            return LongerRun(np.inf if np.isinf(self.needed_duration[chosen]).any() else np.nan)
        duration = float(order_statistic(needed, max(1 - spared / needed.size, 0.5)))
        return LongerRun(duration, bool((self.fate != NOT_FOLLOWED).all()))


def _range_of_norm(read: Read, value: Floats, fate: Array, bound: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value that the ultimate bound can have in the long run."""
    is_measured = is_among(fate, MEASURED)
    proven = np.maximum(value, Metric.named("comparison_bound", {}).values(read))
    cases = [is_measured | is_among(fate, AT_MOST), fate == Fate.OPEN]
    return np.where(is_measured, bound, 0.0), np.select(cases, [bound, proven], np.inf)


def outcomes(read: Read, metric: Metric = BOUND) -> Outcomes:
    followed = metric if metric.is_followed else BOUND
    bound, fate, trend = map(read, long_run_names(followed.name))
    followed_for = read("followed_for")
    value = low = high = metric.values(read)
    if metric == BOUND:
        low, high = _range_of_norm(read, value, fate, bound)
    elif metric.output.is_last_time:
        is_unknown = np.isnan(bound) & np.isfinite(value)
        followed_for = np.where(is_unknown, np.nan, followed_for)
        # The written run can end before the time has come, so its value would flatter the plant.
        value = low = np.fmax(value, bound)
        if metric.name == SETTLING:  # Where it was not followed, the stored value is the norm's.
            low = np.where(is_unknown, 0.0, low)
        high = np.where(fate == Fate.OPEN, np.inf, low)
    elif metric.output.is_peak:
        low = np.where(np.isnan(bound), value, bound)
        high = np.where(fate == Fate.OPEN, np.inf, low)
        followed_for = np.where(np.isnan(bound) & (fate == Fate.OPEN), np.nan, followed_for)
    elif metric.is_followed:
        low = np.where(is_among(fate, MEASURED), bound, -np.inf)
        high = np.where(fate == Fate.OPEN, np.inf, bound)
    else:
        if metric.output.long_run:  # The norm's settling time stands if the norm does not rise.
            stands = is_among(trend, (*SETTLED, Trend.FALLING)) & (fate != Fate.OPEN)
            high = np.where(stands, value, np.inf)
        fate = np.full(fate.shape, NOT_FOLLOWED)
    diverged = read("status") == DIVERGED
    if metric.is_turned:
        is_lost = np.isnan(read(metric.name)) & metric.output.nan_is_infinite
        is_lost |= diverged & np.isinf(value)
        value, low, high = (np.where(is_lost, np.inf, metric.turned(v)) for v in (value, high, low))
    if metric.output.long_run:
        low = np.where(trend == Trend.UNSTABLE, np.inf, low)
        high = np.where(trend == Trend.UNSTABLE, np.inf, high)
    error = np.where(read("near_limit") == 1, read("solver_error"), 0.0)
    return Outcomes(
        value,
        low,
        high,
        trend,
        diverged,
        read("needed_duration"),
        fate,
        followed_for,
        error,
        metric,
    )


def unboundedness(read: Read, is_limited: bool, adapts: bool) -> Split:
    """The plants that do not stay bounded, and those of which the run cannot tell."""
    linear, fate = read("linear_stable"), read("fate")
    # A stable linear loop stays bounded under a bounded relay, however slowly it settles.
    proven = np.isfinite(read("comparison_bound")) | (linear == STABLE) & (
        not (is_limited or adapts)
    )
    is_open = fate == Fate.OPEN
    grows = (fate >= Fate.DIVERGES) | is_open & (read("gain_runaway") == 1)
    failed = (read("status") == DIVERGED) | (fate == Fate.DIVERGES) | ~proven & grows
    return Split(failed, ~failed & ~proven & is_open)


def instability(read: Read, is_limited: bool, adapts: bool, must_rest: bool) -> Split:
    """Besides those, the plants that keep oscillating by themselves. Unless they `must_rest`, that
    is known only of a linear loop that cycles between the input's limits."""
    (failed, left_open), fate = unboundedness(read, is_limited, adapts), read("fate")
    cycles = is_limited & (read("linear_stable") == UNSTABLE) & ~(read("growth_rate") >= 0)
    failed = failed | cycles | must_rest & (fate == Fate.CYCLES)
    return Split(failed, ~failed & (left_open | must_rest & (fate == Fate.OPEN)))
