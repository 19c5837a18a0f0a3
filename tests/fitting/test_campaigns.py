"""From logger files to a verdict."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.model.plants import Plants
from tests.fitting.helpers import exact, logged, noise, rod
from tests.helpers import at_rest, uniform
from validation.example_logs import TRUTH


def drawn(campaign):
    problem = problem_of(campaign)
    return Plants(problem, draw(problem, 0, 4000))


def test_the_bundled_example_ends_in_a_verdict(command, tmp_path):
    command("init", "beam-fit")
    (tmp_path / "out").mkdir()
    status, output, errors = command("fit", "beam-fit.toml", "-o", "out/fitted.toml", "--json")
    found = json.loads(output)
    estimates = [each["estimate"] for each in found["inputs"].values()]
    np.testing.assert_allclose(estimates, np.hstack(list(TRUTH.values())), rtol=0.01)
    assert status == 0 and "Warning" not in errors
    assert [each["rms"] for each in found["experiments"]] == pytest.approx([0.045] * 2, rel=0.1)
    assert (tmp_path / "out" / "fitted.png").read_bytes().startswith(b"\x89PNG")
    results = ra.run(ra.load_campaign("out/fitted.toml").replace(samples=64))
    assert ra.judge(results)["verdict"].tolist() == ["passed"]
    assert command("fit", "beam-fit.toml", "-o", "out/fitted.toml")[0] == 2


def test_init_keeps_a_table_of_the_users(command, tmp_path):
    (tmp_path / "beam-fit-steps.csv").write_text("mine")
    assert "beam-fit-steps.csv exists" in command("init", "beam-fit")[2]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_written_campaign_draws_the_fits_intervals_and_correlations(tmp_path):
    (tmp_path / "start.csv").write_text("x,value\n0,1\n1,2\n")
    (tmp_path / "out").mkdir()
    changes = {"plant.initial": {"table": "start.csv"}, "plant.a": [uniform(0, 3), 1.0]}
    campaign = rod(tmp_path, [logged(tmp_path, exact() + noise())], changes)
    with pytest.raises(ra.InputError, match="only a fit can do without"):
        ra.run(campaign)
    found = ra.fit(campaign, tmp_path / "out" / "fitted.toml")
    plants = drawn(ra.load_campaign(tmp_path / "out" / "fitted.toml"))
    values = np.array([plants.scalar(name) for name in found.inputs.index])
    ends = found.inputs[["low", "high"]].to_numpy()
    missed = (np.quantile(values, [0.025, 0.975], axis=1).T - ends) / np.diff(ends)
    assert np.abs(missed).max() < 0.04
    np.testing.assert_allclose(np.corrcoef(values), found.correlation, atol=0.04)
    assert "solver.duration = 3" in found.notes[-1] and "<table" in found._repr_html_()


@pytest.mark.parametrize(
    ("key", "formula"),
    [("plant.diffusion", "p / q"), ("plant.diffusion", "p / q / r"), ("plant.reaction", "-p - q")],
)
def test_draws_keep_the_combination_that_the_experiment_fixes(tmp_path, key, formula):
    ranges = {"p": uniform(0.1, 3), "q": uniform(0.2, 4), "r": uniform(0.5, 2)}
    experiments = [logged(tmp_path, exact() + noise())]
    direct = ra.fit(rod(tmp_path, experiments)).inputs.loc[key, ["low", "high"]].to_numpy(float)
    found = ra.fit(rod(tmp_path, experiments, {"parameters": ranges, key: formula}))
    combined = np.quantile(drawn(found.campaign).scalar(key), [0.025, 0.975])
    np.testing.assert_allclose(combined, direct, atol=0.1 * np.ptp(direct))


def test_a_random_field_is_fitted_and_drawn(tmp_path):
    field = {"field": "smooth", "low": 0.2, "high": 1.0, "correlation_length": 0.5}
    readings = exact(diffusion=lambda x: 0.4 + 0.3 * x**2) + noise()
    found = ra.fit(rod(tmp_path, [logged(tmp_path, readings)], {"plant.diffusion": field}))
    x = np.linspace(0, 1, 9)
    profiles = drawn(found.campaign).profile("plant.diffusion", x)
    np.testing.assert_allclose(profiles.mean(axis=1), 0.4 + 0.3 * x**2, rtol=0.02)


def test_a_campaign_with_experiments_runs_without_their_files(tmp_path):
    experiment = {"table": "absent.csv", "drive": [{}, {}], "sensors": {"T": 0.5}}
    results = ra.run(at_rest("0.5", {}, 1, experiment=[experiment]))
    assert results["ultimate_bound"].item() == pytest.approx(0.5)


def test_a_table_gets_verdicts_once_declared_independent(tmp_path):
    path, levels = tmp_path / "draws.csv", np.random.default_rng(0).uniform(0.1, 0.9, 100)

    def verdict(independent, **top):
        table = {"table": path, "independent": independent}
        campaign = at_rest("q", {}, None, samples_from=table, requirement=[{"limit": 1.0}], **top)
        return ra.judge(ra.run(campaign))["verdict"].item()

    np.savetxt(path, levels, header="q", comments="")
    assert (verdict(True), verdict(False)) == ("passed", "undecided")
    assert verdict(True, sampler="sobol", **{"plant.b": uniform(1, 2)}) == "undecided"
    np.savetxt(path, np.sort(levels), header="q", comments="")
    with pytest.raises(ra.InputError, match="Thin a Markov chain"):
        verdict(True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"experiment.0.validation": True}, "every experiment is kept for validation"),
        ({"experiment.0.drive": [{}]}, "there are two ends"),
        ({"experiment.0.drive.0": {"current": "u0"}}, "has no current"),
        ({"experiment.0.drive.0.temperature": "u1"}, "an actuator has one drive"),
        ({"experiment.0.drive.0": {"temperature": "T0"}}, "T0 is a sensor, and also a drive"),
        ({"experiment.0.sensors.T0": 40.0}, "runs from 0 to 1"),
        ({"experiment.0.sensors.T9": 0.5}, "but no T9"),
        ({"experiment.0.table": "absent.csv"}, "does not exist"),
        ({"plant.diffusion": 0.5, "plant.reaction": 0.0}, "nothing to fit"),
        ({"plant.diffusion": {"dist": "choice", "values": [1, 2]}}, "is a choice"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, changes, message):
    with pytest.raises(ra.InputError, match=message):
        ra.fit(rod(tmp_path, [logged(tmp_path, exact())], changes))


def test_a_log_is_never_written_over(tmp_path):
    campaign = rod(tmp_path, [logged(tmp_path, exact())])
    with pytest.raises(ra.InputError, match="the file being read"):
        ra.fit(campaign, tmp_path / "log.csv", overwrite=True)


@pytest.mark.parametrize("starts", [0, -1, 1.5, True])
def test_a_fit_needs_at_least_one_start(starts, tmp_path):
    with pytest.raises(ra.InputError, match="give a whole number from 1 to"):
        ra.fit(rod(tmp_path, [logged(tmp_path, exact())]), starts=starts)


@pytest.mark.parametrize("end", [0.1, 2.0])
def test_a_recorded_setpoint_may_be_shorter_than_the_log(tmp_path, end):
    (tmp_path / "recipe.csv").write_text(f"time,value\n0,0\n{end},5\n")
    recipe = {"setpoint": [{"kind": "table", "table": "recipe.csv", "end": 0}]}
    found = ra.fit(
        rod(tmp_path, [logged(tmp_path, exact() + noise())], recipe), tmp_path / "f.toml"
    )
    assert found.fits and ra.load_campaign(tmp_path / "f.toml").to_dict()["setpoint"]


def test_a_fitted_campaign_that_could_not_run_is_refused_before_the_search(tmp_path, monkeypatch):
    monkeypatch.setattr("robust_asmc.fitting.fit.estimate", None)
    (tmp_path / "load.csv").write_text("time,value\n0,0\n5000,5\n")
    load = {"disturbance": [{"kind": "table", "table": "load.csv"}]}
    with pytest.raises(ra.InputError, match=r"has no unit.*solver\.duration = 3"):
        ra.fit(rod(tmp_path, [logged(tmp_path, exact() + noise())], load))
