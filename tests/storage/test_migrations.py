"""Programs and files of each released format, against what that release made of them."""

import json
import runpy
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.outputs import FORMAT_VERSION
from tests.helpers import DATA, plain

pytestmark = pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")
FOLDER = DATA / "released"
VALUES = json.loads((FOLDER / "values.json").read_text())
"""Of plant 0, as that release computed them."""
FILES = (
    *("format-1", "format-2", "lag-in-format-2"),
    *("format-3", "setpoint-in-format-3", "format-4"),
)
TOLERANCE = 1e-3
"""Replays and added plants use today's numerics, which agree with the old to this."""


@pytest.mark.parametrize(("name", "scheme"), [("beam", "exponential"), ("rod", "implicit")])
def test_an_unfinished_run_resumes_extends_and_replays(name, scheme, tmp_path):
    campaign, output = ra.load_campaign(FOLDER / f"{name}.toml"), tmp_path / f"{name}.nc"
    shutil.copytree(FOLDER / f"{name}.nc.partial", f"{output}.partial")
    ra.run(campaign, output, resume=True).close()
    results = ra.run(campaign.replace(samples=24), output, resume=True)
    assert (results.attrs["scheme"], results.attrs["format_version"]) == (scheme, FORMAT_VERSION)
    todays = ra.run(campaign.replace(samples=24), settings_from=results)
    for variable, stored in VALUES[name].items():
        found = results[variable].isel(controller=0)
        np.testing.assert_allclose(found.sel(sample=0), stored, rtol=1e-8, err_msg=variable)
        assert results[variable].sel(sample=23).equals(todays[variable].sel(sample=23))
    np.testing.assert_allclose(results["inputs"], todays["inputs"], rtol=1e-12)
    errors = results["solver_error"].isel(controller=0)
    assert errors.sel(sample=0).isnull() and errors.sel(sample=23) < 0.05
    assert ra.replay(results, 23).attrs["replay_difference"] < 1e-9


def assert_holds_all_of(results, path, plants=slice(None)):
    with xr.open_dataset(path) as stored:
        for name, values in stored.variables.items():
            if "checked" in values.dims and plants != slice(None):
                continue  # That check of a few plants says nothing of an extended file.
            found = results[name].isel(sample=plants, missing_dims="ignore")
            np.testing.assert_array_equal(found, values, name)


@pytest.mark.parametrize("name", FILES)
def test_a_stored_file_opens_whole_and_replays(name):
    results = ra.open_results(DATA / f"{name}.nc")
    assert_holds_all_of(results, DATA / f"{name}.nc")
    with xr.open_dataset(DATA / f"{name}.nc") as stored:
        assert results.attrs == stored.attrs
    assert ra.replay(results, 0).attrs["replay_difference"] < TOLERANCE
    assert "Verdict" in ra.report(results).html


@pytest.mark.parametrize("name", FILES)
def test_an_extended_file_has_todays_format_and_its_stored_values(name, tmp_path):
    stored = ra.open_results(DATA / f"{name}.nc")
    path, plants = shutil.copy(DATA / f"{name}.nc", tmp_path), stored.sizes["sample"]
    ra.run(ra.campaign_of(stored).replace(samples=plants + 2), path, resume=True).close()
    with xr.open_dataset(path) as longer:
        assert longer.attrs["format_version"] == FORMAT_VERSION
        assert_holds_all_of(longer, DATA / f"{name}.nc", slice(plants))
        assert longer["followed_for"].isel(sample=-1).notnull().all()
        for setting in ("scheme", "mesh", "cells", "dt", "steps"):
            assert longer.attrs[setting] == stored.attrs[setting]
    assert ra.replay(path, plants + 1).attrs["replay_difference"] < 1e-9


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_campaign_file_draws_the_same_plants_and_extends_its_results(version, tmp_path):
    campaign = ra.load_campaign(DATA / f"format-{version}.toml")
    path = shutil.copy(DATA / f"format-{version}.nc", tmp_path)
    longer, again = ra.run(campaign.replace(samples=6), path, resume=True), ra.run(campaign)
    stored = longer.isel(sample=slice(4))
    np.testing.assert_allclose(again["inputs"], stored["inputs"], rtol=1e-12)
    np.testing.assert_allclose(again["ultimate_bound"], stored["ultimate_bound"], rtol=0.01)


def as_format(version, results):
    lacking = ["long_run_bound", "followed_for", "fate"]
    if version == 1:
        lacking += ["trend", "needed_duration", "linear_stable"]
    return results.drop_vars(lacking).assign_attrs(format_version=version)


@pytest.mark.parametrize("version", [1, 2])
def test_plants_that_were_never_followed_are_open(version):
    """These look steady within the limit, and rise above it later."""
    campaign = ra.load_campaign(DATA / "long-run" / "slow-integrator-up.toml")
    old = as_format(version, ra.run(campaign.replace({"solver.follow_for": 0})))
    old = old.assign(settled=old["settled"] * 0 + 1)
    row = ra.judge(old).iloc[0]
    assert (row["verdict"], row["open"]) == ("undecided", 64)
    for statement in (row["statement"], ra.summary(old)["statement"].item()):
        assert "Run the campaign again." in statement and "follow_for" not in statement


