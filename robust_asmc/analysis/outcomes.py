"""What the length of the run leaves open."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.analysis.selection import controller_names, per_run
from robust_asmc.arrays import Array, Floats
from robust_asmc.metrics import Metric, metric_array
from robust_asmc.outputs import DIVERGED, OUTPUTS, SETTLED, Trend

LONG_RUN_METRICS = [name for name, output in OUTPUTS.items() if output.long_run]


class Outlook(NamedTuple):
    """A metric's range in the long run for each plant, shaped like the arrays that it came from."""

    low: Floats
    high: Floats
    trend: Array
    diverged: Array
    needed_duration: Floats

    def of(self, index: Any) -> "Outlook":
        return Outlook(*(part[index] for part in self))

    def against(self, limit: float) -> tuple[Array, Array]:
        """The plants that surely fail, and those that a longer run could put on either side."""
        failed = ~(self.low <= limit) | self.diverged
        return failed, ~failed & (self.high > limit)

    def causes(self, chosen: Array) -> str:
        """As "3 diverged, 1 still rising"."""
        trend = self.trend[chosen & ~self.diverged]
        counts = {
            "diverged": (chosen & self.diverged).sum(),
            "unstable": (trend == Trend.UNSTABLE).sum(),
            "still rising": (trend == Trend.RISING).sum(),
            "still falling": np.isin(trend, (Trend.FALLING, Trend.DIED_AWAY)).sum(),
            "too early to tell": (trend == Trend.UNCLEAR).sum(),
        }
        return ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)

    def duration_for(self, chosen: Array, spared: float = 0.0) -> float:
        """The duration that should settle the chosen plants, but for `spared` of the slowest."""
        needed = self.needed_duration[chosen & np.isfinite(self.needed_duration)]
        if not needed.size:
            return np.nan
        return float(order_statistic(needed, max(1 - spared / needed.size, 0.5)))

    @property
    def unsettled(self) -> Array:
        return ~np.isin(self.trend, SETTLED)

    @property
    def growing(self) -> Array:
        return np.isin(self.trend, (Trend.RISING, Trend.UNSTABLE)) & ~self.diverged

    @property
    def duration_for_all(self) -> float:
        return self.duration_for(self.unsettled, spared=len(self.trend) // 1000)


def outlook(variable: Callable[[str], Array], metric: str = "ultimate_bound") -> Outlook:
    """`variable` gives results by name, as for `metric_array`."""
    low = high = metric_array(variable, metric)
    trend = variable("trend")
    if Metric.named(metric).output.long_run:
        high = np.where(np.isin(trend, (*SETTLED, Trend.FALLING)), high, np.inf)
        if metric == "ultimate_bound":
            ceiling = np.maximum(low, metric_array(variable, "comparison_bound"))
            high = np.where(trend == Trend.UNCLEAR, ceiling, high)
            low = np.where(np.isin(trend, (Trend.STEADY, Trend.RISING)), low, 0)
        low = np.where(trend == Trend.UNSTABLE, np.inf, low)
    return Outlook(low, high, trend, variable("status") == DIVERGED, variable("needed_duration"))


def outlook_of(results: xr.Dataset, metric: str = "ultimate_bound") -> Outlook:
    return outlook(lambda name: per_run(results, name), metric)


def duration_advice(duration: float) -> str:
    return f" Set solver.duration = {duration:.10g}." if np.isfinite(duration) else ""


def unsettled_sentence(plants: Outlook) -> str:
    """Empty if all have settled, or diverged."""
    unsettled = plants.unsettled
    if not (unsettled & ~plants.diverged).any():
        return ""
    advice = duration_advice(plants.duration_for_all)
    return (
        f"{unsettled.sum():,} of {len(unsettled):,} plants had not settled "
        f"({plants.causes(unsettled)}), so their values hold for this run only.{advice}"
    )


def horizon_notes(results: xr.Dataset, masks: Array | None = None) -> list[str]:
    """Of the plants that `masks`, shaped (controller, sample), chooses. Counts are the tables'."""
    plants, runaway = outlook_of(results), per_run(results, "gain_runaway") == 1
    sampled = ~np.isnan(per_run(results.isel(sample=[0]), "chatter_energy")).all(axis=(1, 2))
    notes = []
    for index, name in enumerate(controller_names(results)):
        chosen = index, slice(None) if masks is None else masks[index]
        own, running = plants.of(chosen), runaway[chosen]
        if (running & ~own.diverged).any():
            remedy = (
                "If chatter feeds it, lower gamma / alpha, widen dead_zone, or sample faster."
                if sampled[index]
                else "The error there is still growing, or dies away very slowly."
            )
            count = f"{running.sum():,} of {len(running):,}"
            notes.append(f"{name}: a gain runs away in {count} plants. {remedy}")
        if sentence := unsettled_sentence(own):
            notes.append(f"{name}: {sentence}")
    return notes


def not_in(summaries: Mapping[str, Mapping[str, Any]], notes: list[str]) -> list[str]:
    """The notes that the summaries' own statements do not end with."""
    return [
        note
        for note in notes
        if not any(
            note.startswith(f"{name}: ") and row["statement"].endswith(note[len(name) + 2 :])
            for name, row in summaries.items()
        )
    ]
