"""What a flow and a heat ask of the mesh and the step, as far as the start shows."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from robust_asmc.campaign.problem import Problem
from robust_asmc.model.draws import probes
from robust_asmc.model.mesh import make_mesh
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants

_SURVEY = make_mesh("uniform", 64)
_MOST_CELLS, _MOST_STEPS = 1024, 20_000  # Only the pilot may ask for more.
_STEPS_IN_A_TRANSIT, _STEPS_IN_A_RISE = 16, 10


@lru_cache(maxsize=8)
def _probed(problem: Problem) -> Meshed:
    return Meshed(Plants(problem, probes(problem)), _SURVEY)


def cells_for_flow(problem: Problem) -> float:
    """The Péclet number. With so many equal cells, even half as many have no false diffusion."""
    if not problem.has_flow:
        return 0.0
    chain = _probed(problem).chain
    assert chain.flow is not None
    still = replace(chain, flow=None)
    peclet = abs(chain.flow) / (still.conductance * chain.gaps[:, None])
    return min(float(peclet.max()), _MOST_CELLS)


def rates_of_heat(problem: Problem) -> tuple[float, float]:
    """The fastest at which the heat inside draws z back, and drives it on."""
    meshed = _probed(problem)
    initial = meshed.plants.body.by_mass("plant.initial", _SURVEY)
    rates = meshed.heating.at(initial, 0.0)[1].inside / meshed.chain.mass
    return max(-float(rates.min()), 0.0), max(float(rates.max()), 0.0)


def step_for_flow_and_heat(problem: Problem) -> float:
    steps = [math.inf]
    if problem.has_flow:
        steps.append(float(np.min(_probed(problem).chain.transit_time)) / _STEPS_IN_A_TRANSIT)
    if problem.heats:
        steps.append(1 / max(_STEPS_IN_A_RISE * rates_of_heat(problem)[1], 1e-200))
    return max(min(steps), problem.spec.solver.duration / _MOST_STEPS)