def test_a_stored_proof_still_decides():
    unstable = ra.run(DATA / "horizon" / "unstable.toml")
    assert ra.judge(as_format(2, unstable))["verdict"].item() == "failed"
    bounded = ra.run(plain({"controller.c.k": 1.0, "requirement": [{"limit": 10.0}]}))
    assert ra.judge(as_format(1, bounded))["verdict"].item() == "passed"


def test_the_norms_settling_time_is_not_taken_for_the_errors(tmp_path):
    path = shutil.copy(DATA / "setpoint-in-format-3.nc", tmp_path)
    with ra.open_results(path) as old:
        stored, judged = old.load(), ra.judge(old).set_index("metric")
    assert not stored["settling_time"].any() and set(judged["verdict"]) == {"undecided"}
    assert "settling time of the norm" in judged["statement"]["settling_time"]
    assert ra.replay(stored, 0)["settling_time"].item() == pytest.approx(781, rel=0.02)
    longer = ra.run(ra.campaign_of(stored).replace(samples=3), path, resume=True)
    assert np.isnan(ra.summary(longer, "settling_time")["largest"].item())
    for results in (stored, longer):
        assert (
            "settling time of the norm" in ra.summary(results, "settling_time")["statement"].item()
        )


def test_a_campaign_is_upgraded_before_it_is_validated():
    """Its law has the constants `reads` and `drives`, it has a metric `settle_in_long_run` beside
    `settle`, and its one `min_input` drove the loop that has no gains."""
    path = DATA / "names-in-format-3.nc"
    results, keys = ra.open_results(path), ra.campaign_of(path).to_dict()
    assert keys["law"]["own"]["u"] == "-reads_constant*y - drives_constant*v"
    assert keys["controller"]["heater"]["min_input"] == [0.1, 0.1]
    assert set(ra.judge(results)["metric"]) == {"settle_in_long_run_metric"}
    with xr.open_dataset(path) as stored:
        np.testing.assert_array_equal(results["inputs"], stored["inputs"])
        np.testing.assert_array_equal(
            results["settle_in_long_run_metric"], stored["settle_in_long_run"]
        )
    assert ra.replay(results, 1).attrs["replay_difference"] < 1e-9
    assert ra.judge(results.load()).equals(ra.judge(path))


def test_a_stored_sweep_replays_and_extends(tmp_path):
    path, key = shutil.copy(DATA / "sweep-in-format-3.nc", tmp_path), "controller.c.k"
    with ra.open_results(path) as stored:
        assert ra.replay(stored.sel({key: 2.0}), 1).attrs["replay_difference"] < 1e-9
        campaign = ra.campaign_of(stored.sel({key: 1.0})).replace({key: [1.0, 0.0]}, samples=3)
    with pytest.warns(UserWarning, match="set controller.c.k in both loops"):
        longer = ra.sweep(campaign, {key: [1.0, 2.0]}, path, resume=True)
    assert_holds_all_of(longer, DATA / "sweep-in-format-3.nc", slice(2))


@pytest.mark.parametrize(("version", "doubts"), [(1, {"tied ranks", "are sorted"}), (2, set())])
def test_a_released_program_still_runs_and_finds_the_same(
    version, doubts, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    program = FOLDER / "programs" / f"of_format_{version}.py"
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        runpy.run_path(str(program))
    found = json.loads(capsys.readouterr().out.splitlines()[-1])
    expected = json.loads(program.with_suffix(".json").read_text())
    assert found.pop("drawn") == pytest.approx(expected.pop("drawn"), rel=1e-14)
    # The final z is a hundredth of the norm that its error is measured against.
    for name, own in expected.items():
        is_number = np.asarray(own).dtype.kind == "f"
        assert found[name] == (pytest.approx(own, rel=0.01, abs=2e-5) if is_number else own), name
    assert all(any(doubt in str(warning.message) for warning in given) for doubt in doubts)


@pytest.fixture
def in_ms(tmp_path):
    for file in FOLDER.glob("in-ms.*"):
        shutil.copy(file, tmp_path)
    path = tmp_path / "in-ms.toml"
    path.write_text(path.read_text().replace("samples = 2", "samples = 3"))
    return path


def test_work_whose_tables_were_misread_goes_on_from_its_results(in_ms):
    path = in_ms.with_suffix(".nc")
    in_ms.with_suffix(".plants.csv").write_text("theta,load\n1,1\n2,2\n3,1\n")
    with pytest.raises(ra.InputError, match=r"other values.*campaign_of"):
        ra.run(in_ms, path, resume=True)
    longer = ra.run(ra.campaign_of(path).replace(samples=3), path, resume=True)
    released = [0.36528855, 0.37816074, 0.38234675]
    np.testing.assert_allclose(longer["ultimate_bound"].values[0], released, rtol=TOLERANCE)


def test_a_recipe_that_was_played_backwards_fails_no_good_oven(tmp_path):
    """Format 3 stored a failure for both plants."""
    path = shutil.copy(DATA / "recipe-in-format-3.nc", tmp_path)
    with ra.open_results(path) as stored:
        campaign = ra.campaign_of(stored)
        assert stored["track_in_long_run"].min() > campaign.to_dict()["requirement"][0]["limit"]
        assert ra.judge(stored)[["failures", "open"]].values.tolist() == [[0, 2]]
    longer = ra.run(campaign.replace(samples=5), path, resume=True)
    assert ra.judge(longer)[["failures", "open"]].values.tolist() == [[0, 2]]
    assert_holds_all_of(longer, DATA / "recipe-in-format-3.nc", slice(2))
