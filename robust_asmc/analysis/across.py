"""Statistics at every point of a sweep at once, for maps and overviews."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.outcomes import Outlook, outlook
from robust_asmc.analysis.requirements import outcome, overall, stated_requirements
from robust_asmc.analysis.selection import controller_names
from robust_asmc.arrays import Array
from robust_asmc.metrics import metric_array
from robust_asmc.outputs import DIVERGED, SETTLED, Trend
from robust_asmc.results.points import first_point, resolved, swept_keys

_RUNS_AT_A_TIME = 2**20


def _slabs(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Along the first dimension, so that memory stays flat."""
    dim, size = results["status"].dims[0], len(results["status"])
    step = max(1, _RUNS_AT_A_TIME * size // results["status"].size)
    return (results.isel({dim: slice(start, start + step)}) for start in range(0, size, step))


def _runs(results: xr.Dataset, name: str) -> Array:
    """With a row for each point and controller."""
    variable = results.variables[name]
    return variable.values.reshape(-1, *variable.shape[variable.dims.index("sample") :])


def _outlook(results: xr.Dataset, metric: str) -> Outlook:
    return outlook(lambda name: _runs(results, name), metric)


def _per_point(results: xr.Dataset, values: Any) -> xr.DataArray:
    dims = [*swept_keys(results), "controller"]
    shaped = np.reshape(values, [results.sizes[dim] for dim in dims])
    return xr.DataArray(shaped, {dim: results[dim].variable for dim in dims}, dims)


def quantiles(results: xr.Dataset, metric: str, share: float, confidence: float) -> xr.Dataset:
    """`estimate`, `low` and `high`. A plant that is unstable counts as infinite."""
    intervals.require_share("quantile", share)
    intervals.require_share("confidence", confidence)
    independent = dependence(first_point(results)) is None and bool(results.sizes["parameter"])
    places = np.arange(results.sizes["sample"], dtype=float)
    ranks, parts = intervals.quantile(places, share, confidence, independent), []
    for slab in _slabs(results):
        values = metric_array(partial(_runs, slab), metric)
        lost = (_runs(slab, "trend") == Trend.UNSTABLE) & (metric != "growth_rate")
        ordered = np.sort(np.where(lost & ~np.isnan(values), np.inf, values))
        unknown = np.full(len(ordered), np.nan)
        parts.append([unknown if np.isnan(r) else ordered[:, int(r)] for r in ranks.values()])
    return xr.Dataset(
        {name: _per_point(results, row) for name, row in zip(ranks, np.hstack(parts), strict=True)}
    )


def counts(results: xr.Dataset) -> xr.Dataset:
    """Of the plants that diverged or are unstable, and of the others that had not settled."""
    parts = []
    for slab in _slabs(results):
        trend = _runs(slab, "trend")
        lost = (trend == Trend.UNSTABLE) | (_runs(slab, "status") == DIVERGED)
        parts.append([lost.sum(axis=1), (~np.isin(trend, SETTLED) & ~lost).sum(axis=1)])
    unstable, unsettled = (_per_point(results, row) for row in np.hstack(parts))
    return xr.Dataset({"unstable": unstable, "unsettled": unsettled})


def verdicts(results: xr.Dataset) -> xr.DataArray:
    """Over all of a controller's requirements, as `judge` gives them; empty where it has none."""
    keys, names = swept_keys(results), controller_names(results)
    if moving := next((key for key in keys if key.startswith("requirement.")), None):
        parts = [
            verdicts(resolved(results.isel({moving: i}))) for i in range(results.sizes[moving])
        ]
        return _per_point(results, np.stack([part.values for part in parts], keys.index(moving)))
    first, samples = first_point(results), results.sizes["sample"]
    uncertain, doubt = bool(results.sizes["parameter"]), dependence(first)
    found: list[list[str]] = [[] for _ in range(results["status"].size // samples)]
    for requirement in stated_requirements(first):
        tallies = [
            [
                flags.sum(axis=1)
                for flags in _outlook(s, requirement.metric).against(requirement.limit)
            ]
            for s in _slabs(results)
        ]
        judged = cache(partial(outcome, requirement, samples, uncertain, doubt))
        for row, tally in enumerate(np.hstack(tallies).T.tolist()):
            if requirement.controller in (None, names[row % len(names)]):
                found[row].append(judged(*tally))
    return _per_point(results, np.array([overall(own) or "" for own in found], object))
