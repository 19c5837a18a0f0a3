"""Set-points, sensors, actuators, imposed ends and metrics, against closed forms and recursions."""

import math

import numpy as np
import pytest
import scipy

import robust_asmc as ra
from tests.helpers import assert_same_bits, bundled, one, plain, uniform

IMPOSED = {"plant.b": 0.0, "plant.initial": 0.0}
# With insulated ends, an even start and an even heater, z' = -z + u at every x.
LUMPED = {
    "plant.a": 0.0,
    "plant.reaction": -1.0,
    "sensor.mean": {"weight": 1.0},
}
HEATED = LUMPED | {"actuator.all": {"profile": 1.0}}
WIRED = {"reads": ["mean", "right"], "drives": ["all", "right"], "sample_time": 0.05}


def step(amplitude, **keys):
    return {"kind": "constant", "end": 0, "amplitude": amplitude} | keys


def metric(of, take="max", **keys):
    return {"of": of, "take": take} | keys


def test_each_take_of_a_decay_and_over_a_window_that_cuts_steps():
    start, stop = 0.3137, 1.7211
    early, late, window = math.exp(-start), math.exp(-stop), {"start": start, "stop": stop}
    expected = {
        "max": early,
        "final": late,
        "integral": early - late,
        "mean": (early - late) / (stop - start),
        "rms": math.sqrt((early**2 - late**2) / 2 / (stop - start)),
        "last": stop,
    }
    metrics = {f"its_{take}": metric("mean", take, **window) for take in expected}
    metrics |= {
        "crossing": metric("norm > 0.4", "last"),
        "flag": metric("left >= 0.4", "last"),
        "above": metric("mean > 0.4", "mean"),
        "never": metric("z_min - 2", "last"),
        "weighted": metric("scale * t * z_max", "integral"),
        "ending": metric("-right", tail=True),
    }
    keys = {"solver.duration": 2.0, "parameters.scale": 3.0, "metric": metrics}
    found = one(plain(LUMPED | keys))
    for take, value in expected.items():
        assert found[f"its_{take}"] == pytest.approx(value, rel=1e-4), take
    assert found["crossing"] == pytest.approx(-math.log(0.4), rel=1e-4)
    assert found["flag"] == pytest.approx(-math.log(0.4), rel=5e-3) and found["never"] == 0
    assert found["above"] == pytest.approx(-math.log(0.4) / 2, rel=1e-4)
    assert found["weighted"] == pytest.approx(3 * (1 - 3 * math.exp(-2)), rel=1e-4)
    assert found["ending"] == pytest.approx(-math.exp(-2), rel=1e-4)


@pytest.mark.parametrize("more", [{}, {"saturation": 50.0}], ids=["ideal", "limited"])
def test_the_continuous_relay_slides_on_a_moving_setpoint(more):
    """z(0) = sin ωt and z(1) = 0 take the flux s coth s at the left end, with s = √(iω)."""
    wave = {"kind": "sine", "end": 0, "amplitude": 1.0, "frequency": 0.5}
    metrics = {"error": metric("abs(left - r0)", tail=True), "input": metric("u0", tail=True)}
    controller = {"k": 3.0, "gamma": 0.0, "initial_gain": 10.0} | more
    keys = {"controller.c": controller, "solver.duration": 8.0, "plant.initial": 0.0}
    found, s = one(plain(keys, setpoint=[wave], metric=metrics)), np.sqrt(1j * math.pi)
    assert found["error"] == 0 and found["error_in_long_run"] == 0
    assert found["input"] == pytest.approx(abs(1 + s / np.tanh(s)), rel=0.01)
    assert not found["certified"] and np.isnan(found["comparison_bound"])


@pytest.mark.parametrize("scheme", ["reduced", "implicit"])
def test_continuous_control_answers_a_step_at_once_and_keeps_its_offset(scheme):
    """Under u = -k (z - r), z(0) ends at k r / (k + a + 1/2): the rod and the far end in series."""
    metrics = {
        "kick": metric("u0"),
        "before": metric("abs(r0) + abs(u0)", stop=1.0),
        "offset": metric("r0 - left", "final"),
    }
    keys = {"controller.c.k": [6.0, 0.0], "plant.initial": 0.0, "solver.duration": 8.0}
    campaign = plain(keys | {"solver.scheme": scheme}, setpoint=[step(2, start=1)], metric=metrics)
    found = one(campaign)
    assert found["kick"] == pytest.approx(12) and found["before"] == 0
    assert found["offset"] == pytest.approx(2 * (1 - 6 / 7.5), rel=1e-4)


