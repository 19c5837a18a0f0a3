"""A margin's bracket, with a confidence that holds however many values are tried.

The requirements are tested in order from the start, and the tests stop at the first that does not
pass. Such a fixed sequence errs no more often than a single test. Failure could show at any value
of the scan, so those share what risk is left. From the first of them a second fixed sequence walks
back, and counts only the plants that have failed all the way.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_asmc.analysis.verdicts import chance_of_so_few, chance_of_so_many
from robust_asmc.arrays import Array
from robust_asmc.words.voice import LongerRun

_SHARE_FOR_PASSING = 0.7  # Of the risk. Users rely on the side that is shown to hold.


@dataclass(frozen=True)
class Criterion:
    """A requirement of the campaign, or stability if `metric` is None."""

    metric: str | None
    limit: float | None
    probability: float
    confidence: float
    smaller_is_worse: bool = False


class Tried(NamedTuple):
    """One controller at one value, with flags shaped (criterion, plant)."""

    failed: Array
    left_open: Array
    advice: LongerRun
    unbounded: int | None = None
    """If stability is the criterion: the plants that are not shown to stay bounded."""


@dataclass(frozen=True)
class Counts:
    """For each criterion, the most failures that pass and the fewest that fail."""

    passing: Sequence[int]
    failing: Sequence[int]


def observed_counts(criteria: list[Criterion], samples: int) -> Counts:
    """Where no confidence can be claimed, the plants at hand are taken for all."""
    allowed = [math.floor(samples * (1 - criterion.probability) + 1e-9) for criterion in criteria]
    return Counts(allowed, [count + 1 for count in allowed])


def confident_counts(criteria: list[Criterion], samples: int, scanned: int) -> Counts:
    """By exact binomial tests, whose risks add up to that of the least confident criterion."""
    failures = np.arange(samples + 1)
    at_most = [chance_of_so_few(failures, samples, criterion) for criterion in criteria]
    passing, spent = [], 0.0
    for criterion, chances in zip(criteria, at_most, strict=True):
        risk = 1 - criterion.confidence
        count = int(np.count_nonzero(chances <= _SHARE_FOR_PASSING * risk)) - 1
        # The fewest samples that can pass in a run can pass here.
        passing.append(max(count, 0) if chances[0] <= risk else -1)
        spent = max(spent, chances[passing[-1]] if passing[-1] >= 0 else 0)
    left = (1 - min(criterion.confidence for criterion in criteria) - spent) / len(criteria)
    failing = [
        int(
            np.count_nonzero(
                chance_of_so_many(failures, samples, criterion)
                > min(left, 1 - criterion.confidence) / scanned
            )
        )
        for criterion in criteria
    ]
    return Counts(passing, failing)


@dataclass(frozen=True)
class Edges:
    """Places, which rise along the search. None where there is no such place."""

    low: float | None
    high: float | None
    first_failure: float | None


def find_edges(tried: Mapping[float, Tried], scan: Sequence[float], counts: Counts) -> Edges:
    places, low, high = sorted(tried), None, None
    for place in places:
        if not passes(tried[place], counts).all():
            break
        low = place
    failing = (
        p for p in scan if p in tried and (tried[p].failed.sum(axis=1) >= counts.failing).any()
    )
    shown = next(failing, None)
    if shown is not None:
        lasting = tried[shown].failed
        for place in reversed(places[: places.index(shown) + 1]):
            lasting = lasting & tried[place].failed
            if not (lasting.sum(axis=1) >= counts.failing).any():
                break
            high = place
    return Edges(low, high, next((place for place in places if tried[place].failed.any()), None))


def passes(tried: Tried, counts: Counts) -> Array:
    """For each criterion, even if its open plants fail."""
    return np.asarray((tried.failed | tried.left_open).sum(axis=1) <= counts.passing)
