"""The model's readings against a spectral solver and a closed form."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.fitting.reading import read_records
from robust_asmc.fitting.response import RESOLUTIONS, Response
from tests.helpers import uniform
from validation import rigs

GENERATOR = np.random.default_rng(1)
TIMES = np.cumsum(GENERATOR.uniform(0.5, 6, 60))
STEPS = rigs.steps(GENERATOR, len(TIMES), 6, -0.5, 0.9)


def readings(folder, keys, drive, drives, positions, level=1, times=TIMES, start=(0,)):
    rigs.write_log(folder / "log.csv", times, drives, np.zeros((len(times), len(positions))))
    sensors = {f"T{i}": x for i, x in enumerate(positions)}
    experiment = {"table": "log.csv", "drive": drive, "sensors": sensors}
    campaign = ra.Campaign(keys | {"experiment": [experiment]}, folder)
    problem = problem_of(campaign, to_fit=True)
    response = Response(problem, read_records(problem, folder)[0], RESOLUTIONS[level])
    starts = np.zeros((response.degree + 1 + len(response.lagging), 1))
    starts[: len(start), 0] = start
    inputs = np.array([prior.quantile(np.array([0.5])) for prior in problem.drawn.values()])
    return response.readings(inputs.reshape(-1, 1), starts[None])[:, :, 0]


@pytest.mark.parametrize("lag", [0.0, [4.0, 0.0], [0.01, 300.0]])
def test_a_rod_in_metres_with_profiles_and_a_lag(tmp_path, lag):
    (tmp_path / "theta.csv").write_text("x,value\n0,1e-4\n1,2e-4\n")
    plant = {"diffusion": {"table": "theta.csv"}, "reaction": "-loss * (1 + x^2)", "initial": 9.0}
    plant |= {"a": [3.0, 0.5], "b": [1.0, 2.0], "length": 0.2, "actuator_lag": lag}
    keys = {"plant": plant, "parameters": {"loss": uniform(0.0, 0.02)}}
    drive, positions = [{"input": "u0"}, {"input": "u1"}], [0.0, 0.07, 0.2]
    found = readings(tmp_path, keys, drive, 100 * STEPS, positions, start=(2, 1))
    profiles = lambda x: 1e-4 * (1 + x), lambda x: -0.01 * (1 + x**2)
    rest = {"a": [3, 0.5], "b": [1, 2], "length": 0.2, "lag": np.array(lag)}
    exact = rigs.rod(TIMES, 100 * STEPS, positions, *profiles, **rest, initial=lambda x: 1 + 2 * x)
    np.testing.assert_allclose(found, exact, atol=2e-4 * np.ptp(exact))


@pytest.mark.parametrize(("capacity", "lag"), [(4.5, 0.0), (0.0, 0.0), ([4.5, 1.0], [5.0, 2.0])])
def test_a_beam_converges_to_its_heat_balance_in_watts(tmp_path, capacity, lag):
    constants = {"ambient": 23.0, "heat_transfer": 61.0, "thermal_resistance": [2.5, 1.9]}
    constants |= {"seebeck": [0.04, 0.041], "electrical_resistance": [9.0, 14.5]}
    constants |= {"end_heat_capacity": capacity, "actuator_lag": lag}
    drive, positions = [{"current": "u0"}, {"current": "u1"}], [0.0, 0.1, 0.265]
    exact = rigs.beam(TIMES, STEPS, positions, **constants)
    keys = {"beam": constants | {"target": 30.0}}
    errors = [
        np.abs(readings(tmp_path, keys, drive, STEPS, positions, level) - exact).max()
        for level in (1, 2)
    ]
    assert errors[1] < errors[0] / 2 and errors[1] < 1e-4 * np.ptp(exact)


@pytest.mark.parametrize("mirrored", [False, True])
def test_an_end_that_follows_a_sine_gives_angstroms_wave(tmp_path, mirrored):
    times, x = np.linspace(0, 12, 2401), np.array([0.0, 0.3, 1.0])
    wave = np.exp(5j * times)[:, None] * np.cosh((k := np.sqrt(0.5 + 5j)) * (1 - x)) / np.cosh(k)
    plant = {"diffusion": 1.0, "reaction": -0.5, "a": 0.0, "b": 1.0, "initial": 0.0}
    drive = [{"temperature": "u0"}, {}][:: -1 if mirrored else 1]
    positions = (1 - x if mirrored else x).tolist()
    found = readings(tmp_path, {"plant": plant}, drive, wave.imag[:, :2], positions, times=times)
    np.testing.assert_allclose(found[1200:], wave.imag[1200:], atol=1e-4)
