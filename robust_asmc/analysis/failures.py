"""Where the failures lie, as a rule on the inputs."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.tree import DecisionTreeClassifier

from robust_asmc.analysis import intervals
from robust_asmc.analysis.comparison import columns_of
from robust_asmc.analysis.features import (
    feature_table,
    obstacle_to_learning,
)
from robust_asmc.analysis.requirements import stated_requirements
from robust_asmc.analysis.rounding import rounded
from robust_asmc.analysis.selection import controller_names, dependence, metric_values, per_run
from robust_asmc.analysis.summary import require_limit
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.variables import DIVERGED

FEWEST_FAILURES = 20
_MOST_PLANTS = 32_000
_MOST_CONDITIONS = 3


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
        return (values > limit) | diverged, f"{metric} > {limit:g}"
    tenth = float(intervals.order_statistic(values, 0.9))
    if diverged.sum() >= FEWEST_FAILURES or math.isinf(tenth):
        return diverged, "divergence"
    return (values > tenth) | diverged, f"{metric} > {rounded(tenth)}, the worst tenth"


def failure_rule(
    results: ResultsLike, limit: float | None = None, metric: str = "ultimate_bound"
) -> pd.DataFrame:
    """Describe where failures lie, by up to three conditions on the inputs.

    The rule is a branch of a small decision tree, grown on half of the plants and scored on the
    other half.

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
    """
    dataset = as_results(results)
    require_limit(limit)
    features, values = feature_table(dataset), metric_values(dataset, metric)
    unknown = intervals.proportion(0, 0, 0.95)
    rows = []
    for index, controller in enumerate(controller_names(dataset)):
        failed, meaning = failing_plants(dataset, index, metric, limit)
        note = obstacle_to_learning(
            dataset, values[index], per_run(dataset, "peak_norm")[index], metric
        )
        if not note and min(failed.sum(), (~failed).sum()) < FEWEST_FAILURES:
            note = (
                f"{failed.sum():,} of {len(failed):,} plants fail. A rule takes {FEWEST_FAILURES} "
                "that fail and as many that do not."
            )
        found = (
            None if note or features.empty else _fit_rule(features, failed, not dependence(dataset))
        )
        if found is None:
            found = {"rule": ""} | columns_of("precision", unknown) | columns_of("recall", unknown)
            note = note or "No simple rule sets the failures apart."
        rows.append({"controller": controller, "failure": meaning, **found, "note": note})
    return pd.DataFrame(rows).set_index("controller")


Box = dict[tuple[str, str], float]
"""A threshold for each (input, "≤" or ">")."""


def _inside(features: pd.DataFrame, box: Box) -> Any:
    inside = np.ones(len(features), bool)
    for (name, side), threshold in box.items():
        inside &= (features[name].to_numpy() > threshold) == (side == ">")
    return inside


def _branches(tree: Any, features: pd.DataFrame, node: int, box: Box) -> list[Box]:
    if tree.children_left[node] < 0:
        return []
    name = str(features.columns[tree.feature[node]])
    # Rounded first, so that the rule that is scored is the one that is shown.
    threshold = float(rounded(tree.threshold[node], np.ptp(features[name]) / 50))
    found = []
    for side, child in [("≤", tree.children_left[node]), (">", tree.children_right[node])]:
        narrower = box | {(name, side): threshold}
        found += [narrower, *_branches(tree, features, child, narrower)]
    return found


def _fit_rule(features: pd.DataFrame, failed: Any, independent: bool) -> dict[str, Any] | None:
    order = np.random.default_rng(0).permutation(len(failed))
    train, test = order[::2][:_MOST_PLANTS], order[1::2]
    known, known_failed = features.iloc[train], failed[train]
    boxes = []
    # Weighted splits find rare failures, and unweighted ones draw tighter lines.
    for weight in ("balanced", None):
        tree = DecisionTreeClassifier(
            max_depth=_MOST_CONDITIONS, min_samples_leaf=5, class_weight=weight, random_state=0
        )
        boxes += _branches(tree.fit(known.to_numpy(), known_failed).tree_, known, 0, {})

    def merit(box: Box) -> float:
        inside = _inside(known, box)
        f_score = 2 * (inside & known_failed).sum() / (inside.sum() + known_failed.sum())
        return float(f_score - 0.01 * len(box))

    if not boxes:
        return None
    box = max(boxes, key=merit)
    inside = _inside(features.iloc[test], box)
    hits = int((inside & failed[test]).sum())
    return (
        {"rule": " and ".join(f"{name} {side} {value:g}" for (name, side), value in box.items())}
        | columns_of("precision", intervals.proportion(hits, int(inside.sum()), 0.95, independent))
        | columns_of(
            "recall", intervals.proportion(hits, int(failed[test].sum()), 0.95, independent)
        )
    )
