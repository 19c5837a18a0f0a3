"""Margins against closed forms and python-control, and metrics in which smaller is worse."""

import math
import re

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy

import robust_asmc as ra
from tests.helpers import ROOT, one, plain, uniform
from validation.loop_margins.study import judge

MARGINS = {name: {} for name in ("gain_margin", "phase_margin", "delay_margin", "peak_sensitivity")}
LUMP = {"plant.diffusion": 1e5, "plant.b": 1e5, "plant.a": 0.0, "plant.reaction": -1.0}
LUMP |= {"metric": MARGINS, "solver.duration": 0.5, "record.points": 0}
LOOP = {"drives": ["left"], "sample_time": 1e-3}
P = LOOP | {"law": "pi", "kp": 2.0, "ki": 0.0}


def lump(*changes):
    """Its transfer function is 1 / (s + 1)."""
    return plain(LUMP | {key: value for own in changes for key, value in own.items()})


def phase_margin(gain, delay=0.5):
    """Of gain · exp(-delay s) / (s + 1), with half a sample of the hold."""
    crossover = np.sqrt(gain**2 - 1)
    return np.degrees(np.pi - np.arctan(crossover) - crossover * (delay + 5e-4))


def spread(*changes):
    keys = {"parameters.strength": uniform(1.5, 3.0), "actuator.left.gain": "strength"}
    keys |= {"controller.c": P | {"kp": 1.0, "delay": 0.5}, "samples": 100}
    keys["metric"] = {"phase_margin": {}}
    keys["requirement"] = [{"metric": "phase_margin", "at_least": 30.0, "probability": 0.5}]
    return lump(keys, *changes)


@pytest.fixture(scope="module")
def results():
    return ra.run(spread({"controller.low": P | {"kp": 0.8, "delay": 0.5}}))


@pytest.mark.parametrize("number", [9, 93, 112])
def test_a_generated_loop_agrees_with_python_control_and_with_its_runs(number):
    assert judge(number).faults == []


def test_an_unstable_plant_has_its_margin_downwards():
    found = one(lump({"plant.reaction": 1.0, "controller.c": P | {"kp": 3.0}}))
    assert found["gain_margin"] == pytest.approx(3.0, rel=1e-3)
    assert found["phase_margin"] == pytest.approx(math.degrees(math.atan(8**0.5)), rel=3e-3)


def test_a_very_long_delay_leaves_the_margins_of_the_gain_alone():
    found = one(lump({"controller.c": P | {"kp": 0.8, "delay": 100.0, "sample_time": 0.01}}))
    assert [found["gain_margin"], found["peak_sensitivity"]] == pytest.approx([1.25, 5], rel=5e-3)
    assert found["phase_margin"] == found["delay_margin"] == math.inf


def test_a_sharp_resonance_is_not_missed():
    top, bottom = [1, 0.06, 7.3**2], [1, 0.002, 7.3**2]
    law = LOOP | {"law": "linear", "gain": 0.4, "numerator": top, "denominator": bottom}
    s = 1j * np.linspace(7.2, 7.4, 200_001)
    gains = 0.4 * np.polyval(top, s) / np.polyval(bottom, s) / (s + 1) * np.exp(-5e-4 * s)
    crossings = gains[np.flatnonzero(np.diff(abs(gains) > 1))]
    found = one(lump({"controller.c": law}))
    assert found["phase_margin"] == pytest.approx(abs(np.angle(-crossings, True)).min(), rel=0.01)


def test_the_papers_law_has_the_margins_of_its_linear_part_and_says_so():
    """The rod's own response at its end is coth(√s) / √s."""
    keys = {"controller.c": {"drives": ["left"], "k": 6.0, "gamma": 2.0}, "plant.a": 0.0}
    found = ra.run(plain(keys | {"requirement": [{"metric": "phase_margin", "at_least": 30.0}]}))
    root = np.sqrt(
        1j
        * scipy.optimize.brentq(
            lambda w: abs(6 / np.sqrt(1j * w) / np.tanh(np.sqrt(1j * w))) - 1, 1, 99
        )
    )
    assert found["phase_margin"].item() == pytest.approx(
        np.angle(-1 / root / np.tanh(root), True), rel=3e-3
    )
    assert "linear part alone" in ra.judge(found)["statement"].item()


