"""The fastest decay and growth in the uncertainty set, which limit the time step."""

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import along
from robust_asmc.model.mesh import Chain, Mesh, make_chain

_LOW, _HIGH = 0, 1


def is_ideal_loop(problem: Problem, controller: str) -> bool:
    """Whether -k z acts at all times and without limit, so that it is part of the operator."""
    settings = problem.spec.controller[controller]
    return not (
        problem.spec.beam
        or settings.sample_time
        or settings.saturation is not None
        or problem.largest(f"controller.{controller}.start")
    )


def _profile_bound(problem: Problem, key: str, x: Floats, side: int) -> Floats:
    if problem.inputs_of(key):
        return np.full((len(x), 1), problem.extent(key)[side])
    return along(problem.quantities[key], {}, x)


def _pair_bound(problem: Problem, key: str, side: int) -> Floats:
    if f"{key}.0" not in problem.quantities:
        return np.zeros((2, 1))
    return np.array([[problem.extent(f"{key}.{end}")[side]] for end in (0, 1)])


def _extreme_chain(problem: Problem, mesh: Mesh, side: int) -> Chain:
    """The most damped plant (`_HIGH`) or the least damped, under any of the controllers."""
    gains = [
        _pair_bound(problem, f"controller.{name}.k", side) * is_ideal_loop(problem, name)
        for name in problem.spec.controller
    ]
    robin = _pair_bound(problem, "plant.a", side) + (np.max if side else np.min)(gains, axis=0)
    least, most = (
        _profile_bound(problem, "plant.diffusion", np.array([0.0, 1.0]), bound)
        / _pair_bound(problem, "plant.b", 1 - bound)
        for bound in (_LOW, _HIGH)
    )
    return make_chain(
        mesh,
        _profile_bound(problem, "plant.diffusion", mesh.faces, side),
        _profile_bound(problem, "plant.reaction", mesh.nodes, 1 - side),
        np.where((robin > 0) == bool(side), most, least),
        robin,
        _pair_bound(problem, "beam.end_mass", _LOW),
    )


def _decay_rate(chain: Chain, index: int) -> float:
    from scipy.linalg import eigvalsh_tridiagonal  # Slow to import, and most runs never need it.

    diagonal, coupling = (part[:, 0] for part in chain.symmetric_form())
    if not (np.isfinite(diagonal).all() and np.isfinite(coupling).all()):
        return np.inf if index else -np.inf
    return float(eigvalsh_tridiagonal(diagonal, coupling, "i", (index, index))[0])


def explicit_limit(problem: Problem, mesh: Mesh) -> float:
    """The largest step at which forward Euler is stable for every plant, ends included."""
    fastest = _decay_rate(_extreme_chain(problem, mesh, _HIGH), len(mesh.faces))
    return 2 / fastest if fastest > 0 else np.inf


def fastest_growth(problem: Problem, mesh: Mesh, ignorable: float) -> float:
    """A bound on the growth rate of any plant; a rough one if that is under `ignorable`."""
    chain = _extreme_chain(problem, mesh, _LOW)
    rough = float((-chain.sink / chain.mass).max())
    return max(0.0, rough if rough <= ignorable else -_decay_rate(chain, 0))
