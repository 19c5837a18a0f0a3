"""A metric over the tail is judged in the long run, though the norm may hardly feel it."""

import math

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.outputs import Fate
from tests.helpers import plain, uniform
from tests.simulation.test_tracking import HEATED, LUMPED, WIRED, metric, step

ERROR = metric("abs(mean - r0)", tail=True)


def judged(controller, limit, of=ERROR, setpoint=None, **keys):
    keys = HEATED | {"controller.c": controller | WIRED, "solver.duration": 10.0} | keys
    stated = [{"metric": "error", "limit": limit}]
    results = ra.run(
        plain(keys, setpoint=setpoint or [step(100.0)], metric={"error": of}, requirement=stated)
    )
    return results.isel(controller=0, sample=0), ra.judge(results).iloc[0]


def pi(ki, **more):
    return {"law": "pi", "kp": [3.0, 0.0], "ki": [ki, 0.0]} | more


def test_a_perfect_tracker_passes_however_slow_its_integral():
    found, verdict = judged(pi(0.05), 1e-3)
    assert found["error"] > 20 and found["error_in_long_run"] < 1e-3
    assert verdict["verdict"] == "passed"
    assert "In a longer simulation, error falls" in verdict["statement"]


def test_an_error_that_falls_through_zero_to_a_bias_fails():
    found, verdict = judged(pi(2.5), 0.048, **{"sensor.mean.bias": -0.05})
    assert found["error"] < 0.048 and found["error_in_long_run"] == pytest.approx(0.05, rel=0.01)
    assert verdict["verdict"] == "failed"


def test_an_error_that_creeps_up_under_a_steady_norm_fails():
    """A leaky integral that starts right ends with the offset r / (1 + kp + ki/leak)."""
    law = {"u": "v - 3*on*y", "rate": {"v": "-on*(0.01*y + 1e-5*v)"}, "initial": {"v": "v0"}}
    keys = {"law.leaky": law, "plant.initial": 100.0}
    controller = {"law": "leaky", "v0": [100, 0], "on": [1, 0]}
    found, verdict = judged(controller, 0.05, **keys)
    assert found["error"] < 0.01 and verdict["verdict"] == "failed"
    assert found["error_in_long_run"] == pytest.approx(100 / 1004, rel=0.02)


def test_without_following_a_falling_error_is_open():
    found, verdict = judged(pi(1.0), 50.0, **{"solver.follow_for": 0})
    assert found["error_fate"] == Fate.OPEN and verdict["verdict"] == "undecided"


def test_an_unstable_loop_fails_a_metric_that_looks_harmless():
    found, verdict = judged(pi(-0.01), 1e6)
    assert found["error"] < 100 and found["error_in_long_run"] == np.inf
    assert verdict["verdict"] == "failed"


@pytest.mark.parametrize(
    ("take", "share"),
    [("max", 1), ("final", 1), ("rms", 0.5**0.5), ("mean", 2 / math.pi), ("integral", 5 / math.pi)],
)
def test_a_wave_that_the_tail_cuts_counts_by_whole_periods(take, share):
    wave = [{"kind": "sine", "end": 0, "amplitude": 2.0, "frequency": 0.07}]
    idle = {"k": 0.0, "gamma": 0.0}
    found, _ = judged(idle, 10.0, metric("abs(r0)", take, tail=True), wave)
    assert found["error_in_long_run"] == pytest.approx(2 * share, rel=0.01)


def test_a_nan_fails_its_plant_and_is_named():
    keys = {"plant.initial": uniform(-1.0, 3.0), "metric.root": metric("sqrt(mean)")}
    campaign = plain(LUMPED | keys, samples=64, requirement=[{"metric": "root", "limit": 5.0}])
    with pytest.warns(ra.AccuracyWarning, match=r"c: root gave NaN for \d+ of 64 plants") as caught:
        results = ra.run(campaign)
    negative = results["inputs"].values[:, 0] < 0
    np.testing.assert_array_equal(np.isnan(results["root"][0]), negative)
    assert ra.judge(results)["failures"].item() == negative.sum()
    assert f"first for plant {negative.argmax()}" in str(caught[0].message)


def test_a_nan_that_comes_only_later_fails_too():
    with pytest.warns(ra.AccuracyWarning, match="gave NaN"):
        found, verdict = judged(pi(0.05), 10.0, metric("sqrt(90 - mean)", tail=True))
    assert found["error"] < 10 and verdict["verdict"] == "failed"


def test_integrals_that_fight_over_one_place_never_pass():
    keys = {"sensor": {"p": {"x": 0.5}, "q": {"x": 0.5, "bias": 0.02}}, "solver.duration": 20.0}
    controller = {"law": "pi", "kp": 1, "ki": 1, "reads": ["p", "q"], "sample_time": 0.02}
    stated = [{"metric": name, "limit": 25.0} for name in ("pointwise_bound", "ultimate_bound")]
    keys |= {"controller.c": controller, "requirement": stated, "solver.follow_for": 700.0}
    wave = [{"kind": "sine", "amplitude": 1.0, "frequency": 1.0}]
    for more in ({}, {"disturbance": wave, "sensor.q.bias": 0.2}):
        campaign = plain(keys | more, setpoint=[{"kind": "constant", "amplitude": 20.0}])
        assert "passed" not in set(ra.judge(ra.run(campaign))["verdict"])


def test_an_insulated_rod_that_a_slight_flux_warms_never_passes():
    idle = {"law": "pi", "kp": 0, "ki": 0, "sample_time": 0.02}
    keys = {"plant.a": 0, "plant.initial": 20, "controller.c": idle, "solver.duration": 20.0}
    keys |= {"solver.follow_for": 700.0, "requirement": [{"limit": 25.0}]}
    results = ra.run(plain(keys, disturbance=[step(0.002)]))
    assert ra.judge(results)["verdict"].item() == "undecided"


@pytest.mark.parametrize("of", ["abs(mean - r0 - 1e-4*t)", "abs(mean - r0) + (t > 200)"])
def test_a_metric_that_reads_the_time_is_watched(of):
    _, verdict = judged(pi(3.0), 0.1, metric(of, tail=True), **{"solver.follow_for": 1500.0})
    assert verdict["verdict"] != "passed"


@pytest.mark.parametrize("hertz", [0.026, 0.029])
@pytest.mark.parametrize(("of", "limit"), [("r0", 0.02), ("-r0", -0.02), ("r0", -0.02)])
def test_the_mean_of_a_slow_wave_is_zero(hertz, of, limit):
    wave = [{"kind": "sine", "end": 0, "amplitude": 1.0, "frequency": hertz}]
    found, verdict = judged({"k": 0.0, "gamma": 0.0}, limit, metric(of, "mean", tail=True), wave)
    assert abs(found["error_in_long_run"]) < 0.01
    assert verdict["verdict"] == ("passed" if limit > 0 else "failed")


def test_a_slight_slow_wave_is_waited_for_under_a_large_setpoint():
    wave = [{"kind": "sine", "profile": 1, "amplitude": 0.5, "frequency": 2e-4, "phase": math.pi}]
    found, verdict = judged(pi(3.0), 0.3, metric("-u0 + 100", tail=True), disturbance=wave)
    assert found["error_in_long_run"] == pytest.approx(0.5, rel=0.01)
    assert verdict["verdict"] == "failed"
