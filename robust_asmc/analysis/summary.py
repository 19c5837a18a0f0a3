"""How large a metric gets, and how sure that is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.rounding import percent, rounded, rounded_up
from robust_asmc.analysis.selection import (
    Where,
    controller_names,
    dependence,
    metric_values,
    per_run,
    require_applicable,
    subset_mask,
)
from robust_asmc.campaign.distributions import Floats
from robust_asmc.errors import InputError
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.metrics import rounding_floor
from robust_asmc.results.variables import DIVERGED

QUANTILES = (0.5, 0.95, 0.99)


def summary(
    results: ResultsLike,
    metric: str = "ultimate_bound",
    *,
    limit: float | None = None,
    where: Where = None,
    coverage: float = 0.95,
    confidence: float = 0.95,
    quantiles: Sequence[float] = QUANTILES,
) -> pd.DataFrame:
    """Quantiles, a tolerance bound and failure probabilities for each controller.

    A diverged plant counts as infinitely bad. Intervals and the tolerance bound are NaN unless
    the plants are independent draws, and enough of them.

    Parameters
    ----------
    results
        Results, or the path of their file.
    metric
        A per-plant variable. For one with two ends, the larger; ``"peak_gain.0"`` picks an end.
    limit
        Also estimate the probability that the metric exceeds this.
    where
        A subset of plants: conditions such as ``"q1 > 0.5"``, or a boolean array.
    coverage, confidence
        The tolerance bound holds for the share `coverage` of plants. `confidence` serves it and
        all intervals.
    quantiles
        The shares at which to give quantiles.

    Returns
    -------
    pandas.DataFrame
        A row for each controller. Its columns are the keys of ``summary --json``, joined by dots.
    """
    found = summarise(as_results(results), metric, limit, where, coverage, confidence, quantiles)
    table = pd.json_normalize(list(found.values()))
    return table.set_axis(pd.Index(list(found), name="controller"))


def require_limit(limit: float | None) -> None:
    if limit is not None and not math.isfinite(limit):
        raise InputError(f"limit = {limit}: give a finite number.")


def summarise(
    results: xr.Dataset,
    metric: str = "ultimate_bound",
    limit: float | None = None,
    where: Where = None,
    coverage: float = 0.95,
    confidence: float = 0.95,
    quantiles: Sequence[float] = QUANTILES,
) -> dict[str, dict[str, Any]]:
    for share in quantiles:
        intervals.require_share("quantile", share)
    require_limit(limit)
    needed = intervals.samples_needed(coverage, confidence)
    values, masks = metric_values(results, metric), subset_mask(results, where)
    require_applicable(values, metric)
    names = ("status", "settled", "certified", "gain_runaway", "ultimate_bound")
    arrays = {n: per_run(results, n) for n in (*names, "theorem_bound", "comparison_bound")}
    found = {}
    for index, controller in enumerate(controller_names(results)):
        own = {name: array[index, masks[index]] for name, array in arrays.items()}
        own["metric"] = values[index, masks[index]]
        ordered = np.sort(own["metric"])
        row = {"metric": metric, "coverage": coverage, "confidence": confidence}
        row |= _statistics(
            own, ordered, limit, coverage, confidence, quantiles, not dependence(results)
        )
        row["samples_needed"] = needed
        row["statement"] = _statement(results, row, ordered)
        found[controller] = row
    return found


def _statistics(
    own: dict[str, Any],
    ordered: Floats,
    limit: float | None,
    coverage: float,
    confidence: float,
    quantiles: Sequence[float],
    independent: bool,
) -> dict[str, Any]:
    samples = len(ordered)
    applies = bool(samples) and not np.isnan(ordered).any()
    unknown = dict.fromkeys(("estimate", "low", "high"), math.nan)

    def share_of(flags: Any) -> intervals.Estimate:
        return intervals.proportion(int(flags.sum()), samples, confidence, independent)

    order = intervals.tolerance_order(samples, coverage, confidence) if independent else 0
    row = {
        "samples": samples,
        "independent": independent,
        "diverged": int((own["status"] == DIVERGED).sum()),
        "tolerance_bound": float(ordered[-order]) if order else math.nan,
        "largest": float(ordered[-1]) if samples else math.nan,
        "quantiles": {
            f"{share:g}": intervals.quantile(ordered, share, confidence, independent)
            if applies
            else unknown
            for share in quantiles
        },
        "divergence": share_of(own["status"] == DIVERGED),
        "certified": share_of(own["certified"] == 1),
        "unsettled": share_of(own["settled"] == 0),
        "gain_runaway": share_of(own["gain_runaway"] == 1),
        "tightness": {
            name: _tightness(own[name], own["ultimate_bound"])
            for name in ("theorem_bound", "comparison_bound")
        },
    }
    if limit is not None:
        failed = (own["metric"] > limit) | (own["status"] == DIVERGED)
        row |= {"limit": limit, "exceedance": share_of(failed) if applies else unknown}
    return row


def _tightness(bound: Floats, simulated: Floats) -> dict[str, Any]:
    """Bound over simulated value. The monodirectional law's bound of 0 has no ratio."""
    usable = (bound > 0) & (simulated > 1e-12 * bound)
    ratios = bound[usable] / simulated[usable]
    shares = {"least": 0.0, "median": 0.5, "greatest": 1.0}
    return {"plants": len(ratios)} | {
        name: float(np.quantile(ratios, share)) if len(ratios) else math.nan
        for name, share in shares.items()
    }


def _statement(results: xr.Dataset, row: dict[str, Any], ordered: Floats) -> str:
    samples, bound, metric = row["samples"], row["tolerance_bound"], row["metric"]
    coverage, confidence = percent(row["coverage"]), percent(row["confidence"])
    if not samples:
        return "No plant meets the condition."
    if np.isnan(ordered).any():
        return f"A continuous controller has no {metric}."
    if row["diverged"] == samples and math.isinf(ordered[0]):
        return "The plant diverged." if samples == 1 else f"All {samples:,} plants diverged."
    unbounded = int(np.isinf(ordered).sum())
    lost = f"{unbounded:,} of {samples:,} plants " + (
        "diverged" if unbounded == row["diverged"] else f"have no {metric}"
    )
    seen = lost if unbounded else f"The largest {metric} of {samples:,} is {rounded(ordered[-1])}"
    if not results.sizes["parameter"]:
        return f"Nothing in this campaign is uncertain; its {metric} is {rounded(ordered[-1])}."
    if reason := dependence(results):
        return (
            f"{seen}. No confidence is claimed, since {reason}; that takes independent draws "
            '(sampler = "random").'
        )
    if math.isnan(bound):
        return (
            f"{seen}. A bound for {coverage} of plants with {confidence} confidence needs "
            f"{row['samples_needed']:,} samples."
        )
    if math.isinf(bound):
        return f"{lost}, so no limit holds for {coverage} of plants with {confidence} confidence."
    error = bound - float(intervals.order_statistic(ordered, row["coverage"]))
    level = f"below {rounded_up(bound, error)}" if bound else "at or below 0"
    subject = "" if metric == "ultimate_bound" else f" in {metric}"
    if metric == "ultimate_bound" and 0 < bound < rounding_floor(per_run(results, "peak_norm")):
        level = "at zero, to rounding"
    before = f"{lost}. " if unbounded else ""
    return f"{before}With {confidence} confidence, {coverage} of plants stay {level}{subject}."
