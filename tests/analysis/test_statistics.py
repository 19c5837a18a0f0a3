"""The numbers of a summary and a comparison, from plants whose values are 1, 2, 3 and so on."""

import math

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.analysis import intervals
from robust_asmc.analysis.outcomes import outcomes
from robust_asmc.analysis.statistics import Question, paired, statistics
from robust_asmc.metrics import BOUND, Metric
from robust_asmc.outputs import Trend
from tests.helpers import at_most, made_up, plain, uniform

RANKS = np.random.default_rng(0).permutation(np.arange(1.0, 201))
UNKNOWN = dict.fromkeys(("estimate", "low", "high"), math.nan)


def row_of(values=RANKS, asked=None, independent=True, **outputs):
    read, asked = made_up(values, **outputs), asked or Question()
    return statistics(outcomes(read, Metric.built_in(asked.metric)), read, asked, independent)


def assert_is_exact(found, count, total, confidence):
    """Each end is where a count so extreme has half the risk."""
    assert found["estimate"] == count / total
    assert 1 - at_most(count - 1, total, found["low"]) == pytest.approx((1 - confidence) / 2)
    assert at_most(count, total, found["high"]) == pytest.approx((1 - confidence) / 2)


def ranks_around(share, total, confidence):
    below = [at_most(count, total, share) for count in range(total + 1)]
    low = sum(chance <= (1 - confidence) / 2 for chance in below)
    high = 1 + sum(chance < (1 + confidence) / 2 for chance in below)
    return {"estimate": math.ceil(share * total), "low": low, "high": high}


def test_order_statistics_are_those_of_the_binomial_sums():
    row = row_of(asked=Question(coverage=0.9, confidence=0.8, quantiles=[0.5, 0.75]))
    order = max(r for r in range(1, 200) if at_most(r - 1, 200, 0.1) <= 0.2)
    assert row["tolerance_bound"] == row["long_run_bound"] == 201 - order
    assert row["quantiles"] == {str(share): ranks_around(share, 200, 0.8) for share in (0.5, 0.75)}
    assert (row["samples"], row["largest"], row["independent"]) == (200, 200, True)
    assert (row["metric"], row["coverage"], row["confidence"]) == ("ultimate_bound", 0.9, 0.8)
    assert row["samples_needed"] == math.ceil(math.log(0.2) / math.log(0.9))
    assert "limit" not in row and math.isnan(row["needed_duration"])


def test_shares_have_exact_intervals():
    trend = np.select(
        [RANKS <= 3, RANKS <= 8, RANKS > 190], [Trend.UNSTABLE, Trend.RISING, Trend.FALLING]
    )
    flags = {"status": RANKS <= 2, "certified": RANKS <= 50, "gain_runaway": RANKS <= 7}
    row = row_of(
        asked=Question(limit=180, confidence=0.9), trend=trend, needed_duration=RANKS, **flags
    )
    counts = {
        "divergence": 2,
        "certified": 50,
        "gain_runaway": 7,
        "unsettled": 18,
        "exceedance": 23,
    }
    for name, count in counts.items():
        assert_is_exact(row[name], count, 200, 0.9)
    assert (row["diverged"], row["failures"], row["open"], row["limit"]) == (2, 13, 15, 180)
    assert (row["largest"], row["needed_duration"]) == (np.inf, 200)
    assert row["tolerance_bound"] == 198 and row["long_run_bound"] == np.inf


def test_dependent_plants_get_estimates_alone():
    row = row_of(asked=Question(limit=150, quantiles=[0.5]), independent=False)
    np.testing.assert_equal(row["quantiles"]["0.5"], UNKNOWN | {"estimate": 100})
    np.testing.assert_equal(row["exceedance"], UNKNOWN | {"estimate": 0.25})
    assert np.isnan([row["tolerance_bound"], row["long_run_bound"]]).all()


@pytest.mark.parametrize("values", [[], [np.nan] * 70])
def test_no_plants_or_no_such_metric(values):
    row = row_of(values, Question("growth_rate", 1.0, quantiles=[0.5]))
    np.testing.assert_equal([row["quantiles"]["0.5"], row["exceedance"]], [UNKNOWN] * 2)
    assert np.isnan(
        [row[name] for name in ("largest", "tolerance_bound", "failures", "open")]
    ).all()


def test_the_largest_of_59_is_the_first_tolerance_bound():
    assert intervals.tolerance_bound(RANKS[RANKS <= 59], 0.95, 0.95) == 59
    assert math.isnan(intervals.tolerance_bound(RANKS[RANKS <= 58], 0.95, 0.95))
    assert [intervals.tolerance_order(2, 0.5, sure) for sure in (0.25, 0.75, 0.76)] == [2, 1, 0]
    assert intervals.tolerance_order(3, 0.01, 0.5) == 3