def test_an_unstable_loop_has_no_margin_and_fails():
    found = ra.run(spread({"controller.c.kp": 4.0, "samples": 10}))
    assert (found["phase_margin"] == 0).all()
    assert ra.judge(found)["failures"].item() == 10


def test_every_statistic_turns_round(results):
    gains = results["inputs"].values[:, 0]
    exact = np.sort(phase_margin(gains))
    row = ra.summary(results, limit=50.0).loc["c"]
    assert row["smallest"] == pytest.approx(exact[0], rel=3e-3)
    assert row["tolerance_bound"] == pytest.approx(exact[1], rel=3e-3)
    assert row["quantiles.0.05.low"] < row["quantiles.0.05.estimate"] < row["quantiles.0.05.high"]
    assert row["failures"] == (exact < 50).sum()
    assert "stay above" in row["statement"]
    verdict = ra.judge(results).iloc[0]
    assert verdict["failures"] == (exact < 30).sum() and "phase_margin ≥ 30" in verdict["statement"]
    compared = ra.compare(results).loc["low", "phase_margin"]
    assert compared["better"] == "low" and compared["difference"] > 0
    rule = ra.failure_rule(results, 55.0).loc["c"]
    assert rule["failure"] == "phase_margin < 55" and "strength >" in rule["rule"]


def test_the_report_and_the_plots_mark_the_worst_plant(results):
    worst = results["inputs"].values[:, 0].argmax()
    for plot in (ra.plots.bode, ra.plots.nyquist):
        assert (
            f"plant {worst}, the worst in phase margin"
            in plot(results).get_legend_handles_labels()[1]
        )
    plt.close("all")
    html = ra.report(results.sel(controller=["c"])).html
    assert "phase margin is at least 30" in html and "The linear loop" in html


def test_every_search_turns_round():
    worst = ra.worst_case(spread(), population=8, generations=8)
    assert worst["phase_margin"].item() == pytest.approx(phase_margin(3.0), rel=0.01)
    rare = ra.rare(spread(), float(phase_margin(2.85)), per_level=500).iloc[0]
    assert (
        rare["probability"] == pytest.approx(0.1, rel=0.25) and "falls below" in rare["statement"]
    )
    swept = ra.sweep(spread({"samples": 20}), {"controller.c.kp": [0.8, 2.0]})
    assert ra.judge(swept)["verdict"].tolist() == ["passed", "failed"]
    fixed = spread({"parameters.strength": 1.0, "samples": 1})
    edge = ra.margin(fixed, "controller.c.kp", 2.0, 4.0, points=2)["c"]
    assert phase_margin(edge.low) == pytest.approx(30, rel=0.01)


def test_tune_keeps_a_margin_and_can_make_one_largest():
    fixed = spread({"parameters.strength": 1.0, "samples": 1, "plant.initial": 1.0})
    tune = {"kp": {"low": 1.5, "high": 4.0}, "generations": 6, "fresh_plants": 1}
    keen = ra.tune(
        fixed.replace(
            {"solver.duration": 0.6},
            tune=tune | {"metric": "late"},
            metric={"late": {"of": "left", "take": "final"}},
        )
    )
    assert phase_margin(keen.gains["kp"][0]) == pytest.approx(30, abs=1)
    safe = ra.tune(fixed.replace(tune=tune | {"metric": "phase_margin"}))
    assert safe.performance["value"][0] == pytest.approx(phase_margin(1.5), rel=0.02)


@pytest.mark.parametrize(("floor", "verdict"), [(0.6, "passed"), (0.7, "failed")])
def test_an_own_metric_can_be_required_to_be_at_least_so_much_in_the_long_run(floor, verdict):
    """It falls from 1 to 2 / 3, and is still above both floors as the run ends."""
    keys = {"controller.c": P, "setpoint": [{"kind": "constant", "amplitude": 1.0}]}
    keys["metric"] = {"level": {"of": "left", "take": "mean", "tail": True}}
    found = ra.run(lump(keys, {"requirement": [{"metric": "level", "at_least": floor}]}))
    assert found["level"].item() > 0.7
    assert ra.judge(found)["verdict"].item() == verdict


