"""A strong fixed relay pins the ends of a plant at rest, so its input is exactly -ψ."""

import numpy as np
import pytest
from scipy import signal, stats

import robust_asmc as ra
from tests.helpers import plain, uniform

T = np.linspace(0, 8, 801)[1:]


def disturbance_of(*terms, folder=".", **top):
    keys = {"plant.initial": 0.0, "controller.c.initial_gain": 100.0, "record.points": 801}
    keys |= {
        "solver.duration": 8.0,
        "solver.dt": 0.01,
        "solver.cells": 4,
        "solver.scheme": "implicit",
    }
    campaign = plain(keys | top, folder, disturbance=terms)
    return -ra.run(campaign)["control"].values[0, :, :, 1:].squeeze()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ({"kind": "constant"}, 1 + 0 * T),
        ({"kind": "constant", "start": 1.005, "stop": 3.005}, (T > 1.005) & (T < 3.005)),
        ({"kind": "sine", "frequency": 1.3, "phase": 0.4}, np.sin(2.6 * np.pi * T + 0.4)),
        ({"kind": "sine", "frequency": 1.3, "start": 2.005}, np.sin(2.6 * np.pi * T) * (T > 2.005)),
        ({"kind": "square", "frequency": 0.7, "phase": 0.4}, signal.square(1.4 * np.pi * T + 0.4)),
        (
            {"kind": "chirp", "frequency": 0.2, "final_frequency": 3.0, "start": 1.0},
            signal.chirp(T - 1, 0.2, 7, 3.0, phi=-90) * (T > 1),
        ),
    ],
)
def test_kinds_match_their_formulas(term, expected):
    found = disturbance_of(term | {"amplitude": [2.0, -0.5]})
    np.testing.assert_allclose(found, [2 * expected, -0.5 * expected], atol=1e-11)


def test_a_sine_does_not_drift_over_a_million_steps():
    term = {"kind": "sine", "amplitude": 1.0, "frequency": 0.7313}
    found = disturbance_of(term, **{"solver.duration": 8000.0})
    np.testing.assert_allclose(found[0], np.sin(2 * np.pi * 731.3 * T), atol=1e-10)


def test_terms_add_up_at_their_own_ends():
    found = disturbance_of(
        {"kind": "constant", "amplitude": 1.0}, {"kind": "constant", "amplitude": 0.5, "end": 1}
    )
    np.testing.assert_allclose(found.T, np.tile([1.0, 1.5], (800, 1)), atol=1e-11)


def test_recorded_signal_is_joined_by_straight_lines(tmp_path):
    (tmp_path / "load.csv").write_text("time,value\n0,0\n1.5,2\n4,-1\n8,0.5\n")
    found = disturbance_of(
        {"kind": "table", "table": "load.csv", "amplitude": 3.0}, folder=tmp_path
    )
    # Each step has the mean over half a step to either side, which differs only at a corner.
    early, late = (
        np.interp(T + side, [0, 1.5, 4, 8], [0, 2, -1, 0.5]) for side in (-0.0025, 0.0025)
    )
    np.testing.assert_allclose(found[1, :-1], 1.5 * (early + late)[:-1], atol=1e-11)


@pytest.mark.parametrize("scheme", ["reduced", "implicit", "explicit"])
@pytest.mark.parametrize("kind", ["pulse", "square", "table"])
def test_no_heat_is_lost_between_steps(scheme, kind, tmp_path):
    """An insulated plant keeps the integral of ψ, however much of it lies within one step."""
    (tmp_path / "spike.csv").write_text("time,value\n0,0\n3.0101,0\n3.0102,50\n3.0104,0\n8,0\n")
    term, heat = {
        "pulse": ({"kind": "constant", "start": "t0", "stop": "t0 + 0.002"}, lambda t0: 0.002),
        "square": (
            {"kind": "square", "frequency": 0.25, "start": "t0", "stop": 5.0},
            lambda t0: abs(t0 - 2) - 1 if t0 < 4 else 5 - t0,
        ),
        "table": ({"kind": "table", "table": "spike.csv"}, lambda t0: 0.0075),
    }[kind]
    keys = {"plant.initial": 0.0, "plant.a": 0.0, "plant.diffusion": 0.5, "solver.scheme": scheme}
    keys |= {"solver.duration": 8.0, "solver.dt": 0.02, "solver.cells": 4}
    terms = [term | {"amplitude": 2.0, "end": 0}]
    results = ra.run(
        plain(keys, tmp_path, disturbance=terms, samples=9, parameters={"t0": uniform(1, 4.5)})
    )
    expected = [heat(start) for start in results["inputs"].values[:, 0]]
    np.testing.assert_allclose(
        results["final_state"][0].integrate("x"), expected, rtol=1e-3, atol=1e-9
    )


def test_noise_is_bounded_band_limited_and_the_same_at_any_step():
    term = {"kind": "noise", "amplitude": 2.0, "bandwidth": 3.0}
    found = disturbance_of(term, samples=64)
    assert 1.6 < np.abs(found).max() <= 2
    frequency, power = signal.welch(found.reshape(-1, 800), fs=100, nperseg=400)
    assert power[:, frequency > 3].sum() < 0.02 * power.sum()
    assert abs(np.corrcoef(found[:, 0].ravel(), found[:, 1].ravel())[0, 1]) < 0.06
    finer = disturbance_of(term, samples=64, **{"solver.dt": 0.0025})
    np.testing.assert_allclose(finer, found, atol=1e-9)


def test_sensor_noise_is_gaussian_white_and_shared_by_controllers():
    # With b huge the input barely moves z, so u = -k y shows the noise alone.
    sensor = {"k": 1.0, "gamma": 0.0, "sample_time": 0.01, "sensor_noise": 0.3}
    keys = {"plant.initial": 0.0, "plant.b": 1e15, "solver.duration": 200.0, "record.points": 20001}
    campaign = plain(keys, controller={"a": sensor, "b": sensor | {"k": 2.0}}, samples=2)
    control = ra.run(campaign)["control"].values
    noise = control[0].reshape(4, -1) / 0.3
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    related = np.corrcoef(np.vstack([noise[:, 1:], noise[:, :-1]])) - np.eye(8)
    assert np.abs(related).max() < 0.03
    np.testing.assert_allclose(control[1], 2 * control[0], atol=1e-10)
