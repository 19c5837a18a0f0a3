"""Thin features enter by their cell averages, on any mesh."""

import numpy as np
import pytest

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.model.mesh import make_mesh
from robust_asmc.model.plants import Plants
from robust_asmc.solver.first_guess import first_guess
from tests.helpers import plain, uniform

MESH = make_mesh("uniform", 7)
BOX = "(sign(x - at) - sign(x - at - 0.003)) / 2"


def plants_of(changes, at):
    problem = problem_of(plain(changes, parameters={"at": at}, samples=8))
    return Plants(problem, draw(problem, 0, 8))


@pytest.mark.parametrize(
    ("profile", "integral"),
    [
        ("exp(-((x - at)/1e-5)^2)", 1e-5 * np.sqrt(np.pi)),
        (BOX, 0.003),
        ("3000*exp(-((x - at)/1e-3)^2) + 100*exp(-((x - 0.9)/1e-3)^2)", 3.1 * np.sqrt(np.pi)),
        ("1 + cos(448*pi*x)", 1.0),
    ],
)
def test_a_coarse_mesh_keeps_the_integral(profile, integral):
    means = plants_of({"plant.reaction": profile}, 0.3217).at_nodes("plant.reaction", MESH)
    np.testing.assert_allclose(MESH.widths @ means, integral, rtol=1e-3)


@pytest.mark.parametrize(("at", "rtol"), [(0.3217, 1e-4), (uniform(0.3, 0.33), 2e-3)])
def test_a_layer_adds_its_resistance_in_series(at, rtol):
    chain = plants_of({"plant.diffusion": f"1 - 0.99 * {BOX}"}, at).chain(MESH)
    np.testing.assert_allclose((1 / chain.conductance).sum(axis=0), 0.997 + 0.3, rtol=rtol)


def test_the_default_mesh_resolves_a_bump_with_few_cells():
    settings = first_guess(problem_of(plain({"plant.initial": "exp(-((x - 0.7)/1e-4)^2)"})))
    nodes = settings.make_mesh().nodes
    assert (abs(nodes - 0.7) < 2e-4).sum() > 10 and len(nodes) < 200
    assert np.abs(np.diff(np.log(np.diff(nodes)))).max() < 0.25