@pytest.mark.parametrize("scheme", ["reduced", "exponential", "implicit", "explicit"])
def test_a_point_heater_anywhere_between_imposed_ends_makes_a_tent(scheme):
    controller = {"k": 0.0, "gamma": 0.0, "sample_time": 0.1, "drives": ["spot", "right"]}
    keys = IMPOSED | {
        "parameters.place": uniform(0.1, 0.9),
        "actuator.spot.x": "place",
        "sensor": {"there": {"x": "place"}, "beside": {"x": "place + 0.01"}},
        "controller.c": controller | {"min_input": [2.0, 0.0], "max_input": [2.0, 0.0]},
        "metric": {name: metric(name, "final") for name in ("there", "beside", "z_max")},
        "solver": {"duration": 2.0, "scheme": scheme, "cells": 16, "mesh": "uniform"},
        "solver.resolution_check": False,
        "solver.tolerance": 5e-3,
    }
    found = ra.run(plain(keys, samples=11)).isel(controller=0)
    x, tolerance = found["inputs"].values[:, 0], 5e-3 if scheme == "explicit" else 1e-4
    np.testing.assert_allclose([found["there"], found["z_max"]], [2 * x * (1 - x)] * 2, tolerance)
    np.testing.assert_allclose(found["beside"], 2 * x * (0.99 - x), tolerance)


@pytest.mark.parametrize("b", [0.0, 1e-9])
@pytest.mark.parametrize("timing", [{}, {"sample_time": 0.5}], ids=["continuous", "sampled"])
def test_nafems_t3(b, timing):
    steel = {"diffusion": 35 / (440.5 * 7200), "length": 0.1, "reaction": 0, "initial": 0, "a": 1}
    campaign = plain(
        {"sensor.probe.x": 0.8, "metric.at_32_s": metric("probe", "final")},
        plant=steel | {"b": b},
        disturbance=[{"kind": "sine", "end": 1, "amplitude": 100, "frequency": 1 / 80}],
        controller={"c": {"k": 0, "gamma": 0} | timing},
        solver={"duration": 32.0},
    )
    found = one(campaign)
    assert found["at_32_s"] == pytest.approx(36.6, abs=0.06)
    assert found["solver_error"].max() < 0.01


def decay_rate(campaign):
    norms = np.log(one(campaign)["l2_norm"].isel(time=[-51, -1]))
    return -float(norms.diff("time").item() / norms["time"].diff("time").item())


def test_an_end_capacity_slows_the_decay():
    keys = {"plant.b": [0, 1], "plant.a": [1, 0], "plant.end_capacity": [0, 1]}
    assert decay_rate(plain(keys | {"solver.duration": 4.0})) == pytest.approx(0.740174, rel=1e-3)


def test_an_end_with_a_capacity_and_no_conduction_is_a_lag():
    keys = IMPOSED | {"plant.end_capacity": 0.5, "metric.end_value": metric("left", "final")}
    found = one(plain(keys, disturbance=[step(1.0)]))
    relay = {"k": 0.0, "gamma": 0.0, "initial_gain": 0.5, "sample_time": 0.01}
    twins = keys | {"controller.c": relay, "solver.resolution_check": True}
    assert one(plain(twins, disturbance=[step(1.0)]))["solver_error"].max() < 0.01
    assert found["end_value"] == pytest.approx(1 - math.exp(-2), rel=1e-4)
    profile = found["final_state"]
    assert found["l2_norm"][-1] == pytest.approx(math.sqrt((profile**2).integrate("x")), rel=1e-4)


