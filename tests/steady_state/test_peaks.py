"""Largest values that lie beyond the run, in a lumped plant: z' = -z + u."""

import math

import pytest

import robust_asmc as ra
from tests.steady_state.test_last_times import PI, lump, step

OVERSHOOT = 20 * math.exp(-math.pi / math.sqrt(3))
"""Under u' = r - z, whose poles are the roots of s² + s + 1."""


def overshooting(duration, changes=None, **window):
    keys = {
        "controller.c": PI | {"kp": 0.0, "ki": [1.0, 0.0]},
        "metric.over": {"of": "left - r0", "take": "max"} | window,
        "requirement": [{"metric": "over", "limit": 1.0}],
        "solver.duration": duration,
    }
    return ra.run(lump([step(20.0)], keys | (changes or {})))


@pytest.mark.parametrize("duration", [0.5, 2.0, 40.0])
def test_an_overshoot_counts_whenever_it_comes(duration):
    results = overshooting(duration)
    assert results["over_in_long_run"].item() == pytest.approx(OVERSHOOT, rel=0.01)
    assert ra.judge(results)["verdict"].item() == "failed"


def test_a_stop_ends_the_window():
    assert ra.judge(overshooting(2.0, stop=2.0))["verdict"].item() == "passed"


def test_a_plant_that_is_not_followed_cannot_pass():
    results = overshooting(2.0, {"solver.follow_for": 0.0})
    assert ra.judge(results)["verdict"].item() == "undecided"


def test_an_integral_that_winds_up_leaves_no_peak_open():
    results = overshooting(10.0, {"controller.c.max_input": 5.0})
    assert results["over_in_long_run"].item() == pytest.approx(-15, rel=0.01)
    assert ra.judge(results)["verdict"].item() == "passed"
