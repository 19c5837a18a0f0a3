"""A whole sweep at once says what its points say one by one."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.analysis import across
from robust_asmc.analysis.verdicts import overall
from robust_asmc.results.run import Run
from tests.helpers import at_rest, uniform

CONTROLLERS = {"open": {"k": 0.0, "gamma": 0.0}, "closed": {"k": 1.0, "gamma": 0.0}}
REQUIRED = [
    {"limit": 1.5, "probability": 0.5, "controller": "open"},
    {"metric": "peak_norm", "limit": 1.98, "probability": 0.9, "controller": "open"},
]


@pytest.fixture(scope="module")
def swept():
    """Steady, slowly unstable, and diverging; and with plants that are still rising."""
    campaign = at_rest("q", {"q": uniform(1, 2)}, 40, controller=CONTROLLERS, requirement=REQUIRED)
    over = {"plant.reaction": [-1, 0, 1.6, 1.8, 4], "requirement.0.limit": [0.1, 1.5, 1e3]}
    return ra.sweep(campaign.replace({"requirement.1.limit": 500.0}), over)


def assert_as_judged(results):
    found, judged = across.verdicts(run := Run.or_sweep(results)), ra.judge(results)
    assert found.dims == (*run.keys, "controller")
    expected = judged.groupby([*run.keys, "controller"])["verdict"].agg(overall)
    assert found.to_series()[lambda verdicts: verdicts != ""].to_dict() == expected.to_dict()
    return found


@pytest.mark.parametrize("at_a_time", [1, 500, 2**20])
def test_verdicts_quantiles_and_counts(swept, monkeypatch, at_a_time):
    monkeypatch.setattr("robust_asmc.results.run._RUNS_AT_A_TIME", at_a_time)
    assert set(assert_as_judged(swept).values.ravel()) == {"", "passed", "failed", "undecided"}
    for metric in ("ultimate_bound", "control_effort"):
        found = across.quantiles(Run(swept), metric, 0.6, 0.8).to_dataframe()
        summary = ra.summary(swept, metric, quantiles=[0.6], confidence=0.8)
        for side in found:
            assert found[side].to_dict() == summary[f"quantiles.0.6.{side}"].to_dict()
    unstable, counts = swept["trend"] == 5, across.counts(Run(swept))
    assert (unstable & (swept["status"] == 0)).any() and swept["status"].any()
    assert counts["unstable"].equals(unstable.sum("sample"))
    assert counts["unsettled"].equals(swept["trend"].isin([2, 3, 4]).sum("sample"))
    assert np.isinf(across.quantiles(Run(swept), "ultimate_bound", 0.5, 0.9)["estimate"][3, 0, 0])


def test_picked_plants_get_no_interval_and_no_verdict(swept):
    picked = swept.isel(sample=[*range(10), *range(11, 40)])
    assert set(assert_as_judged(picked).values.ravel()) == {"", "undecided"}
    assert across.quantiles(Run(picked), "ultimate_bound", 0.5, 0.9)["low"].isnull().all()


def test_a_point_at_which_nothing_is_uncertain_needs_no_statistics():
    keys = {"controller.c.sample_time": 0.1, "requirement": [{"limit": 5.0}]}
    results = ra.sweep(at_rest("1", {}, 1, keys), {"controller.c.sensor_noise": [0, 0.1]})
    assert assert_as_judged(results).values.ravel().tolist() == ["passed", "undecided"]


@pytest.mark.parametrize(
    ("share", "confidence", "name"), [(2, 0.9, "quantile"), (0.5, 2, "confidence")]
)
def test_levels_are_checked(swept, share, confidence, name):
    with pytest.raises(ra.InputError, match=f"^{name} = 2"):
        across.quantiles(Run(swept), "ultimate_bound", share, confidence)


def test_each_requirement_keeps_its_metric_and_its_controller(monkeypatch):
    monkeypatch.setattr("robust_asmc.results.run._RUNS_AT_A_TIME", 1)
    required = [{"metric": "peak_norm", "limit": 1.0, "controller": "closed"}]
    campaign = at_rest("2", {}, 1, controller=CONTROLLERS, requirement=required)
    found = assert_as_judged(ra.sweep(campaign, {"requirement.0.limit": [1.5, 2.5]}))
    assert found.values.tolist() == [["", "failed"], ["", "passed"]]
