"""What a reader of some results must be told about their accuracy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.accuracy.resolution_check import PLANTS_THAT_AVERAGE
from robust_asmc.arrays import Array
from robust_asmc.errors import warn
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.outputs import Fate, long_run_names
from robust_asmc.results.run import Run
from robust_asmc.storage.stored import StoredCampaign
from robust_asmc.words.voice import OutputName, PointName, Sentence, said

ENVELOPE_TOLERANCE = 1e-3
_FAR = 1.5  # Tolerances.
_DENSE = 500  # Among fewer plants a high quantile is nearly one plant's value, and moves as far.
_OF_RINGING = ("control_effort", "saturated_share")
_FOR_RINGING = (
    "A continuous relay behind a lag switches ever faster, so the true error can be several times "
    "that. Give the controller the sample_time of the real one."
)


def _share(value: float) -> str:
    return f"{value:.0%}" if value >= 0.1 else f"{100 * value:.2g}%"


def _remedy(
    campaign: StoredCampaign, controller: str, output: str, mostly_time: bool, excess: float
) -> str:
    settings, solver = campaign.settings, campaign.data["solver"]
    given = [f"solver.{key}" for key in ("scheme", "mesh", "cells", "dt") if key in solver]
    may_ring = output in _OF_RINGING and not given
    if may_ring and greatest_controller(campaign.problem, controller).rings_against_limits:
        return _FOR_RINGING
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


def _at_worst_points(
    run: Run, variable: str, find: Callable[[Run], list[Sentence]]
) -> list[Sentence]:
    """Of a sweep, what is found at the point where each controller's `variable` is largest."""
    found = []
    for index in range(len(run.controllers)):
        own = run.isel({"controller": [index]})
        worst = _where_largest(own.dataset[variable].fillna(0).max(["controller", "checked"]))
        # A large sweep is checked at some of its points, and their neighbours share the estimates.
        place = "At or near ", PointName(own.point_at(worst)), ", where this is worst, "
        found += [Sentence(*place, caution) for caution in find(own.isel(worst))]
    return found


def _resolution(run: Run) -> list[Sentence]:
    if "discretisation_error" not in (results := run.dataset):
        return []
    if run.keys:
        return _at_worst_points(run, "discretisation_error", _resolution)
    warnings = []
    for name in run.controllers:
        own = results.sel(controller=name)
        errors = own["discretisation_error"].to_series().dropna()
        excess = {output: error / run.campaign.tolerance for output, error in errors.items()}
        if max(excess.values(), default=0) > 1:
            output = max(excess, key=excess.__getitem__)
            error, in_time = errors[output], own["time_step_error"].sel(checked=output).item()
            finding = (
                Sentence(
                    OutputName(output), f" has an estimated discretisation error of {_share(error)}"
                )
                if np.isfinite(error)
                else Sentence("whether a plant diverges depends on the resolution")
            )
            remedy = _remedy(run.campaign, name, output, in_time >= error / 2, excess[output])
            warnings.append(Sentence(f"{name}: ", finding, f". {remedy}"))
    return warnings


