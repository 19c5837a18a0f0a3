import json

import numpy as np
import pytest
from scipy import stats

import robust_asmc as ra
from tests.helpers import DATA, assert_same_bits, at_rest, case, plain, quick_envelope, uniform


def test_ishigami_maximum_is_found_and_stored_as_ordinary_results(tmp_path):
    ra.worst_case(DATA / "ishigami.toml", tmp_path / "worst.nc")
    results = ra.open_results(tmp_path / "worst.nc")
    assert results["ultimate_bound"].item() == pytest.approx(37.7409, abs=0.01)
    assert ra.replay(results, 0).attrs["replay_difference"] == 0
    ra.report(results, tmp_path / "worst.html")
    assert "lower bound on the true worst case" in (tmp_path / "worst.html").read_text("utf-8")


def test_search_beats_as_many_random_plants_and_keeps_the_comparison_bound():
    campaign = quick_envelope({"solver.duration": 20.0, "solver.resolution_check": False})
    found = ra.worst_case(campaign, controller="bidirectional", population=64, generations=20)
    runs = json.loads(found.attrs["search"])["bidirectional"]["runs"]
    at_random = ra.run(campaign.replace({"solver.follow_for": 320}, samples=runs))
    assert (
        at_random["long_run_bound"][1].max()
        < found["long_run_bound"][1, 0]
        < found["comparison_bound"][1, 0]
    )


def test_unbounded_inputs_stay_within_the_stated_quantiles_and_the_seed_decides():
    campaign = at_rest("10 + q", {"q": {"dist": "normal", "mean": 0, "sd": 1}}, 1)
    found = ra.worst_case(campaign, tail=0.01, workers=1)
    assert found["inputs"].item() == pytest.approx(stats.norm.ppf(0.99))
    assert "1% and 99% quantiles: q" in found.attrs["statement"]
    assert_same_bits(found, ra.worst_case(campaign, tail=0.01, workers=3))


def test_a_diverging_plant_ends_the_search():
    found = ra.worst_case(plain({"plant.reaction": uniform(0, 30)}))
    assert found["status"].item() == 1 and "diverges" in found.attrs["statement"]


def test_on_a_beam_the_coldest_room_needs_the_most_effort():
    campaign = case("beam-equilibrium").replace(
        {"beam.ambient": uniform(20, 25), "solver.cells": 16}
    )
    found = ra.worst_case(campaign, metric="control_effort", population=16, generations=10)
    np.testing.assert_allclose(found["inputs"], 20)
