import numpy as np
import pytest
from scipy import stats

import robust_asmc as ra
from robust_asmc.studies.rare import subset
from tests.helpers import DATA, at_rest, plain, uniform

NORMAL = {"dist": "normal", "mean": 0, "sd": 1}


def test_benchmark_probability_and_design_point(tmp_path):
    row = ra.rare(DATA / "rare-event.toml", 50, tmp_path / "failure.nc").loc["off"]
    assert abs(row["probability"] / 4.2073e-3 - 1) < 2 * row["cov"] < 0.1
    assert row["most_likely_failure"] == pytest.approx(
        {"q1": 2.5 / 2**0.5, "q2": 2.5 / 2**0.5}, abs=0.002
    )
    assert ra.replay(tmp_path / "failure.nc", 0)["ultimate_bound"] > 50


def test_one_in_ten_million_with_default_settings():
    campaign = at_rest("20 + (p + q + r + s) / 2", dict.fromkeys("pqrs", NORMAL), 1)
    row = ra.rare(campaign, 20 + stats.norm.isf(1e-7)).loc["c"]
    assert row["cov"] <= 0.25 and row["runs"] <= 300_000
    assert abs(row["probability"] / 1e-7 - 1) < 3 * row["cov"]


@pytest.mark.parametrize(
    ("function", "limit", "exact"),
    [
        (lambda q: q.sum(axis=0) / 2**0.5 - 0.1 * (q[0] - q[1]) ** 2, 2.5, 4.2073e-3),
        (lambda q: q[0], 4.5, stats.norm.sf(4.5)),
        (lambda q: np.floor(q[0]), 3.5, stats.norm.sf(4)),
    ],
)
def test_stated_error_matches_the_spread_across_seeds(function, limit, exact):
    levels = [subset.climb(function, 2, limit, 5000, np.random.default_rng(s)) for s in range(200)]
    estimates, covs = np.array([level.estimate(level.values > limit) for level in levels]).T
    assert covs.mean() == pytest.approx(estimates.std() / exact, rel=0.2)
    assert abs(estimates.mean() - exact) < 3 * estimates.std() / np.sqrt(200)


@pytest.mark.parametrize(
    ("level", "limit", "probability", "words"),
    [
        ("1 + q", 0.5, 1, "in all 1,000 plants"),
        ("1 + q", 2.5, 0, "no plant was found"),
        ("1 + min(q, 0.5)", 1.6, 0, "no plant was found"),
        ("1 + 0*q", 1.5, 0, "no plant was found"),
    ],
)
def test_degenerate_limits_end_with_a_true_statement(level, limit, probability, words):
    row = ra.rare(at_rest(level, {"q": uniform(0, 1)}, 1), limit, per_level=1000).loc["c"]
    assert row["probability"] == probability and words in row["statement"]
    assert probability or 0 < row["upper_bound"] < 0.05


def test_design_point_among_many_inputs():
    parameters = {f"q{index}": NORMAL for index in range(20)}
    row = ra.rare(at_rest("20 + 0.6*q0 + 0.8*q1", parameters, 1), 23, per_level=2000).loc["c"]
    expected = dict.fromkeys(parameters, 0) | {"q0": 1.8, "q1": 2.4}
    assert row["most_likely_failure"] == pytest.approx(expected, abs=0.002)


def test_diverged_plants_count_as_failures():
    keys = {"plant.reaction": {"dist": "choice", "values": [0, 40], "weights": [9, 1]}}
    row = ra.rare(plain(keys | {"solver.cells": 4}), 1e20, per_level=2000).loc["c"]
    assert abs(row["probability"] / 0.1 - 1) < 3 * row["cov"]


def test_a_likelier_region_that_the_level_sets_hide():
    row = ra.rare(DATA / "two-regions.toml", 100, per_level=1000).loc["off"]
    exact = stats.norm.sf(4.5) + stats.norm.sf(5)
    assert abs(row["probability"] / exact - 1) < 3 * row["cov"] < 0.15
    assert row["most_likely_failure"] == pytest.approx({"q1": 0, "q2": 4.5}, abs=0.01)


def test_failures_are_found_where_the_metric_is_flat():
    campaign = at_rest("2 + sign(q - 4)", {"p": NORMAL, "q": NORMAL}, 1)
    row = ra.rare(campaign, 2, per_level=500).loc["c"]
    assert abs(row["probability"] / stats.norm.sf(4) - 1) < 3 * row["cov"] < 0.15
    assert row["most_likely_failure"] == pytest.approx({"p": 0, "q": 4}, abs=0.1)


def test_invalid_plants_far_out_limit_the_search_and_it_says_so():
    campaign = at_rest("20 + p + 0*sqrt(5.5 + q)", {"p": NORMAL, "q": NORMAL}, 1)
    row = ra.rare(campaign, 24.5, per_level=1000).loc["c"]
    assert abs(row["probability"] / stats.norm.sf(4.5) - 1) < 3 * row["cov"]
    assert "only within 5.2 standard deviations" in row["statement"]
