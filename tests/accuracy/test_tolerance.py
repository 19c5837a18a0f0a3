"""Default settings meet the tolerance, and given ones are obeyed, checked and warned of."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import robust_asmc as ra
from robust_asmc.accuracy import pilot
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import case, envelope, one, plain, uniform
from validation import tracking
from validation.judge import judge

pytestmark = pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")
SINE = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}
CHECKED = {"solver.resolution_check": True}


@pytest.mark.parametrize("number", [0, 1, 2, 3, 5, 8, 13, 21, 39, 43, 84, 246, 336, 495])
def test_generated_campaigns_agree_with_the_reference(number):
    judged = judge(number)
    assert judged.verdict == "right", str(judged)


@pytest.mark.parametrize("number", [21, 23, 37, 56, 63, 112])
def test_generated_tracking_campaigns_agree_with_the_reference(number):
    judged = tracking.judge(number)
    assert judged.verdict == "right", str(judged)


@pytest.mark.parametrize("tolerance", [0.01, 0.001, 0.0001])
@pytest.mark.parametrize("k", [30.0, 3000.0])
def test_effort_of_a_high_gain_start_meets_any_tolerance(k, tolerance):
    """Until the ends feel each other, z there is erfcx(k √t)."""
    keys = {"plant.a": 0.0, "controller.c.k": k, "solver.duration": 0.01}
    found = one(plain(keys | CHECKED | {"solver.tolerance": tolerance}))
    exact = 4 * integrate.quad(lambda s: s * special.erfcx(s) ** 2, 0, 0.1 * k, limit=200)[0]
    assert found["control_effort"] == pytest.approx(exact, rel=tolerance)


def test_a_hot_spot_between_two_nodes_makes_the_plant_diverge():
    found = one(case("hot-spot"))
    assert found["status"] == 1 and not found["certified"]
    assert found["growth_rate"] == pytest.approx(5.42, rel=0.01)


def test_a_hot_spot_is_seen_wherever_the_draw_puts_it():
    """With both ends at zero, a source s at x0 from one and x1 from the other gives the rate μ²,
    where s = μ (coth μ x0 + coth μ x1).
    """
    keys = {"plant.reaction": "6000 * exp(-((x - at)/0.0005)^2)", "plant.a": 1e5}
    results = ra.run(plain(keys | CHECKED, parameters={"at": uniform(0.35, 0.65)}, samples=12))
    strength = 3 * np.sqrt(np.pi)
    for at, rate in zip(results["inputs"].values[:, 0], results["growth_rate"][0], strict=True):
        root = optimize.brentq(
            lambda m, x: m / np.tanh(m * x) + m / np.tanh(m - m * x) - strength, 0.01, 10, (at,)
        )
        assert rate == pytest.approx(root**2, rel=0.01)


@pytest.mark.parametrize("name", ["exactly-zero", "died-away"])
def test_no_warning_is_due_where_nothing_is_left(name):
    assert one(case(name))["ultimate_bound"] < 1e-15


@pytest.mark.parametrize("start", [8.3, uniform(8.0, 9.0)])
@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_a_pulse_of_twenty_milliseconds_is_felt(start, sample_time):
    """An insulated, fast plant keeps the heat of both ends: z = 2 θ ψ t / b."""
    pulse = {"kind": "constant", "amplitude": 5.0, "start": "t0", "stop": "t0 + 0.02"}
    keys = {"plant.initial": 0.0, "plant.a": 0.0, "plant.diffusion": 1e4, "plant.b": 1e4}
    keys |= {"solver.duration": 10.0, "controller.c.sample_time": sample_time}
    results = ra.run(
        plain(keys | CHECKED, disturbance=[pulse], parameters={"t0": start}, samples=8)
    )
    np.testing.assert_allclose(results["ultimate_bound"], 0.2, rtol=0.01)


def test_settling_time_has_the_tolerance_however_long_the_run():
    campaign = case("robin-decay").replace(solver={"duration": 5000.0})
    assert one(campaign)["settling_time"] == pytest.approx(np.log(50) / 0.860333589**2, rel=0.01)


@pytest.mark.parametrize("periods", [[0.00215443], ["1/60"], [0.0137, 0.1 * np.sqrt(2)]])
def test_any_sample_time_takes_one_step_for_each_sample(periods):
    """A plant that is uniform in x integrates its input, so z falls by 1 - 2 k T_s each sample."""
    controllers = {
        str(i): {"k": 0.5, "gamma": 0.0, "sample_time": t} for i, t in enumerate(periods)
    }
    keys = {"plant.a": 0.0, "plant.diffusion": 1e6, "plant.b": 1e6, "solver.duration": 60.01}
    campaign = plain(keys | {"plant.reaction": 0.0, "record.tail": 0.99}, controller=controllers)
    campaign = campaign.replace({f"controller.{name}.k": 0.01 for name in controllers})
    results, job = ra.run(campaign), pilot.job_from_pilot_runs(problem_of(campaign))
    for name, period in zip(controllers, [1 / 60] if periods == ["1/60"] else periods, strict=True):
        samples, rest = divmod(60.01, period)
        exact = (1 - 0.02 * period) ** samples * (1 - 0.02 * rest)
        assert results["l2_norm"].sel(controller=name)[0, -1] == pytest.approx(exact, rel=1e-5)
        assert job.timeline(name).steps < samples + 40


def test_a_given_step_shrinks_to_divide_the_sample_time():
    found = ra.check(plain({"controller.c.sample_time": 0.1, "solver.dt": 0.03}), estimate=False)
    assert found["solver"]["dt"] == pytest.approx(0.025)


def test_settings_do_not_depend_on_the_number_of_plants():
    solver = {"duration": 20.0}
    few, many = (ra.check(envelope(solver=solver, samples=n), estimate=False) for n in (1, 10**6))
    assert few["solver"] == many["solver"] and few["solver"]["scheme"] == "reduced"


@pytest.mark.parametrize(("cells", "dt", "key"), [(16, 0.001, "cells"), (128, 0.1, "dt")])
def test_estimated_error_is_near_the_true_one_and_names_the_setting(cells, dt, key):
    keys = {"plant.diffusion": 0.05, "plant.reaction": -1.0, "solver.duration": 40.0}
    keys |= CHECKED | {"solver.mesh": "uniform", "solver.scheme": "implicit"}
    fine = one(plain(keys | {"solver.cells": 256, "solver.dt": 0.001}, disturbance=[SINE]))
    with pytest.warns(ra.AccuracyWarning, match=f"Leave out .*solver.{key}"):
        coarse = one(plain(keys | {"solver.cells": cells, "solver.dt": dt}, disturbance=[SINE]))
    assert (coarse.attrs["cells"], coarse.attrs["dt"]) == (cells, dt)
    names = ("ultimate_bound", "peak_norm", "settling_time", "comparison_bound", "growth_rate")
    true_error = max(abs(coarse[name] / fine[name] - 1).item() for name in names)
    assert coarse["solver_error"].item() == pytest.approx(true_error, rel=0.3)


def test_given_settings_are_checked_on_the_effort_too():
    with pytest.warns(ra.AccuracyWarning, match="Leave out solver.mesh"):
        ra.run(case("effort").replace({"solver.cells": 32, "solver.mesh": "uniform"}))


def test_a_step_that_averages_a_record_away_is_warned_of(tmp_path):
    time = np.arange(2001) / 100
    record = np.column_stack([time, 0.05 + np.sin(40 * np.pi * time)])
    np.savetxt(tmp_path / "r.csv", record, delimiter=",", header="time,value", comments="")
    keys = CHECKED | {"solver.duration": 20.0, "solver.dt": 0.1, "controller.c.k": 5.0}
    term = {"kind": "table", "table": "r.csv"}
    with pytest.warns(ra.AccuracyWarning, match="Leave out solver.dt"):
        ra.run(plain(keys | {"plant.initial": 0.0}, tmp_path, disturbance=[term]))


def test_a_sampled_relays_systematic_error_is_warned_of():
    coarse = {"solver.scheme": "implicit", "solver.mesh": "uniform", "solver.cells": 64}
    with pytest.warns(ra.AccuracyWarning, match="Leave out solver.scheme"):
        results = ra.run(case("chatter").replace(coarse))
    assert results["solver_error"] > 0.3


def test_an_error_far_below_the_patterns_scatter_is_still_found():
    solver = {"solver.cells": 10, "solver.mesh": "graded"}
    with pytest.warns(ra.AccuracyWarning, match="over the tolerance"):
        found = one(case("sampled-square").replace(solver))
    assert 0.02 < abs(found["chatter_energy"][0] / 0.16931 - 1) < 0.3


def test_defaults_resolve_a_sampled_relay():
    """It has two cycles, and the slightest change decides which of them it falls into."""
    with pytest.warns(ra.AccuracyWarning, match="chaotically"):
        results = ra.run(case("chatter").replace(solver={"duration": 480.0}))
    np.testing.assert_allclose(results["chatter_energy"].squeeze(), [121.08, 176.55], rtol=0.02)


def test_compare_names_the_controller_with_less_effort():
    row = ra.compare(ra.run(case("compare-effort"))).loc["limited", "control_effort"]
    assert row["better"] == "free" and row["lower"] == 0
    assert row["difference"] == pytest.approx(0.78, abs=0.15)  # 1% of either effort.


@pytest.mark.parametrize("number", [185, 407])
def test_a_relay_that_rings_against_its_limit_agrees_with_the_reference(number):
    assert judge(number, rigs=True).verdict == "right"


@pytest.mark.parametrize(("key", "coarse"), [("cells", 16), ("dt", 5.0)])
def test_coarse_settings_are_blamed_before_a_ringing_relay(key, coarse):
    """The effort is from another solver."""
    rod = {"length": 0.2, "diffusion": 5e-5, "reaction": -1e-3, "a": 0.02, "b": 0.02}
    campaign = ra.Campaign(
        {
            "samples": 1,
            "plant": rod | {"initial": 3.0, "actuator_lag": 20.0},
            "disturbance": [{"kind": "sine", "amplitude": 0.6, "frequency": 0.004}],
            "controller": {"c": {"k": 0.4, "gamma": 0.002, "saturation": 0.7}},
            "solver": {"duration": 2000.0},
        }
    )
    with pytest.warns(ra.AccuracyWarning, match=f"Leave out solver.{key}"):
        ra.run(campaign.replace({f"solver.{key}": coarse}))
    found = one(campaign)
    assert found["control_effort"] == pytest.approx(956.4, rel=0.01)
