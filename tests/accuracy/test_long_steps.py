"""Steps as long as the tolerance allows: peaks between them, and every plant's error."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.accuracy.pilot import choose_settings, job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine.batch import Batch
from robust_asmc.simulation import job as jobs
from robust_asmc.solver.settings import USUAL_GRADING
from robust_asmc.solver.timeline import Timeline
from tests.helpers import assert_same_bits, bundled, envelope, plain, uniform

# With insulated ends and an even source, z' = -z + sin(2π t + phase) at every x.
LUMPED = {"plant.a": 0.0, "plant.reaction": -1.0, "solver.dt": 0.1, "solver.duration": 20.0}
WAVE = {"kind": "sine", "profile": 1.0, "amplitude": 1.0, "frequency": 1.0}


def by_default(**top):
    return envelope(solver={"duration": 20.0}, **top)


def bounds(campaign, **settings):
    job = job_from_pilot_runs(problem_of(campaign))
    job = replace(job, settings=replace(job.settings, **settings))
    return Batch(0, campaign.samples).simulate(job)["ultimate_bound"][0]


def bounds_at_steps(campaign, **settings):
    """Without the search for peaks between the steps."""
    with mock.patch.object(Timeline, "interpolated_from", property(lambda self: self.steps)):
        return bounds(campaign, **settings)


def test_a_peak_between_two_steps_is_found():
    campaign = plain(LUMPED, disturbance=[WAVE | {"phase": uniform(0, 6.28)}], samples=32)
    amplitude = 1 / math.hypot(1, math.tau)
    np.testing.assert_allclose(bounds(campaign), amplitude, rtol=0.015)
    assert bounds_at_steps(campaign).min() < 0.96 * amplitude


def test_a_peak_just_before_the_tail_stays_out_of_it():
    """z = exp(-t) - exp(-2t) peaks at log 2, which is two steps before the tail."""
    source = {"kind": "table", "profile": 1.0, "amplitude": 1.0}
    time = np.linspace(0, 1.4, 1401)
    source["table"] = {"time": time, "value": np.exp(-2 * time)}
    keys = {"plant.initial": 0.0, "solver.duration": 1.4, "record.tail": 3 / 7}
    found = ra.run(plain(LUMPED | keys, disturbance=[source]))
    assert found["ultimate_bound"].item() == pytest.approx(math.exp(-0.8) - math.exp(-1.6), 1e-3)


@pytest.mark.parametrize("dt", [None, 200.0, 13.7])
@pytest.mark.parametrize(
    "term",
    [
        {"kind": "constant", "start": 16150.0},
        {"kind": "square", "frequency": 1 / 2700},
        {
            "kind": "table",
            "table": {"time": [0, 15100, 15777, 18000, 20000], "value": [0, 0, 1, 1, 0]},
        },
    ],
    ids=["step", "square", "trapezoid"],
)
def test_a_rise_to_a_level_makes_no_peak(term, dt):
    """The plant follows at once, and with equal ends (a + k) z = ψ at every x."""
    keys = {"plant.initial": 0.0, "controller.c.k": 4.0, "solver.duration": 20000.0}
    keys |= {"plant.diffusion": uniform(0.8, 1.2)} | ({"solver.dt": dt} if dt else {})
    campaign = plain(keys, disturbance=[term | {"amplitude": 2.0}], samples=16)
    long = {"grading": USUAL_GRADING}
    np.testing.assert_allclose(bounds(campaign, **long), bounds_at_steps(campaign, **long), 1e-6)
    found = ra.run(campaign)
    np.testing.assert_allclose([found["ultimate_bound"], found["peak_norm"]], 2 / 5, rtol=0.01)


def test_default_settings_keep_every_plant_within_the_tolerance():
    campaign = by_default(samples=160, seed=77)
    fine = {"solver.scheme": "implicit", "solver.cells": 96, "solver.mesh": "graded"}
    found = ra.run(campaign)
    exact = ra.run(campaign.replace(fine | {"solver.dt": 1e-3, "solver.resolution_check": False}))
    for name in ("ultimate_bound", "peak_norm", "control_effort", "final_gain", "peak_gain"):
        np.testing.assert_allclose(found[name], exact[name], rtol=0.01, atol=1e-6, err_msg=name)


def test_every_plant_of_the_quick_start_is_within_the_tolerance():
    found = ra.run(campaign := bundled("quickstart"))
    fine = {"solver.scheme": "implicit", "solver.mesh": "graded", "solver.dt": 2e-3}
    fine |= {"solver.cells": 2 * found.attrs["cells"], "solver.resolution_check": False}
    exact = ra.run(campaign.replace(fine))
    for name in ("ultimate_bound", "peak_norm", "control_effort", "final_gain", "peak_gain"):
        np.testing.assert_allclose(found[name], exact[name], rtol=0.01, err_msg=name)
    squares = (found["final_state"] - exact["final_state"].values[..., ::2]) ** 2
    assert (np.sqrt(squares.integrate("x")) / exact["ultimate_bound"]).max() < 0.01


def test_a_given_step_is_kept():
    problem = problem_of(by_default().replace({"solver.dt": 0.005}))
    assert set(choose_settings(problem).dts.values()) == {0.005}


def test_a_batch_gives_the_same_bits_in_any_pieces(monkeypatch):
    whole = ra.run(by_default(samples=43), workers=1)
    monkeypatch.setattr(jobs, "_WORKING_BYTES", 1)
    assert_same_bits(whole, ra.run(by_default(samples=43), batch_size=27))
