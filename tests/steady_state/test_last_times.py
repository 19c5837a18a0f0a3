"""Settling times of the error, against a lumped plant: z' = -z + u."""

import math

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import plain, uniform

LUMP = {"plant.diffusion": 1e3, "plant.b": 1e3, "plant.a": 0.0, "plant.reaction": -1.0}
PI = {"law": "pi", "kp": [0.5, 0.0], "ki": [0.5, 0.0], "sample_time": 0.002}
"""Its zero cancels the plant's pole, so the error after a step is exp(-t / 2)."""
SETTLING = 2 * math.log(50)


def step(amplitude, start=0.0, **keys):
    return {"kind": "constant", "end": 0, "amplitude": amplitude, "start": start} | keys


def lump(setpoint, changes=None, limit=100.0):
    keys = {"plant.initial": 0.0, "controller.c": PI, "setpoint": setpoint, "solver.duration": 40.0}
    keys["requirement"] = [{"metric": "settling_time", "limit": limit}]
    return plain(LUMP | keys | (changes or {}))


@pytest.mark.parametrize(
    ("setpoint", "expected"),
    [
        ([step(20.0)], SETTLING),
        ([step(-1e-3, 3.0)], 3 + SETTLING),
        ([{"kind": "constant", "amplitude": 5.0}], SETTLING),  # The absent loop does not count.
        # The largest set-point is 20, and not the sum of the sizes.
        ([step(20.0), step(-15.0, 20.0)], 20 + 2 * math.log(15 / 0.4)),
        ([{"kind": "table", "end": 0, "table": ([0, 4, 4], [0, 0, 7])}], 4 + SETTLING),
    ],
)
def test_it_is_when_the_error_stays_within_2_percent(setpoint, expected):
    results = ra.run(lump(setpoint))
    assert results["settling_time"].item() == pytest.approx(expected, rel=0.005)
    assert results["settling_time_in_long_run"].item() == results["settling_time"].item()
    assert ra.judge(results)["verdict"].item() == "passed"


def test_each_loop_has_a_band_of_its_own():
    """Two rods that hardly conduct: each end is a lump of its own."""
    apart = {"plant.diffusion": 1e-9, "plant.b": 1e-9, "plant.a": 1.0, "plant.end_capacity": 1.0}
    slower = PI | {"kp": [0.5, 0.25], "ki": [0.5, 0.25]}
    setpoint = [{"kind": "constant", "amplitude": [100.0, 1.0]}]
    results = ra.run(lump(setpoint, apart | {"controller.c": slower}))
    assert results["settling_time"].item() == pytest.approx(2 * SETTLING, rel=0.005)


def test_a_run_that_ends_too_soon_is_followed():
    results = ra.run(lump([step(20.0)], {"solver.duration": 2.0}, limit=5.0))
    assert results["settling_time"].item() == pytest.approx(2)
    assert results["settling_time_in_long_run"].item() == pytest.approx(SETTLING, rel=0.005)
    assert "end of the run in 1 plant, with 7.8" in ra.judge(results)["statement"].item()
    assert ra.judge(results)["verdict"].item() == "failed"


def test_a_later_load_puts_it_off():
    load = [{"kind": "constant", "end": 1, "amplitude": 10.0, "start": 70.0}]
    results = ra.run(lump([step(20.0)], {"disturbance": load}, limit=50.0))
    # The error is 20 (exp(-t / 2) - exp(-t)), which falls to 0.4 at the root of a quadratic.
    recovery = -2 * math.log((1 - math.sqrt(1 - 4 * 0.02)) / 2)
    assert results["settling_time_in_long_run"].item() == pytest.approx(70 + recovery, rel=0.005)
    assert ra.judge(results)["verdict"].item() == "failed"