def backstepping(reaction):
    def kernel(x):
        s = np.sqrt(20 * (1 - x**2) + 1e-12)
        return 20 * x * scipy.special.i1(s) / s

    controller = {"k": [0, 1], "gamma": 0, "reads": ["left", "kernel"], "sample_time": 2e-5}
    keys = {"plant.reaction": reaction, "plant.b": 0, "plant.initial": "sin(pi*x)"}
    return keys | {"sensor.kernel.weight": kernel, "controller.c": controller}


def test_backstepping_decays_as_the_heat_equation_does():
    assert decay_rate(plain(backstepping(20.0))) == pytest.approx(math.pi**2, rel=3e-3)


def far_sensor(x, **more):
    controller = {"k": ["limit", 0], "gamma": 0, "reads": ["probe", "right"], "sample_time": 2e-5}
    return {"plant.a": 0, "sensor.probe": {"x": x} | more, "controller.c": controller}


POINT_LOOP = {
    "plant.b": 0,
    "plant.reaction": "limit",
    "sensor.middle.x": 0.5,
    "actuator.middle.x": 0.5,
    "controller.c": {"k": [10, 0], "gamma": 0, "sample_time": 2e-5},
} | {f"controller.c.{key}": ["middle", "right"] for key in ("reads", "drives")}


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        (far_sensor(1.0), 17.7985),
        (far_sensor(0.5), 71.194),
        (far_sensor(0.5, lag=0.1), 28.100),
        (backstepping("limit"), 29.8696),
        (POINT_LOOP, 22.670),
    ],
    ids=["far end", "middle", "lag", "backstepping", "point actuator"],
)
def test_known_limits_of_stability(keys, limit):
    """The count of poles finds them to 0.2%, and the run itself to 2%."""
    tried = {"limit": limit * np.array([0.98, 0.998, 1.002, 1.02])}
    halves = {"early": {"start": 1.0, "stop": 2.0}, "late": {"start": 2.0}}
    metrics = {name: metric("norm", **window) for name, window in halves.items()}
    campaign = plain(keys | {"solver.duration": 3.0}, samples=4, samples_from=tried, metric=metrics)
    found = ra.run(campaign).isel(controller=0)
    assert found["linear_stable"].values.tolist() == [1, 1, 0, 0]
    assert (found["late"] < found["early"]).values[[0, -1]].tolist() == [True, False]
    assert np.isnan(found["growth_rate"]).all() and not found["certified"].any()


@pytest.mark.parametrize("wired", [False, True], ids=["y_other", "reads"])
def test_check_knows_how_slowly_a_far_sensor_may_be_sampled(wired):
    """The limit comes from the poles of the sampled loop in 400 cosine modes."""
    rates = (math.pi * np.arange(400)) ** 2

    def radius(period):
        uptake = np.where(rates > 0, 2, 1) * period * scipy.special.exprel(-rates * period)
        loop = np.diag(np.exp(-rates * period)) - 15 * np.outer(uptake, (-1.0) ** np.arange(400))
        return abs(np.linalg.eigvals(loop[:60, :60])).max() - 1

    controller = {"law": "far", "gain": [15, 0]}
    if wired:
        controller = {"k": [15, 0], "gamma": 0, "reads": ["right", "right"]}
    keys = {"plant.a": 0, "law.far.u": "-gain*y_other", "solver.duration": 10.0}
    campaign = plain(keys, controller={"c": controller | {"sample_time": 0.001}})
    found = ra.check(campaign, estimate=False)
    sampling = found["controllers"]["c"]["sampling"]
    assert sampling["unstable"] == 0 and not found["warnings"]
    expected = scipy.optimize.brentq(radius, 0.005, 0.1)
    assert sampling["longest_stable_sample_time"] == pytest.approx(expected, rel=0.02)


def recursion(decide, samples, lag=0.0):
    """The lumped plant from z = 1, with its sensor's lag. Gives z and u at each sample."""
    rate = 1 / lag if lag else 0.0
    advance = scipy.linalg.expm(0.05 * np.array([[-1, 0, 1], [rate, -rate, 0], [0, 0, 0]]))
    state, rows = np.ones(3), []
    for sample in range(samples):
        state[2] = decide(0.05 * sample, state[1 if lag else 0])
        rows.append(state[[0, 2]])
        state = advance @ state
    return np.transpose(rows)


