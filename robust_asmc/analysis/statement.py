"""A summary in words."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from robust_asmc.analysis.selection import Subset
from robust_asmc.words.rounding import percent, rounded, rounded_up


def statement(
    results: xr.Dataset, row: Mapping[str, Any], unbounded: int, chosen: Subset, floor: float
) -> str:
    """`unbounded` plants have an infinite value, and a bound under `floor` is rounding."""
    samples, bound, metric = row["samples"], row["tolerance_bound"], row["metric"]
    coverage, confidence = percent(row["coverage"]), percent(row["confidence"])
    plants = "selected plants" if chosen.text else "plants"
    if not samples:
        return "No plant meets the condition."
    if math.isnan(row["largest"]):
        return f"This controller has no {metric}."
    if row["diverged"] == unbounded == samples:
        return "The plant diverged." if samples == 1 else f"All {samples:,} {plants} diverged."
    lost = f"{unbounded:,} of {samples:,} {plants} " + (
        "diverged" if unbounded == row["diverged"] else f"have no {metric}"
    )
    largest = rounded(row["largest"])
    seen = lost if unbounded else f"The largest {metric} of {samples:,} {plants} is {largest}"
    if not results.sizes["parameter"]:
        return f"Nothing in this campaign is uncertain; its {metric} is {largest}."
    if chosen.doubt:
        return f"{seen}. No confidence is claimed, since {chosen.doubt}."
    if math.isnan(bound):
        return (
            f"{seen}. A bound for {coverage} of plants with {confidence} confidence needs "
            f"{row['samples_needed']:,} samples."
        )
    if math.isinf(bound):
        return f"{lost}, so no limit holds for {coverage} of plants with {confidence} confidence."
    level = f"below {rounded_up(bound)}" if bound else "at or below 0"
    if 0 < bound < floor:
        level = "at zero, to rounding"
    subject = "" if metric == "ultimate_bound" else f" in {metric}"
    before = f"{lost}. " if unbounded else ""
    if math.isinf(row["long_run_bound"]):
        return (
            f"{before}No long-run bound is shown for {coverage} of {plants}. In this run of "
            f"{results.attrs['duration']:g} s they stayed {level}{subject}."
        )
    if (later := rounded_up(row["long_run_bound"])) != rounded_up(bound):
        subject += f" in this run, and below {later} in the long run"
    return f"{before}With {confidence} confidence, {coverage} of {plants} stay {level}{subject}."
