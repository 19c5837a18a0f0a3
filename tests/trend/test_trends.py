"""Trends and verdicts, against closed forms and longer runs."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.outputs import Trend
from tests.helpers import DATA, assert_same_bits, one, plain, uniform
from validation import verdicts

SINE = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}
CONSTANT = {"kind": "constant", "amplitude": 1.0}
COARSE = {"solver.cells": 16, "solver.dt": 0.01, "record.points": 0}
LAW = {"k": 5.0, "gamma": 2.0, "alpha": 0.5}


def horizon_case(name):
    campaign = ra.load_campaign(DATA / "horizon" / f"{name}.toml")
    return campaign.replace({"solver.resolution_check": False})


def as_version_1(results):
    """With the flag that version 1 gave a slow drift."""
    old = results.drop_vars(["trend", "needed_duration"]).assign_attrs(format_version=1)
    return old.assign(settled=old["settled"] * 0 + 1)


def judged(changes, limit):
    keys = COARSE | {"plant.b": uniform(0.9, 1.1), "requirement": [{"limit": limit}]}
    return ra.judge(ra.run(plain(keys | changes, samples=64))).iloc[0]


@pytest.mark.parametrize("name", ["unstable", "still-growing"])
def test_unstable_plants_fail_although_they_are_under_the_limit(name):
    results = ra.run(horizon_case(name))
    for found in (results, as_version_1(results)):
        row = ra.judge(found).iloc[0]
        assert results["ultimate_bound"].max() < row["limit"]
        assert (row["verdict"], row["failures"]) == ("failed", 64)
        assert row["statement"].startswith("It is not true") and "64 unstable" in row["statement"]
        sentence = ra.summary(found)["statement"].item()
        assert "No long-run bound" in sentence and "confidence" not in sentence


def test_a_falling_plant_is_open_until_the_named_duration_decides():
    campaign = horizon_case("still-falling").replace(requirement=[{"limit": 0.1}])
    results = ra.run(campaign)
    assert results["trend"] == Trend.FALLING and results["settled"] == 0
    assert ra.judge(as_version_1(results))["verdict"].item() == "undecided"
    row = ra.judge(results).iloc[0]
    assert (row["verdict"], row["failures"], row["open"]) == ("undecided", 0, 1)
    assert f"solver.duration = {row['needed_duration']:g}." in row["statement"]
    longer = ra.run(campaign.replace({"solver.duration": row["needed_duration"], "solver.dt": 0.5}))
    assert longer["ultimate_bound"].item() == pytest.approx(0.5 / (1 + 5 + 2 / 0.5), rel=0.05)
    assert ra.judge(longer)["verdict"].item() == "passed"


@pytest.mark.parametrize("name", ["died-away", "exactly-zero"])
def test_a_vanished_norm_has_settled(name):
    results = ra.run(horizon_case(name))
    assert results["settled"] == 1
    assert "settled" not in ra.summary(results)["statement"].item()


@pytest.mark.parametrize(
    ("reaction", "law", "unstable"),
    [
        (1.70, {}, False),  # The open loop's limit is 1.7071.
        (1.72, {}, True),
        (9.7, {"gamma": 1.0}, False),  # π², with both ends held.
        (10.0, {"gamma": 1.0}, True),
        (4.0, {"gamma": [1.0, 0.0]}, False),  # 4.1159, with one end held.
        (4.2, {"gamma": [1.0, 0.0]}, True),
    ],
)
def test_instability_begins_at_the_analytic_limit(reaction, law, unstable):
    keys = {"plant.reaction": reaction, "controller.c": {"k": 0.0, "gamma": 0.0} | law}
    assert (one(plain(keys | {"solver.cells": 64}))["trend"] == Trend.UNSTABLE) == unstable


@pytest.mark.parametrize(
    ("changes", "limit", "longer"),
    [
        pytest.param({"plant.initial": 0.0, "disturbance": [CONSTANT]}, 0.9, 10, id="rising"),
        pytest.param(
            {"plant.initial": -1.0, "disturbance": [CONSTANT], "solver.duration": 0.4},
            0.5,
            10,
            id="falling through zero",
        ),
        pytest.param(
            {
                "disturbance": [SINE],
                "controller.c": LAW | {"initial_gain": 1e4},
                "solver.duration": 10.0,
            },
            1e-3,
            40,
            id="leaking gain",
        ),
        pytest.param(
            {"disturbance": [CONSTANT | {"start": 25.0}], "solver.duration": 20.0},
            0.5,
            40,
            id="late disturbance",
        ),
        pytest.param(
            {"disturbance": [SINE | {"frequency": 0.002}], "solver.duration": 20.0},
            0.5,
            130,
            id="long period",
        ),
        pytest.param(
            {"disturbance": [SINE, SINE | {"frequency": 1.012}], "solver.duration": 40.0},
            0.3,
            90,
            id="slow beat",
        ),
        pytest.param(
            {
                "disturbance": [SINE],
                "controller.c": {"k": 1.0, "gamma": 1.0, "sample_time": 0.01},
                "solver.duration": 10.0,
            },
            0.1,
            100,
            id="chatter",
        ),
    ],
)
def test_no_pass_where_a_longer_run_breaks_the_limit(changes, limit, longer):
    row = judged(changes, limit)
    assert (row["verdict"], row["failures"]) == ("undecided", 0) and row["open"] > 32
    assert one(plain(COARSE | changes))["ultimate_bound"] < limit
    assert one(plain(COARSE | changes | {"solver.duration": longer}))["ultimate_bound"] > limit


def test_the_comparison_bound_decides_a_short_run():
    changes = {"disturbance": [CONSTANT | {"start": 25.0}], "solver.duration": 20.0}
    assert judged(changes, 1.1)["verdict"] == "passed"


@pytest.mark.parametrize("law", [LAW, LAW | {"alpha": 0.0}])
def test_a_pulse_in_the_tail_is_a_failure(law):
    pulse = {"kind": "constant", "amplitude": 50.0, "start": 8.0, "stop": 8.1}
    changes = {"disturbance": [pulse], "controller.c": law, "solver.duration": 10.0}
    assert judged(changes, 0.1)["verdict"] == "failed"


@pytest.mark.parametrize(
    ("shape", "trend"),
    [
        (lambda t: 1 + t / 40, Trend.RISING),
        (lambda t: np.random.default_rng(0).normal(size=len(t)), Trend.STEADY),
        (lambda t: np.sin(np.pi * t), Trend.STEADY),
        (lambda t: 1.0 * (abs(t - 33) < 0.5), Trend.STEADY),
        (lambda t: 0.1 + (t > 39.5), Trend.UNCLEAR),
    ],
    ids=["ramp", "noise", "wave", "pulse", "late step"],
)
def test_records(shape, trend, tmp_path):
    time = np.linspace(0, 40, 401)
    rows = np.column_stack([time, shape(time)])
    np.savetxt(tmp_path / "r.csv", rows, delimiter=",", header="time,value", comments="")
    keys = {"disturbance": [{"kind": "table", "table": "r.csv"}], "solver.duration": 40.0}
    assert one(plain(COARSE | keys, tmp_path))["trend"] == trend


@pytest.mark.parametrize("seed", range(6))
def test_stable_campaigns_pass(seed):
    assert verdicts.stable_verdict(verdicts.stable_campaign(seed)[1]) == "passed"


@pytest.mark.parametrize("seed", range(len(verdicts.HAZARDS)))
def test_no_verdict_contradicts_a_long_run(seed):
    found = verdicts.hazardous_verdicts(verdicts.hazardous_campaign(seed)[1])
    assert set(found) <= {"passed", "failed", "undecided"}


MIXED = COARSE | {
    "samples": 96,
    "parameters.q": uniform(0, 30),
    "plant.reaction": "q",
    "disturbance": [SINE],
    "controller.c": LAW | {"saturation": 20.0},
    "solver.duration": 3.0,
    "requirement": [{"limit": 1.0}],
}


def test_trends_do_not_depend_on_the_batch():
    whole = ra.run(plain(MIXED))
    assert len(np.unique(whole["trend"])) >= 3
    assert_same_bits(whole, ra.run(plain(MIXED), batch_size=7))


def test_counts_agree_and_follow_the_condition(command):
    results = ra.run(plain(MIXED), "out.nc").load()
    chosen = results.isel(sample=results["inputs"].values[:, 0] > 4)
    unsettled, plants = int((chosen["settled"] == 0).sum()), chosen.sizes["sample"]
    assert 0 < chosen["status"].sum() < unsettled
    status, output, _ = command("summary", "out.nc", "--where", "q > 4")
    assert status == 3 and output.startswith("Only the plants with q > 4")
    assert output.count("had not settled") == 1 and "judged on all 96 plants" in output
    assert f"{unsettled} of {plants} plants had not settled" in output
    found = json.loads(command("summary", "out.nc", "--where", "q > 4", "--json")[1])
    assert found["controllers"]["c"]["unsettled"]["estimate"] == unsettled / plants
    assert found["where"] == ["q > 4"] and f"of {plants} plants" in found["notes"][-1]
