"""A length, a lag, one-sided limits and sources, each against a closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import robust_asmc as ra
from tests.helpers import one, plain, uniform


@pytest.mark.parametrize("kind", ["number", "table", "field"])
def test_a_rod_of_any_length_decays_at_its_robin_rate(kind, tmp_path):
    theta, a, b = 1.2e-5, 0.02, 0.0035
    (tmp_path / "theta.csv").write_text(f"x,value\n0,{theta}\n1,{theta}\n")
    diffusion = {
        "number": theta,
        "table": {"table": "theta.csv"},
        "field": {"field": "smooth", "low": theta, "high": theta, "correlation_length": 0.5},
    }[kind]
    plant = {"diffusion": diffusion, "reaction": 0, "a": a, "b": b, "initial": 1}
    plant["length"] = uniform(0.2, 0.8)
    results = ra.run(plain({"solver.duration": 5000.0}, tmp_path, plant=plant, samples=8))
    for length, rate in zip(
        results["inputs"].sel(parameter="plant.length").values,
        results["growth_rate"].values[0],
        strict=True,
    ):
        top = 0.9999 * np.pi / length
        wave = brentq(lambda s, length=length: b * s * np.tan(s * length / 2) - a, 0, top)
        assert rate == pytest.approx(-theta * wave**2, rel=5e-3)


SAMPLED = {"controller.c.sample_time": 0.01}
INSULATED = {"plant.a": 0.0, "plant.initial": 0.0}


@pytest.mark.parametrize(
    "keys",
    [{}, {"solver.scheme": "implicit"}, {"solver.scheme": "explicit"}]
    + [SAMPLED | {"solver.scheme": name} for name in ("reduced", "implicit", "exponential")],
    ids=str,
)
def test_sources_drive_their_own_modes(keys):
    terms = [
        {"kind": "sine", "profile": "cos(pi*x)", "amplitude": 3.0, "frequency": 1.5},
        {"kind": "constant", "profile": 1.0, "amplitude": 0.2, "start": 0.5},
        {"kind": "constant", "profile": 1.0, "amplitude": -0.1, "start": 0.75},
    ]
    found = one(plain(INSULATED | keys, disturbance=terms))
    t, rate, omega = found["time"].values, np.pi**2, 3 * np.pi
    wave = 3 * (rate * np.sin(omega * t) + omega * (np.exp(-rate * t) - np.cos(omega * t)))
    wave /= rate**2 + omega**2
    mean = 0.2 * np.maximum(t - 0.5, 0) - 0.1 * np.maximum(t - 0.75, 0)
    np.testing.assert_allclose(found["boundary_state"], [mean + wave, mean - wave], atol=2e-3)
    np.testing.assert_allclose(found["l2_norm"], np.sqrt(mean**2 + wave**2 / 2), atol=2e-3)


def test_a_source_thinner_than_any_cell_brings_its_whole_heat():
    spot = {"kind": "constant", "profile": "exp(-((x - 0.37)/1e-4)^2)", "amplitude": 1e4}
    found = one(plain(INSULATED | {"plant.diffusion": 100.0}, disturbance=[spot]))
    assert found["peak_norm"] == pytest.approx(np.sqrt(np.pi), rel=2e-3)


def test_the_comparison_bound_holds_a_source_and_the_theorem_does_not():
    source = {"kind": "sine", "profile": -1.0, "amplitude": uniform(1, 2), "frequency": 0.05}
    law = {"k": 3.0, "gamma": 1.0, "alpha": 1.0}
    campaign = plain(
        {"controller.c": law, "solver.duration": 40.0}, disturbance=[source], samples=8
    )
    found = ra.run(campaign).isel(controller=0)
    # z = x (1 - x) / 2 + 1 / 8 under a unit source, since a + k = 4.
    exact = found["inputs"].values[:, 0] * np.sqrt(1 / 120 + 1 / 48 + 1 / 64)
    np.testing.assert_allclose(found["comparison_bound"], exact, rtol=3e-3)
    assert (found["ultimate_bound"] < exact).all() and not found["certified"].any()
    failing = ra.check(campaign, estimate=False)["controllers"]["c"]["hypotheses"]
    assert ["disturbance.0" in item["detail"] for item in failing if not item["holds"]] == [True]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"plant.length": 1.1}, None),
        ({"plant.actuator_lag": 0.01}, "lags"),
        ({"controller.c.min_input": -50.0}, "saturates"),
    ],
)
def test_the_certificates_say_what_voids_the_theorem(keys, reason):
    campaign = plain({"controller.c": {"k": 3.0, "gamma": 1.0, "alpha": 1.0}} | keys)
    found = ra.check(campaign, estimate=False)["controllers"]["c"]
    assert found["covered"] == bool(one(campaign)["certified"]) == (reason is None)
    assert all(reason in item["detail"] for item in found["hypotheses"] if not item["holds"])


@pytest.mark.parametrize("scheme", ["reduced", "implicit"])
@pytest.mark.parametrize("keys", [{}, {"controller.c.sample_time": 2e-4}], ids=str)
def test_a_lag_makes_a_lumped_plant_ring(scheme, keys):
    # z' = v and lag v' = -k z - v, in a plant that conducts so well that it has one temperature.
    k, lag = 20.0, 0.4
    plant = {"diffusion": 1e4, "b": 1e4, "a": 0, "reaction": 0, "initial": 1}
    keys = keys | {"controller.c.k": [k, 0], "solver.duration": 2.0, "solver.scheme": scheme}
    found = one(plain(keys, plant=plant | {"actuator_lag": [lag, 0]}))
    t, decay = found["time"].values, 0.5 / lag
    omega = np.sqrt(k / lag - decay**2)
    z = np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))
    np.testing.assert_allclose(found["boundary_state"][0], z, atol=5e-3)
    np.testing.assert_allclose(found["control"][0], -k * z, atol=5e-3 * k)
    assert found["control_effort"] == pytest.approx(np.trapezoid((k * z) ** 2, t), rel=1e-2)


def test_a_relay_behind_a_lag_agrees_with_very_fast_sampling():
    law = {"k": 2.0, "gamma": 3.0, "alpha": 0.5, "min_input": -1.5, "max_input": [0.8, 2.0]}
    sine = {"kind": "sine", "amplitude": 1.0, "frequency": 0.7}
    keys = {"plant.actuator_lag": [0.05, 0.2], "solver.duration": 4.0, "disturbance": [sine]}
    found = ra.run(plain(keys, controller={"a": law, "b": law | {"sample_time": 2e-5}}))
    for name in ("ultimate_bound", "final_gain"):
        np.testing.assert_allclose(*found[name].values, rtol=1e-2)


@pytest.mark.parametrize("keys", [{}, SAMPLED], ids=str)
def test_a_heater_cannot_cool_and_has_a_ceiling(keys):
    heater = {"controller.c.k": 50.0, "controller.c.min_input": 0, "controller.c.max_input": 0.5}
    hot, free = (one(plain(keys | extra)) for extra in (heater, {}))
    np.testing.assert_allclose(hot["l2_norm"], free["l2_norm"], rtol=5e-3)
    assert hot["control_effort"] == 0 and (hot["saturated_share"] > 0.999).all()
    chill = {"disturbance": [{"kind": "constant", "amplitude": -2.0}], "solver.duration": 20.0}
    assert one(plain(keys | heater | chill))["ultimate_bound"] == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize(
    ("limit", "share"), [({"min_input": 0.0}, 0), ({"max_input": 0.0}, 0), ({"min_input": 2.0}, 1)]
)
def test_a_relay_at_rest_is_held_back_only_by_a_limit_beyond_its_gain(limit, share):
    keys = {f"controller.c.{key}": value for key, value in (limit | {"initial_gain": 1.0}).items()}
    found = one(plain(keys | {"plant.initial": 0.0}))
    np.testing.assert_allclose(found["saturated_share"], share, atol=1e-9)


LOSSY = {"diffusion": 1.0, "reaction": 0.0, "a": 0.5, "b": 1.0}


@pytest.mark.parametrize("scheme", ["reduced", "implicit"])
@pytest.mark.parametrize("ambient", [0.0, 20.0, 293.15])
@pytest.mark.parametrize(("limit", "side"), [("min_input", 1), ("max_input", -1)])
@pytest.mark.parametrize(("offset", "share"), [(1, 1), (0, 0), (-1, 0)])
def test_rounding_does_not_decide_the_share_of_a_rod_that_ends_at_rest_on_a_limit(
    scheme, ambient, limit, side, offset, share
):
    """The set-point needs u = 0. By the maximum principle a rod that starts on the side from which
    the input cannot fetch it stays there for ever, and one from the other side never gets there."""
    keys = {
        "controller.c": {"k": 2.0, "gamma": 1.0, "alpha": 0.5, "initial_gain": 1.0, limit: 0.0},
        "solver": {"duration": 600.0, "scheme": scheme, "cells": 32, "dt": 0.02},
        "solver.resolution_check": False,
    }
    if ambient:
        keys["disturbance"] = [{"kind": "constant", "amplitude": LOSSY["a"] * ambient}]
        keys["setpoint"] = [{"kind": "constant", "amplitude": ambient}]
    found = one(plain(keys, plant=LOSSY | {"initial": ambient + side * offset}))
    np.testing.assert_allclose(found["saturated_share"], share, atol=1e-3)


@pytest.mark.parametrize("gain", [10.0, 1e6, 1e12])
def test_a_relay_of_any_gain_is_held_back_while_a_step_overpowers_its_limit(gain):
    keys = {
        "controller.c": {"k": 0.0, "gamma": 0.0, "initial_gain": gain, "saturation": 1.0},
        "disturbance": [{"kind": "constant", "amplitude": 2.0, "start": 4.0}],
        "solver": {"duration": 10.0},
    }
    found = one(plain(keys, plant=LOSSY | {"initial": 0.0}))
    np.testing.assert_allclose(found["saturated_share"], 0.6, atol=1e-3)


def test_a_heater_is_no_longer_held_back_once_its_set_point_is_back_in_reach():
    keys = {
        "controller.c": {"k": 2.0, "gamma": 1.0, "min_input": 0.0},
        "setpoint": [{"kind": "constant", "amplitude": -1.0, "stop": 3.0}],
        "solver": {"duration": 10.0},
    }
    found = one(plain(keys, plant=LOSSY | {"initial": 0.0}))
    np.testing.assert_allclose(found["saturated_share"], 0.3, atol=1e-9)


@pytest.mark.parametrize("sampling", [{}, {"sample_time": 0.5}], ids=str)
def test_a_beam_gets_its_heat_late_and_its_source_in_watts_a_metre(sampling):
    beam = {"ambient": 20.0, "target": 30.0, "conductivity": 2e6, "actuator_lag": 15.0}
    lamp = {"kind": "constant", "profile": 1.0, "amplitude": 4.0}
    keys = {"samples": 1, "beam": beam, "disturbance": [lamp], "solver": {"duration": 100.0}}
    law = {"k": 0.0, "gamma": 0.0, "min_input": 60.0, "max_input": 60.0} | sampling
    found = one(ra.Campaign(keys | {"controller": {"c": law}}))
    span, seebeck, end_area = 0.265, np.array([0.037, 0.044]), 0.025 * 0.031 + 0.025 * 0.003
    loss = 69.3 * (2 * 0.028 * span + 2 * end_area) + 1 / 2.21 + 1 / 2.15

    def warming(t, rise):
        heat = 60 * seebeck.sum() * (1 - np.exp(-t / 15)) + 4 * span
        return (heat - loss * rise) / (2700 * 898 * 0.025 * 0.003 * span)

    rise = solve_ivp(warming, (0, 100), [0.0], t_eval=found["time"].values, rtol=1e-8).y[0]
    np.testing.assert_allclose(found["boundary_state"][0] + 10, rise, atol=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controller.c.min_input": uniform(0, 2), "controller.c.max_input": 1}, "leaves no input"),
        ({"controller.c.min_input": 2, "controller.c.saturation": 1}, "leaves no input"),
        ({"controller.c.max_input": -2, "controller.c.saturation": 1}, "leaves no input"),
        ({"plant.length": 0}, "must be positive"),
        ({"plant.actuator_lag": -1}, "zero or more"),
        ({"disturbance": [{"kind": "constant", "amplitude": 1, "profile": 1, "end": 0}]}, "inside"),
        ({"disturbance": [{"kind": "constant", "amplitude": [1, 2], "profile": 1}]}, "one value"),
    ],
)
def test_a_rig_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ra.InputError, match=message):
        plain(keys)
