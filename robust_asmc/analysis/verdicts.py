"""From the plants that fail to a verdict."""

import bisect
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from robust_asmc import limits
from robust_asmc.analysis.intervals import (
    chance_of_at_least,
    chance_of_at_most,
    order_statistic,
    tolerance_order,
)
from robust_asmc.analysis.outcomes import Outcomes, outcomes
from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.goals import Tuning
from robust_asmc.metrics import Metric, Read
from robust_asmc.results.independence import Independence

PASSED, FAILED, UNDECIDED = "passed", "failed", "undecided"


class Required(Protocol):
    @property
    def probability(self) -> float: ...
    @property
    def confidence(self) -> float: ...
    def __hash__(self) -> int: ...


def chance_of_so_few(failures: Any, samples: int, required: Required) -> Any:
    """Of at most this many, if exactly the share that is required does not fail."""
    return chance_of_at_most(failures, samples, 1 - required.probability)


def chance_of_so_many(failures: Any, samples: int, required: Required) -> Any:
    return chance_of_at_least(failures, samples, 1 - required.probability)


def binomial_test(failures: int, samples: int, required: Required) -> str:
    """Two one-sided exact tests, each at the required confidence."""
    risk = 1 - required.confidence
    if chance_of_so_few(failures, samples, required) <= risk:
        return PASSED
    return FAILED if chance_of_so_many(failures, samples, required) <= risk else UNDECIDED


_cached_test = lru_cache(4096)(binomial_test)  # A sweep asks the same again and again.


@lru_cache(4096)
def samples_to_decide(failures: int, samples: int, required: Required) -> int | None:
    """If further plants fail at the same rate; None if no campaign can have enough."""

    def decides(more: int) -> bool:
        return binomial_test(round(more * failures / samples), more, required) != UNDECIDED

    needed = samples + bisect.bisect_left(range(samples, limits.SAMPLES), True, key=decides)
    return needed if needed < limits.SAMPLES else None


def agreed(at_best: str, at_worst: str) -> str:
    """From the verdicts with every open plant passing, and with every one failing."""
    return at_best if at_best == at_worst else UNDECIDED


class Population(NamedTuple):
    samples: int
    is_uncertain: bool
    independence: Independence

    def verdict(self, required: Required, failures: int, left_open: int) -> str:
        def with_failing(count: int) -> str:
            if not self.is_uncertain:
                return FAILED if count else PASSED
            return (
                _cached_test(count, self.samples, required)
                if self.independence.holds
                else UNDECIDED
            )

        return agreed(with_failing(failures), with_failing(failures + left_open))


def quantile_verdict(plants: Outcomes, limit: float, share: float) -> str:
    """Whether a quantile of these very plants is within the limit."""
    quantiles = (order_statistic(f(limit), share) for f in (plants.at_best, plants.at_worst))
    return agreed(
        *(FAILED if quantile > plants.metric.turned(limit) else PASSED for quantile in quantiles)
    )


def overall(verdicts: Iterable[str | None]) -> str | None:
    found = set(verdicts)
    return next((verdict for verdict in (FAILED, UNDECIDED, PASSED) if verdict in found), None)


def exit_status(verdicts: Iterable[str]) -> int:
    return {None: 0, PASSED: 0, FAILED: 3, UNDECIDED: 4}[overall(verdicts)]


def against_constraints(
    read: Read, tuning: Tuning, named: Callable[[str], Metric]
) -> tuple[Floats, Array]:
    """How far each candidate's plants break the constraints, and whether a longer run could
    break one, or take the objective anywhere. Outputs are shaped (candidate, plant, ...)."""
    left_open = np.isposinf(
        order_statistic(outcomes(read, named(tuning.metric)).high, tuning.quantile)
    )
    violation = np.zeros(len(left_open))
    for constraint in tuning.constraint:
        plants, limit = outcomes(read, named(constraint.metric)), constraint.limit
        # The optimum sits on its limit, where a plain quantile would fail half the time on
        # fresh plants. So an upper confidence bound of the quantile must meet the limit.
        order = max(1, tolerance_order(plants.value.shape[1], constraint.quantile, 0.9))
        best, worst = (np.sort(f(limit))[:, -order] for f in (plants.at_best, plants.at_worst))
        violation += np.maximum(best - plants.metric.turned(limit), 0) / (abs(limit) or 1)
        left_open |= worst > plants.metric.turned(limit)
    return violation, left_open
