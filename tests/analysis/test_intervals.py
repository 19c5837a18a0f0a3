"""Published sample sizes, and seeded simulations of each interval's coverage."""

import numpy as np
import pytest
import scipy
from scipy import stats

import robust_asmc as ra
from robust_asmc.analysis import intervals
from robust_asmc.analysis.verdicts import binomial_test
from robust_asmc.campaign.goals import Requirement
from robust_asmc.words.rounding import rounded_up, with_interval
from tests.helpers import at_rest, uniform

TRIALS = 600


def assert_covers(hits, rate, at_most=0.995):
    """Exact intervals may cover more often than stated, but neither less often nor always."""
    assert stats.binomtest(int(np.sum(hits)), len(hits), rate, "less").pvalue > 0.01
    assert np.mean(hits) <= at_most


@pytest.mark.parametrize(
    ("coverage", "confidence", "order", "samples"),
    [
        *[(0.95, 0.95, order, n) for order, n in enumerate([59, 93, 124, 153, 181], 1)],
        (0.95, 0.99, 1, 90),
        (0.99, 0.95, 1, 299),
        (0.99, 0.99, 1, 459),
    ],
)
def test_wilks_sample_sizes(coverage, confidence, order, samples):
    assert ra.samples_needed(coverage, confidence, order) == samples
    assert intervals.tolerance_order(samples, coverage, confidence) == order
    assert intervals.tolerance_order(samples - 1, coverage, confidence) == order - 1


@pytest.mark.parametrize("share", [1e-9, 0.05, 0.5, 0.95, 0.999])
@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.999])
def test_ranks_and_sample_sizes_are_those_of_scipy(share, confidence):
    for samples in (1, 2, 7, 59, 72, 368, 12_345):
        places = np.arange(samples, dtype=float)
        found = intervals.quantile(places, share, confidence)
        expected = stats.quantile_test(places, p=share).confidence_interval(confidence)
        np.testing.assert_array_equal([found["low"], found["high"]], expected)
    for order in (1, 7, 10**6):
        expected = order + stats.nbinom.ppf(confidence, order, 1 - share)
        assert ra.samples_needed(share, confidence, order) == expected


def test_planned_accuracy_is_reached_and_near_the_normal_approximation():
    samples = ra.samples_for_accuracy(0.01)
    assert samples == pytest.approx(1.96**2 / 4 / 0.01**2, rel=0.02)
    found = intervals.proportion(samples // 2, samples, 0.95)
    assert found["high"] - found["estimate"] <= 0.01


@pytest.mark.parametrize("probability", [0.03, 0.4])
def test_proportion_covers(probability):
    counts = np.random.default_rng(1).binomial(300, probability, TRIALS)
    found = {count: intervals.proportion(count, 300, 0.95) for count in set(counts)}
    assert_covers([found[n]["low"] <= probability <= found[n]["high"] for n in counts], 0.95)


@pytest.mark.parametrize("share", [0.5, 0.95])
def test_quantile_covers_even_with_diverged_plants(share):
    draws = np.sort(np.random.default_rng(2).random((TRIALS, 400)))
    draws[draws > 0.97] = np.inf
    found = [intervals.quantile(row, share, 0.95) for row in draws]
    assert_covers([item["low"] <= share <= item["high"] for item in found], 0.95)


def test_a_requirement_at_its_edge_is_seldom_decided():
    requirement = Requirement(limit=1.0, probability=0.9, confidence=0.95)
    counts = np.random.default_rng(3).binomial(500, 0.1, TRIALS)
    verdicts = np.array([binomial_test(count, 500, requirement) for count in counts])
    assert_covers(verdicts != "passed", 0.95)
    assert_covers(verdicts != "failed", 0.95)


@pytest.fixture(scope="module")
def slices():
    """Independent campaigns with bounds q and q / 2, for q uniform in (0, 1)."""
    controllers = {"open": {"k": 0.0, "gamma": 0.0}, "halving": {"k": 1.0, "gamma": 0.0}}
    results = ra.run(at_rest("q", {"q": uniform(0, 1)}, 200 * 124, controller=controllers))
    return [results.isel(sample=slice(n, n + 124)) for n in range(0, 200 * 124, 124)]


def test_tolerance_bound_covers_through_the_engine(slices):
    bounds = [ra.summary(part, quantiles=[])["tolerance_bound"]["open"] for part in slices]
    assert_covers(np.array(bounds) >= 0.95, 0.95)


def test_paired_difference_covers_through_the_engine(slices):
    rows = [ra.compare(part, metrics=["ultimate_bound"]).iloc[0] for part in slices]
    assert_covers([row["difference_low"] <= -0.25 <= row["difference_high"] for row in rows], 0.95)
    assert {row["better"] for row in rows} == {"halving"}


def test_rounding_follows_the_error_and_errs_outwards():
    assert (
        with_interval({"estimate": 0.31234, "low": 0.2951, "high": 0.3312}) == "0.31 (0.29 to 0.34)"
    )
    assert with_interval({"estimate": 1234.5, "low": 1231.1, "high": np.nan}) == "1234 (1231 to ?)"
    assert rounded_up(0.3001, 0.02) == "0.31"
    assert rounded_up(0.25, 0.02) == "0.26"


@pytest.mark.parametrize("total", [1, 7, 300, 10**9])
@pytest.mark.parametrize("share", [1e-9, 0.01, 0.5, 0.999])
def test_binomial_chances_are_scipy_s(total, share):
    counts = np.unique([-1, 0, 1, int(total * share), total - 1, total, total + 1])
    law = scipy.stats.binom(total, share)
    np.testing.assert_allclose(
        intervals.chance_of_at_most(counts, total, share), law.cdf(counts), 1e-7
    )
    np.testing.assert_allclose(
        intervals.chance_of_at_least(counts, total, share), law.sf(counts - 1), 1e-7
    )
