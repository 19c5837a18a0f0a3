"""Controllers compared plant by plant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis import intervals
from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.outcomes import horizon_notes
from robust_asmc.analysis.selection import (
    controller_index,
    controller_names,
    metric_values,
)
from robust_asmc.arrays import Estimate
from robust_asmc.errors import InputError
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.stored import stored_problem
from robust_asmc.words.rounding import with_interval

COMPARED = ("ultimate_bound", "peak_gain", "final_gain", "control_effort", "chatter_energy")


def compare(
    results: ResultsLike,
    baseline: str | None = None,
    *,
    metrics: Sequence[str] = COMPARED,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Compare each controller with a baseline on the same plants.

    The statistics rest on ranks, so a diverged plant counts as a loss, and as a tie if it
    diverges under both. Intervals are NaN unless the plants are independent draws.

    Parameters
    ----------
    results
        Results, or the path of their file.
    baseline
        The controller to compare with; the first by default.
    metrics
        What to compare. Chatter is left out unless both controllers are sampled, and the gains
        unless both have one.
    confidence
        Of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each controller and metric. ``difference`` is the median of controller minus
        baseline, and ``lower`` the share of plants on which the controller is lower, each with
        ``_low`` and ``_high``. ``ties`` counts equal plants, and ``better`` names the controller
        that is lower, if the interval of the difference excludes zero. ``attrs["notes"]`` lists
        caveats, such as plants that had not settled.

    Examples
    --------
    >>> results = ra.run(ra.init("two-laws"))
    >>> ra.compare(results, baseline="monodirectional")["difference"]
    """
    dataset = as_results(results)
    intervals.require_share("confidence", confidence)
    names, base = controller_names(dataset), controller_index(dataset, baseline)
    if len(names) < 2:
        raise InputError("there is only one controller. Add a second [controller.NAME] to compare.")
    doubt = dependence(dataset)
    independent = doubt is None
    values = {metric: metric_values(dataset, metric) for metric in metrics}
    spec = stored_problem(dataset.attrs).spec
    gainless = {name for name in names if (law := spec.law_of(name)) and not law.gain}
    rows = []
    for index, name in enumerate(names):
        for metric in metrics:
            own, other = values[metric][[index, base]]
            if metric.partition(".")[0].endswith("gain") and {name, names[base]} & gainless:
                continue
            if index == base or np.isnan(own).any() or np.isnan(other).any():
                continue
            differences = np.sort(
                np.subtract(own, other, where=own != other, out=np.zeros_like(own))
            )
            median = intervals.quantile(differences, 0.5, confidence, independent)
            lower = intervals.proportion(
                int((own < other).sum()), len(own), confidence, independent
            )
            rows.append(
                {"controller": name, "metric": metric, "baseline": names[base]}
                | columns_of("difference", median)
                | columns_of("lower", lower)
                | {"ties": int((own == other).sum())}
                | {
                    "better": name
                    if median["high"] < 0
                    else names[base]
                    if median["low"] > 0
                    else ""
                }
            )
    if not rows:
        raise InputError("these controllers share none of the metrics. Choose others.")
    table = pd.DataFrame(rows).set_index(["controller", "metric"])
    table.attrs["notes"] = horizon_notes(dataset) + _slight_wins(dataset, table, values)
    if doubt:
        table.attrs["notes"].append(f"No confidence is claimed, since {doubt}.")
    return table


def _slight_wins(results: xr.Dataset, table: pd.DataFrame, values: dict[str, Any]) -> list[str]:
    """The tolerance is for each value, so a small difference of two can be all error."""
    if "discretisation_error" not in results:
        return []
    errors, names = results["discretisation_error"].to_series(), controller_names(results)
    notes = []
    for row in table[table["better"] != ""].reset_index().to_dict("records"):
        metric, pair = row["metric"], (row["controller"], row["baseline"])
        error = sum(
            errors.get((name, metric.partition(".")[0]), 0.0)
            * abs(float(np.median(values[metric][names.index(name)])))
            for name in pair
        )
        if abs(row["difference"]) < error:
            notes.append(
                f"{pair[0]}: the difference in {metric} is within the solver's error. Lower "
                "solver.tolerance before you rely on it."
            )
    return notes


def columns_of(name: str, estimate: Estimate) -> dict[str, float]:
    return {
        name: estimate["estimate"],
        f"{name}_low": estimate["low"],
        f"{name}_high": estimate["high"],
    }


def column_text(row: pd.Series, name: str, *, percent: bool = False) -> str:
    """The counterpart of `columns_of`, as text."""
    estimate = {"estimate": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}
    return with_interval(estimate, percent=percent)