@pytest.mark.parametrize("stop", [{}, {"stop": 40.0}, {"stop": "2 * half"}])
def test_an_offset_never_settles_whatever_the_limit(stop):
    late = {"of": "abs(left - r0) > 0.4", "take": "last"} | stop
    changes = {"controller.c": PI | {"ki": 0.0}, "metric.late": late, "parameters.half": 20.0}
    changes["requirement"] = [{"metric": name, "limit": 1e6} for name in ("late", "settling_time")]
    results = ra.run(lump([step(20.0)], changes))
    assert np.isinf(results["late_in_long_run"]) and np.isinf(results["settling_time_in_long_run"])
    judged = ra.judge(results)
    assert set(judged["verdict"]) == {"failed"} and "is infinite in" in judged["statement"][0]


def test_a_window_that_closes_is_judged_as_it_is():
    rise = {"of": "left < 10", "take": "last", "stop": 30.0}
    results = ra.run(lump([step(20.0)], {"metric.rise": rise}))
    assert results["rise"].item() == pytest.approx(2 * math.log(2), rel=0.005)
    assert "rise_in_long_run" not in results
    with pytest.raises(ra.InputError, match="at every point or at none"):
        ra.sweep(ra.campaign_of(results), {"solver.duration": [30.0, 40.0]})


def test_without_following_it_is_undecided_or_fails_by_what_was_seen():
    short = {"solver.duration": 2.0, "solver.follow_for": 0.0}
    verdicts = (ra.judge(ra.run(lump([step(20.0)], short, limit)))["verdict"] for limit in (1, 9))
    assert [each.item() for each in verdicts] == ["failed", "undecided"]


def test_a_setpoint_of_zero_keeps_the_norms_settling_time():
    decay = {"plant.initial": 1.0, "controller.c": PI | {"ki": 0.0}}
    results = ra.run(lump([step(0.0)], decay))
    assert results["settling_time"].item() == pytest.approx(math.log(50) / 1.5, rel=0.01)


LATE_STEPS = {
    "step": [step(5.0), step(15.0, 100.0)],
    "recipe": [{"kind": "table", "end": 0, "table": ([0, 100, 100, 200], [5, 5, 20, 20])}],
    "step that is taken back": [step(20.0, 100.0), step(-20.0, 150.0)],
}


@pytest.mark.parametrize("name", LATE_STEPS)
def test_the_band_does_not_depend_on_where_the_run_ends(name):
    short = ra.run(lump(LATE_STEPS[name], limit=1e3))
    last_step, size = (150, 20) if "back" in name else (100, 15)
    expected = last_step + 2 * math.log(size / (0.02 * 20))
    assert short["settling_time_in_long_run"].item() == pytest.approx(expected, abs=0.05)


@pytest.fixture(scope="module")
def cut_short():
    """Both overshoot, after a run that ends as the first comes near its set-point."""
    keys = {
        "controller.c": PI | {"kp": [0.1, 0.0], "ki": [2.0, 0.0]},
        "controller.damped": PI | {"kp": [0.5, 0.0], "ki": [1.5, 0.0]},
        "plant.reaction": uniform(-1.01, -0.99),
        "metric.overshoot": {"of": "left - r0", "take": "max"},
        "requirement": [{"metric": name, "limit": 1e3} for name in ("settling_time", "overshoot")],
        "samples": 64,
    }
    return [ra.run(lump([step(20.0)], keys | {"solver.duration": time})) for time in (1.4, 40.0)]


def test_statistics_of_a_last_time_take_the_time_that_was_found(cut_short):
    short, long = cut_short
    assert (short["settling_time"] <= 1.4).all()
    for statistic in (
        lambda results: ra.summary(results)["quantiles.0.5.estimate"],
        lambda results: ra.compare(results, metrics=["settling_time"])["difference"],
    ):
        np.testing.assert_allclose(statistic(short), statistic(long), rtol=0.02)


def test_the_overshoot_of_a_run_that_ends_within_the_transient_is_that_of_a_long_one(cut_short):
    short, long = cut_short
    np.testing.assert_allclose(short["overshoot_in_long_run"], long["overshoot"], rtol=0.01)