def _scatter(run: Run, warned: bool) -> list[Sentence]:
    """Where single plants' results hang on their switching pattern, not on the settings.

    Among many plants that is `warned` of only if it can move the bound's quantiles too.
    """
    if "switching_scatter" not in run.dataset:
        return []
    if run.keys:
        return _at_worst_points(run, "switching_scatter", partial(_scatter, warned=warned))
    notes, tolerance = [], run.campaign.tolerance
    for name in run.controllers:
        own = run.dataset.sel(controller=name)
        scatter = own["switching_scatter"].to_series().dropna()
        shares = own["moving_share"].to_series().dropna()
        is_far = scatter > _FAR * tolerance
        averaging = 3 / math.sqrt(run.plants) if run.plants >= _DENSE else 1 / _FAR
        in_quantiles = averaging * scatter.get("ultimate_bound", 0)
        is_felt = "ultimate_bound" in shares and in_quantiles > tolerance
        if not is_far.any() or warned != (is_felt or not _averages(run)):
            continue
        output = (
            "ultimate_bound" if len(shares) and is_far.get("ultimate_bound") else scatter.idxmax()
        )
        start = f"{name}: the sampled loop's switching pattern shifts with the slightest change, "
        if output in shares:
            end = (
                f" of {_share(shares[output])} of the plants by more than the tolerance, and of "
                f"one in twenty by {_share(scatter[output])} or more. "
            )
            end += (
                f"A quantile can be off by about {_share(in_quantiles)}; more samples lower that."
                if is_felt
                else "Rely on quantiles, and not on a single plant's value."
            )
            notes.append(Sentence(start, "and moves the ", OutputName(output), end))
        elif own["discretisation_error"].max() <= tolerance:
            end = f" by up to {_share(scatter[output])}. Rely on statistics over many slightly "
            end += "different plants."
            notes.append(Sentence(start, "and moves one plant's ", OutputName(output), end))
    return notes


def _averages(run: Run) -> bool:
    return run.plants >= PLANTS_THAT_AVERAGE and run.is_uncertain


def scatter_notes(run: Run) -> list[Sentence]:
    return _scatter(run, warned=False)


def _envelope(run: Run, masks: Array | bool) -> list[Sentence]:
    outside = (run.read("envelope_margin") < -ENVELOPE_TOLERANCE) & masks
    counts = outside.sum(axis=-1).reshape(-1, len(run.controllers)).sum(axis=0)
    return [
        Sentence(
            f"{name}: {count} certified plants left the theorem's envelope, which the true "
            "solution cannot do. Refine solver.dt and solver.cells; if that does not help, "
            "report a bug."
        )
        for name, count in zip(run.controllers, counts, strict=True)
        if count
    ]


def _failed_laws(run: Run) -> list[Sentence]:
    warnings = []
    for name in run.controllers if "law_failed_at" in run.dataset else ():
        own, place = run.dataset["law_failed_at"].sel(controller=name), Sentence()
        if run.keys:
            worst = _where_largest(own.count("sample"))
            own, place = own.isel(worst), Sentence("At ", PointName(run.point_at(worst)), ", ")
        if len(times := own.to_series().dropna()):
            text = (
                f"{name}: the law gave NaN for {len(times):,} of {own.size:,} plants, first for "
                f"plant {times.idxmin()} at t = {times.min():.6g} s. They count as diverged. Guard "
                "its roots, logarithms and divisions with where."
            )
            warnings.append(Sentence(place, text))
    return warnings


def _failed_metrics(run: Run) -> list[Sentence]:
    warnings = []
    for metric in run.own_metrics:
        failed = np.isnan(run.read(metric))
        output = run.metric(metric).output
        if output.long_run and not output.is_last_time:  # A time that never comes is infinite too.
            bound, _, _ = long_run_names(metric)
            failed |= (
                np.isinf(run.read(bound))
                & np.isfinite(run.read(metric))
                & (run.read("fate") < Fate.DIVERGES)
            )
        for index, name in enumerate(run.controllers):
            if (own := failed[..., index, :]).any():
                first = run.read("sample")[np.nonzero(own)[-1].min()]
                text = (
                    f" gave NaN for {own.sum():,} of {own.size:,} plants, first for plant {first}. "
                    "They fail in it. Guard its roots, logarithms and divisions with where."
                )
                warnings.append(Sentence(f"{name}: ", OutputName(metric), text))
    return warnings


def accuracy_warnings(run: Run, masks: Array | bool = True) -> list[Sentence]:
    """`masks`, shaped (controller, sample), chooses the plants whose envelope counts."""
    failures = _failed_laws(run) + _failed_metrics(run)
    return failures + _resolution(run) + _scatter(run, warned=True) + _envelope(run, masks)


def warn_of_inaccuracy(results: xr.Dataset) -> None:
    for message in said(accuracy_warnings(Run(results))):
        warn(message)
