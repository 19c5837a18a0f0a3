import numpy as np
import pytest
from scipy import integrate, optimize

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import bundled, case, one


@pytest.fixture(scope="module")
def protocol():
    return ra.run(bundled("beam-protocol")).isel(sample=0)


def test_coefficients_follow_from_the_papers_tables():
    problem = problem_of(case("beam-equilibrium"))
    expected = {
        "plant.diffusion": 1.22748e-3,
        "plant.reaction": -0.0213413,
        "plant.a.0": 13.82145,
        "plant.a.1": 11.90957,
        "plant.b.0": 1.59867,
        "plant.b.1": 1.34434,
        "beam.feedforward.0": 108.712,
        "beam.feedforward.1": 163.731,
    }
    assert {key: problem.extent(key)[0] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_protocol_shows_the_papers_sequence(protocol):
    def swing(start, stop):
        return np.abs(protocol["boundary_state"].sel(time=slice(60 * start, 60 * stop))).max("time")

    assert (swing(5.5, 6) < 0.05).all()
    assert (swing(7, 10) > 1).all()
    assert (swing(12, 16) < 0.3 * swing(7, 10)).all()
    assert (protocol["gain"].sel(time=slice(0, 600)) == 0).all()
    kept = protocol["gain"].sel(time=1920) / protocol["gain"].sel(time=960)
    assert (kept.sel(controller="monodirectional") >= 1).all()
    assert (kept.sel(controller="bidirectional") < 0.4).all()


def test_protocol_matches_an_independent_simulation(protocol):
    left = protocol.sel(end=0)
    np.testing.assert_allclose(left["gain"].sel(time=[960, 1920]), [[42, 42], [49, 17]], rtol=0.1)
    np.testing.assert_allclose(left["chatter_energy"], [1.1, 0.8], rtol=0.1)
    assert not protocol["gain_runaway"].any()


def test_massless_ends_make_both_gains_run_away():
    changes = {"beam.end_heat_capacity": 0.0, "solver.cells": 128, "solver.resolution_check": False}
    found = ra.run(bundled("beam-protocol").replace(changes)).isel(sample=0, end=0)
    assert found["gain_runaway"].all()
    assert (found["gain"].sel(time=960) > 200).all()
    assert (found["final_gain"] > 9000).all()
    assert (found["chatter_energy"] > 1e5).all()


def physical_rest(seebeck, watts, k):
    """The end temperatures from the heat balances in SI units, with the nominal linearisation."""
    area, span, ambient = 0.003 * 0.025, 0.265, 24.6
    omega = np.sqrt(2 * 69.3 * (0.003 + 0.025) / (209 * area))
    loss = 1 / np.array([2.21, 2.15]) + 69.3 * (0.025 * 0.031 + area)
    resistance, nominal = np.array([10.2, 13.5]), np.array([0.037, 0.044])

    def drawn_off(celsius):
        rise = celsius - ambient
        along = rise / np.tanh(omega * span) - rise[::-1] / np.sinh(omega * span)
        return loss * rise + 209 * area * omega * along

    def imbalance(celsius):
        kelvin, target = celsius + 273.15, np.array([30.0, 34.0])
        wanted = drawn_off(target) - nominal * k * (celsius - target)
        peltier = nominal * kelvin
        current = (np.sqrt(peltier**2 + 2 * resistance * wanted) - peltier) / resistance
        return seebeck * kelvin * current + resistance * current**2 / 2 + watts - drawn_off(celsius)

    return optimize.fsolve(imbalance, [30.0, 34.0], xtol=1e-12)


@pytest.mark.parametrize("sample_time", [0.1, None])
def test_a_mismatched_beam_under_watts_rests_where_the_heat_balances(sample_time):
    changes = {
        "beam.seebeck": [0.03, 0.05],
        "beam.nominal.seebeck": [0.037, 0.044],
        "controller.proportional.sample_time": sample_time,
        "solver.scheme": None,
        "disturbance": [{"kind": "constant", "amplitude": [1.5, -0.5]}],
    }
    replayed = ra.replay(ra.run(case("beam-equilibrium").replace(changes)), 0)
    ends = replayed["temperature"].values[0, 0, -1, [0, -1]]
    expected = physical_rest(np.array([0.03, 0.05]), np.array([1.5, -0.5]), 15)
    np.testing.assert_allclose(ends, expected, atol=1e-3)


def test_replay_gives_the_temperature_field():
    replayed = ra.replay(ra.run(case("beam-equilibrium")), 0).squeeze()
    np.testing.assert_allclose(replayed["temperature"][0], 24.6, atol=1e-9)
    assert replayed["temperature"][-1].interp(x=0.5) == pytest.approx(26.412, abs=0.002)


def test_end_heat_capacity_stores_the_heat_that_goes_in():
    """With no losses and the modules off, 2 W for 50 s is 100 J in the beam and its ends."""
    changes = {
        "beam.heat_transfer": 1e-6,
        "beam.thermal_resistance": 1e9,
        "beam.end_heat_capacity": [4.0, 7.0],
        "controller.proportional.start": 1e3,
        "solver.duration": 50.0,
        "disturbance": [{"kind": "constant", "amplitude": 1.0}],
    }
    replayed = ra.replay(ra.run(case("beam-equilibrium").replace(changes)), 0).squeeze()
    rise = replayed["temperature"][-1].values - 24.6
    in_beam = 2700 * 898 * 0.003 * 0.025 * 0.265 * integrate.trapezoid(rise, replayed["x"])
    assert in_beam + 4 * rise[0] + 7 * rise[-1] == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize("sample_time", [0.1, None])
def test_cooling_and_current_limits_saturate_and_are_counted(sample_time):
    changes = {
        "beam.target": [-40.0, 90.0],
        "beam.current_limit": [5.0, 0.8],
        "controller.proportional.sample_time": sample_time,
        "solver.scheme": None,
    }
    found = one(case("beam-equilibrium").replace(changes))
    kelvin = 273.15 - 40 + found["boundary_state"].values[0, -1]
    np.testing.assert_allclose(found["current"][:, -1], [-0.037 * kelvin / 10.2, 0.8], rtol=1e-5)
    np.testing.assert_allclose(found["saturated_share"], 1, atol=1e-3)
