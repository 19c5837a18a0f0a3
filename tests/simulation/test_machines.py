"""Loops, schedules, faults, feedforward, rates and counts, mostly on a lump: z' = -z + u."""

import math

import numpy as np
import pandas as pd
import pytest

import robust_asmc as ra
from tests.helpers import bundled, one, plain, uniform
from validation.machines.study import judge

LUMP = {"plant.diffusion": 1e3, "plant.b": 1e3, "plant.a": 0.0, "plant.reaction": -1.0}
LUMP |= {"plant.initial": 0.0, "solver.resolution_check": True, "solver.duration": 4.0}
ONE_LOOP = {"drives": ["left"], "sample_time": 0.1}
ALWAYS_ON = {"law.on.u": "1", "controller.c": ONE_LOOP | {"law": "on"}}
FINAL = {"of": "right", "take": "final"}
SQUARE = {"kind": "table", "points": [[0, 1], [1, 1], [1, 0]], "period": 2.0}


def lump(*changes):
    return plain(LUMP | {key: value for own in changes for key, value in own.items()})


def without_controller(*changes):
    return lump(*changes).replace(controller=None)


@pytest.mark.parametrize("number", [1, 4, 7])
def test_a_generated_machine_agrees_with_the_reference(number):
    assert judge(number).verdict == "right"


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("more", [{}, {"saturation": 2.0}, {"sample_time": 0.01}])
def test_one_loop_is_two_with_the_other_absent(end, more):
    side, gains = [["left", "right"][end]], {"k": 3.0, "gamma": 2.0}
    padded = {key: [gain * (end == 0), gain * (end == 1)] for key, gain in gains.items()}
    wave = {"disturbance": [{"kind": "sine", "amplitude": 1.0, "frequency": 2.0}]}
    alone = one(plain(wave | {"controller.c": gains | more | {"reads": side, "drives": side}}))
    both = one(plain(wave | {"controller.c": padded | more}))
    for name in ("l2_norm", "control_effort", "growth_rate", "linear_stable", "boundary_state"):
        np.testing.assert_allclose(alone[name], both[name], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(alone["gain"].sel(loop=0), both["gain"].sel(end=end), rtol=1e-9)


def test_a_beam_with_one_loop_gives_the_other_module_its_feedforward():
    beam = bundled("beam-tolerances").replace(
        {"solver": {"duration": 60.0, "scheme": "exponential", "cells": 64, "dt": 0.25}},
        samples=1,
        tune=None,
        requirement=None,
    )
    keys = {"gamma": 0.0, "sample_time": 0.5}
    wiring = {"reads": ["right"], "drives": ["right"]}
    alone, both = (
        one(beam.replace(controller={"c": keys | own}))
        for own in (wiring | {"k": 9}, {"k": [0, 9]})
    )
    for name in ("current", "boundary_state"):
        np.testing.assert_allclose(alone[name], both[name], atol=1e-3)


def test_without_a_controller_the_run_is_open_loop():
    campaign = without_controller(
        {"disturbance": [{"kind": "constant", "end": 0, "amplitude": 1.0}], "metric.m": FINAL}
    )
    assert "controller" not in campaign.to_dict()
    assert one(campaign)["m"] == pytest.approx(1 - math.exp(-4), rel=1e-3)


def test_controllers_may_differ_in_their_number_of_loops(tmp_path):
    keys = {"law": "pi", "kp": 1.0, "ki": 1.0, "sample_time": 0.05}
    three = {"reads": ["left", "right", "left"], "drives": ["left", "right", "left"]}
    controllers = {"one": keys | {"drives": ["left"], "kp": 3.0, "ki": 3.0}, "three": keys | three}
    metrics = {
        "power": {"of": "u0 + u1 + u2", "take": "final"},
        "last": {"of": "r2", "take": "final"},
    }
    setpoint = [{"kind": "constant", "amplitude": 5.0}]
    results = ra.run(lump({"controller": controllers, "metric": metrics, "setpoint": setpoint}))
    np.testing.assert_allclose(results["power"], 5, rtol=0.01)
    assert (results["last"] == 5).all() and results.sizes["loop"] == 3
    assert not results["control"].sel(controller="one", loop=[1, 2]).any()
    ra.export_csv(results, tmp_path / "a.csv")
    assert "chatter_energy.2" in pd.read_csv(tmp_path / "a.csv")
    assert ra.summary(results, "chatter_energy.2")["largest"]["three"] > 0


def test_a_repeating_schedule_is_judged_over_its_cycles():
    """The run ends within the first half cycle, and the peak then creeps up to 1 / (1 + 1/e)."""
    keys = {"disturbance": [SQUARE | {"end": 0}], "solver.duration": 0.5, "solver.follow_for": 1e3}
    found = one(without_controller(keys))
    assert found["long_run_bound"] == pytest.approx(1 / (1 + math.exp(-1)), rel=0.005)


def test_points_are_the_rows_of_a_file_and_can_be_swept(tmp_path):
    (tmp_path / "a.csv").write_text("time (min),value\n0,0\n0.05,2\n0.05,1\n")
    keys = {"controller.c": ONE_LOOP | {"k": 3.0, "gamma": 0.0}, "metric.m": FINAL}
    terms = (
        {"points": [[0, 0], [0.05, 2], [0.05, 1]], "time_unit": "min"},
        {"table": str(tmp_path / "a.csv")},
    )
    written, read = (lump(keys, {"setpoint": [{"kind": "table"} | term]}) for term in terms)
    assert one(written)["m"] == one(read)["m"]
    swept = ra.sweep(written, {"setpoint.0.points.2.1": [1.0, 5.0]})["m"].values.ravel()
    assert swept[0] == one(read)["m"] and swept[1] == pytest.approx(3.75, rel=0.02)


def test_each_plants_heater_fails_at_its_own_time():
    keys = {"parameters.fails": uniform(1, 3), "actuator.left.gain": "where(t < fails, 1, 0.25)"}
    results = ra.run(lump(ALWAYS_ON, keys, {"metric.m": FINAL, "samples": 16}))
    fails = results["inputs"].sel(parameter="fails").values
    exact = 0.25 + (0.75 - np.exp(-fails)) * np.exp(fails - 4)
    np.testing.assert_allclose(results["m"][0], exact, rtol=2e-3)


@pytest.mark.parametrize(
    ("fault", "error"),
    [({"sensor.left.bias": "where(t < 500, 0, 2)"}, 2), ({"actuator.left.gain": "t < 500"}, 5)],
)
def test_a_fault_after_the_run_is_waited_for(fault, error):
    keys = {
        "controller.c": ONE_LOOP | {"law": "pi", "kp": 1.0, "ki": 1.0, "max_input": 9.0},
        "setpoint": [{"kind": "constant", "amplitude": 5.0}],
        "metric.m": {"of": "abs(left - r0)", "take": "max", "tail": True},
        "requirement": [{"metric": "m", "limit": 0.5}],
        "solver.duration": 40.0,
    }
    results = ra.run(lump(keys, fault))
    assert results["m_in_long_run"].item() == pytest.approx(error, rel=0.01)
    assert ra.judge(results)["verdict"].item() == "failed"


def test_feedforward_cancels_a_named_disturbance():
    keys = {"law.ahead.u": "-load", "controller.c": ONE_LOOP | {"law": "ahead"}}
    keys |= {"disturbance": [SQUARE | {"name": "load", "end": 0, "amplitude": 3.0}]}
    found = one(lump(keys, {"metric.m": {"of": "load", "take": "integral"}}))
    assert found["peak_norm"] < 1e-9 and found["m"] == pytest.approx(6)


def test_a_constant_keeps_its_meaning_beside_a_signal_of_its_name():
    keys = {
        "law.on.u": "y0",
        "controller.c": ONE_LOOP | {"law": "on", "y0": 2.0},
        "metric.m": FINAL,
    }
    assert one(lump(keys))["m"] == pytest.approx(2 * (1 - math.exp(-4)), rel=1e-3)


def test_rates_and_counts():
    metrics = {
        "steepest": {"of": "rate(r0)", "take": "max"},
        "slew": {"of": "rate(u0)", "take": "max", "start": 0.1},
        "crests": {"of": "r0 > 1.9", "take": "count"},
        "from_above": {"of": "r0 < 1", "take": "count"},
    }
    wave = {"kind": "sine", "amplitude": 2.0, "frequency": 1.0}
    keys = {"law.on.u": "3 * setpoint", "setpoint": [wave], "metric": metrics}
    found = one(lump(ALWAYS_ON, keys))
    assert found["steepest"] == pytest.approx(4 * math.pi, rel=0.01)
    assert found["slew"] == pytest.approx(6 * math.sin(0.2 * math.pi) / 0.1, rel=1e-6)
    assert found["crests"] == found["from_above"] == 4


def test_a_thermostat_keeps_its_least_times():
    keys = {"law": "thermostat", "band": 1e-3, "on": 2.0, "min_on_time": 0.5, "min_off_time": 0.8}
    setpoint = [{"kind": "constant", "amplitude": 0.6}]
    found = one(lump({"controller.c": ONE_LOOP | keys, "setpoint": setpoint, "record.points": 41}))
    switches = found["time"].values[1:][np.diff(found["control"][0]) != 0]
    np.testing.assert_allclose(switches, [0.5, 1.3, 1.8, 2.6, 3.1, 3.9])


@pytest.mark.parametrize("share", [0.97, 1.03])
@pytest.mark.parametrize("law", ["-k * y", "-k * (y0 + y1 + y2) / 3"])
def test_the_linear_loop_of_three_loops_has_the_limit_of_their_sum(share, law):
    """Under the gain K the lump's pole is exp(-T) - K (1 - exp(-T)), which must not pass -1."""
    limit = (1 + math.exp(-0.1)) / (1 - math.exp(-0.1))
    keys = {"law": "p", "k": share * limit / 3, "reads": ["s"] * 3, "drives": ["a", "b", "a"]}
    places = {"sensor.s.weight": 1.0, "actuator.a.profile": 1.0, "actuator.b.profile": "2 * x"}
    found = one(lump({"law.p.u": law, "controller.c": ONE_LOOP | keys}, places))
    assert found["linear_stable"] == (share < 1)


THREE = {"reads": ["left"] * 3, "drives": ["left"] * 3, "k": 1.0, "gamma": 0.0, "sample_time": 0.1}
TABLE = {"kind": "table", "points": [[0, 1], [5, 2]]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controller.c": THREE | {"k": [1, 2]}}, "c.k = .*has 3 loops"),
        ({"controller.c": THREE | {"drives": ["left"]}}, "reads 3 sensors and drives 1 actuator"),
        ({"controller.c": THREE | {"reads": ["left"] * 17}}, "17 loops, over the limit of 16"),
        ({"controller.c": THREE | {"drives": ["left", "oven", "left"]}}, r"no \[actuator.oven\]"),
        ({"controller.c": THREE | {"sample_time": None}}, "sample_time is missing"),
        ({"controller.c": THREE, "setpoint": [TABLE | {"amplitude": [1, 2]}]}, "has 3 loops"),
        ({"controller.c": THREE, "setpoint": [TABLE | {"end": 3}]}, "Count them from 0"),
        ({"controller.c": THREE, "metric.m": FINAL | {"of": "u3"}}, "No controller has that loop"),
        ({"controller.c": THREE, "tune.k": [{"low": 1, "high": 2}] * 2}, "has 3 loops"),
        (ALWAYS_ON | {"law.on.u": "y_other"}, "needs exactly two loops"),
        (ALWAYS_ON | {"law.on.u": "y1"}, "reads y1, but this controller has no such loop"),
        (ALWAYS_ON | {"law.on.u": "rate(y)"}, "only a metric can take a rate"),
        (ALWAYS_ON | {"actuator.left.gain": "log(t)"}, "not defined at t = 0 s"),
        ({"setpoint": [TABLE | {"period": 4}]}, "beyond the period"),
        ({"setpoint": [TABLE | {"points": [[0, 1], [5, 2], [3, 1]]}]}, "3 comes after 5"),
        ({"setpoint": [TABLE | {"table": "a.csv"}]}, "points take its place"),
        ({"disturbance": [TABLE | {"name": "w", "amplitude": [1, 2]}]}, "a term for each end"),
        ({"disturbance": [TABLE | {"name": "left"}]}, "has a meaning already"),
    ],
)
def test_refusal(keys, message):
    with pytest.raises(ra.InputError, match=message):
        lump(keys)


