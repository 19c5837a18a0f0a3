"""The reduced scheme against the whole mesh."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.model.mesh import make_mesh
from robust_asmc.model.modes import growth_rate
from robust_asmc.model.plants import Plants
from tests.helpers import bundled, envelope, plain, uniform

SIZES = ("ultimate_bound", "peak_norm", "control_effort", "final_gain", "peak_gain")
LIMITED = {"controller.bidirectional.saturation": 2.0, "controller.bidirectional.start": 0.37}
UNSTABLE = {"plant.reaction.low": 9.0, "plant.reaction.high": 12.0, "solver.duration": 2.0}


@pytest.mark.parametrize("changes", [{}, LIMITED, UNSTABLE, {"plant.a": -3.0}])
def test_every_output_agrees_with_a_fine_implicit_run(changes):
    campaign = envelope({"controller.monodirectional": None}, solver={"duration": 8.0}, samples=8)
    campaign = campaign.replace(changes)
    ours = ra.run(campaign)
    fine = {
        "scheme": "implicit",
        "mesh": ours.attrs["mesh"],
        "cells": 8 * ours.attrs["cells"],
        "dt": 2e-4,
    }
    if fine["mesh"] == "fitted":
        fine["mesh"] = "graded"
    exact = ra.run(campaign.replace({f"solver.{key}": value for key, value in fine.items()}))
    assert ours.attrs["scheme"] == "reduced"
    for name in SIZES:
        np.testing.assert_allclose(ours[name], exact[name], rtol=0.01, err_msg=name)
    exact = exact.interp(x=ours["x"])
    for name in ("l2_norm", "gain"):
        assert (abs(ours[name] - exact[name]) <= 0.01 * abs(exact[name]).max("time")).all(), name
    for name in ("boundary_state", "control"):
        misfit = np.sqrt(((ours[name] - exact[name]) ** 2).mean("time"))
        assert (misfit <= 0.01 * abs(exact[name]).max(["end", "time"])).all(), name
    misfit = np.sqrt(((ours["final_state"] - exact["final_state"]) ** 2).integrate("x"))
    assert (misfit <= 0.01 * exact["ultimate_bound"]).all()


def test_the_control_history_is_the_equivalent_control_while_sliding():
    keys = {"plant.initial": "sin(pi*x)", "controller.c.initial_gain": 10.0, "solver.duration": 0.4}
    sine = {"kind": "sine", "amplitude": 2.0, "frequency": 1.5}
    found = ra.run(plain(keys, disturbance=[sine]))["control"].squeeze()[:, 1:]
    exact = -np.pi * np.exp(-(np.pi**2) * found["time"]) - 2 * np.sin(3 * np.pi * found["time"])
    np.testing.assert_allclose(found, [exact, exact], atol=0.03)


def test_a_replayed_beam_has_the_field_of_the_whole_mesh():
    keys = {"solver.duration": 300.0, "solver.cells": 96, "solver.mesh": "graded"}
    campaign = bundled("beam-protocol").replace(keys | {"solver.resolution_check": False})
    ours, whole = (
        ra.replay(ra.run(campaign.replace({"solver.scheme": scheme})), 0, points=61)["state"]
        for scheme in ("reduced", "exponential")
    )
    assert abs(ours - whole).max() < 0.01 * abs(whole).max()


@pytest.mark.parametrize("kind", ["uniform", "graded"])
def test_growth_rates_agree_with_lapack(kind):
    keys = {"plant.a": uniform(-300, 30), "plant.reaction": "q * cos(9*x)", "plant.b": 1.0}
    problem = problem_of(plain(keys, parameters={"q": uniform(-1e4, 1e4)}, samples=64))
    chain = Plants(problem, draw(problem, 0, 64)).chain(make_mesh(kind, 40))
    diagonal, coupling, _ = chain.symmetric_form()
    exact = [
        -np.linalg.eigvalsh(np.diag(d) + np.diag(c, -1))[0]
        for d, c in zip(diagonal.T, coupling.T, strict=True)
    ]
    np.testing.assert_allclose(growth_rate(chain), exact, rtol=1e-8)
