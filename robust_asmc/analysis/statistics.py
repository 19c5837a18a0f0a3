"""The numbers of a summary, and of a comparison."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_asmc.analysis import intervals
from robust_asmc.analysis.horizon import advice_for_all
from robust_asmc.analysis.intervals import columns_of
from robust_asmc.analysis.outcomes import Outcomes
from robust_asmc.arguments import require_limit
from robust_asmc.arrays import Array, Estimate, Floats
from robust_asmc.metrics import Metric, Read

QUANTILES = (0.5, 0.95, 0.99)


@dataclass(frozen=True)
class Question:
    """The arguments of `summary`."""

    metric: str = "ultimate_bound"
    limit: float | None = None
    coverage: float = 0.95
    confidence: float = 0.95
    quantiles: Sequence[float] = QUANTILES

    def __post_init__(self) -> None:
        for share in self.quantiles:
            intervals.require_share("quantile", share)
        intervals.require_share("coverage", self.coverage)
        intervals.require_share("confidence", self.confidence)
        require_limit(self.limit)


def statistics(plants: Outcomes, read: Read, asked: Question, independent: bool) -> dict[str, Any]:
    """Of some plants under one controller, whose other outputs `read` gives."""
    ordered, levels = np.sort(plants.ranked()), (asked.coverage, asked.confidence)
    samples, unknown = len(ordered), dict.fromkeys(("estimate", "low", "high"), math.nan)
    metric = plants.metric
    if plants.mixes_settling_times():
        ordered = np.full(samples, np.nan)
    applies = bool(samples) and not np.isnan(ordered).any()

    def share_of(flags: Array) -> Estimate:
        return intervals.proportion(
            int(np.count_nonzero(flags)), samples, asked.confidence, independent
        )

    def bound_on(values: Floats) -> float:
        bound = intervals.tolerance_bound(values, *levels) if independent else math.nan
        return float(metric.turned(bound))

    def quantile(share: float) -> Estimate:
        return (
            metric.turned_estimate(
                intervals.quantile(ordered, share, asked.confidence, independent)
            )
            if applies
            else unknown
        )

    worst = float(metric.turned(ordered[-1])) if samples else math.nan
    row = {
        "metric": asked.metric,
        "in_the_long_run": plants.metric.output.long_run,
        "coverage": asked.coverage,
        "confidence": asked.confidence,
        "samples": samples,
        "independent": independent,
        "diverged": int(plants.diverged.sum()),
        "tolerance_bound": bound_on(ordered),
        "long_run_bound": bound_on(plants.high),
        "needed_duration": advice_for_all(plants).duration,
        metric.by_direction("largest", "smallest"): worst,
        "quantiles": {f"{metric.turned_share(q):g}": quantile(q) for q in asked.quantiles},
        "divergence": share_of(plants.diverged),
        "certified": share_of(read("certified") == 1),
        "unsettled": share_of(plants.unsettled()),
        "gain_runaway": share_of(read("gain_runaway") == 1),
        "tightness": {
            name: _tightness(read(name), read("ultimate_bound"))
            for name in ("theorem_bound", "comparison_bound")
        },
    }
    if asked.limit is not None:
        above = share_of(plants.above_in_run(asked.limit))
        row |= {"limit": asked.limit, "exceedance": above if applies else unknown}
        for name, flags in zip(("failures", "open"), plants.against(asked.limit), strict=True):
            row[name] = int(flags.sum()) if applies else math.nan
    return row | {"samples_needed": intervals.samples_needed(*levels)}


def _tightness(bound: Floats, simulated: Floats) -> dict[str, Any]:
    """Bound over simulated value. The monodirectional law's bound of 0 has no ratio."""
    usable = (bound > 0) & (simulated > 1e-12 * bound)
    ratios = np.sort(bound[usable] / simulated[usable]) if usable.any() else np.array([math.nan])
    median = (ratios[len(ratios) // 2] + ratios[~(len(ratios) // 2)]) / 2
    found = {"least": float(ratios[0]), "median": float(median), "greatest": float(ratios[-1])}
    return {"plants": int(np.count_nonzero(usable))} | found


def paired(
    metric: Metric, values: Floats, names: Sequence[str], confidence: float, independent: bool
) -> dict[str, Any]:
    """The columns of `compare`, for two controllers' outcomes on the same plants."""
    own, other = metric.turned(values)
    names = names[::-1] if metric.is_turned else names
    differences = np.sort(np.subtract(own, other, where=own != other, out=np.zeros_like(own)))
    median = intervals.quantile(differences, 0.5, confidence, independent)
    lower = intervals.proportion(int((own < other).sum()), len(own), confidence, independent)
    better = names[0] if median["high"] < 0 else names[1] if median["low"] > 0 else ""
    found = columns_of("difference", median) | columns_of("lower", lower)
    return found | {"ties": int((own == other).sum()), "better": better}