def lumped(controller, keys=None, **top):
    timing = {"solver.duration": 4.0, "record.points": 81, "controller.c": controller | WIRED}
    return plain(HEATED | timing | (keys or {}), **top)


def test_pid_follows_its_equations_and_neither_start_nor_setpoint_kicks_it():
    memory = {"v": 0.0}

    def decide(t, reading):
        if t < 0.49:
            return 0.0
        reading += 0.25
        error = reading - 3 * (t > 1.99)
        slope = (reading - memory.setdefault("f", reading)) / (0.1 + 0.05)
        command = memory["v"] - 2 * error - 0.3 * slope
        memory.update(v=memory["v"] - 0.05 * 4 * error, f=memory["f"] + 0.05 * slope)
        return command

    gains = {"law": "pid", "kp": [2, 0], "ki": [4, 0], "kd": [0.3, 0], "filter_time": 0.1}
    keys = {"sensor.mean.lag": 0.2, "sensor.mean.bias": 0.25, "solver.tolerance": 1e-3}
    campaign = lumped(gains | {"start": 0.5}, keys, setpoint=[step(3.0, start=2.0)])
    found, (z, u) = one(campaign).sel(end=0), recursion(decide, 81, lag=0.2)
    np.testing.assert_allclose(found["boundary_state"], z, atol=2e-3)
    np.testing.assert_allclose(found["control"], u, atol=5e-3)
    assert found["linear_stable"] == 1


def test_the_thermostat_switches_at_the_edges_of_its_band():
    heating = [False]

    def decide(t, reading):
        error = 0.01 * round(reading / 0.01) - 1.503
        heating[0] = error < -0.1 or (heating[0] and error <= 0.1)
        return 3.0 * heating[0]

    controller = {"law": "thermostat", "on": [3, 0], "band": 0.2, "quantisation": 0.01}
    metrics = {"energy": metric("u0", "integral"), "work": metric("u0 * mean", "integral")}
    found = one(lumped(controller, setpoint=[step(1.503)], metric=metrics)).sel(end=0)
    z, u = recursion(decide, 81)
    assert np.count_nonzero(np.diff(u)) > 10
    np.testing.assert_array_equal(found["control"], u)
    assert found["energy"] == pytest.approx(0.05 * u[:-1].sum())
    assert found["work"] == pytest.approx((u[:-1] * (0.05 * u[:-1] - np.diff(z))).sum(), rel=1e-3)
    assert found["chatter_energy"] == pytest.approx(((z[60:] - 1.503) ** 2).sum(), rel=1e-5)


def test_two_loops_on_one_actuator_add_up():
    shared = {"reads": ["mean", "mean"], "drives": ["all", "all"], "sample_time": 0.05}
    both = one(plain(HEATED | {"controller.c": shared | {"k": [1.0, 2.0], "gamma": 0}}))
    factor = math.exp(-0.05) - 3 * (1 - math.exp(-0.05))
    assert both["l2_norm"][-1] == pytest.approx(factor**20, rel=1e-6)


def test_a_heater_inside_a_beam_is_in_watts_and_leaves_the_module_its_feedforward():
    beam = {"ambient": 22.0, "target": [30.0, 35.0], "nominal": {"heat_transfer": 60.0}}
    idle = {"k": 0.0, "gamma": 0.0, "sample_time": 1.0}
    held = {"drives": ["pad", "right"], "min_input": [2.0, -1e4], "max_input": [2.0, 1e4]}
    keys = {"samples": 1, "beam": beam, "solver": {"duration": 400.0, "tolerance": 1e-3}}
    source = {"kind": "constant", "profile": "2 * x", "amplitude": 2 / (0.315 - 0.05)}
    driven, disturbed = (
        one(ra.Campaign(keys | own))
        for own in (
            {"actuator": {"pad": {"profile": "2 * x"}}, "controller": {"c": idle | held}},
            {"disturbance": [source], "controller": {"c": idle}},
        )
    )
    for name in ("boundary_state", "current"):
        np.testing.assert_allclose(driven[name], disturbed[name], rtol=1e-3, atol=5e-3)
    assert driven["control"].attrs["mixed_units"] == "A K or W"
    assert "units" not in driven["control"].attrs


