import numpy as np
import pytest
import tomli_w

import robust_asmc as ra
from tests.helpers import at_rest, case, quick_envelope, uniform

pytestmark = pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")


def leaking(level, parameters, tune):
    """At rest z = ψ / (a + k + γ/α) and M = γ z / α; here a = k = 1 and α = 2."""
    keys = {"controller.c": {"k": 1.0, "gamma": 1.0, "alpha": 2.0}, "solver.duration": 30.0}
    return at_rest(level, parameters, 1, keys, tune={"gamma": {"low": 1, "high": 100}} | tune)


def test_known_optimum_is_recovered():
    # M = 10 (γ/2) / (2 + γ/2) reaches its limit of 8 at γ = 16, where z = 1.
    tuned = ra.tune(leaking(10.0, {}, {"constraint": [{"metric": "final_gain", "limit": 8.0}]}))
    np.testing.assert_allclose(tuned.gains["gamma"], 16, rtol=1e-3)
    np.testing.assert_allclose(tuned.performance["value"], [1, 8], rtol=1e-3)


def test_performance_comes_from_fresh_plants_and_the_file_runs(tmp_path):
    constraint = {"metric": "final_gain", "limit": 8.0}
    campaign = leaking("q", {"q": uniform(5, 10)}, {"constraint": [constraint], "generations": 15})
    tuned = ra.tune(campaign, tmp_path / "tuned.toml")
    gamma, objective = tuned.gains["gamma"][0], tuned.performance.iloc[0]
    assert objective["value_low"] < 9.75 / (2 + gamma / 2) < objective["value_high"]
    assert objective["value"] not in tuned.candidates["objective"].values
    assert tuned.performance["met"].all()
    assert tuned.comparison.loc[("tuned", "ultimate_bound"), "better"] == "tuned"
    found = ra.run(tmp_path / "tuned.toml").squeeze()
    assert found["ultimate_bound"] == pytest.approx(found["inputs"].item() / (2 + gamma / 2))
    assert ra.tune(campaign, workers=1).gains == tuned.gains


@pytest.mark.parametrize("controller", ["monodirectional", "bidirectional"])
def test_the_theorem_can_be_a_constraint(controller):
    ranges = {"k": {"low": 0.5, "high": 30}, "gamma": {"low": 1, "high": 5}}
    tune = {"controller": controller, "metric": "control_effort", "certified": True}
    sizes = {"plants": 8, "fresh_plants": 8, "generations": 15}
    tuned = ra.tune(quick_envelope(tune=ranges | tune | sizes))
    assert ra.check(tuned.campaign, estimate=False)["controllers"][controller]["covered"]
    assert not tuned.candidates["feasible"].all()


def test_impossible_constraints_are_reported():
    impossible = {"constraint": [{"metric": "final_gain", "limit": 0.01}], "generations": 3}
    with pytest.raises(ra.RunError, match="met the constraints"):
        ra.tune(leaking(10.0, {}, impossible))


def test_command_tunes_a_beam_and_keeps_its_table_in_reach(command, tmp_path):
    (tmp_path / "load.csv").write_text("time,value\n0,0\n900,1\n")
    (tmp_path / "out").mkdir()
    keys = case("beam-equilibrium").replace({"solver.cells": 32}).to_dict()
    keys["disturbance"] = [{"kind": "table", "table": "load.csv"}]
    keys["tune"] = {"k": {"low": 5, "high": 50}, "generations": 5, "fresh_plants": 8}
    (tmp_path / "beam.toml").write_text(tomli_w.dumps(keys))
    status, output, _ = command("tune", "beam.toml", "-o", "out/tuned.toml")
    assert status == 0 and "k = 50 is at the edge of its range" in output
    assert (tmp_path / "out" / "tuned.png").read_bytes().startswith(b"\x89PNG")
    assert ra.run(tmp_path / "out" / "tuned.toml")["status"] == 0
