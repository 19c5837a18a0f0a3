"""The certificates of a batch: what can be said about each plant without simulating it."""

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.campaign.schema import INSIDE
from robust_asmc.model import theorem
from robust_asmc.model.mesh import END_NODES, Chain
from robust_asmc.model.plants import Plants
from robust_asmc.model.statics import growth_rate, steady_state
from robust_asmc.results.variables import Arrays
from robust_asmc.simulation.job import Job


def integral(job: Job, profiles: Floats) -> Floats:
    """Of profiles shaped (node, plant), summed in one order whatever the batch size."""
    return np.cumsum(job.mesh.widths[:, None] * profiles, axis=0)[-1]


def proportional_loop(
    job: Job, plants: Plants, closed: Chain, sources: Floats
) -> tuple[Floats, Floats]:
    """The growth rate, and the steady norm with every disturbance held at its largest size."""
    rate, feed = growth_rate(closed), np.zeros_like(closed.sink)
    feed[END_NODES] = closed.admittance * plants.disturbance_bound
    profiles = job.problem.source_profiles
    for index, key in job.problem.sources.items():
        feed += plants.peak(index, INSIDE) * abs(sources[profiles.index(key)])
    with np.errstate(all="ignore"):
        norm = np.sqrt(integral(job, steady_state(closed, feed) ** 2))
    return rate, np.where(rate < 0, norm, np.nan)


def certificate_results(
    job: Job, controller: str, certificate: theorem.Certificate, loop: tuple[Floats, Floats]
) -> Arrays:
    # The comparison needs only that the relay opposes z in the long run, which a dead zone in the
    # adaptation and a late start both keep.
    applies = not theorem.departures(job.problem, controller)
    written = job.problem.spec.controller[controller].law is not None
    return {
        "certified": certificate.certified,
        "theorem_bound": certificate.bound,
        "growth_rate": np.where(written, np.nan, loop[0]),
        "comparison_bound": np.where(applies, loop[1], np.nan),
    }
