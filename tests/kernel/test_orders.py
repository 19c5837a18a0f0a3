"""Orders of convergence, on problems with smooth solutions."""

import numpy as np
import pytest

from tests.helpers import case, one, plain

THETA, REACTION, OMEGA = 0.5, -1.0, 2 * np.pi


def periodic_error(scheme="implicit", **solver):
    """With a = b = 1 and k = 2, the response to sin ωt at x = 0 is Im(Z(x) exp(iωt))."""
    s = np.sqrt((1j * OMEGA - REACTION) / THETA)
    conditions = [[3, -s], [s * np.sinh(s) + 3 * np.cosh(s), s * np.cosh(s) + 3 * np.sinh(s)]]
    even, odd = np.linalg.solve(conditions, [1, 0])
    found = one(
        plain(
            {"plant.diffusion": THETA, "plant.reaction": REACTION, "plant.initial": 0.0}
            | {"controller.c.k": 2.0, "solver.duration": 10.0, "record.points": 2}
            | {f"solver.{key}": value for key, value in (solver | {"scheme": scheme}).items()},
            disturbance=[{"kind": "sine", "end": 0, "amplitude": 1.0, "frequency": 1.0}],
        )
    )
    x = found["x"].values
    return np.abs(found["final_state"] - (even * np.cosh(s * x) + odd * np.sinh(s * x)).imag).max()


def slopes(errors):
    return -np.diff(np.log2(errors))


@pytest.mark.parametrize("mesh", ["uniform", "graded"])
def test_second_order_in_space(mesh):
    errors = [periodic_error(mesh=mesh, cells=cells, dt=1e-4) for cells in (16, 32, 64)]
    np.testing.assert_allclose(slopes(errors), 2, atol=0.15)


def test_implicit_is_second_order_in_time():
    errors = [periodic_error(mesh="uniform", cells=2048, dt=dt) for dt in (0.01, 0.005, 0.0025)]
    np.testing.assert_allclose(slopes(errors), 2, atol=0.15)


def test_reduced_is_at_least_second_order_in_time():
    keys = {"controller.c.k": 2.0, "solver.cells": 5, "solver.duration": 10.0, "plant.initial": 0.0}
    keys |= {"solver.scheme": "reduced", "solver.tolerance": 0.2}
    sine = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}
    *runs, exact = (
        one(plain(keys | {"solver.dt": dt}, disturbance=[sine]))["final_state"]
        for dt in (0.02, 0.01, 0.005, 0.0001)
    )
    assert (slopes([np.abs(run - exact).max() for run in runs]) > 1.9).all()


def test_explicit_is_second_order_in_space():
    errors = [periodic_error(scheme="explicit", cells=n, dt=0.2 / n**2) for n in (16, 32, 64)]
    np.testing.assert_allclose(slopes(errors), 2, atol=0.15)


@pytest.mark.parametrize(
    ("key", "values"),
    [("solver.cells", (16, 32, 64, 128)), ("solver.dt", (0.004, 0.002, 0.001, 0.0005))],
)
def test_adaptive_loop_with_varying_coefficients_is_second_order(key, values):
    """The ends stay positive, so once the start has died away the solution is smooth."""
    campaign = case("varying-implicit").replace(
        {
            "solver.duration": 20.0,
            "solver.resolution_check": False,
            "controller.monodirectional": None,
        },
        disturbance=[
            {"kind": "constant", "amplitude": 12.0},
            {"kind": "sine", "amplitude": 2.0, "frequency": 1.0},
        ],
    )
    runs = [one(campaign.replace({key: value})) for value in values]
    assert min(run["boundary_state"].min() for run in runs) > 0
    changes = np.abs(np.diff([run["l2_norm"][-10:] for run in runs], axis=0)).max(axis=1)
    np.testing.assert_allclose(slopes(changes), 2, atol=0.15)