def test_a_transfer_function_steps_as_tustins_rule_has_it():
    law = control.tf([2, 3, 1], [0.1, 1, 0])
    keys = {"controller.c": LOOP | {"law": law, "sample_time": 0.05}, "plant.initial": 0.0}
    keys |= {"setpoint": [{"kind": "constant", "amplitude": 1.0}], "solver.duration": 2.0}
    found = one(lump(keys, {"record.points": 41}))
    closed = control.feedback(control.tf(1, [1, 1]).sample(0.05) * law.sample(0.05, "tustin"))
    exact = control.step_response(closed, 0.05 * np.arange(41)).outputs
    np.testing.assert_allclose(found["boundary_state"][1], exact, atol=1e-3)


def test_a_transfer_function_does_not_wind_up():
    law = {"law": scipy.signal.lti([4, 4], [1, 0]), "sample_time": 0.01, "max_input": 1.1}
    keys = {"controller.c": LOOP | law, "plant.initial": 0.0, "solver.duration": 10.0}
    keys |= {"setpoint": [{"kind": "constant", "amplitude": 1.0}]}
    assert one(lump(keys, {"metric": {"top": {"of": "left", "take": "max"}}}))["top"] < 1.002


def test_the_linear_model_has_the_rods_response_and_its_lags():
    keys = {"controller.c": P | {"reads": ["probe"]}, "plant.a": 0.0, "plant.actuator_lag": 0.2}
    model = ra.linear_model(ra.run(plain(keys | {"sensor.probe": {"x": 0.7, "lag": 0.1}})), 0)
    s = 1j * np.geomspace(0.01, 100, 9)
    exact = (
        np.cosh(0.3 * np.sqrt(s)) / np.sqrt(s) / np.sinh(np.sqrt(s)) / (0.2 * s + 1) / (0.1 * s + 1)
    )
    assert (model.input_labels, model.output_labels) == (["left"], ["probe"])
    np.testing.assert_allclose(model(s), exact, rtol=5e-3)


def test_the_manuals_round_trip_passes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ra.init("hot-end")
    page = (ROOT / "docs" / "classical-margins.md").read_text("utf-8")
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], {})
    plt.close("all")
    assert "0 of 200 fail" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"controller.c": LOOP | {"law": "thermostat", "band": 1, "on": 1}}, "no linear loop"),
        ({"plant.heat": "-z^4"}, "no linear loop"),
        ({"requirement": [{"metric": "phase_margin", "limit": 30}]}, "Write at_least"),
        ({"requirement": [{"metric": "peak_sensitivity", "at_least": 2}]}, "Write limit"),
        ({"requirement": [{"metric": "gain_margin", "at_least": 0.5}]}, "is a factor"),
        ({"requirement": [{"metric": "gain_margin", "at_least": 2, "limit": 3}]}, "Keep one"),
        ({"controller.c": LOOP | {"law": control.tf([1, 1], 1)}}, "Filter the derivative"),
        ({"controller.c": LOOP | {"law": control.tf(1, [1, 1], 0.1)}}, "continuous one"),
    ],
)
def test_refusal(keys, words):
    with pytest.raises(ra.InputError, match=words):
        ra.run(lump({"controller.c": P}, keys))


def test_a_slow_law_of_high_order_has_its_margins_at_fast_samples():
    zeros, poles = [-0.5] + [-0.005] * 9, [0.0] + [-0.004] * 9
    law = LOOP | {"law": "linear", "sample_time": 0.01, "delay": 0.5}
    law |= {"numerator": np.poly(zeros).tolist(), "denominator": np.poly(poles).tolist()}
    s = 1j * np.geomspace(0.1, 10, 100_000)
    loop = (s + 0.5) / s * ((s + 0.005) / (s + 0.004)) ** 9 * np.exp(-0.505 * s) / (s + 1)
    found = one(lump({"controller.c": law}))
    assert found["peak_sensitivity"] == pytest.approx(abs(1 / (1 + loop)).max(), rel=5e-3)
    assert found["linear_stable"] == 1


def test_a_bound_from_below_can_be_negative(command):
    keys = {"plant.initial": uniform(-3.0, -2.0)}
    keys["metric.start"] = {"of": "left", "take": "mean", "stop": 0.001}
    keys["requirement"] = [{"metric": "start", "at_least": -4.0}]
    ra.run(spread(keys), "run.nc")
    text = " ".join(command("summary", "run.nc")[1].split())
    assert re.search(r"stay above -2\.9\d in start", text)


