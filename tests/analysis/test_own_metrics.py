"""A campaign's own metric goes wherever a built-in one does, also when it is negative."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robust_asmc as ra
from tests.helpers import assert_same_bits, plain, uniform
from tests.simulation.test_tracking import HEATED, WIRED, metric, step


def campaign(samples=128, **keys):
    """At rest z = k r / (1 + k), so `excess` is -r / (1 + k)."""
    own = {
        "parameters": {"wanted": uniform(1.0, 2.0), "idle": uniform(0.9, 1.1)},
        "plant.diffusion": "idle",
        "plant.initial": 0.0,
        "plant.unit": "K",
        "plant.input_unit": "W",
        "setpoint": [step("wanted")],
        "controller": {
            name: WIRED | {"k": [k, 0.0], "gamma": 0.0} for name, k in [("c", 3.0), ("soft", 1.0)]
        },
        "metric.excess": metric("mean - r0", tail=True),
        "metric.energy": metric("u0", "integral"),
        "requirement": [{"metric": "excess", "limit": -0.3}],
        "solver": {"duration": 8.0, "dt": 0.05, "cells": 12},
    }
    return plain(HEATED | own | keys, samples=samples)


@pytest.fixture(scope="module")
def results():
    return ra.run(campaign())


def test_it_is_stored_checked_summarised_compared_and_blamed(results):
    wanted = results["inputs"].sel(parameter="wanted").values
    np.testing.assert_allclose(results["excess"], -np.outer([1 / 4, 1 / 2], wanted), rtol=1e-4)
    assert [results[name].attrs["units"] for name in ("excess", "energy")] == ["K", "W s"]
    assert results["solver_error"].max() < 1e-3
    assert ra.judge(results)["failures"].tolist() == [(wanted < 1.2).sum(), 0]
    assert ra.summary(results, "excess")["largest"]["c"] == pytest.approx(-wanted.min() / 4, 1e-4)
    assert ra.compare(results).loc[("soft", "excess"), "better"] == "soft"
    assert ra.blame(results, "excess").loc["c"].index[0] == "wanted"
    assert "wanted" in str(ra.failure_rule(results, metric="excess").loc["c"].tolist())
    assert ra.judge(results.sel(controller="soft"))["verdict"].item() == "passed"


def test_it_is_resumed_and_exported(results, tmp_path):
    ra.run(campaign(50), path := tmp_path / "r.nc")
    assert_same_bits(ra.run(campaign(), path, resume=True).load(), results)
    ra.export_csv(path, tmp_path / "r.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "r.csv")["excess"].min(), results["excess"].min()
    )


def test_the_report_is_about_it_and_has_the_units(results):
    page = ra.report(results).html
    assert "excess is at most -0.3 K" in page and "units of z" not in page
    assert "largest value of mean - r0 in the tail" in page and "follow a set-point" in page


def test_the_plots_show_the_setpoint_and_where_things_sit(results):
    plant = ra.replay(results, 5)
    lines = {line.get_label(): line for line in ra.plots.history(plant, "reading").lines}
    wanted = plant["inputs"].sel(parameter="wanted").item()
    assert set(lines["set-point"].get_ydata()) == {wanted}
    assert lines["c"].get_ydata()[-1] == pytest.approx(0.75 * wanted)
    for draw in (ra.plots.profile, ra.plots.field):
        assert {"sensor mean", "actuator all"} <= {line.get_label() for line in draw(plant).lines}
    assert ra.plots.distribution(results, "excess").get_xlabel() == "excess (K)"
    plt.close("all")


def test_sweeps_and_margins_vary_what_it_depends_on():
    swept = ra.sweep(campaign(8), {"sensor.mean.bias": [0.0, 0.4]})
    shift = swept["excess"].sel(controller="c").diff("sensor.mean.bias")
    np.testing.assert_allclose(shift, -0.3, rtol=1e-4)
    certain = campaign(1, parameters={"wanted": 2.0, "idle": 1.0})
    found = ra.margin(certain, "controller.c.k.0", 1.0, 12.0)["c"]
    assert found.low == pytest.approx(2 / 0.3 - 1, rel=5e-3)


def test_the_studies_find_its_closed_forms():
    only = {"metric": "excess", "controller": "c"}
    worst = ra.worst_case(campaign(), **only, generations=15)
    assert worst["excess"][0].item() == pytest.approx(-0.25, rel=2e-3)
    chance = ra.rare(campaign(), -0.2505, **only, per_level=500)["probability"].item()
    assert chance == pytest.approx(0.002, rel=0.25)
    indices = ra.sensitivity(campaign(), **only).loc["c", "total"]
    assert indices["wanted"] == pytest.approx(1, abs=0.01)


def test_pointwise_bound_is_computed_where_it_is_named(results):
    with pytest.raises(ra.InputError, match="computed only where the campaign names it"):
        ra.summary(results, "pointwise_bound")
    worst = ra.worst_case(campaign(), metric="pointwise_bound", controller="c", generations=15)
    assert worst["pointwise_bound"][0].item() == pytest.approx(1.5, rel=2e-3)
    tuning = {"controller": "c", "metric": "excess", "k": {"low": 1.0, "high": 9.0}}
    tuning |= {"plants": 8, "fresh_plants": 16, "generations": 6, "quantile": 1}
    tuning |= {"constraint": [{"metric": "pointwise_bound", "limit": 5.0}]}
    tuned = ra.tune(
        campaign(
            **{
                "controller.c.max_input": [50.0, 0.0],
                "tune": tuning,
                "requirement": [],
                "controller.c.min_input": [-50.0, 0.0],
            }
        )
    )
    assert tuned.gains["k"][0] == pytest.approx(1, abs=0.1) and tuned.performance["met"].all()
    assert math.isfinite(tuned.performance["value"][1])


def test_a_study_of_the_norm_under_a_setpoint_is_warned():
    with pytest.warns(UserWarning, match="not of the error"):
        ra.worst_case(campaign(), metric="ultimate_bound", controller="c", generations=1)


@pytest.mark.parametrize("name", ["excess", "energy", "excess_in_long_run"])
def test_plants_picked_by_it_get_no_confidence(results, name):
    """It follows the input `wanted` exactly, so the mask alone would fit that too."""
    own = results[name].sel(controller="c")
    for mask in (own > own.median(), (own > own.median()).values):
        assert not ra.summary(results, where=mask)["independent"].any()
    assert ra.summary(results, where="wanted > 1.5")["independent"].all()


def test_what_is_required_leads_and_the_norm_is_left_out(results):
    assert ra.summary(results)["metric"].tolist() == ["excess"] * 2
    compared = ra.compare(results).index.get_level_values("metric").tolist()
    assert (
        compared[:3] == ["excess", "energy", "settling_time"] and "ultimate_bound" not in compared
    )
    worst = ra.worst_case(campaign(), controller="c", generations=1)
    assert "excess" in worst.attrs["statement"]