def test_all_unknown_keys_are_named_at_once():
    keys = {"sampels": 1, "plant.lenght": 1, "plant.unti": "K", "solver.tolerence": 1}
    pi = ONE_LOOP | {"law": "pi", "kp": 1, "ki": 1, "kd": 1, "delai": 1}
    with pytest.raises(ra.InputError) as refusal:
        lump(keys, {"controller.c": pi})
    named = {line.split(" = ")[0] for line in str(refusal.value).splitlines()}
    assert named == {*keys, "controller.c.kd", "controller.c.delai"}


def test_the_first_command_gives_its_brief_rate_too():
    assert judge(100).verdict == "right"


def test_the_rate_within_a_heater_leaps_by_its_power():
    """Near the heater's edge, conduction takes half of that leap away within a microsecond."""
    late = {"law.on.u": "t > 1", "controller.c": ONE_LOOP | {"law": "on", "reads": ["left"]}}
    late["controller.c"]["drives"] = ["band"]
    places = {"actuator.band.profile": "where(0.2 < x < 0.6, 3, 0)", "sensor.probe.x": 0.22}
    fastest = {"metric.fastest": {"of": "rate(probe)", "take": "max", "stop": 4.0}}
    assert one(lump(late, places, fastest))["fastest"] == pytest.approx(3.0, rel=0.01)


