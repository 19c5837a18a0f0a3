"""The fastest decay and growth in the uncertainty set, which limit the time step."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.model.chain import Chain
from robust_asmc.model.controllers import Controller
from robust_asmc.model.draws import probes
from robust_asmc.model.mesh import END_NODES, Mesh
from robust_asmc.model.modes import growth_rate
from robust_asmc.model.parts import HIGH, LOW, Extreme
from robust_asmc.model.plants import IMPOSED, Boundary, Plants


def _profile_bound(problem: Problem, key: str, side: int, read: Callable[[Plants], Floats]) -> Any:
    if problem.inputs_of(key):
        return problem.extent(key)[side]
    return read(Plants(problem, probes(problem)[:, :1]))


def _extreme_chain(problem: Problem, mesh: Mesh, side: int) -> Chain:
    """The most damped plant (`HIGH`) or the least damped, under any of the controllers."""
    ends = [Boundary(Extreme(problem, bound), "plant") for bound in (LOW, HIGH)]
    controllers = (Controller(ends[side].source, name) for name in problem.spec.controller)
    gains = [each.own_gain * each.is_ideal for each in controllers]
    robin = ends[side].a + (np.max if side else np.min)(gains, axis=0)
    theta, reaction = "plant.diffusion", "plant.reaction"
    least, most = (
        _profile_bound(problem, theta, bound, lambda one: one.profile(theta, np.array([0.0, 1.0])))
        / ends[1 - bound].solved_b
        for bound in (LOW, HIGH)
    )
    at_faces = _profile_bound(problem, theta, side, lambda one: one.in_series(theta, mesh))
    at_nodes = _profile_bound(problem, reaction, 1 - side, lambda one: one.at_nodes(reaction, mesh))
    admittance = np.where((robin > 0) == bool(side), most, least)
    return Chain(
        np.diff(mesh.nodes),
        mesh.widths,
        np.full((len(mesh.faces), 1), at_faces),
        np.full((len(mesh.nodes), 1), at_nodes),
        admittance,
        admittance * robin,
        ends[LOW].mass(least),
    )


def has_stiff_ends(problem: Problem) -> bool:
    """Whether some plant's end may have its value imposed."""
    least, most = (Boundary(Extreme(problem, side), "plant") for side in (LOW, HIGH))
    return bool((least.b <= IMPOSED * np.maximum(most.a, 0)).any())


def explicit_limit(problem: Problem, mesh: Mesh) -> float:
    """The largest step at which forward Euler is stable for every plant, ends included."""
    from scipy.linalg import eigvalsh_tridiagonal  # Slow to import, and most runs never need it.

    diagonal, coupling = (p[:, 0] for p in _extreme_chain(problem, mesh, HIGH).symmetric_form()[:2])
    if has_stiff_ends(problem):
        diagonal, coupling = diagonal[1:-1], coupling[1:-1]
    if not (np.isfinite(diagonal).all() and np.isfinite(coupling).all()):
        return 0.0
    fastest = float(eigvalsh_tridiagonal(diagonal, coupling, "i", (len(coupling),) * 2)[0])
    return 2 / fastest if fastest > 0 else np.inf


def _growth_of_probes(problem: Problem, mesh: Mesh) -> float:
    """Where no one plant is the least damped, those in the corners of the set stand in."""
    least_a = Boundary(Extreme(problem, LOW), "plant").a
    if problem.extent("plant.reaction")[1] <= 0 and least_a.min() >= 0:
        return 0.0
    plants = Plants(problem, probes(problem, PRACTICAL_TAIL))
    controllers = (Controller(plants, name) for name in problem.spec.controller)
    gain = np.min([each.own_gain * each.is_ideal for each in controllers], axis=0)
    return max(0.0, float(growth_rate(plants.chain(mesh).with_feedback(gain)).max()))


@lru_cache(maxsize=32)
def fastest_growth(problem: Problem, mesh: Mesh, ignorable: float) -> float:
    """A bound on the growth rate of any plant; a rough one if that is under `ignorable`."""
    if problem.is_material or problem.has_flow:
        return _growth_of_probes(problem, mesh)
    chain = _extreme_chain(problem, mesh, LOW)
    with np.errstate(over="ignore"):
        sinks = chain.end_sinks / chain.widths[END_NODES, None]
        rough = float(np.max(chain.reaction) + max(-sinks.min(), 0))
    return max(0.0, rough if not ignorable < rough < np.inf else growth_rate(chain).item())
