"""Every plant has an estimate of its own error, and is refined until that is small."""

import math

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.accuracy.pilot import choose_settings
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.solver.settings import CHAOTIC
from tests.helpers import DATA, assert_same_bits, case, plain, uniform
from validation import each_plant

CHECKED = {"solver.resolution_check": True}


@pytest.fixture(scope="module")
def thermostats():
    return ra.run(case("thermostat-error").replace(samples=200))


def test_only_the_plants_that_need_it_are_refined(thermostats):
    levels = thermostats["refinements"].values
    assert levels.min() < levels.max() and (levels == levels.max()).mean() < 0.5
    assert thermostats["solver_error"].dims == ("controller", "sample")
    assert (thermostats["solver_error"] <= 0.01).mean() >= 0.99


def test_a_refined_plant_replays(thermostats):
    finest = int(thermostats["refinements"].values.argmax())
    assert ra.replay(thermostats, finest).attrs["replay_difference"] < 1e-9


@pytest.mark.parametrize("name", ["thermostat-error", "jump-relay-input", "quantised-pi"])
def test_bits_depend_on_nothing_but_the_plant(name, tmp_path):
    campaign = case(name).replace(samples=45)
    whole = ra.run(campaign, workers=1)
    assert_same_bits(whole, ra.run(campaign, workers=2, batch_size=7))
    first = ra.run(campaign.replace(samples=13), tmp_path / "r.nc").load()
    first.close()
    assert_same_bits(whole.isel(sample=slice(13)), first)
    assert_same_bits(whole, ra.run(campaign, tmp_path / "r.nc", resume=True))


def test_without_the_check_the_error_is_not_known():
    results = ra.run(
        case("thermostat-error").replace({"solver.resolution_check": False}, samples=9)
    )
    assert results["solver_error"].isnull().all() and not results["refinements"].any()


def test_a_plant_within_its_error_of_a_limit_is_refined_or_open():
    """z' = -z + sin(2π t) has the amplitude 1 / sqrt(1 + 4π²)."""
    wave = {"kind": "sine", "profile": 1.0, "amplitude": 1.0, "frequency": 1.0}
    keys = CHECKED | {"plant.a": 0.0, "plant.reaction": -1.0, "solver.duration": 60.0}
    exact = 1 / math.hypot(1, math.tau)

    def judged(limit, **given):
        results = ra.run(plain(keys | given, disturbance=[wave], requirement=[{"limit": limit}]))
        return ra.judge(results)["verdict"].item(), results["refinements"].item()

    usual = judged(2 * exact)[1]
    for share, verdict in ((1 + 2e-5, "passed"), (1 - 2e-5, "failed")):
        found, level = judged(share * exact)
        assert found == verdict and level > usual
    assert judged((1 + 2e-5) * exact, **{"solver.dt": 0.02})[0] == "undecided"


def test_a_jump_at_a_random_time_gives_no_rare_failure():
    """The peak is 1/3 in every plant."""
    campaign = ra.load_campaign(DATA / "long-run" / "jump.toml")
    np.testing.assert_allclose(ra.run(campaign.replace(samples=500))["peak_norm"], 1 / 3, 0.01)
    assert ra.worst_case(campaign, metric="peak_norm")["peak_norm"].max() < 1.01 / 3


def test_chaos_is_told_apart_and_stops_the_refinement():
    keys = {"plant.b": uniform(1.3, 1.6), "samples": 16}
    campaign = case("chatter").replace(keys, solver={"duration": 480.0})
    assert choose_settings(problem_of(campaign)).switching == {"relay": CHAOTIC}
    with pytest.warns(ra.AccuracyWarning, match="chaotically") as caught:
        results = ra.run(campaign)
    assert len(caught) == 1 and results["refinements"].max() <= 2
    assert not choose_settings(problem_of(case("thermostat-error"))).switching


def test_a_pid_with_a_noisy_sensor_gets_no_caution(recwarn):
    pid = {"law": "pid", "kp": 2.0, "ki": 1.0, "kd": 0.05, "filter_time": 0.05, "sample_time": 0.02}
    keys = CHECKED | {"controller.c": pid | {"sensor_noise": 0.01}, "plant.b": uniform(0.9, 1.1)}
    results = ra.run(plain(keys, samples=64, requirement=[{"limit": 1.0}]))
    assert not recwarn and results["solver_error"].max() <= 0.01
    assert "chatter" not in ra.judge(results)["statement"].item()


@pytest.mark.parametrize("number", [1, 2])
def test_generated_plants_agree_with_far_finer_settings(number):
    found = each_plant.check(number, plants=48, cache=None)
    assert not found.missed.any() and found.above.mean() < 0.05
