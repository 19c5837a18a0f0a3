"""Programs and files of each released format, against what that release made of them."""

import json
import runpy
import shutil
import warnings

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import DATA

pytestmark = pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")
FOLDER = DATA / "released"
VALUES = json.loads((FOLDER / "values.json").read_text())
"""Plants 0, 15 and 23, as that release computed them."""


@pytest.mark.parametrize(("name", "scheme"), [("beam", "exponential"), ("rod", "implicit")])
def test_an_unfinished_run_resumes_extends_and_replays(name, scheme, tmp_path):
    campaign, output = ra.load_campaign(FOLDER / f"{name}.toml"), tmp_path / f"{name}.nc"
    shutil.copytree(FOLDER / f"{name}.nc.partial", f"{output}.partial")
    ra.run(campaign, output, resume=True).close()
    results = ra.run(campaign.replace(samples=24), output, resume=True)
    assert results.attrs["scheme"] == scheme
    for variable, values in VALUES[name].items():
        found = results[variable].isel(controller=0).sel(sample=[0, 15, 23])
        np.testing.assert_allclose(found, values, rtol=1e-8, err_msg=variable)
    assert ra.replay(results, 3).attrs["replay_difference"] < 1e-9


def test_extended_results_are_told_of_what_their_settings_miss(tmp_path):
    shutil.copytree(FOLDER / "rod.nc.partial", tmp_path / "rod.nc.partial")
    with pytest.warns(ra.AccuracyWarning, match="discretisation error"):
        ra.run(FOLDER / "rod.toml", tmp_path / "rod.nc", resume=True)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_finished_file_is_extended_with_its_own_settings(version, tmp_path):
    stored = ra.open_results(DATA / f"format-{version}.nc")
    path = shutil.copy(DATA / f"format-{version}.nc", tmp_path)
    campaign = ra.load_campaign(DATA / f"format-{version}.toml")
    longer = ra.run(campaign.replace(samples=6), path, resume=True)
    for setting in ("scheme", "mesh", "cells", "dt", "steps"):
        assert longer.attrs[setting] == stored.attrs[setting]
    for name, values in stored.drop_dims("checked").data_vars.items():
        np.testing.assert_array_equal(longer[name].isel(sample=slice(4)), values)


@pytest.mark.parametrize("name", ["format-2", "lag-in-format-2", "format-3"])
def test_a_stored_plant_replays_with_the_numerics_that_made_it(name):
    assert ra.replay(DATA / f"{name}.nc", 1).attrs["replay_difference"] < 1e-9
    assert ("never followed" in ra.judge(DATA / f"{name}.nc")["statement"][0]) == ("2" in name)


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


def assert_extended_as_released(path):
    with ra.open_results(path) as results:
        found = results["ultimate_bound"].values[0]
    np.testing.assert_allclose(found, [0.36528855, 0.37816074, 0.38234675], rtol=1e-7)


def test_stored_work_goes_on_although_its_table_is_now_refused(in_ms, command):
    assert "-999" in command("run", in_ms, "-o", "new.nc")[2]
    status, _, errors = command("run", in_ms, "-o", "in-ms.nc", "--resume")
    assert status == 0 and "tables that it has stored" in errors
    assert_extended_as_released("in-ms.nc")


@pytest.mark.parametrize("load", [str, ra.load_campaign])
def test_stored_work_goes_on_although_its_table_is_now_read_differently(in_ms, load):
    plants = in_ms.with_suffix(".plants.csv")
    plants.write_text(plants.read_text().replace("4,-999\n", ""))
    with pytest.warns(UserWarning, match="tables that it has stored.*converted from ms"):
        ra.run(load(in_ms), in_ms.with_suffix(".nc"), resume=True).close()
    assert_extended_as_released(in_ms.with_suffix(".nc"))


def test_a_table_that_the_user_has_changed_is_still_refused(in_ms):
    in_ms.with_suffix(".plants.csv").write_text("theta,load\n1,1\n2,2\n3,1\n")
    in_ms.with_suffix(".record.csv").write_text("time,q\n0,0\n1,900\n3,100\n")
    with pytest.raises(ra.InputError, match=r"other values.*campaign_of"):
        ra.run(in_ms, in_ms.with_suffix(".nc"), resume=True)


def test_work_under_a_misleading_name_can_be_extended(tmp_path):
    path = shutil.copy(DATA / "format-2.nc", tmp_path / "results.mat")
    campaign = ra.load_campaign(DATA / "format-2.toml").replace(samples=6)
    assert ra.run(campaign, path, resume=True).sizes["sample"] == 6
