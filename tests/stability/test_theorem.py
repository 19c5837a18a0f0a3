import numpy as np
import pytest
from scipy import optimize

import robust_asmc as ra
from robust_asmc.simulation import prepared
from robust_asmc.solver.schemes.base import System
from tests.helpers import case, envelope, one, plain, quick_envelope, uniform


def hypotheses(campaign, controller):
    found = ra.check(campaign, estimate=False)["controllers"][controller]
    return found, {item["name"]: item for item in found["hypotheses"]}


def test_ten_thousand_plants_are_certified_and_keep_their_bounds():
    results = ra.run(envelope({"record.points": 0}, samples=10_000))
    assert results["certified"].all()
    assert (results["envelope_margin"] >= 0).all()
    assert (results["ultimate_bound"] < results["comparison_bound"]).all()
    leaking = results.sel(controller="bidirectional")
    assert (leaking["ultimate_bound"] < leaking["theorem_bound"]).all()
    whole_set = hypotheses(envelope(), "bidirectional")[0]
    assert (leaking["theorem_bound"] <= whole_set["bound"]).all()


def test_envelope_check_fires_when_the_controllers_sign_is_wrong(monkeypatch):
    def with_positive_feedback(closed, *rest):
        return System(closed.with_feedback(-2 * np.array([[8.0], [5.0]])), *rest)

    monkeypatch.setattr(prepared, "System", with_positive_feedback)
    with pytest.warns(ra.AccuracyWarning) as caught:
        results = ra.run(quick_envelope({"solver.dt": 0.001}, samples=32))
    assert sum("32 certified plants left" in str(item.message) for item in caught) == 2
    assert (results["envelope_margin"] < 0).all()


@pytest.mark.parametrize(("controller", "gamma"), [("bidirectional", 0), ("monodirectional", 3)])
def test_smallest_gain_is_the_edge_of_the_theorem(controller, gamma):
    # β = θ_m π²/4 - λ_M - θ_m (π²/4)² / ((k_0 + a_m) / b_M + π²/4) changes sign there.
    p = np.pi**2 / 4
    edge = (
        optimize.brentq(lambda k: 0.8 * p - 1.2 - 0.8 * p**2 / ((k - 0.2) / 1.2 + p), 0, 50) + gamma
    )
    assert hypotheses(envelope(), controller)[0]["smallest_k"][0] == pytest.approx(edge)
    for shift in (-0.01, 0.01):
        campaign = envelope({f"controller.{controller}.k": [edge + shift, 5.0]})
        found, named = hypotheses(campaign, controller)
        assert found["covered"] == (shift > 0)
        assert named["Gain k_0"]["margin"] == pytest.approx(shift)


def test_check_names_the_failing_assumption_and_the_shortfall():
    found, named = hypotheses(envelope({"plant.reaction.high": 2.5}), "bidirectional")
    assert not found["covered"] and found["smallest_k"][0] is None
    assert named["Assumption 1"]["margin"] == pytest.approx(0.2 * np.pi**2 - 2.5)


@pytest.mark.parametrize("key", ["plant.reaction", "plant.a", "disturbance.0.amplitude"])
def test_an_unbounded_distribution_has_no_guarantee(key):
    campaign = envelope({key: {"dist": "normal", "mean": 0.5, "sd": 0.01}})
    found, named = hypotheses(campaign, "bidirectional")
    assert not found["covered"] and found["bound"] is None
    assert any("unbounded" in item["detail"] and key in item["detail"] for item in named.values())


@pytest.mark.parametrize(
    "change",
    [
        {"dead_zone": 0.01},
        {"sample_time": 0.01},
        {"saturation": 100.0},
        {"start": 0.5},
        {"adapt_start": 0.5},
        {"alpha": [0.5, 0.0]},
        {"gamma": [3.0, 0.0]},
    ],
)
def test_departures_void_the_certificate(change):
    changes = {f"controller.bidirectional.{key}": value for key, value in change.items()}
    campaign = quick_envelope(changes | {"solver.resolution_check": False}, samples=4)
    results = ra.run(campaign)
    assert results["certified"].values.tolist() == [[1] * 4, [0] * 4]
    assert results["theorem_bound"][1].isnull().all()
    assert not hypotheses(campaign, "bidirectional")[0]["covered"]


def test_a_jump_voids_the_monodirectional_law_alone():
    campaign = quick_envelope(
        {"disturbance.0.kind": "square", "solver.resolution_check": False}, samples=4
    )
    assert ra.run(campaign)["certified"].values.tolist() == [[0] * 4, [1] * 4]
    assert not hypotheses(campaign, "monodirectional")[1]["Assumption 4"]["holds"]


def test_growth_rate_and_comparison_bound_match_closed_forms():
    keys = {"plant.reaction": -4.0, "controller.c.k": 2.0, "solver.cells": 512}
    found = one(plain(keys, disturbance=[{"kind": "sine", "amplitude": 5.0, "frequency": 1.0}]))
    root = optimize.brentq(lambda s: s * np.tan(s / 2) - 3, 0.1, 3)
    assert found["growth_rate"] == pytest.approx(-4 - root**2, rel=1e-5)
    height = 5 / (2 * np.sinh(1) + 3 * np.cosh(1))
    assert found["comparison_bound"] == pytest.approx(
        height * np.sqrt(0.5 + np.sinh(2) / 4), rel=1e-5
    )


def test_an_unstable_loop_has_no_comparison_bound():
    found = one(case("diverging"))
    assert found["growth_rate"] > 0 and found["comparison_bound"].isnull()


def test_each_plant_is_judged_on_its_own():
    keys = {"plant.reaction": uniform(0, 4), "controller.c": {"k": 1e6, "gamma": 1.0, "alpha": 1.0}}
    results = ra.run(plain(keys, samples=200))
    np.testing.assert_array_equal(results["certified"][0], results["inputs"][:, 0] < np.pi**2 / 4)
