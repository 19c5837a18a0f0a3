"""How large a metric gets, and how sure that is."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.notebook import shown_as_summary
from robust_asmc.analysis.outcomes import LONG_RUN_METRICS, Outlook, outlook_of, unsettled_sentence
from robust_asmc.analysis.selection import (
    Subset,
    Where,
    controller_names,
    metric_values,
    per_run,
    require_applicable,
    subset,
)
from robust_asmc.analysis.statement import statement
from robust_asmc.arrays import Estimate, Floats
from robust_asmc.campaign.varying import Label
from robust_asmc.errors import InputError
from robust_asmc.metrics import rounding_floor
from robust_asmc.results.dataset import ResultsLike, as_run_or_sweep
from robust_asmc.results.points import each_point, swept_keys

QUANTILES = (0.5, 0.95, 0.99)

# The points of a sweep ask for the same intervals again and again.
_proportion = lru_cache(maxsize=4096)(intervals.proportion)
_tolerance_order = lru_cache(maxsize=64)(intervals.tolerance_order)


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
    the plants are independent draws, and enough of them. The numbers describe the run as it
    was; ``long_run_bound``, ``failures``, ``open`` and the ``statement`` allow for plants that had
    not settled.

    Parameters
    ----------
    results
        Results, or the path of their file.
    metric
        A per-plant variable. For one with two ends, the larger; ``"peak_gain.0"`` picks an end.
    limit
        Also estimate the probability that the metric exceeds this.
    where
        A subset of plants: conditions such as ``"q1 > 0.5"``, or a boolean array. An array
        keeps the intervals only if it is shown to be a condition on inputs.
    coverage, confidence
        The tolerance bound holds for the share `coverage` of plants. `confidence` serves it and
        all intervals.
    quantiles
        The shares at which to give quantiles.

    Returns
    -------
    pandas.DataFrame
        A row for each controller. Its columns are the keys of ``summary --json``, joined by dots.
        A sweep has those rows for each point, and its keys come first in the index.

    Examples
    --------
    >>> ra.summary("quickstart.nc", coverage=0.99, where="hertz > 0.5")["tolerance_bound"]
    """
    dataset = as_run_or_sweep(results)
    rows = {
        (*point.values(), name): row
        for point, found in summarise_points(
            dataset, metric, limit, where, coverage, confidence, quantiles
        )
        for name, row in found.items()
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=[*swept_keys(dataset), "controller"])
    table = pd.json_normalize(list(rows.values()))
    labels = index if index.nlevels > 1 else index.get_level_values(0)
    return shown_as_summary(table.set_axis(labels), rows.values())


def summarise_points(
    results: xr.Dataset, metric: str, limit: float | None, where: Where, *levels: Any
) -> Iterator[tuple[dict[str, Label], dict[str, dict[str, Any]]]]:
    """`levels` are the coverage, the confidence and the quantiles. A run is a single point."""
    everything = None
    for point, own in each_point(results):
        if where is None:
            everything = everything or subset(own, None)
        yield point, summarise(own, metric, limit, where, *levels, chosen=everything)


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
    *,
    chosen: Subset | None = None,
) -> dict[str, dict[str, Any]]:
    """`chosen` takes the place of `where`."""
    for share in quantiles:
        intervals.require_share("quantile", share)
    require_limit(limit)
    needed = intervals.samples_needed(coverage, confidence)
    values, chosen = metric_values(results, metric), chosen or subset(results, where)
    require_applicable(values, metric)
    names = ("certified", "gain_runaway", "ultimate_bound", "theorem_bound", "comparison_bound")
    arrays = {name: per_run(results, name) for name in names} | {"metric": values}
    outlook = outlook_of(results, metric)
    floor = rounding_floor(per_run(results, "peak_norm")) if metric == "ultimate_bound" else 0
    found = {}
    for index, controller in enumerate(controller_names(results)):
        runs = index, chosen.masks[index]
        own, plants = {name: array[runs] for name, array in arrays.items()}, outlook.of(runs)
        row: dict[str, Any] = {"metric": metric, "coverage": coverage, "confidence": confidence}
        row |= _statistics(own, plants, limit, coverage, confidence, quantiles, not chosen.doubt)
        row["samples_needed"] = needed
        words = statement(results, row, int(np.isinf(own["metric"]).sum()), chosen, floor)
        caveat = unsettled_sentence(plants)
        if metric not in LONG_RUN_METRICS and not plants.growing.any():
            caveat = ""
        row["statement"] = f"{words} {caveat}".strip()
        found[controller] = row
    return found


@lru_cache(maxsize=64)
def _ranks(samples: int, share: float, confidence: float, independent: bool) -> Estimate:
    return intervals.quantile(np.arange(samples, dtype=float), share, confidence, independent)


def _quantile(ordered: Floats, *levels: Any) -> Estimate:
    ranks = _ranks(len(ordered), *levels)
    return {name: r if math.isnan(r) else float(ordered[int(r)]) for name, r in ranks.items()}


def _statistics(
    own: dict[str, Any],
    plants: Outlook,
    limit: float | None,
    coverage: float,
    confidence: float,
    quantiles: Sequence[float],
    independent: bool,
) -> dict[str, Any]:
    ordered = np.sort(own["metric"])
    samples = len(ordered)
    applies = bool(samples) and not np.isnan(ordered).any()
    unknown = dict.fromkeys(("estimate", "low", "high"), math.nan)

    def share_of(flags: Any) -> Estimate:
        return dict(_proportion(int(flags.sum()), samples, confidence, independent))

    order = _tolerance_order(samples, coverage, confidence) if independent else 0
    row = {
        "samples": samples,
        "independent": independent,
        "diverged": int(plants.diverged.sum()),
        "tolerance_bound": float(ordered[-order]) if order else math.nan,
        "long_run_bound": float(np.sort(plants.high)[-order]) if order else math.nan,
        "needed_duration": plants.duration_for_all,
        "largest": float(ordered[-1]) if samples else math.nan,
        "quantiles": {
            f"{share:g}": _quantile(ordered, share, confidence, independent) if applies else unknown
            for share in quantiles
        },
        "divergence": share_of(plants.diverged),
        "certified": share_of(own["certified"] == 1),
        "unsettled": share_of(plants.unsettled),
        "gain_runaway": share_of(own["gain_runaway"] == 1),
        "tightness": {
            name: _tightness(own[name], own["ultimate_bound"])
            for name in ("theorem_bound", "comparison_bound")
        },
    }
    if limit is not None:
        above = (own["metric"] > limit) | plants.diverged
        row |= {"limit": limit, "exceedance": share_of(above) if applies else unknown}
        for name, flags in zip(("failures", "open"), plants.against(limit), strict=True):
            row[name] = int(flags.sum()) if applies else math.nan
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
