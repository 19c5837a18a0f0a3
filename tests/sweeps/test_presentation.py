"""What a sweep shows must not mislead, and its points must be easy to reach."""

import re
import unicodedata

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

import robust_asmc as ra
from robust_asmc.storage.near_labels import with_near_labels
from tests.helpers import assert_same_bits, at_rest, plain, uniform


def required(**changes):
    """The ultimate bound is p + q, and the requirement fails from q = 0.01 or so."""
    stated = [{"limit": 2.0, "probability": 0.99}]
    return at_rest("p + q", {"p": uniform(1, 2), "q": 0.0}, 1000, changes, requirement=stated)


def test_a_row_shows_the_quantile_that_its_verdict_is_about(command):
    required().save("c.toml")
    swept = command("sweep", "c.toml", "--over", "parameters.q=-0.2,0.04", "-o", "s.nc")[1]
    for printed in (swept, command("summary", "s.nc")[1]):
        assert "99% quantile" in printed and "95% quantile" not in printed
        assert re.search(r"2\.0[23]\d* \(.*failed", printed)
    ax = ra.plots.sweep("s.nc")
    assert "99% quantile" in ax.get_ylabel() and ax.lines[0].get_ydata()[1] > 2


def test_each_requirement_has_its_column(command):
    stated = [{"limit": 9.0, "probability": 0.5}, {"metric": "peak_norm", "limit": 1.0}]
    required().replace(requirement=stated).save("c.toml")
    printed = command("sweep", "c.toml", "--over", "parameters.q=0,1", "-o", "s.nc")[1]
    assert "ultimate_bound, 50% quantile" in printed and "peak_norm, " in printed


def test_the_best_point_has_the_uncertainty_as_written(command):
    required().save("c.toml")
    over = ["--over", "uncertainty=0.1,0.5,1,1.5"]
    alone = command("sweep", "c.toml", *over, "-o", "a.nc")[1]
    assert "best point" not in alone and "at every point up to uncertainty = 1." in alone
    both = command("sweep", "c.toml", *over, "--over", "parameters.q=-0.5,0", "-o", "b.nc")[1]
    assert re.search(r"with uncertainty = 1 is at parameters.q = -0.5, .* is 1\.4[89]", both)


def test_the_map_outlines_what_passes_in_green_and_shows_what_is_undecided():
    results = ra.sweep(required(), {"parameters.q": [-0.5, 0.01, 1], "seed": [1, 2]})
    assert "undecided" in ra.judge(results)["verdict"].values
    ax = ra.plots.sweep_map(results)
    red, green, _ = to_rgb(ax.collections[-1].get_edgecolor()[0])
    (dots,) = ax.lines
    assert green > red and dots.get_markersize() >= 6
    assert dots.get_markerfacecolor() != dots.get_markeredgecolor()


def test_the_ticks_of_a_small_map_are_its_points():
    over = {"parameters.q": [0.5, 1, 2, 4, 8], "uncertainty": [0.5, 1, 1.5]}
    ax = ra.plots.sweep_map(ra.sweep(required().replace(samples=8), over))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0.5", "1", "2", "4", "8"]
    assert ax.get_yticks().tolist() == over["uncertainty"]


@pytest.mark.parametrize(
    "values", [[273.15, 293.15, 313.15], [1000.4, 1001.4, 1002.4], [0.001, 100], [-1, 0, 1]]
)
def test_a_tick_reads_as_its_place(values):
    ax = ra.plots.sweep(ra.sweep(required().replace(samples=8), {"parameters.q": values}))
    assert [float(tick.get_text().replace("−", "-")) for tick in ax.get_xticklabels()] == values


def test_a_refusal_shows_the_digit_that_caused_it():
    with pytest.raises(ra.InputError, match=r"9\.9999+e-06"):
        plain({"solver.tolerance": 10 * 1e-6})


def test_a_refusal_shows_a_stretched_range_without_its_rounding():
    campaign = plain({"plant.b": uniform(0.5, 1.2)})
    with pytest.raises(ra.InputError, match=r"-0\.0425, .* 1\.7425\b"):
        ra.sweep(campaign, {"uncertainty": [2.55]})


@pytest.mark.parametrize("file", [None, "swept.nc"])
def test_a_point_is_found_by_its_round_value_and_by_the_one_that_was_given(file, tmp_path):
    values = np.nextafter([0.5, 1, 2, 4], 0)
    campaign = plain({"solver.cells": 10, "solver.mesh": "uniform"})
    results = ra.sweep(campaign, {"plant.a": values}, file and tmp_path / file)
    assert results["plant.a"].values.tolist() == values.tolist()
    assert_same_bits(results.sel({"plant.a": 4}), results.sel({"plant.a": values[3]}))
    assert results["final_state"].sel({"plant.a": [1, 2], "x": 0.3}).size == 2
    assert ra.summary(results.sel({"plant.a": 4}))["samples"].item() == 1
    for near_miss in (4.0000001, [2, 3]):
        with pytest.raises(KeyError):
            results.sel({"plant.a": near_miss})
    own = xr.DataArray(np.ones(4), {"plant.a": values})
    assert (results["ultimate_bound"] * own).sizes["plant.a"] == 4


@pytest.mark.parametrize("words", [False, True])
def test_a_name_with_a_decomposed_accent_is_kept(words, tmp_path):
    name = unicodedata.normalize("NFD", "régler")
    keys = {"law": "pi", "kp": 1.0, "ki": 1.0, "sample_time": 0.1}
    campaign = plain({"plant.a": uniform(1, 2)}, controller={name: keys}, samples=2)
    over = {f"controller.{name}.law": ["pi"]} if words else {f"controller.{name}.kp": [1, 2]}
    ra.sweep(campaign, over, tmp_path / "a.nc").close()
    stored = ra.sweep(campaign.replace(samples=3), over, tmp_path / "a.nc", resume=True)
    assert_same_bits(stored, ra.sweep(campaign.replace(samples=3), over))
    assert ra.summary(tmp_path / "a.nc").index.names == [*over, "controller"]


def test_a_name_that_netcdf_cannot_hold_is_refused_before_any_work(tmp_path):
    name = "制" * 100
    with pytest.raises(ra.InputError, match=r"no name of over \d+ bytes"):
        campaign = plain(controller={name: {"k": 1.0, "gamma": 0.0}})
        ra.sweep(campaign, {f"controller.{name}.k": [1, 2]}, tmp_path / "a.nc")
    metric = {unicodedata.normalize("NFD", "été"): {"of": "left", "take": "max"}}
    with pytest.raises(ra.InputError, match="Write the name as été"):
        ra.run(plain(metric=metric), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("labels", "asked", "found"),
    [
        (np.linspace(-0.3, 0.7, 11), 0, 3),
        (np.geomspace(0.5, 8, 9), 4, 6),
        (np.geomspace(0.5, 8, 9), np.inf, None),
        (np.geomspace(0.5, 8, 9), 4.0000001, None),
        ([2, 5, 1e20], 0, None),
        ([1e-15, 1e-5, 1], 0, None),
    ],
)
def test_a_label_is_forgiven_only_its_rounding(labels, asked, found):
    places = with_near_labels(xr.Dataset({"place": ("k", range(len(labels)))}, {"k": labels}))
    if found is None:
        for label in (asked, [asked]):
            with pytest.raises(KeyError):
                places.sel(k=label)
    else:
        for method in (None, "ffill", "bfill"):
            assert places.sel(k=asked, method=method)["place"] == found
