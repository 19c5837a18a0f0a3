import itertools

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc import limits
from robust_asmc.analysis import verdicts
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.verdicts import FAILED, PASSED, UNDECIDED, Population, binomial_test
from robust_asmc.campaign.goals import Requirement, Tuning
from robust_asmc.metrics import Metric
from robust_asmc.outputs import Trend
from robust_asmc.results.independence import INDEPENDENT, PICKED
from tests.helpers import at_most, made_up

USUAL = Requirement(limit=1.0)


def by_hand(failures, samples, probability=0.95, confidence=0.95):
    if at_most(failures, samples, 1 - probability) <= 1 - confidence:
        return PASSED
    return FAILED if at_most(failures - 1, samples, 1 - probability) >= confidence else UNDECIDED


@pytest.mark.parametrize(
    ("samples", "probability", "confidence"), [(200, 0.95, 0.95), (77, 0.7, 0.99)]
)
def test_every_count_gets_the_verdict_of_the_binomial_sums(samples, probability, confidence):
    required = Requirement(limit=1.0, probability=probability, confidence=confidence)
    found = [binomial_test(count, samples, required) for count in range(samples + 1)]
    assert found == [
        by_hand(count, samples, probability, confidence) for count in range(samples + 1)
    ]
    assert set(found) == {PASSED, UNDECIDED, FAILED}


def test_wilks_sizes_are_the_first_that_pass():
    for failures, samples in enumerate([59, 93, 124]):
        assert binomial_test(failures, samples, USUAL) == PASSED
        assert binomial_test(failures, samples - 1, USUAL) == UNDECIDED


def test_a_risk_that_is_just_met_decides():
    coin = Requirement(limit=1.0, probability=0.5, confidence=0.75)
    assert [binomial_test(count, 2, coin) for count in range(3)] == [PASSED, UNDECIDED, FAILED]


def test_the_samples_that_would_decide():
    assert verdicts.samples_to_decide(0, 20, USUAL) == 59
    for failures in (3, 8):
        needed = verdicts.samples_to_decide(failures, 100, USUAL)
        assert by_hand(round(needed * failures / 100), needed) != UNDECIDED
        assert by_hand(round((needed - 1) * failures / 100), needed - 1) == UNDECIDED
    assert verdicts.samples_to_decide(5, 100, USUAL) is None
    assert verdicts.samples_to_decide(0, limits.SAMPLES - 1, USUAL) == limits.SAMPLES - 1


@pytest.mark.parametrize(
    ("failures", "left_open", "expected"),
    [
        (0, 0, PASSED),
        (0, 4, PASSED),
        (2, 2, PASSED),
        (2, 3, UNDECIDED),
        (0, 200, UNDECIDED),
        (15, 100, UNDECIDED),
        (16, 0, FAILED),
        (16, 100, FAILED),
    ],
)
def test_open_plants_leave_undecided_what_they_could_change(failures, left_open, expected):
    assert Population(200, True, INDEPENDENT).verdict(USUAL, failures, left_open) == expected
    assert Population(200, True, PICKED).verdict(USUAL, failures, left_open) == UNDECIDED


def test_a_certain_plant_needs_no_statistics():
    found = [
        Population(1, False, PICKED).verdict(USUAL, *counts) for counts in [(0, 0), (0, 1), (1, 0)]
    ]
    assert found == [PASSED, UNDECIDED, FAILED]


def test_the_worst_verdict_is_the_overall_one_and_sets_the_exit_status():
    for count in range(4):
        for some in itertools.product([PASSED, UNDECIDED, FAILED], repeat=count):
            expected = (PASSED if some else None, 0)
            expected = (UNDECIDED, 4) if UNDECIDED in some else expected
            expected = (FAILED, 3) if FAILED in some else expected
            assert (verdicts.overall(iter(some)), verdicts.exit_status(iter(some))) == expected


@pytest.mark.parametrize(
    ("limit", "share", "trend", "expected"),
    [
        (3, 0.75, Trend.STEADY, PASSED),
        (2.9, 0.75, Trend.STEADY, FAILED),
        (3, 1, Trend.STEADY, FAILED),
        (2.9, 0.75, Trend.FALLING, UNDECIDED),
        (9, 0.75, Trend.RISING, UNDECIDED),
        (9, 0.75, Trend.UNSTABLE, FAILED),
    ],
)
def test_a_quantile_of_the_plants_at_hand(limit, share, trend, expected):
    plants = outcomes(made_up([4, 2, 3, 1], trend=trend))
    assert verdicts.quantile_verdict(plants, limit, share) == expected


def standing(read, *constraints, **keys):
    keys |= {"k": {"low": 1, "high": 2}, "constraint": list(constraints)}
    violation, left_open = verdicts.against_constraints(
        read, Tuning.model_validate(keys), Metric.built_in
    )
    return violation.tolist(), left_open.tolist()


def test_a_candidate_meets_a_constraint_with_room_for_fresh_plants():
    """Of 40 plants, the 5th largest is the last to bound the 80% quantile at 90% confidence."""
    assert at_most(4, 40, 0.2) < 0.1 < at_most(5, 40, 0.2)
    values = np.arange(40.0) + np.array([[0], [1], [7]])
    constraint = {"metric": "ultimate_bound", "limit": 35, "quantile": 0.8}
    assert standing(made_up(values), constraint) == ([0, 1 / 35, 7 / 35], [False, True, True])
    assert standing(made_up(values), constraint, constraint)[0] == [0, 2 / 35, 14 / 35]
    for limit, excess in [(0, 3), (-2, 2.5)]:  # So few that the largest must serve.
        constraint = {"metric": "growth_rate", "limit": limit}
        assert standing(made_up([[1, 3, 2]]), constraint)[0] == [excess]


def test_a_candidate_that_has_not_settled_is_open():
    trends = np.array([[Trend.STEADY], [Trend.FALLING], [Trend.RISING], [Trend.UNSTABLE]])
    read, effort = made_up(np.full((4, 3), 2.0), trend=trends), {"metric": "control_effort"}
    assert standing(read) == ([0] * 4, [False, False, True, True])
    assert standing(read, effort | {"limit": 5}) == standing(read)
    assert standing(read, **effort) == ([0] * 4, [False] * 4)
    found = standing(read, {"metric": "ultimate_bound", "limit": 1}, **effort)
    assert found == ([1, 0, 0, np.inf], [True] * 4)


def test_the_ends_of_what_a_plan_accepts():
    assert ra.samples_needed(0.5, 0.51, 200) == 400  # Of 399 coins, 200 heads have ½.
    for wrong in ({"order": 10**15 + 1}, {"coverage": 1e-100}):
        with pytest.raises(ra.InputError):
            ra.samples_needed(**wrong)
