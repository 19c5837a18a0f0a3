"""Logs as loggers leave them. All are of a simulated rod whose diffusion is 3.5e-5."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import robust_asmc as ra
from tests.helpers import DATA, uniform

FOLDER = DATA / "logs"


def case(name, **keys):
    changes = {f"experiment.0.{key}": value for key, value in keys.items()}
    return ra.load_campaign(FOLDER / f"{name}.toml").replace(changes)


@cache
def clean():
    return ra.fit(case("clean"))


def assert_right(found, reaction=-1e-3, within=0.01):
    assert found.fits and set(found.inputs["status"]) == {"determined"}
    assert found.inputs["estimate"]["plant.diffusion"] == pytest.approx(3.5e-5, rel=within)
    assert found.inputs["estimate"]["plant.reaction"] == pytest.approx(reaction, rel=0.03)


def assert_as_clean(found):
    numbers = ["estimate", "low", "high"]
    np.testing.assert_allclose(found.inputs[numbers], clean().inputs[numbers], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("clean", ""),
        ("spikes", "9 bad readings are left out: T1, T2 and T3 at lines 32, 82 and 132."),
        ("first-row-85", "T1, T2, T3 and T0 at line 2."),
        ("drive-127", "1 bad reading is left out: T0 at line 62."),
        ("cut-last-line", "line 153, breaks off"),
        ("serial-date", "serial days, so rows are 4 s apart"),
        ("pause", "pause, so the model starts afresh at line 57"),
        ("headerless", ""),
        ("repeated-time", ""),
        ("nan-time-at-end", "for lack of a time: line 153"),
        ("vernier", ""),
        ("arduino-monitor", ""),
    ],
)
def test_a_loggers_fault_leaves_the_right_constants(name, said):
    assert_right(found := ra.fit(case(name)))
    assert said in repr(found) and len(found.warnings) == ("left out" in said or "T0" in said)
    assert "leaves something out" not in repr(found)


@pytest.mark.parametrize("name", ["constant-heater", "step-no-offsets"])
def test_a_constant_input(name):
    assert_right(found := ra.fit(case(name)), reaction=-4e-3)
    assert not found.warnings


@pytest.mark.parametrize(
    ("name", "said", "fits"),
    [
        ("misplaced", "the model does not fit. It misses by up to 0.87 at T3", False),
        ("no-ambient", "begin near 22, and are taken against an ambient of 0", True),
        ("step-offsets", "offsets are +2.34 at T1", False),
        ("step-offsets", "does not reproduce it. By 895 s, T1 rises by 9.55 in the log", False),
        ("counter", "seems to count the rows. Give the seconds from row to row as row_time", True),
    ],
)
def test_a_wrong_value_is_not_called_determined(name, said, fits):
    found = ra.fit(case(name))
    assert said in " ".join(found.warnings) and found.fits == fits
    assert set(found.inputs["status"]) == {"unreliable"}


@pytest.mark.parametrize("keys", [{}, {"offsets": None}, {"ambient": None}])
def test_rest_fixes_the_offsets_and_the_ambient(keys):
    """With offsets, the noise leaves diffusion and b a standard error of 0.6%."""
    assert_right(found := ra.fit(case("step-offsets", at_rest=True, **keys)), -4e-3, within=0.02)
    assert found.inputs["estimate"]["plant.b.0"] == pytest.approx(0.01, rel=0.02)
    assert not found.warnings and abs(found.curves[0]["offset"]).max() < 0.03
    assert found.experiments["replay"][0] < 0.05


def test_rest_tells_the_ambient_from_a_held_end_despite_the_sensors_errors():
    log = pd.read_csv(FOLDER / "clean.csv").add([0, 0, 0.4, -0.3, 0.35])
    assert_right(found := ra.fit(case("no-ambient", table=log, at_rest=True)))
    np.testing.assert_allclose(found.curves[0]["offset"], [0.4, -0.3, 0.35], atol=0.02)


@pytest.mark.parametrize("time", [1, None])
def test_row_time_gives_a_counter_its_seconds(time):
    found = ra.fit(case("counter", row_time=4, time=time).replace({"plant.diffusion.high": 2e-4}))
    assert_as_clean(found)
    assert not found.warnings


def test_a_log_counts_once(tmp_path):
    assert_as_clean(found := ra.fit(case("same-log-5-times")))
    assert len(found.warnings) == 4 and "repeats readings of experiment.0" in found.warnings[0]
    first = case("clean").to_dict()["experiment"][0]
    copy = first | {"table": pd.read_csv(FOLDER / "clean.csv")[:100], "validation": True}
    found = ra.fit(case("clean").replace(experiment=[copy, first]))
    assert_as_clean(found)
    assert "experiment.0 (in memory): it repeats readings of experiment.1" in found.warnings[0]


def test_the_sensors_of_one_file_may_be_listed_apart():
    first = case("clean").to_dict()["experiment"][0]
    parts = [first | {"sensors": {"T1": 0.025, "T3": 0.09}}, first | {"sensors": {"T2": 0.05}}]
    assert not ra.fit(case("clean").replace(experiment=parts)).warnings


def test_an_uncertain_ambient_and_position_are_fitted_and_stay_out_of_the_campaign():
    keys = {"ambient": uniform(15, 30), "sensors.T3": uniform(0.05, 0.1)}
    assert_right(found := ra.fit(case("misplaced", **keys)))
    own = found.inputs.loc[["experiment.0.ambient", "experiment.0.sensors.T3"]]
    assert (own["low"] < [22, 0.09]).all() and (own["high"] > [22, 0.09]).all()
    assert found.curves[0]["position"][2] == own["estimate"].iloc[1]
    assert found.campaign.inputs == ("diffusion", "reaction")
    assert "Position of T3 in experiment 0" in ra.report(found).html


def test_a_validation_has_no_unknowns_of_its_own():
    first = case("clean").to_dict()["experiment"][0]
    other = first | {"table": "pause.csv", "ambient": uniform(15, 30), "validation": True}
    with pytest.raises(ra.InputError, match=r"experiment\.1\.ambient cannot be fitted"):
        ra.fit(case("clean").replace(experiment=[first, other]))


def dated(log):
    return pd.Timestamp("2026-03-14 09:50", tz="CET") + pd.to_timedelta(log.pop("time"), "s")


@pytest.mark.parametrize(
    "shape",
    [
        lambda log: log,
        lambda log: log.to_dict("list"),
        lambda log: log.set_index("time"),
        lambda log: log.set_index(pd.DatetimeIndex(dated(log)).rename(None)),
        lambda log: log.assign(Timestamp=dated(log).astype(str), remark="a, b"),
        lambda log: log.assign(time=pd.to_timedelta(log["time"], "s")).convert_dtypes(),
        lambda log: log.set_index("time").to_xarray(),
    ],
    ids=["frame", "dict", "index", "dates", "text", "durations", "xarray"],
)
def test_a_dataframe_is_a_log(shape):
    assert_as_clean(ra.fit(case("clean", table=shape(pd.read_csv(FOLDER / "clean.csv")))))


def test_a_dataframe_stays_with_its_campaign(tmp_path):
    log = pd.read_csv(FOLDER / "spikes.csv")
    log.loc[7, "T2"] = None
    campaign = case("clean", table=log).replace(seed=3)
    log["T1"] = 0.0
    found = ra.fit(campaign)
    assert "at rows 30, 80 and 130" in found.warnings[0]
    for again in (ra.Campaign(campaign.to_dict()), campaign.save(tmp_path / "c.toml")):
        pd.testing.assert_frame_equal(ra.fit(again).inputs, found.inputs)
    needed = {"controller": {"c": {"k": 1.0, "gamma": 0.0}}, "solver": {"duration": 1.0}}
    stored = ra.campaign_of(ra.run(campaign.replace(needed, samples=2)))
    with pytest.raises(ra.InputError, match="Give it again"):
        ra.fit(stored)


def test_bad_readings_are_marked_in_the_plot():
    ax = ra.plots.experiment(ra.fit(case("spikes")).curves[0])
    (crosses,) = (line for line in ax.lines if line.get_label() == "left out")
    assert set(crosses.get_xdata()) == {120, 320, 520} and ax.get_ylim()[1] < 31