def test_a_relay_beside_a_linear_law_simply_has_no_margin(command):
    keys = {"law.bang.u": "where(y < 0, 1, 0)", "controller.relay": LOOP | {"law": "bang"}}
    keys["requirement"] = [{"metric": "phase_margin", "at_least": 10.0, "controller": "c"}]
    ra.run(spread(keys, {"samples": 8}), "run.nc")
    text = " ".join(command("summary", "run.nc")[1].split())
    assert "This controller has no phase_margin." in text
    assert "NaN" not in text and "linear part" not in text


@pytest.mark.parametrize("centre", np.geomspace(1.0, 1.2, 5))
def test_a_phase_that_only_grazes_the_negative_axis_gives_the_gain_margin(centre):
    """Two poles and two zeros take the phase 0.02° beyond -180°, well below the crossover."""
    s = 1j * np.geomspace(0.05, 30, 400_000)

    def loop(ratio):
        top, bottom = (
            np.poly([-1, -centre * ratio, -centre * ratio]),
            np.poly([0, -centre, -centre]),
        )
        gain = 12.0
        shape = np.polyval(top, s) / np.polyval(bottom, s) / (s + 1) * np.exp(-5e-5 * s)
        return top, bottom, gain, shape

    ratio = scipy.optimize.brentq(
        lambda ratio: np.degrees(np.unwrap(np.angle(loop(ratio)[3]))).min() + 180.02, 4, 8
    )
    top, bottom, gain, shape = loop(ratio)
    crossings = shape[np.flatnonzero(np.diff(shape.imag > 0))]
    law = {"law": "linear", "gain": gain, "numerator": top.tolist(), "denominator": bottom.tolist()}
    found = one(lump({"controller.c": LOOP | law | {"sample_time": 1e-4}}))
    assert found["gain_margin"] == pytest.approx(gain * abs(crossings).min(), rel=0.01)


def test_a_narrow_notch_below_the_crossover_gives_the_phase_margin():
    top, bottom = [1, 0.002, 3.1**2], [1, 6.2, 3.1**2]
    law = LOOP | {"law": "linear", "gain": 400.0, "numerator": top, "denominator": bottom}
    s = 1j * np.concatenate([np.linspace(3, 3.2, 400_001), np.linspace(300, 500, 10_000)])
    gains = 400 * np.polyval(top, s) / np.polyval(bottom, s) / (s + 1) * np.exp(-5e-4 * s)
    crossings = gains[np.flatnonzero(np.diff(abs(gains) > 1))]
    found = one(lump({"controller.c": law, "metric": {"phase_margin": {}}}))
    assert len(crossings) == 3
    assert found["phase_margin"] == pytest.approx(abs(np.angle(-crossings, True)).min(), rel=0.01)


def test_a_short_delay_margin_of_a_law_that_mixes_loops_has_its_aliasing():
    """Both ends read the same lump, so the loop is the sum of two paths with their own delays."""
    period, gains, delays = 0.5, (3.0, 0.5), (0.0, 0.15)

    def largest_pole(further):
        """Of x' = -x + u0(t - further) + u1(t), where each u is -kp times the mean reading."""
        characteristic = np.pad([1, -math.exp(-period)], (0, 4))
        paths = np.add.outer([further, 0.0], delays).ravel()
        for kp, delay in zip(np.repeat(gains, 2), paths, strict=True):
            samples, part = divmod(delay, period)
            first = -math.expm1(part - period)
            shares = np.array([first, -math.expm1(-period) - first])
            characteristic[int(samples) + 1 : int(samples) + 3] += kp / 2 * shares
        return abs(np.roots(characteristic)).max()

    lost = next(t for t in np.arange(0.001, 1.3, 0.001) if largest_pole(t) > 1)
    keys = {"law.mean.u": "-kp * (y + y_other) / 2"}
    keys["controller.c"] = {
        "law": "mean",
        "kp": list(gains),
        "sample_time": period,
        "delay": list(delays),
    }
    assert one(lump(keys))["delay_margin"] == pytest.approx(lost, rel=4e-3)


def test_the_first_plant_to_fail_has_a_margin_that_nothing_requires():
    keys = {"parameters.strength": 2.0, "samples": 1}
    keys["requirement"] = [{"metric": "peak_norm", "limit": 2.0}]
    found = ra.margin(spread(keys), "plant.initial", 1.0, 3.0, points=2)["c"]
    plant = found.first_failure.results
    assert plant["phase_margin"].item() == pytest.approx(phase_margin(2.0), rel=3e-3)
