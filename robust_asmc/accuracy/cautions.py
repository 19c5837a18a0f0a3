"""What a reader of some results must be told about their accuracy."""

from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Floats
from robust_asmc.errors import warn
from robust_asmc.outputs import Fate, Needs, long_run_names
from robust_asmc.results.run import Run
from robust_asmc.storage.stored import StoredCampaign
from robust_asmc.words.messages import listing
from robust_asmc.words.voice import OutputName, PointName, Sentence, said

ENVELOPE_TOLERANCE = 1e-3
_FEW = 0.03  # So small a share of chaotic plants hardly moves a statistic, and is only noted.


def _share(value: float) -> str:
    return f"{value:.0%}" if value >= 0.1 else f"{100 * value:.2g}%"


def _given_settings(campaign: StoredCampaign) -> list[str]:
    keys = ("scheme", "mesh", "cells", "dt")
    return [f"solver.{key}" for key in keys if key in campaign.data["solver"]]


def _remedy(campaign: StoredCampaign) -> str:
    given = _given_settings(campaign)
    if given:
        return f"Leave out {listing(given)}, or choose finer settings."
    return (
        "Refinement stopped with that error left. The usual causes are a relay that "
        "switches chaotically or very close to its threshold, and a peak that lasts only an "
        "instant. Quantiles over many plants are much less affected than single plants."
    )


def _where_largest(values: xr.DataArray) -> dict[Any, Any]:
    """Of several equal places, the middle one."""
    places = np.argwhere(values.values == values.values.max())
    return dict(zip(values.dims, places[len(places) // 2], strict=True))


def largest_errors(run: Run) -> Floats:
    """For each controller; NaN if that is not known. An earlier format has that of a few plants."""
    errors = run.dataset["solver_error"]
    largest = np.fmax.reduce(
        errors.values.swapaxes(0, -2).reshape(len(run.controllers), -1), axis=1
    )
    if run.has("discretisation_error"):
        earlier = run.dataset["discretisation_error"]
        largest = np.fmax(largest, earlier.max(set(earlier.dims) - {"controller"}).values)
    return np.asarray(largest)


def _over_tolerance(run: Run, of_a_few: bool) -> list[Sentence]:
    """Either where only a few plants are, whatever the settings, or where that is not so."""
    warnings, tolerance = [], run.first_point.campaign.tolerance
    for index, largest in enumerate(largest_errors(run)):
        own = run.isel({"controller": [index]})
        errors, place = own.dataset["solver_error"], Sentence()
        if run.keys:
            worst = _where_largest(errors.fillna(0).max(["controller", "sample"]))
            place = Sentence("At ", PointName(run.point_at(worst)), ", where this is worst, ")
            own = own.isel(worst)
            tolerance = own.campaign.tolerance
        if not largest > tolerance:
            continue
        count, name = int((own.read("solver_error") > tolerance).sum()), run.controllers[index]
        if of_a_few != (0 < count <= _FEW * own.plants and not _given_settings(own.campaign)):
            continue
        finding = f"the solver's error is about {_share(largest)}, which is over the tolerance."
        if count and own.plants > 1:
            finding = (
                f"the solver's error is over the tolerance in {count:,} of {own.plants:,} plants, "
                f"and reaches {_share(largest)}."
            )
        remedy = _remedy(own.campaign) if count else "Run the campaign again."
        warnings.append(Sentence(place, f"{name}: {finding} {remedy}"))
    return warnings


def _envelope(run: Run, masks: Array | bool) -> list[Sentence]:
    outside = (run.read("envelope_margin") < -ENVELOPE_TOLERANCE) & masks
    counts = outside.sum(axis=-1).reshape(-1, len(run.controllers)).sum(axis=0)
    return [
        Sentence(
            f"{name}: {count} certified plants left the theorem's envelope, which the true "
            "solution cannot do. Leave out solver.dt and solver.cells, or lower the tolerance."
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
        if output.needs is Needs.LINEAR_LOOP:  # Here NaN only means that a law has no such loop.
            continue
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
    return failures + _over_tolerance(run, of_a_few=False) + _envelope(run, masks)


def accuracy_notes(run: Run) -> list[Sentence]:
    return _over_tolerance(run, of_a_few=True)


def warn_of_inaccuracy(results: xr.Dataset) -> None:
    for message in said(accuracy_warnings(Run(results))):
        warn(message)
