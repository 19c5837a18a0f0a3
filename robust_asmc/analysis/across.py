"""Statistics at every point of a sweep at once, for maps and overviews."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.analysis.verdicts import Population, overall
from robust_asmc.arrays import Array, Estimate
from robust_asmc.metrics import Read
from robust_asmc.results.run import Run
from robust_asmc.storage.points import stored_grid


def _per_point(run: Run, find: Callable[[Read], Mapping[str, Any]]) -> xr.Dataset:
    dims, shape = [*run.keys, "controller"], run.dataset["status"].shape[:-1]
    parts = [find(slab.read) for slab in run.slabs()]
    joined = {
        name: (dims, np.concatenate([np.ravel(part[name]) for part in parts]).reshape(shape))
        for name in parts[0]
    }
    return xr.Dataset(joined, {dim: run.dataset[dim].variable for dim in dims})


def quantiles(
    run: Run, metric: str, share: float, confidence: float, in_long_run: bool = False
) -> xr.Dataset:
    """`estimate`, `low` and `high`. Those of the written run are as `summary` gives them."""
    intervals.require_share("quantile", share)
    intervals.require_share("confidence", confidence)
    named = run.metric(metric)
    levels = share, confidence, run.independence.holds
    values_of = Outcomes.eventual if in_long_run else Outcomes.ranked

    def quantile(read: Read) -> Estimate:
        ordered = np.sort(values_of(outcomes(read, named)))
        return named.turned_estimate(intervals.quantile(ordered, *levels))

    return _per_point(run, quantile)


def counts(run: Run) -> xr.Dataset:
    """Of the plants that diverged or are unstable, and of the others that had not settled."""

    def count(read: Read) -> dict[str, Array]:
        plants = outcomes(read)
        flags = {
            "unstable": plants.unstable(),
            "unsettled": plants.unsettled() & ~plants.unstable(),
        }
        return {name: chosen.sum(axis=-1) for name, chosen in flags.items()}

    return _per_point(run, count)


def _judged_apart(run: Run) -> list[str]:
    """The keys along which the requirements change, or the plants cease to differ."""
    grid, inputs = stored_grid(run.dataset.attrs), run.dataset.sizes["parameter"]
    if grid and any(0 < len(variant["lacks"]) == inputs for variant in grid.variants):
        return run.keys
    return [key for key in run.keys if key.startswith("requirement.")]


def verdicts(run: Run, whole: Run | None = None) -> xr.DataArray:
    """Over all of a controller's requirements, as `judge` gives them; empty where it has none."""
    whole = whole or run
    apart = _judged_apart(run)
    if apart:
        key = apart[0]
        parts = [verdicts(run.isel({key: i}), whole) for i in range(run.dataset.sizes[key])]
        return xr.concat(parts, run.dataset[key]).transpose(*run.keys, "controller")
    population = Population(run.plants, run.is_uncertain, whole.independence)
    requirements = run.first_point.campaign.requirements

    def judge(read: Read) -> dict[str, Array]:
        shape = read("status").shape[:-1]
        found: dict[Any, list[str]] = {place: [] for place in np.ndindex(shape)}
        for stated in requirements:
            failed, left_open = (
                flags.sum(axis=-1)
                for flags in outcomes(read, run.metric(stated.metric)).against(stated.limit)
            )
            applies = np.broadcast_to(
                [stated.controller in (None, name) for name in run.controllers], shape
            )
            for place in zip(*np.nonzero(applies), strict=True):
                found[place].append(population.verdict(stated, failed[place], left_open[place]))
        return {
            "verdict": np.array([overall(own) or "" for own in found.values()], object).reshape(
                shape
            )
        }

    return _per_point(run, judge)["verdict"]
