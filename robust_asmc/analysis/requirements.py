"""A campaign's requirements, each judged passed, failed or undecided."""

import bisect
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from robust_asmc import limits
from robust_asmc.analysis.independence import dependence
from robust_asmc.analysis.outcomes import (
    LONG_RUN_METRICS,
    Outlook,
    duration_advice,
    outlook_of,
    unsettled_sentence,
)
from robust_asmc.analysis.selection import controller_names
from robust_asmc.arrays import Array
from robust_asmc.campaign.goals import Requirement
from robust_asmc.campaign.validation import describe
from robust_asmc.errors import InputError
from robust_asmc.results.dataset import ResultsLike, as_run_or_sweep
from robust_asmc.results.points import each_point, first_point, swept_keys
from robust_asmc.results.stored import stored_campaign
from robust_asmc.words.rounding import percent

PASSED, FAILED, UNDECIDED = "passed", "failed", "undecided"
_COLUMNS = (
    "controller",
    "metric",
    "limit",
    "probability",
    "confidence",
    "samples",
    "failures",
    "verdict",
    "statement",
    "open",
    "needed_duration",
)
_OPENINGS = {
    PASSED: "{claim}, with {confidence} confidence",
    FAILED: "It is not true that {claim}, judged at {confidence} confidence",
    UNDECIDED: "It is not shown that {claim}, with {confidence} confidence",
}


def stated_requirements(results: xr.Dataset) -> list[Requirement]:
    try:
        stated = stored_campaign(results.attrs)[0].get("requirement", [])
        return TypeAdapter(list[Requirement]).validate_python(stated)
    except ValidationError as error:
        raise InputError(f"the stored requirements are damaged: {describe(error)}") from None


def verdict(failures: float, samples: int, requirement: Requirement) -> str:
    """Two one-sided exact binomial tests, each at the requirement's confidence."""
    allowed, risk = 1 - requirement.probability, 1 - requirement.confidence
    if scipy.stats.binom.cdf(failures, samples, allowed) <= risk:
        return PASSED
    return FAILED if scipy.stats.binom.sf(failures - 1, samples, allowed) <= risk else UNDECIDED


def _how_to_decide(failures: int, samples: int, requirement: Requirement) -> str:
    def decides(more: int) -> bool:
        return verdict(round(more * failures / samples), more, requirement) != UNDECIDED

    needed = samples + bisect.bisect_left(range(samples, limits.SAMPLES), True, key=decides)
    if needed >= limits.SAMPLES:
        return (
            "The rate is too close to the allowed one, or that too small, for more samples to "
            "decide"
        )
    return f"At this rate, deciding takes about {needed:,} samples"


def _counts(plants: Outlook, failed: Array, left_open: Array) -> str:
    text = f"{failed.sum():,} of {len(failed):,} fail"
    if (unstable := failed & plants.growing & np.isinf(plants.low)).any():
        text += f" ({unstable.sum():,} unstable)"
    if left_open.any():
        text += f", and {left_open.sum():,} could go either way ({plants.causes(left_open)})"
    return text


def outcome(
    requirement: Requirement,
    samples: int,
    uncertain: bool,
    doubt: str | None,
    failures: int,
    unknown: int,
) -> str:
    """Undecided if the `unknown` plants, which could go either way, could change the verdict."""

    def verdict_with(count: int) -> str:
        if not uncertain:
            return FAILED if count else PASSED
        return UNDECIDED if doubt else verdict(count, samples, requirement)

    best = verdict_with(failures)
    return best if not unknown or best == verdict_with(failures + unknown) else UNDECIDED


def _judge_one(
    requirement: Requirement, plants: Outlook, uncertain: bool, doubt: str | None
) -> dict[str, Any]:
    failed, left_open = plants.against(requirement.limit)
    samples, failures, unknown = len(failed), int(failed.sum()), int(left_open.sum())
    found = outcome(requirement, samples, uncertain, doubt, failures, unknown)
    # A tenth of the failures allowed may stay open, so that one slow plant does not set the time.
    duration = plants.duration_for(left_open, samples * (1 - requirement.probability) // 10)
    opening = _OPENINGS[found].format(
        claim=f"{requirement.metric} ≤ {requirement.limit:g} for "
        f"{percent(requirement.probability)} of plants",
        confidence=percent(requirement.confidence),
    )
    statement = f"{opening}: {_counts(plants, failed, left_open)}."
    if found == UNDECIDED:
        statement += duration_advice(duration)
    if requirement.metric not in LONG_RUN_METRICS and plants.growing.any():
        statement += f" {unsettled_sentence(plants)}"
    if not uncertain:
        statement += " Nothing in this campaign is uncertain."
    elif doubt:
        statement += f" No verdict, since {doubt}."
    elif verdict(failures, samples, requirement) == UNDECIDED:
        statement += f" {_how_to_decide(failures, samples, requirement)}."
    return requirement.model_dump() | {
        "samples": samples,
        "failures": failures,
        "open": unknown,
        "needed_duration": duration,
        "verdict": found,
        "statement": statement,
    }


def judge(results: ResultsLike) -> pd.DataFrame:
    """Judge the campaign's ``[[requirement]]`` tables. A diverged plant fails every one.

    For the ultimate bound an unstable plant fails too. One that had not settled, and could end on
    either side of the limit, is ``open``; the verdict is undecided if such plants could change it.

    Returns
    -------
    pandas.DataFrame
        A row for each requirement and controller, with the ``verdict`` and a ``statement``.
        A sweep has those rows for each point, after a column for each key.

    Examples
    --------
    >>> ra.judge("quickstart.nc")["verdict"].item()
    'passed'
    """
    dataset, rows = as_run_or_sweep(results), []
    if stated_requirements(first := first_point(dataset)):
        doubt = dependence(first)
        for point, own in each_point(dataset):
            rows += [point | row for row in _judge_point(own, doubt)]
    return pd.DataFrame(rows, columns=[*swept_keys(dataset), *_COLUMNS])


def _judge_point(results: xr.Dataset, doubt: str | None) -> list[dict[str, Any]]:
    rows, uncertain = [], bool(results.sizes["parameter"])
    for requirement in stated_requirements(results):
        plants = outlook_of(results, requirement.metric)
        rows += [
            _judge_one(requirement, plants.of(index), uncertain, doubt) | {"controller": name}
            for index, name in enumerate(controller_names(results))
            if requirement.controller in (None, name)
        ]
    return rows


def overall(verdicts: Collection[str]) -> str | None:
    return next((found for found in (FAILED, UNDECIDED, PASSED) if found in verdicts), None)


def overall_verdict(judged: pd.DataFrame) -> str | None:
    return overall(set(judged["verdict"]))
