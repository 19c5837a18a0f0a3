"""Work that format version 1 stored goes on with its own settings, whatever the defaults are."""

import json
import shutil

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
