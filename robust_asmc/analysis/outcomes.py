"""The one answer to "does this plant fail?", for runs, sweeps and studies alike."""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.arrays import Array, Floats
from robust_asmc.metrics import Metric, Read
from robust_asmc.outputs import DIVERGED, SETTLED, STABLE, UNSTABLE, Trend


class Split(NamedTuple):
    failed: Array
    left_open: Array
    """A longer run could put these on either side."""


class Outcomes(NamedTuple):
    """One metric of some plants, in arrays of any shape whose last axis is the plant."""

    value: Floats
    """As the run gave it."""
    low: Floats
    high: Floats
    """In the long run it lies between these two."""
    trend: Array
    diverged: Array
    needed_duration: Floats

    def at(self, index: Any) -> "Outcomes":
        return Outcomes(*(part[index] for part in self))

    def against(self, limit: float) -> Split:
        failed = ~(self.low <= limit) | self.diverged
        return Split(failed, ~failed & (self.high > limit))

    def ranked(self) -> Floats:
        """What statistics and searches take: the value, which is infinite in an unstable plant."""
        return np.maximum(self.value, self.low)

    def above(self, limit: float) -> Array:
        """Those that fail, and the open ones that were above the limit in this run."""
        return np.asarray((self.value > limit) | self.against(limit).failed)

    def at_best(self, limit: float) -> Floats:
        """As `ranked`, and above the limit exactly where a plant fails."""
        failing = np.where(self.value > limit, self.ranked(), np.inf)
        return np.where(self.against(limit).failed, failing, np.minimum(self.value, limit))

    def at_worst(self, limit: float) -> Floats:
        """Above the limit exactly where a plant fails or is open."""
        return np.maximum(self.at_best(limit), self.high)

    def unstable(self) -> Array:
        """With those that diverged."""
        return np.asarray(self.diverged | (self.trend == Trend.UNSTABLE))

    def unsettled(self) -> Array:
        return ~np.isin(self.trend, SETTLED)

    def duration_for(self, chosen: Array, spared: float = 0.0) -> float:
        """The duration that should settle the chosen plants, but for `spared` of the slowest."""
        needed = self.needed_duration[chosen & np.isfinite(self.needed_duration)]
        if not needed.size:
            return np.nan
        return float(order_statistic(needed, max(1 - spared / needed.size, 0.5)))


def outcomes(read: Read, metric: str = "ultimate_bound") -> Outcomes:
    named, trend = Metric.named(metric), read("trend")
    value = low = high = named.values(read)
    if named.output.long_run:
        high = np.where(np.isin(trend, (*SETTLED, Trend.FALLING)), value, np.inf)
        if metric == "ultimate_bound":
            ceiling = np.maximum(value, Metric("comparison_bound").values(read))
            high = np.where(trend == Trend.UNCLEAR, ceiling, high)
            low = np.where(np.isin(trend, (Trend.STEADY, Trend.RISING)), value, 0)
        low = np.where(trend == Trend.UNSTABLE, np.inf, low)
    return Outcomes(value, low, high, trend, read("status") == DIVERGED, read("needed_duration"))


def instability(read: Read, is_limited: bool, adapts: bool) -> Split:
    """The plants that are not stable, and those of which the run cannot tell."""
    linear, trend = read("linear_stable"), read("trend")
    # A stable linear loop stays bounded under a bounded relay, however slowly it settles.
    proven = np.isfinite(read("comparison_bound")) | (linear == STABLE) & (
        not (is_limited or adapts)
    )
    # Limits turn the growth of an oscillation into a lasting cycle, which is not stability.
    cycles = is_limited & (linear == UNSTABLE) & ~(read("growth_rate") >= 0)
    grows = (trend == Trend.UNSTABLE) | cycles | (read("gain_runaway") == 1)
    failed = (read("status") == DIVERGED) | ~proven & grows
    return Split(failed, ~failed & ~proven & np.isin(trend, (Trend.RISING, Trend.UNCLEAR)))
