"""Findings as tables of text, rounded to their errors, for the terminal and the report alike."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.accuracy.cautions import largest_errors
from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.verdicts import FAILED, PASSED, UNDECIDED
from robust_asmc.metrics import Metric
from robust_asmc.results.run import Run
from robust_asmc.words.rounding import (
    column_text,
    percent,
    rounded,
    rounded_down,
    rounded_up,
    with_interval,
)
from robust_asmc.words.voice import KEYS, Voice

_MET = {PASSED: "met", FAILED: "NOT met", UNDECIDED: "undecided"}
_IN_THE_LONG_RUN = "long-run bound"
_SHARES = {
    "divergence": "diverged",
    "unsettled": "unsettled",
    "gain_runaway": "gain runs away",
    "certified": "certified",
}


def _tightness_text(ratios: Mapping[str, Any]) -> str:
    if not ratios["plants"]:
        return "n/a"
    least, median, greatest = (rounded(ratios[key]) for key in ("least", "median", "greatest"))
    return f"{median}×, from {least} to {greatest}"


def safe_rounding(metric: Metric) -> Callable[[float], str]:
    """For a bound, which must not be flattered."""
    return rounded_down if metric.is_turned else rounded_up


def summary_column(row: Mapping[str, Any], run: Run, voice: Voice = KEYS) -> dict[str, str]:
    column, metric = {"plants": f"{row['samples']:,}"}, run.metric(row["metric"])
    extreme, side = (
        metric.by_direction("largest", "smallest"),
        metric.by_direction("above", "below"),
    )
    for share, estimate in row["quantiles"].items():
        column[f"{percent(float(share))} quantile"] = voice.estimate(estimate)
    levels = f"{100 * row['coverage']:.10g}/{100 * row['confidence']:.10g}"
    column[f"{levels} tolerance bound"] = voice.number(
        row["tolerance_bound"], safe_rounding(metric)
    )
    column[_IN_THE_LONG_RUN] = voice.number(row["long_run_bound"], safe_rounding(metric))
    if math.isinf(row["long_run_bound"]) and math.isfinite(row["tolerance_bound"]):
        column[_IN_THE_LONG_RUN] = "none is shown"
    column[extreme] = voice.number(row[extreme])
    if "limit" in row:
        column[f"{side} {row['limit']:g}"] = with_interval(row["exceedance"], percent=True)
        column["fail in the long run"] = (
            "n/a"
            if math.isnan(row["open"])
            else f"{row['failures']:,}, and {row['open']:,} could go either way"
        )
    for key, label in _SHARES.items():
        if run.shows(key):
            column[label] = with_interval(row[key], percent=True)
    return column | {
        f"{voice.output(name)} / simulated": _tightness_text(ratios)
        for name, ratios in row["tightness"].items()
        if run.shows(name)
    }


def summary_text(
    found: Mapping[str, Mapping[str, Any]], run: Run, voice: Voice = KEYS
) -> pd.DataFrame:
    """From the rows of `summarise`, with a column for each controller."""
    table = pd.DataFrame({name: summary_column(row, run, voice) for name, row in found.items()})
    if any(
        row["in_the_long_run"]
        and (row["unsettled"]["estimate"] > row["divergence"]["estimate"] or row.get("open"))
        for row in found.values()
    ):
        return table
    return table.drop([_IN_THE_LONG_RUN, "fail in the long run"], errors="ignore")


def comparison_text(comparison: pd.DataFrame, voice: Voice = KEYS) -> pd.DataFrame:
    columns = {
        "median difference": [
            column_text(row, "difference", infinity=voice.infinity)
            for _, row in comparison.iterrows()
        ],
        "share of plants where it is lower": [
            column_text(row, "lower", percent=True) for _, row in comparison.iterrows()
        ],
        "better": comparison["better"].replace("", "no clear difference"),
    }
    return pd.DataFrame(columns, comparison.index)


def _error_text(error: float) -> str:
    if not math.isfinite(error):
        return "n/a" if math.isnan(error) else "divergence changes"
    return "under 0.01%" if error < 1e-4 else f"{rounded(100 * error, 100 * error)}%"


def resolution_text(run: Run) -> pd.DataFrame:
    """With a column for each controller. It is empty if no error is known."""
    largest = largest_errors(run)
    if np.isnan(largest).all():
        return pd.DataFrame()
    rows = {"largest solver error": list(map(_error_text, largest))}
    return pd.DataFrame.from_dict(rows, "index", columns=run.controllers)


def overview_text(run: Run) -> pd.DataFrame:
    """Plain counts and order statistics, with a column for each controller."""
    plants = outcomes(run.read)
    flags = {
        "plants": np.ones_like(plants.diverged),
        "diverged": plants.diverged,
        "unsettled in the norm": plants.unsettled(),
    }
    flags |= {
        _SHARES[key]: run.read(key) for key in ("gain_runaway", "certified") if run.shows(key)
    }
    figures, metrics = {}, run.error_metrics
    for metric in metrics:
        kind = run.metric(metric)
        values, extreme = (
            outcomes(run.read, kind).ranked(),
            kind.by_direction("largest", "smallest"),
        )
        figures[f"median {metric}"] = kind.turned(order_statistic(values, 0.5))
        figures[f"{extreme} {metric}"] = kind.turned(values.max(axis=1))
    if run.shows("final_gain"):
        figures["largest final_gain"] = run.read("final_gain").max(axis=(1, 2))
    rows = {name: [f"{n:,}" for n in np.count_nonzero(own, axis=1)] for name, own in flags.items()}
    rows |= {name: list(map(rounded, values)) for name, values in figures.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=run.controllers)
    return pd.concat([table, resolution_text(run)])


def inputs_text(values: Mapping[Any, float], title: str) -> pd.DataFrame:
    return pd.DataFrame({title: {name: f"{value:.10g}" for name, value in values.items()}})


def plant_text(replayed: xr.Dataset) -> list[pd.DataFrame]:
    """One plant's inputs, if it has any, and its metrics under each controller."""
    plant = replayed.isel(sample=0)
    names = [
        name for name, v in plant.data_vars.items() if {*v.dims} - {"end", "loop"} == {"controller"}
    ]
    names = [name for name in names if Run(replayed).shows(str(name))]
    metrics = {
        controller: {
            name: ", ".join(f"{v:.6g}" for v in plant[name].sel(controller=controller).values.flat)
            for name in names
            if plant[name].notnull().any()
        }
        for controller in plant["controller"].values
    }
    inputs = inputs_text(plant["inputs"].to_series().to_dict(), f"plant {plant['sample'].item()}")
    return [inputs, pd.DataFrame(metrics)] if len(inputs) else [pd.DataFrame(metrics)]


def indices_text(indices: pd.DataFrame) -> pd.DataFrame:
    """From `sensitivity`, for one controller."""

    def text(row: pd.Series, kind: str) -> str:
        reach = max(row[f"{kind}_high"] - row[kind], 1e-4)
        digits = max(1, -math.floor(math.log10(reach)))
        unit = 10.0**-digits
        return f"{row[kind]:z.{digits}f} ± {unit * math.ceil(reach / unit - 1e-9):.{digits}f}"

    ordered = indices.sort_values("total", ascending=False)
    return pd.DataFrame(
        {kind: ordered.apply(text, axis=1, kind=kind) for kind in ("first", "total")}
    )


def performance_text(performance: pd.DataFrame) -> pd.DataFrame:
    """From `tune`."""
    rows = [
        {
            "tuned": column_text(row, "value"),
            "original": rounded(row["original"]),
            "limit": ""
            if math.isnan(row["limit"])
            else f"{row['limit']:g}, {_MET[row['verdict']]}",
        }
        for _, row in performance.iterrows()
    ]
    labels = [
        f"{row.metric}, {percent(row.quantile)} quantile ({row.role})"
        for row in performance.itertuples()
    ]
    return pd.DataFrame(rows, labels)
