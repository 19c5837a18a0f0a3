"""Where the failures lie, as a rule on the inputs."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.comparison import columns_of
from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.inputs import (
    feature_table,
    input_table,
    obstacle_to_learning,
    shuffled_plants,
)
from robust_asmc.analysis.requirements import stated_requirements
from robust_asmc.analysis.rule import fit_rule
from robust_asmc.analysis.selection import controller_names, metric_values, per_run
from robust_asmc.analysis.summary import require_limit
from robust_asmc.arrays import Floats
from robust_asmc.outputs import DIVERGED
from robust_asmc.results.dataset import ResultsLike, as_results

FEWEST_FAILURES = 20
DIVERGENCE, WORST_TENTH = "divergence", ", the worst tenth"


def failing_plants(
    results: xr.Dataset, index: int, metric: str, limit: float | None
) -> tuple[Any, str]:
    """Which plants fail under one controller, and what that means, in words.

    Without a limit: the requirement's, else divergence, else the worst tenth; the first of these
    that enough plants meet.
    """
    values, diverged = (
        metric_values(results, metric)[index],
        per_run(results, "status")[index] == DIVERGED,
    )
    if limit is None:
        name = controller_names(results)[index]
        stated = [
            r
            for r in stated_requirements(results)
            if r.metric == metric and r.controller in (None, name)
        ]
        limit = next((r.limit for r in stated if (values > r.limit).sum() >= FEWEST_FAILURES), None)
    if limit is not None:
        return (values > limit) | diverged, f"{metric} > {limit:.15g}"
    tenth = float(intervals.order_statistic(values, 0.9))
    if diverged.sum() >= FEWEST_FAILURES or math.isinf(tenth):
        return diverged, DIVERGENCE
    return (values > tenth) | diverged, f"{metric} > {_level_text(values, tenth)}{WORST_TENTH}"


def group_text(meaning: str) -> str:
    """The plants of `failing_plants`. The worst tenth may meet every requirement, and not fail."""
    if meaning.endswith(WORST_TENTH):
        return f"the worst tenth ({meaning.removesuffix(WORST_TENTH)})"
    return "the plants that diverge" if meaning == DIVERGENCE else f"the plants with {meaning}"


def _level_text(values: Floats, level: float) -> str:
    """With the fewest digits that move under one in 200 plants across it."""
    above = np.count_nonzero(values > level)
    for digits in range(3, 17):
        text = f"{level:.{digits}g}"
        if abs(np.count_nonzero(values > float(text)) - above) <= max(1, len(values) / 200):
            return text
    return repr(level)


def failure_rule(
    results: ResultsLike, limit: float | None = None, metric: str = "ultimate_bound"
) -> pd.DataFrame:
    """Describe where failures lie, by up to three conditions on the inputs.

    A small decision tree is fitted to half of the plants, and its best branch is the rule. The
    other half measure how good that is. Neither the inputs' units nor the plants' order matter.

    Parameters
    ----------
    results
        Results, or the path of their file.
    limit, metric
        A plant fails if it diverges or its metric exceeds the limit. The default is the limit of
        the campaign's requirement, or divergence, or the worst tenth: the first that 20 plants
        meet.

    Returns
    -------
    pandas.DataFrame
        A row for each controller: what ``failure`` means, the ``rule``, and its ``precision`` and
        ``recall`` with ``_low`` and ``_high``; or an empty rule and a ``note`` that says why.

    Examples
    --------
    >>> ra.failure_rule("quickstart.nc", limit=0.2)["rule"].item()  # doctest: +SKIP
    """
    dataset = as_results(results)
    require_limit(limit)
    features, values = feature_table(dataset), metric_values(dataset, metric)
    order = shuffled_plants(input_table(dataset))
    unknown = intervals.proportion(0, 0, 0.95)
    rows = []
    for index, controller in enumerate(controller_names(dataset)):
        failed, meaning = failing_plants(dataset, index, metric, limit)
        note = obstacle_to_learning(
            dataset, values[index], per_run(dataset, "peak_norm")[index], metric
        )
        if not note and min(failed.sum(), (~failed).sum()) < FEWEST_FAILURES:
            note = (
                f"No rule was sought for {group_text(meaning)}. That takes {FEWEST_FAILURES} such "
                f"plants and as many others, and they are {failed.sum():,} of {len(failed):,}."
            )
        found = None
        if not note and not features.empty:
            found = fit_rule(features, failed, order, not dependence(dataset))
        if found is None:
            found = {"rule": ""} | columns_of("precision", unknown) | columns_of("recall", unknown)
            note = note or f"No simple rule picks out {group_text(meaning)}."
        rows.append({"controller": controller, "failure": meaning, **found, "note": note})
    return pd.DataFrame(rows).set_index("controller")
