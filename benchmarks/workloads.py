"""The campaigns that are timed, and their plants as plain arrays for the peers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import robust_asmc as ra
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.arrays import Arrays
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine.batch import Batch
from robust_asmc.engine.plan import layout_of
from robust_asmc.model.draws import draw
from robust_asmc.model.plants import Plants
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.settings import Settings
from robust_asmc.storage.rows import split
from robust_asmc.storage.store import MemoryStore

ROOT = Path(__file__).parent.parent


def standard(changes: dict[str, Any] | None = None, **top: Any) -> ra.Campaign:
    return ra.load_campaign(ROOT / "benchmarks" / "envelope.toml").replace(changes, **top)


def reference_case(name: str) -> ra.Campaign:
    return ra.load_campaign(ROOT / "tests" / "data" / "cases" / f"{name}.toml")


def by_default(**top: Any) -> ra.Campaign:
    """The standard workload with only its duration in [solver], and no histories."""
    return standard({"record.points": 0}, solver={"duration": 20.0}, **top)


def one_batch(campaign: ra.Campaign, settings: Settings | None = None) -> Callable[[], Arrays]:
    """All of our work for the campaign's plants, from drawing them to their results.

    It leaves out the pilot, and the check of each plant, which no peer has.
    """
    unchecked = campaign.replace({"solver.resolution_check": False})
    job = job_from_pilot_runs(problem_of(unchecked), settings=settings)
    size = job.batch_size(campaign.samples, 1)
    spans = list(split([(0, campaign.samples)], lambda: size))

    def run() -> Arrays:
        store = MemoryStore(layout_of(job, campaign.samples))
        for span in spans:
            store.write(*span, Batch(*span).simulate(job))
        return store.arrays

    return run


def bound_errors(bounds: np.ndarray, exact: Arrays) -> np.ndarray:
    """A bound that has vanished is measured against a millionth of the peak, as in the product."""
    floor = np.maximum(exact["ultimate_bound"], 1e-6 * exact["peak_norm"])
    return np.abs(bounds - exact["ultimate_bound"]) / floor


class Loops(NamedTuple):
    """mass z' = neighbours' flux - sink z + admittance (w + ψ), with -k z inside `sink`.

    Plants are on the first axis. ψ at each end is the sum of amplitude · sin(omega t + phase).
    """

    mass: np.ndarray
    conductance: np.ndarray
    sink: np.ndarray
    admittance: np.ndarray
    initial: np.ndarray
    k: np.ndarray
    gamma: np.ndarray
    alpha: np.ndarray
    amplitude: np.ndarray
    omega: np.ndarray
    phase: np.ndarray


def plain_loops(campaign: ra.Campaign, controller: str) -> Loops:
    """For a campaign whose disturbances are sines at both ends."""
    problem = problem_of(campaign)
    job = job_from_pilot_runs(problem, settings=first_guess(problem))
    plants = Plants(job.problem, draw(job.problem, 0, campaign.samples))
    k, gamma, alpha = (plants.pair(f"controller.{controller}.{n}") for n in ("k", "gamma", "alpha"))
    chain, terms = plants.chain(job.mesh).with_feedback(k), range(len(job.problem.spec.disturbance))
    amplitude, frequency, phase = (
        np.array([plants.pair(f"disturbance.{term}.{name}") for term in terms])
        for name in ("amplitude", "frequency", "phase")
    )
    initial = np.broadcast_to(plants.profile("plant.initial", job.mesh.nodes), chain.mass.shape)
    arrays = [chain.mass, chain.conductance, chain.sink, chain.admittance, initial, k, gamma, alpha]
    return Loops(
        *(np.array(a.T, order="C") for a in [*arrays, amplitude, 2 * np.pi * frequency, phase])
    )
