"""Populations under a switching or limited law, against the values of an independent solver."""

import json

import numpy as np
import pytest
from scipy.linalg import expm

import robust_asmc as ra
from robust_asmc.accuracy import pilot
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import DATA, plain

FOLDER = DATA / "populations"


@pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")
@pytest.mark.parametrize("name", ["thermostat", "limited-pi"])
def test_quantiles_and_nearly_all_plants_are_within_the_tolerance(name):
    results = ra.run(FOLDER / f"{name}.toml")
    found, true = results["ultimate_bound"][0], json.loads((FOLDER / f"{name}.json").read_text())
    shares = [0.5, 0.95]
    assert np.quantile(found, shares) == pytest.approx(np.quantile(true, shares), rel=0.01)
    assert (abs(found / true - 1) > 0.025).mean() < 0.05
    assert (results["solver_error"] > 0.01).mean() < 0.01
    assert set(ra.judge(results)["verdict"]) <= {"passed"}


@pytest.mark.parametrize("scheme", ["reduced", "exponential"])
@pytest.mark.parametrize("lag", [1e-4, 0.03, 0.5])
def test_a_lag_is_stepped_exactly(scheme, lag):
    """One step for each sample, against the exponential of the same differences with the lag."""
    cells, period, k = 8, 0.05, 3.0
    keys = {
        "plant.actuator_lag": [lag, 0.0],
        "controller.c.k": k,
        "controller.c.sample_time": period,
    }
    keys |= {"solver.scheme": scheme, "solver.mesh": "uniform", "solver.cells": cells}
    found = ra.run(plain(keys | {"solver.dt": period, "record.points": 21}))["boundary_state"]
    rates = np.zeros((cells + 4, cells + 4))  # z, then the left actuator, then both commands
    z = rates[: cells + 1]
    z[:, : cells + 1] = cells**2 * sum(
        np.eye(cells + 1, k=n) * (1 if n else -2) for n in (-1, 0, 1)
    )
    z[0, 1] = z[cells, cells - 1] = 2 * cells**2
    z[0, 0] = z[cells, cells] = -2 * cells**2 - 2 * cells
    z[0, cells + 1] = z[cells, cells + 3] = 2 * cells
    rates[cells + 1, cells + 1 : cells + 3] = -1 / lag, 1 / lag
    state, step, exact = np.append(np.ones(cells + 1), np.zeros(3)), expm(rates * period), []
    for _ in range(21):
        exact.append(state[[0, cells]])
        state[-2:] = -k * exact[-1]
        state = step @ state
    atol = 1e-10 if scheme == "exponential" else 1e-4
    np.testing.assert_allclose(found[0, 0].T, exact, atol=atol)


@pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")
def test_a_relay_behind_a_lag_needs_no_endless_pilot():
    job = pilot.job_from_pilot_runs(problem_of(ra.load_campaign(FOLDER / "slow-pilot.toml")))
    assert job.settings.steps < 20_000 and job.settings.cells < 400