def test_a_guarantee_is_set_against_plants_that_have_one_and_have_not_vanished():
    row = row_of([0.5, 0.1, 0.05, 1e-12, 1.0, 1.0], theorem_bound=[1, 0.5, 0.5, 1, 0, np.nan])
    assert row["tightness"]["theorem_bound"] == {
        "plants": 3,
        "least": 2,
        "median": 5,
        "greatest": 10,
    }
    none = row["tightness"]["comparison_bound"]
    assert none["plants"] == 0 and math.isnan(none["median"])


@pytest.mark.parametrize(
    "keys", [{"quantiles": [1]}, {"coverage": 0}, {"confidence": 1.5}, {"limit": math.inf}]
)
def test_a_question_is_checked(keys):
    with pytest.raises(ra.InputError, match=f"^{next(iter(keys)).removesuffix('s')} = "):
        Question(**keys)


@pytest.mark.parametrize(
    ("edge", "step", "better"),
    [
        ("high", 0.5, "a"),
        ("high", 0, ""),
        ("estimate", 1, ""),
        ("estimate", -1, ""),
        ("low", 0, ""),
        ("low", -0.5, "b"),
    ],
)
def test_a_winner_takes_an_interval_that_leaves_out_zero(edge, step, better):
    ranks = ranks_around(0.5, 200, 0.9)
    level = ranks[edge] + step
    row = paired(BOUND, np.array([RANKS, np.full(200, level)]), "ab", 0.9, True)
    assert row["better"] == better and row["ties"] == (level in RANKS)
    assert [row[f"difference{side}"] + level for side in ("", "_low", "_high")] == [*ranks.values()]
    lower = {"estimate": row["lower"], "low": row["lower_low"], "high": row["lower_high"]}
    assert_is_exact(lower, math.ceil(level) - 1, 200, 0.9)


def test_plants_that_are_lost_under_both_tie_and_dependent_ones_name_no_winner():
    row = paired(BOUND, np.full((2, 30), np.inf), "ab", 0.95, True)
    assert (row["difference"], row["ties"], row["lower"], row["better"]) == (0, 30, 0, "")
    row = paired(BOUND, np.array([RANKS, RANKS + 1]), "ab", 0.95, False)
    assert (row["difference"], row["better"]) == (-1, "") and math.isnan(row["lower_low"])


def test_intervals_assume_independence_unless_told():
    assert_is_exact(intervals.proportion(3, 10, 0.9), 3, 10, 0.9)
    assert intervals.quantile(np.sort(RANKS), 0.5, 0.9) == ranks_around(0.5, 200, 0.9)
    np.testing.assert_equal(intervals.proportion(0, 0, 0.9), UNKNOWN)
    rows = intervals.quantile(np.ones((3, 4, 5)), 0.5, 0.9, independent=False)
    assert rows["low"].shape == rows["estimate"].shape == (3, 4)


def test_planning_by_default_and_at_its_limits():
    assert (ra.samples_needed(), ra.samples_needed(0.5, 0.75)) == (59, 2)
    assert ra.samples_for_accuracy(0.01) == ra.samples_for_accuracy(0.01, 0.95, 0.5)
    assert ra.samples_for_accuracy(0.99) == 1
    for arguments, name in [
        ((2,), "coverage"),
        ((0.9, 2), "confidence"),
        ((0.9, 0.9, 0), "order"),
        ((0.9, 0.9, 1.5), "order"),
    ]:
        with pytest.raises(ra.InputError, match=f"^{name} = "):
            ra.samples_needed(*arguments)
    for arguments, name in [
        ((2,), "accuracy"),
        ((0.1, 2), "confidence"),
        ((0.1, 0.9, 2), "probability"),
        ((1e-9,), "accuracy"),
    ]:
        with pytest.raises(ra.InputError, match=f"^{name} = "):
            ra.samples_for_accuracy(*arguments)


@pytest.mark.parametrize(("count", "samples"), [(20, 100), (80, 100), (150, 300), (32, 128)])
def test_the_planned_samples_are_the_fewest_whose_exact_interval_is_that_narrow(count, samples):
    found = intervals.proportion(count, samples, 0.9)
    accuracy = max(found["high"] - found["estimate"], found["estimate"] - found["low"])
    assert ra.samples_for_accuracy(accuracy + 1e-9, 0.9, count / samples) == samples
    assert ra.samples_for_accuracy(accuracy - 1e-9, 0.9, count / samples) == samples + 1


def test_two_errors_that_have_died_away_to_rounding_are_equal():
    gains = {name: {"k": k, "gamma": 0.0} for name, k in [("a", 1.0), ("b", 2.0)]}
    keys = {"controller": gains, "plant.initial": uniform(1.0, 2.0), "solver.duration": 12.0}
    row = ra.compare(ra.run(plain(keys, samples=40))).loc["b", "ultimate_bound"]
    assert row["better"] == "" and row["ties"] == 40
