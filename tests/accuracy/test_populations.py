"""Populations under a switching or limited law, against the values of an independent solver."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import robust_asmc as ra
from robust_asmc.accuracy import differences, pilot
from robust_asmc.accuracy.cautions import accuracy_warnings, scatter_notes
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.results.run import Run
from robust_asmc.words.voice import said
from tests.helpers import DATA, plain, uniform

FOLDER = DATA / "populations"


@pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")
@pytest.mark.parametrize("name", ["thermostat", "limited-pi"])
def test_quantiles_and_nearly_all_plants_are_within_the_tolerance(name):
    results = ra.run(FOLDER / f"{name}.toml")
    found, true = results["ultimate_bound"][0], json.loads((FOLDER / f"{name}.json").read_text())
    shares = [0.5, 0.95]
    assert np.quantile(found, shares) == pytest.approx(np.quantile(true, shares), rel=0.01)
    assert (abs(found / true - 1) > 0.025).mean() < 0.05
    assert results["moving_share"].sel(checked="ultimate_bound") < 0.05
    assert set(ra.judge(results)["verdict"]) <= {"passed"}


def test_a_bias_is_told_from_scatter_and_both_are_warned_of():
    campaign = ra.load_campaign(FOLDER / "thermostat.toml")
    true = np.array(json.loads((FOLDER / "thermostat.json").read_text()))[:256]
    with pytest.warns(ra.AccuracyWarning) as caught:
        results = ra.run(campaign.replace({"solver.cells": 4}, samples=256, requirement=None))
    errors, own = results["ultimate_bound"][0] / true - 1, results.sel(checked="ultimate_bound")
    assert 0.01 < abs(errors.mean()) < 1.5 * own["discretisation_error"]
    assert own["moving_share"] == pytest.approx((abs(errors) > 0.01).mean().item(), abs=0.2)
    text = " ".join(str(each.message) for each in caught)
    assert "discretisation error" in text and "of the plants by more than the tolerance" in text


def test_scatter_alone_is_no_bias():
    rng = np.random.default_rng(0)
    scatter, order = 0.05 * rng.normal(size=(200, 256, 1)), np.tile(np.arange(256), (200, 1))
    assert (differences._bias(scatter, order) > 0).mean() < 0.1
    assert np.median(differences._bias(scatter + 0.03, None)) == pytest.approx(0.03, rel=0.1)
    in_the_top = 0.1 * (order > 215)[..., None]
    assert np.median(differences._bias(scatter + in_the_top, order)) == pytest.approx(0.1, rel=0.1)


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


def test_a_glimpse_and_the_plants_beyond_it_give_the_whole_populations_run():
    job = pilot.job_from_pilot_runs(
        problem := problem_of(ra.load_campaign(FOLDER / "thermostat.toml"))
    )
    inputs = draw(problem, 0, 75)
    whole = differences.Trial(replace(job, points=5), inputs, 1, is_population=True)
    parts = (part.run(job.settings) for part in (whole.glimpse(), whole.beyond_glimpse()))
    np.testing.assert_equal(differences.joined(*parts), whole.run(job.settings))


def test_the_pilot_stops_when_its_work_is_spent(monkeypatch):
    runs, run = [], differences.Trial.run
    monkeypatch.setattr(differences.Trial, "run", lambda *a: runs.append(a[1]) or run(*a))
    monkeypatch.setattr(pilot, "_WORK", 1e-9)
    keys = {"plant.b": uniform(0.9, 1.1), "controller.c": {"k": 5.0, "gamma": 50.0}}
    keys["disturbance"] = [{"kind": "square", "amplitude": 1.0, "frequency": 7.0}]
    with pytest.warns(ra.AccuracyWarning, match="Meeting that should take"):
        pilot.job_from_pilot_runs(problem_of(plain(keys | {"solver.tolerance": 1e-4})))
    assert len(runs) <= 6  # One round: the settings, all of them halved, and each alone.


@pytest.mark.parametrize(
    ("plants", "scatter", "warns", "notes"),
    [(100, 0.014, 0, 0), (100, 0.016, 1, 0), (900, 0.09, 0, 1), (900, 0.11, 1, 0)],
)
def test_scatter_is_a_warning_where_it_can_move_the_quantiles(plants, scatter, warns, notes):
    results = ra.open_results(DATA / "format-3.nc").isel(sample=[0] * plants, controller=[1]).load()
    results = results.assign_coords(sample=range(plants))
    results["discretisation_error"][:] = 0
    results["switching_scatter"][:], results["moving_share"][:] = (
        2 * scatter,
        0.25,
    )  # Its tolerance is 2%.
    found = [said(find(Run(results))) for find in (accuracy_warnings, scatter_notes)]
    assert list(map(len, found)) == [warns, notes]
    assert all("ultimate_bound of 25% of the plants" in text for text in found[0] + found[1])
