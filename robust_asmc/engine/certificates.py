"""The certificates of a batch: what can be said about each plant without simulating it."""

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.job import Job
from robust_asmc.engine.variables import Arrays
from robust_asmc.kernel.statics import largest_eigenvalue, steady_state
from robust_asmc.kernel.tiles import LANES, aligned_zeros, from_tiles, to_tiles
from robust_asmc.model import theorem
from robust_asmc.model.mesh import END_NODES, Chain
from robust_asmc.model.plants import Plants


def squared_norm(job: Job, profiles: Floats) -> Floats:
    """Of profiles shaped (node, plant), summed in one order whatever the batch size."""
    return np.cumsum(job.mesh.widths[:, None] * profiles**2, axis=0)[-1]


def proportional_loop(job: Job, plants: Plants, closed: Chain) -> tuple[Floats, Floats]:
    """The growth rate, and the norm of the steady state under constant disturbances +Φ."""
    conductance, sink = to_tiles(closed.conductance), to_tiles(closed.sink)
    rate = aligned_zeros(len(sink), LANES)
    largest_eigenvalue(conductance, sink, to_tiles(closed.mass), rate)
    source = np.zeros_like(closed.sink)
    source[END_NODES] = closed.admittance * plants.disturbance_bound
    state = to_tiles(source)
    steady_state(conductance, sink, state, aligned_zeros(*sink.shape[1:]))
    with np.errstate(all="ignore"):
        norm = np.sqrt(squared_norm(job, from_tiles(state).T))
    return rate.ravel(), np.where(rate.ravel() < 0, norm, np.nan)


def certificate_results(
    job: Job, controller: str, certificate: theorem.Certificate, loop: tuple[Floats, Floats]
) -> Arrays:
    # The comparison needs only that the relay opposes z in the long run, which a dead zone in the
    # adaptation and a late start both keep.
    applies = not theorem.departures(job.problem, controller)
    return {
        "certified": certificate.certified,
        "theorem_bound": certificate.bound,
        "growth_rate": loop[0],
        "comparison_bound": np.where(applies, loop[1], np.nan),
    }
