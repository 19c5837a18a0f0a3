"""A campaign's requirements, each judged passed, failed or undecided."""

import bisect
from typing import Any

import pandas as pd
import scipy
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from robust_asmc import limits
from robust_asmc.analysis.rounding import percent
from robust_asmc.analysis.selection import controller_names, dependence, metric_values, per_run
from robust_asmc.campaign.goals import Requirement
from robust_asmc.campaign.validation import describe
from robust_asmc.errors import InputError
from robust_asmc.results.dataset import ResultsLike, as_results
from robust_asmc.results.stored import stored_campaign
from robust_asmc.results.variables import DIVERGED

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
)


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


def _judge_one(results: xr.Dataset, requirement: Requirement, index: int) -> dict[str, Any]:
    values = metric_values(results, requirement.metric)[index]
    failed = ~(values <= requirement.limit) | (per_run(results, "status")[index] == DIVERGED)
    failures, samples = int(failed.sum()), len(values)
    statement = (
        f"{requirement.metric} ≤ {requirement.limit:g} for {percent(requirement.probability)} of "
        f"plants, with {percent(requirement.confidence)} confidence: {failures:,} of {samples:,} "
        f"fail."
    )
    if not results.sizes["parameter"]:
        outcome = FAILED if failures else PASSED
        statement += " Nothing in this campaign is uncertain."
    elif reason := dependence(results):
        outcome = UNDECIDED
        statement += f' No verdict, since {reason}; it takes a run with sampler = "random".'
    elif (outcome := verdict(failures, samples, requirement)) == UNDECIDED:
        statement += f" {_how_to_decide(failures, samples, requirement)}."
    return requirement.model_dump() | {
        "controller": controller_names(results)[index],
        "samples": samples,
        "failures": failures,
        "verdict": outcome,
        "statement": statement,
    }


def judge(results: ResultsLike) -> pd.DataFrame:
    """Judge the campaign's ``[[requirement]]`` tables. A diverged plant fails every one.

    Returns
    -------
    pandas.DataFrame
        A row for each requirement and controller, with the ``verdict`` and a ``statement``.
    """
    dataset = as_results(results)
    rows = [
        _judge_one(dataset, requirement, index)
        for requirement in stated_requirements(dataset)
        for index, name in enumerate(controller_names(dataset))
        if requirement.controller in (None, name)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def overall_verdict(judged: pd.DataFrame) -> str | None:
    return next((v for v in (FAILED, UNDECIDED, PASSED) if (judged["verdict"] == v).any()), None)
