"""The public `fit`."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr

from robust_asmc.arguments import require_whole
from robust_asmc.campaign.campaign import (
    Campaign,
    CampaignLike,
    as_campaign,
    files_of,
    folder_of,
    problem_of,
)
from robust_asmc.campaign.labels import Labels, Words
from robust_asmc.campaign.saving import save
from robust_asmc.engine.progress import show_progress
from robust_asmc.errors import answer_noted
from robust_asmc.files import TOML, PathLike, check_output_of_search
from robust_asmc.fitting.assessment import Assessment
from robust_asmc.fitting.estimation import Estimate, estimate
from robust_asmc.fitting.findings import Findings
from robust_asmc.fitting.fitted_campaign import fitted_campaign, require_runnable
from robust_asmc.fitting.reading import read_records
from robust_asmc.fitting.replay import Replay, replay
from robust_asmc.fitting.response import RESOLUTIONS
from robust_asmc.fitting.result import Fit
from robust_asmc.words.messages import listing
from robust_asmc.words.voice import KEYS

_MOST_STARTS = 1000


def fit(
    campaign: CampaignLike,
    output: PathLike | None = None,
    *,
    starts: int = 4,
    overwrite: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit a campaign's uncertain constants to its ``[[experiment]]`` tables.

    Each distribution that the readings depend on is fitted, and serves as prior and range.

    Parameters
    ----------
    campaign
        A campaign or its file. It needs no controller, solver or ``samples``.
    output
        Where to write the campaign that draws its plants from the fit.
    starts
        How many descents to make, from the best of a population spread over the ranges.
    overwrite
        Replace an existing file.
    progress
        Count the simulations on standard error.

    Returns
    -------
    Fit
        Estimates with 95% intervals, the curves, and the fitted campaign. Read its ``warnings``.

    Examples
    --------
    >>> found = ra.fit("beam-fit.toml")
    >>> found.inputs.loc["beam.heat_transfer", ["low", "high"]]
    >>> ra.judge(ra.run(found.campaign))
    """
    require_whole("starts", starts, 1, _MOST_STARTS)
    campaign = as_campaign(campaign)
    problem, folder = problem_of(campaign, to_fit=True), folder_of(campaign)
    records = read_records(problem, folder)
    require_runnable(campaign, records)
    sources = [*files_of(campaign, problem), *(record.path for record in records)]
    if output is not None:
        check_output_of_search(output, overwrite, sources, TOML)
    with show_progress(progress, "Fitting: simulations", None) as advance:
        result = _result(campaign, estimate(problem, records, starts, advance))
    if output is not None:
        with answer_noted(repr(result)):
            save_fitted(result, output, overwrite)
    return result


def save_fitted(result: Fit, output: PathLike, overwrite: bool) -> None:
    fitted = result.campaign
    save(problem_of(fitted), folder_of(fitted), output, overwrite, _comment(result))


def _result(campaign: Campaign, found: Estimate) -> Fit:
    unknowns, posterior = found.unknowns, found.posterior
    voices = KEYS, Words(Labels(unknowns.problem.data))
    fitted, filled_in = fitted_campaign(campaign, found)
    replays = [replay(problem_of(fitted), each) for each in found.assessments]
    findings, in_words = (Findings(found, replays, voice) for voice in voices)
    for each in (findings, in_words) if filled_in else ():
        each.notes.append(f"So that it runs, the fitted campaign gets {'; '.join(filled_in)}.")
    points = {"estimate": found.best.point, "low": posterior.low, "high": posterior.high}
    names = pd.Index(unknowns.names, name="input")
    inputs = pd.DataFrame({key: unknowns.reported(point) for key, point in points.items()}, names)
    curves, resolution = list(map(_curves, found.assessments, replays)), RESOLUTIONS[found.level]
    cells = found.assessments[0].comparison.response.cells
    return Fit(
        inputs.assign(status=findings.statuses),
        pd.DataFrame(posterior.correlation, names, unknowns.names),
        _experiments(found.assessments, curves),
        curves,
        findings.fits,
        findings.warnings,
        findings.notes,
        fitted,
        {
            "cells": cells,
            "states": len(found.assessments[0].record.kinds) * resolution.shifts,
            "shift": found.mesh_shift,
        },
        (in_words.warnings, in_words.notes),
    )


def _comment(result: Fit) -> str:
    files = listing(list(result.experiments["table"].unique()))
    heading = f"Written by `robust-asmc fit`, from {files}."
    sentences = [heading, *(f"Warning: {text}" for text in result.warnings), *result.notes]
    printable = ("".join(c if c.isprintable() else "?" for c in text) for text in sentences)
    wrapper = textwrap.TextWrapper(100, initial_indent="# ", subsequent_indent="# ")
    return "\n#\n".join(map(wrapper.fill, printable)).removeprefix("# ")


def _curves(found: Assessment, replayed: Replay) -> xr.Dataset:
    record, comparison, residuals = found.record, found.comparison, found.residuals
    if record.spec.validation:
        residuals = comparison.residuals(residuals.point, predicting=True)
    model, offsets = comparison.curves(residuals)
    grid, left_out = ("time", "sensor"), np.where(record.bad, record.logged, np.nan)
    parts = np.searchsorted([part.start for part in record.parts[1:]], range(len(model)), "right")
    drives = np.where(record.is_driven[:, None], record.drives, np.nan)
    inside = list(record.spec.drive)[2:]
    curves = xr.Dataset(
        {
            "measured": (grid, record.readings),
            "model": (grid, model),
            "residual": (grid, record.readings - model),
            "offset": ("sensor", offsets + 0.0),
            "replay": (grid, replayed.curves),
            "left_out": (grid, left_out[:, record.of_sensors]),
            "drive": (("time", "end"), drives[:, :2]),
            "drive_left_out": (("time", "end"), left_out[:, record.of_drives][:, :2]),
        },
        {
            "time": ("time", record.times, {"units": "s"}),
            "line": ("time", record.lines),
            "part": ("time", parts),
            "sensor": record.sensors,
            "position": ("sensor", comparison.set_up(residuals.point)[1]),
            "end": [0, 1],
            "drive_kind": ("end", [kind or "none" for kind in record.kinds[:2]]),
        },
        {
            "table": record.file,
            "use": "predicted" if record.spec.validation else "fitted",
            "units": "°C" if comparison.unknowns.problem.spec.beam else "",
        },
    )
    if inside:
        curves["drive_inside"] = ("time", "actuator"), drives[:, 2 : 2 + len(inside)]
        curves["actuator"] = inside
    if record.spec.ambient_column:
        curves["ambient"] = "time", drives[:, -1] + record.stated_ambient.constant
    return curves


def _experiments(assessments: list[Assessment], curves: list[xr.Dataset]) -> pd.DataFrame:
    rows = []
    for found, own in zip(assessments, curves, strict=True):
        residual = own["residual"].values
        replay_error = np.minimum(abs(own["replay"] - own["measured"]), 1e100)
        rows.append(
            {
                "table": found.record.spec.table,
                "validation": found.record.spec.validation,
                "rows": len(residual),
                "rms": np.sqrt(np.nanmean(residual**2)),
                "largest": np.nanmax(np.abs(residual)),
                "noise": min(found.white, found.rms),
                "swing": found.record.swing,
                "left_out": int(found.record.bad.sum()),
                "replay": np.sqrt(np.nanmean(replay_error**2)),
            }
        )
    return pd.DataFrame(rows).rename_axis("experiment")
