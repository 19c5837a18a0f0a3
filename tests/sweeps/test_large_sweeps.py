"""Sweeps of many points: refused early if too large, and read without a dataset for each point."""

import itertools
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.results import export
from robust_asmc.results import run as runs
from robust_asmc.storage import points
from robust_asmc.sweeps import planning
from tests.helpers import at_rest, uniform

OVER = {
    "requirement.0.limit": [1.2, 2.5],
    "solver.duration": [1.0, 16.0],
    "plant.reaction": [-1.0, 0.0, 40.0],
}


@pytest.fixture(scope="module")
def swept():
    keys = {"controller.other": {"k": 1.0, "gamma": 0.0}, "solver.dt": 0.01}
    required = [{"metric": "ultimate_bound", "limit": 1.0, "probability": 0.5}]
    return ra.sweep(at_rest("q", {"q": uniform(1, 2)}, 12, keys, requirement=required), OVER)


@pytest.mark.parametrize("at_a_time", [1, 50, 100, 10**6])
@pytest.mark.parametrize("where", [None, ["q > 1.2", "sample < 10"]])
def test_each_point_is_summarised_and_judged_as_its_own_results(
    swept, monkeypatch, at_a_time, where
):
    monkeypatch.setattr(runs, "_RUNS_AT_A_TIME", at_a_time)
    table, verdicts = ra.summary(swept, limit=1.5, where=where), ra.judge(swept)
    for number, values in enumerate(itertools.product(*OVER.values())):
        own, rows = (
            swept.sel(dict(zip(OVER, values, strict=True))),
            slice(2 * number, 2 * number + 2),
        )
        assert table.index[2 * number] == (*values, "c")
        expected = ra.summary(own, limit=1.5, where=where)
        np.testing.assert_equal(table.iloc[rows].to_dict("list"), expected.to_dict("list"))
        assert verdicts["statement"][rows].tolist() == ra.judge(own)["statement"].tolist()


@pytest.mark.parametrize("at_a_time", [5, 30, 10**4])
def test_an_export_gives_every_number_back(swept, tmp_path, monkeypatch, at_a_time):
    monkeypatch.setattr(export, "_ROWS_AT_A_TIME", at_a_time)
    ra.export_csv(swept, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", float_precision="round_trip")
    assert np.isinf(table["ultimate_bound"]).any() and table["chatter_energy.0"].isna().all()
    index = [*OVER, "controller", "sample"]
    expected = swept[["ultimate_bound", "status", "needed_duration"]].assign(
        {"q": swept["inputs"].sel(parameter="q", drop=True)}
    )
    expected = expected.to_dataframe(index).reset_index()
    pd.testing.assert_frame_equal(table[expected.columns], expected, False, check_exact=True)


@pytest.mark.parametrize("most", [0, 1, 3, 4, 11, 12, 59, 60, 1000])
def test_slabs_cover_everything_once_and_in_order(most):
    numbers = np.arange(60).reshape(5, 3, 4)
    parts = [numbers[*slab.values()] for slab in points.slabs({"a": 5, "b": 3, "c": 4}, most)]
    assert max(part.size for part in parts) <= max(most, 1)
    assert np.concatenate([part.ravel() for part in parts]).tolist() == list(range(60))


def test_one_that_cannot_fit_is_refused_before_any_planning(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "group_points", None)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    campaign = at_rest("q", {"q": uniform(1, 2)}, 10**6)
    over = {"controller.c.k": np.linspace(0, 1, 100_000)}
    with pytest.raises(ra.InputError, match=r"TB or more, and .* has 1 GB free"):
        ra.sweep(campaign, over, tmp_path / "map.nc")
    with pytest.raises(ra.InputError, match="of memory"):
        ra.sweep(campaign, over)
    assert not list(tmp_path.iterdir())


def test_the_size_before_planning_is_nearly_all_and_never_more(swept):
    least = planning.least_bytes(
        problem_of(ra.campaign_of(swept.isel(dict.fromkeys(OVER, 0)))), OVER
    )
    assert 0.9 * swept.nbytes < least <= swept.nbytes


def test_a_repeated_value_is_found_among_very_many():
    with pytest.raises(ra.InputError, match="99998 twice"):
        ra.sweep(at_rest(1, {}, 1), {"controller.c.k": [*range(99_999), 99_998]})
