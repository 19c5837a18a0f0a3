"""Blame and the failure rule: their errors, and what must not change them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.analysis.blame import ranking_text
from robust_asmc.analysis.shares import REACH, variance_shares
from tests.helpers import at_rest, uniform
from validation.blame import trial


def corner(origin=0.0, unit=1.0, **top):
    """Fails at 0.75 where q and r are above 0.75 and 0.5 of their ranges."""
    level = f"min((q - {origin}) / {unit}, 1.5 * (r - {origin}) / {unit})"
    parameters = {name: uniform(origin, origin + unit) for name in "pqr"}
    return ra.run(at_rest(level, parameters, 800, **top))


@pytest.fixture(scope="module")
def usual():
    return corner()


@pytest.fixture(scope="module")
def ranking(usual):
    return ra.blame(usual)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-9), (0, 1e12), (299.99999, 2e-5)])
def test_findings_are_the_same_in_any_units(usual, ranking, origin, unit):
    results = corner(origin, unit)
    expected, found = (ra.failure_rule(each, 0.75).loc["c"] for each in (usual, results))
    assert found.drop("rule").equals(expected.drop("rule"))
    levels = dict(condition.split(" > ") for condition in found["rule"].split(" and "))
    assert {name: (float(text) - origin) / unit for name, text in levels.items()} == pytest.approx(
        {"q": 0.75, "r": 0.5}, abs=0.02
    )
    pd.testing.assert_frame_equal(ra.blame(results), ranking, atol=0.005)


def test_a_threshold_far_down_a_logarithmic_range():
    parameters = {"q": {"dist": "loguniform", "low": 1e-12, "high": 1.0}}
    row = ra.failure_rule(ra.run(at_rest("-log10(q)", parameters, 1000)), 9.5).loc["c"]
    assert float(row["rule"].removeprefix("q ≤ ")) == pytest.approx(10**-9.5, rel=0.15)


def test_the_worst_tenth_is_named_with_enough_digits():
    results = ra.run(at_rest("300 + q / 1000", {"q": uniform(0, 1)}, 1000))
    level = float(ra.failure_rule(results).loc["c", "failure"].split()[2].rstrip(","))
    assert (results["ultimate_bound"] > level).mean() == pytest.approx(0.1, abs=0.006)


def test_findings_do_not_depend_on_the_order_of_the_plants(usual, ranking):
    ordered = usual.isel(sample=np.argsort(usual["ultimate_bound"].values[0]))
    assert ra.blame(ordered).equals(ranking)
    assert ra.failure_rule(ordered, 0.75).equals(ra.failure_rule(usual, 0.75))


def test_the_rate_is_stated_and_only_for_independent_plants(usual, ranking):
    assert "± at 95% confidence" in ranking_text(ranking).columns[0]
    for results in (
        xr.concat([usual, usual], "sample", data_vars="minimal"),
        corner(sampler="lhs"),
    ):
        doubted = ra.blame(results)
        assert doubted.attrs["confidence"] is None and "only a guide" in doubted.attrs["notes"]["c"]
        assert "95%" not in ranking_text(doubted).columns[0]


def test_shares_cover_the_exact_indices():
    covered, reaches = zip(*(trial("normal sum", 300, seed) for seed in range(8)), strict=True)
    assert np.mean(covered) >= 0.93 and np.max(reaches) < 0.15


def test_the_error_allows_for_what_no_model_can_learn():
    inputs = np.random.default_rng(0).random((1000, 2))
    shares, errors, explained = variance_shares(inputs, [[0], [1]], 1e6 * inputs[:, 0] % 1)
    assert explained < 0.1 and (np.abs(shares - [1, 0]) <= REACH * errors + 1e-12).all()
