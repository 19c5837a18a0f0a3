"""Findings as tables of text, rounded to their errors, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.analysis.comparison import column_text
from robust_asmc.analysis.intervals import order_statistic
from robust_asmc.analysis.outcomes import LONG_RUN_METRICS
from robust_asmc.outputs import SETTLED
from robust_asmc.words.rounding import percent, rounded, rounded_up, with_interval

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


def summary_column(row: Mapping[str, Any]) -> dict[str, str]:
    column = {"plants": f"{row['samples']:,}"}
    for share, estimate in row["quantiles"].items():
        column[f"{percent(float(share))} quantile"] = with_interval(estimate)
    levels = f"{100 * row['coverage']:.10g}/{100 * row['confidence']:.10g}"
    column[f"{levels} tolerance bound"] = rounded_up(row["tolerance_bound"])
    column["in the long run"] = rounded_up(row["long_run_bound"])
    column["largest"] = rounded(row["largest"])
    if "limit" in row:
        column[f"above {row['limit']:g}"] = with_interval(row["exceedance"], percent=True)
        column["fail in the long run"] = (
            "n/a" if math.isnan(row["open"]) else f"{row['failures']:,}, and {row['open']:,} open"
        )
    column |= {label: with_interval(row[key], percent=True) for key, label in _SHARES.items()}
    return column | {
        f"{name} / simulated": _tightness_text(ratios) for name, ratios in row["tightness"].items()
    }


def summary_text(found: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """From `summarise`, with a column for each controller."""
    table = pd.DataFrame({name: summary_column(row) for name, row in found.items()})
    if any(
        row["metric"] in LONG_RUN_METRICS
        and (row["unsettled"]["estimate"] > row["divergence"]["estimate"] or row.get("open"))
        for row in found.values()
    ):
        return table
    return table.drop(["in the long run", "fail in the long run"], errors="ignore")


def comparison_text(comparison: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "median difference": [column_text(row, "difference") for _, row in comparison.iterrows()],
        "lower in": [column_text(row, "lower", percent=True) for _, row in comparison.iterrows()],
        "better": comparison["better"].replace("", "undecided"),
    }
    return pd.DataFrame(columns, comparison.index)


def _error_text(error: float) -> str:
    if not math.isfinite(error):
        return "n/a" if math.isnan(error) else "divergence changes"
    return "under 0.01%" if error < 1e-4 else f"{rounded(100 * error, 100 * error)}%"


def resolution_text(results: xr.Dataset) -> pd.DataFrame:
    """Empty if the check was turned off."""
    if "discretisation_error" not in results:
        return pd.DataFrame()
    errors = results["discretisation_error"].transpose("checked", "controller").to_pandas()
    assert isinstance(errors, pd.DataFrame)
    table = errors.dropna(how="all").map(_error_text)
    return table.rename(index="error of {}".format).rename_axis(index=None, columns=None)


def overview_text(results: xr.Dataset) -> pd.DataFrame:
    """Plain counts and order statistics, with a column for each controller."""
    columns = {}
    for name in results["controller"].values:
        own = results.sel(controller=name)
        bounds, gains = own["ultimate_bound"].values, own["final_gain"].max("end").values
        columns[name] = {
            "plants": f"{len(bounds):,}",
            "diverged": f"{np.count_nonzero(own['status']):,}",
            "unsettled": f"{np.count_nonzero(~np.isin(own['trend'], SETTLED)):,}",
            "gain runs away": f"{np.count_nonzero(own['gain_runaway']):,}",
            "certified": f"{np.count_nonzero(own['certified']):,}",
            "median ultimate_bound": rounded(order_statistic(bounds, 0.5)),
            "largest ultimate_bound": rounded(bounds.max()),
            "largest final_gain": rounded(gains.max()),
        }
        if "discretisation_error" in own:
            errors = own["discretisation_error"].to_series()
            if "ultimate_bound" in errors:
                columns[name]["error of ultimate_bound"] = _error_text(errors["ultimate_bound"])
            columns[name]["largest error of any output"] = _error_text(errors.max())
    return pd.DataFrame(columns)


def solver_text(settings: Mapping[str, Any]) -> str:
    return (
        f"{settings['scheme']} scheme, {settings['cells']} {settings['mesh']} cells, "
        f"dt = {settings['dt']:.6g} s, {settings['steps']:,} steps"
    )


def inputs_text(values: Mapping[Any, float], title: str) -> pd.DataFrame:
    return pd.DataFrame({title: {name: f"{value:.10g}" for name, value in values.items()}})


def plant_text(replayed: xr.Dataset) -> list[pd.DataFrame]:
    """One plant's inputs, if it has any, and its metrics under each controller."""
    plant = replayed.isel(sample=0)
    names = [name for name, v in plant.data_vars.items() if set(v.dims) - {"end"} == {"controller"}]
    metrics = {
        controller: {
            name: ", ".join(f"{v:.6g}" for v in plant[name].sel(controller=controller).values.flat)
            for name in names
            if plant[name].notnull().any()
        }
        for controller in plant["controller"].values
    }
    inputs = inputs_text(plant["inputs"].to_series().to_dict(), f"plant {plant['sample'].item()}")
    return [inputs] * bool(len(inputs)) + [pd.DataFrame(metrics)]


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
            else f"{row['limit']:g}, {'met' if row['met'] else 'NOT met'}",
        }
        for _, row in performance.iterrows()
    ]
    labels = [f"{row.metric}, {percent(row.quantile)} quantile" for row in performance.itertuples()]
    return pd.DataFrame(rows, labels)
