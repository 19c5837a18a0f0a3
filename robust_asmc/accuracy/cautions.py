"""What a reader of some results must be told about their accuracy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.campaign.varying import point_text
from robust_asmc.results.points import resolved, swept_keys
from robust_asmc.results.stored import stored_campaign

ENVELOPE_TOLERANCE = 1e-3
_PLANTS_THAT_AVERAGE = 30
# Format 1 did not tell a sampled relay's scatter from its error, and allowed this much for both.
_FIRST_TOLERANCE = 0.02
_FIRST_SWITCHING = {"ultimate_bound": 0.3, "final_gain": 0.05, "chatter_energy": 0.05}


def _share(value: float) -> str:
    return f"{value:.0%}" if value >= 0.1 else f"{100 * value:.2g}%"


def _tolerance(results: xr.Dataset) -> float:
    return float(stored_campaign(results.attrs)[0]["solver"].get("tolerance", 0.01))


def _remedy(results: xr.Dataset, controller: str, mostly_time: bool, excess: float) -> str:
    data, _, settings = stored_campaign(results.attrs)
    given = [f"solver.{key}" for key in ("scheme", "mesh", "cells", "dt") if key in data["solver"]]
    factor = min(2 ** math.ceil(math.log2(min(excess, 1e3)) / 2 + 0.25), 16)
    dt, cells = settings.dts[controller], f"solver.cells = {factor * settings.cells}"
    if mostly_time:
        change = f"solver.dt = {dt / factor:.6g}"
    elif {"solver.scheme", "solver.dt"} <= set(given) and settings.scheme == "explicit":
        change = f"{cells} and solver.dt = {dt / factor**2:.6g}"
    else:
        change = cells
    return f"Set {change}" + (f", or leave out {', '.join(given)}." if given else ".")


def _where_largest(values: xr.DataArray) -> dict[Any, Any]:
    """Of several equal places, the middle one."""
    places = np.argwhere(values.values == values.values.max())
    return dict(zip(values.dims, places[len(places) // 2], strict=True))


def _place_text(point: xr.Dataset | xr.DataArray, keys: list[str]) -> str:
    return point_text({key: point[key].values.item() for key in keys})


def _at_worst_points(
    results: xr.Dataset, variable: str, notices: Callable[[xr.Dataset], list[str]]
) -> list[str]:
    """Of a sweep, the notices at the point where each controller's `variable` is largest."""
    keys, found = swept_keys(results), []
    for index in range(results.sizes["controller"]):
        own = results.isel(controller=[index])
        sizes = own[variable].fillna(0).max(["controller", "checked"])
        worst = own.isel(_where_largest(sizes))
        # A large sweep is checked at some of its points, and their neighbours share the estimates.
        place = f"At or near {_place_text(worst, keys)}, where this is worst"
        found += [f"{place}, {notice}" for notice in notices(resolved(worst))]
    return found


def resolution_warnings(results: xr.Dataset) -> list[str]:
    if "discretisation_error" not in results:
        return []
    if swept_keys(results):
        return _at_worst_points(results, "discretisation_error", resolution_warnings)
    warnings, tolerance = [], _tolerance(results)
    for name in results["controller"].values:
        errors = results["discretisation_error"].sel(controller=name).to_series().dropna()
        allowed = dict.fromkeys(errors.index, tolerance)
        if "switching_scatter" not in results:
            switching = (
                "chatter_energy" in errors and results["peak_gain"].sel(controller=name).any()
            )
            allowed = _FIRST_SWITCHING if switching else dict.fromkeys(allowed, _FIRST_TOLERANCE)
        excess = {metric: error / allowed[metric] for metric, error in errors.items()}
        if max(excess.values(), default=0) > 1:
            metric = max(excess, key=excess.__getitem__)
            error = errors[metric]
            in_time = results["time_step_error"].sel(controller=name, checked=metric).item()
            finding = (
                f"{metric} has an estimated discretisation error of {_share(error)}"
                if np.isfinite(error)
                else "whether a plant diverges depends on the resolution"
            )
            remedy = _remedy(results, str(name), in_time >= error / 2, excess[metric])
            warnings.append(f"{name}: {finding}. {remedy}")
    return warnings


def _scatter(results: xr.Dataset) -> list[str]:
    """Where a single plant's results hang on its switching pattern, not on the settings."""
    if "switching_scatter" not in results:
        return []
    if swept_keys(results):
        return _at_worst_points(results, "switching_scatter", _scatter)
    notes, tolerance = [], _tolerance(results)
    for name in results["controller"].values:
        scatter = results["switching_scatter"].sel(controller=name).to_series().dropna()
        error = results["discretisation_error"].sel(controller=name).max()
        if error <= tolerance and scatter.max() > 1.5 * tolerance:
            notes.append(
                f"{name}: the sampled loop's switching pattern shifts with the slightest change, "
                f"and moves one plant's {scatter.idxmax()} by up to {_share(scatter.max())}. Rely "
                "on statistics over many slightly different plants."
            )
    return notes


def _averages(results: xr.Dataset) -> bool:
    return results.sizes["sample"] >= _PLANTS_THAT_AVERAGE and bool(results.sizes["parameter"])


def scatter_notes(results: xr.Dataset) -> list[str]:
    """Among many plants a switching pattern's scatter is no cause for a warning."""
    return _scatter(results) if _averages(results) else []


def envelope_warnings(results: xr.Dataset) -> list[str]:
    outside = (results["envelope_margin"] < -ENVELOPE_TOLERANCE).sum(
        [*swept_keys(results), "sample"]
    )
    return [
        f"{name}: {count} certified plants left the theorem's envelope, which the true solution "
        "cannot do. Refine solver.dt and solver.cells; if that does not help, report a bug."
        for name, count in outside.to_series().items()
        if count
    ]


def law_warnings(results: xr.Dataset) -> list[str]:
    if "law_failed_at" not in results:
        return []
    warnings = []
    for name in results["controller"].values:
        own, place = results["law_failed_at"].sel(controller=name), ""
        if keys := swept_keys(results):
            worst = _where_largest(own.count("sample"))
            own, place = own.isel(worst), f"At {_place_text(own.isel(worst), keys)}, "
        if len(times := own.to_series().dropna()):
            warnings.append(
                f"{place}{name}: the law gave NaN for {len(times):,} of {own.size:,} "
                f"plants, first for plant {times.idxmin()} at t = {times.min():.6g} s. They count "
                "as diverged. Guard its roots, logarithms and divisions with where."
            )
    return warnings


def accuracy_warnings(results: xr.Dataset) -> list[str]:
    scatter = [] if _averages(results) else _scatter(results)
    return (
        law_warnings(results) + resolution_warnings(results) + scatter + envelope_warnings(results)
    )