def test_a_count_of_a_rate_ignores_the_noise_before_the_heat_arrives():
    slow = {"plant.diffusion": 0.01, "plant.b": 0.01, "sensor.probe.x": 0.5}
    rises = {"metric.rises": {"of": "rate(probe)", "take": "count"}, "solver.duration": 40.0}
    assert one(lump(ALWAYS_ON, slow, rises))["rises"] == 1


@pytest.mark.parametrize("period", [0.7, 1.7, 2.0, 7.0])
def test_averages_in_the_long_run_are_over_whole_cycles(period):
    pulse = {"kind": "table", "points": [[0, 1], [0.3, 1], [0.3, 0]], "period": period}
    tail = {"of": "r0 > 0.5", "tail": True}
    keys = {"metric.starts": tail | {"take": "count"}, "metric.duty": tail | {"take": "mean"}}
    keys |= {"setpoint": [pulse], "requirement": [{"metric": "starts", "limit": 9.0}]}
    found = one(lump(ALWAYS_ON, keys, {"solver.follow_for": 500.0}))
    assert found["starts_in_long_run"] == pytest.approx(1 / period)
    assert found["duty_in_long_run"] == pytest.approx(0.3 / period)


def test_a_heater_that_fails_for_good_fails_its_requirement_while_the_integral_winds_up():
    keys = {"controller.c": ONE_LOOP | {"law": "pi", "reads": ["left"], "kp": 1.0, "ki": 1.0}}
    keys |= {"setpoint": [{"kind": "constant", "amplitude": 5.0}], "solver.follow_for": None}
    keys["actuator.left.gain"] = "t < 30"
    keys["metric.error"] = {"of": "abs(left - r0)", "take": "max", "tail": True}
    found = one(lump(keys, {"requirement": [{"metric": "error", "limit": 1.0}]}))
    assert found["error_in_long_run"] == pytest.approx(5.0, rel=0.01)


def test_a_gain_must_have_a_value_for_as_long_as_plants_may_be_followed():
    fading = {"actuator.left.gain": "sqrt(1 - t / 6)", "solver.follow_for": None}
    with pytest.raises(ra.InputError, match=r"actuator\.left\.gain.*may be followed"):
        lump(ALWAYS_ON, fading)