@pytest.mark.parametrize("timing", [{}, {"sample_time": 0.1}], ids=["continuous", "sampled"])
def test_a_beams_setpoint_is_a_change_of_its_target(timing):
    """Proportional control leaves an offset, which the modules' nonlinearity would change."""
    controller = {"k": 100.0, "gamma": 0.0} | timing
    keys = {"samples": 1, "controller": {"c": controller}, "solver": {"duration": 1500.0}}
    keys |= {"metric": {"ending": metric("left", "final")}}
    moved = one(ra.Campaign(keys | {"beam": {"ambient": 22, "target": 30}, "setpoint": [step(9)]}))
    target = [30 + moved["ending"].item(), 30 + moved["boundary_state"][1, -1].item()]
    there = one(ra.Campaign(keys | {"beam": {"ambient": 22, "target": target}}))
    assert 6 < moved["ending"] < 9
    np.testing.assert_allclose(moved["current"][:, -1], there["current"][:, -1], rtol=1e-3)


def test_a_metric_that_is_zero_but_for_rounding_is_accurate_and_at_rest():
    keys = {"metric.tilt": metric("abs(left - right)", tail=True), "solver.resolution_check": True}
    wave = [{"kind": "sine", "amplitude": 1.0, "frequency": 1.0}]
    stated = [{"metric": "tilt", "limit": 1e-6}]
    results = ra.run(plain(keys | {"solver.duration": 8.0}, disturbance=wave, requirement=stated))
    assert results["solver_error"].max() < 0.01
    assert ra.judge(results)["verdict"].item() == "passed"


def test_where_makes_layers_in_a_profile():
    keys = IMPOSED | {"plant.diffusion": "where(0.3 < x <= 0.4, 0.1, 1)", "sensor.edge.x": 0.4}
    keys |= {"solver.duration": 10.0, "metric.level": metric("edge", "final")}
    found = one(plain(keys, disturbance=[step(1.0)]))
    assert found["level"] == pytest.approx(0.6 / 1.9, rel=0.01)


def test_results_do_not_depend_on_the_batches():
    window = {"start": uniform(0.0, 900.0), "stop": uniform(1000.0, 2400.0)}
    keys = {
        "metric.windowed": metric("u0 * z_min", "rms", **window),
        "metric.rest": metric("abs(probe - r0)", "mean", tail=True),
        "setpoint.0.start": uniform(0.0, 50.0),
        "solver.follow_for": 5000.0,
    }
    campaign = bundled("setpoint-step").replace(keys, samples=21)
    whole = ra.run(campaign)
    assert_same_bits(whole, ra.run(campaign, batch_size=3, workers=1))
    again = ra.replay(whole, 13)
    assert again["windowed"].values.tolist() == whole["windowed"][:, [13]].values.tolist()


@pytest.mark.parametrize(
    "of",
    [
        "abs(mean - 0.5) < 1e-4",
        "1e-4 > abs(0.5 - mean)",
        "(mean > 0.4999) * (mean < 0.5001)",
        "max(mean - 0.5, 0.5 - mean) < 1e-4",
        "abs(mean - 0.5) <= 1e-4",
        "where(mean > 0.4999, where(mean < 0.5001, 1, 0), 0)",
        "(mean >= 0.4999) - (mean >= 0.5001)",
        "(mean - 0.5)^2 < 1e-8",
    ],
)
@pytest.mark.parametrize("law", [{}, {"sample_time": 0.1}])
def test_a_band_that_is_crossed_within_one_step_is_seen(of, law):
    """z = exp(-t) is in the band for 4e-4 s, at t = log 2."""
    takes = {take: metric(of, take) for take in ("integral", "last", "max")}
    keys = LUMPED | {"controller.c": {"k": 0.0, "gamma": 0.0} | law, "solver.duration": 4.0}
    found = ra.run(plain(keys | {"solver.resolution_check": True}, metric=takes))
    values = [found[take].item() for take in takes]
    np.testing.assert_allclose(values, [4e-4, np.log(2), 1], rtol=0.01)
