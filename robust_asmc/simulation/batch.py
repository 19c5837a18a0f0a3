"""One batch of plants through the kernel, under every controller of a job."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.errors import RunError
from robust_asmc.kernel import loop
from robust_asmc.kernel.continuous import Ideal
from robust_asmc.kernel.tiles import Array, pad_to_tiles
from robust_asmc.model.plants import Plants
from robust_asmc.model.sampling import draw
from robust_asmc.model.theorem import certify, own_bounds
from robust_asmc.results.variables import REPLAY_VARIABLES, Arrays
from robust_asmc.simulation import outputs, packing
from robust_asmc.simulation.certificates import certificate_results, proportional_loop, squared_norm
from robust_asmc.simulation.job import Job


def new_cancel_flag() -> Array:
    return np.zeros(1, np.int64)


def simulate_batch(
    job: Job, inputs: Floats, cancel: Array | None = None, *, whole_field: bool = False
) -> Arrays:
    """The job's variables for the plants `inputs`, which is shaped (input, plant)."""
    count = inputs.shape[1]
    plants = Plants(job.problem, pad_to_tiles(inputs))
    chain, bounds = plants.chain(job.mesh), own_bounds(plants)
    initial = plants.profile("plant.initial", job.mesh.nodes)
    initial_energy = squared_norm(job, initial)
    stepper, signals = packing.make_stepper(job), packing.pack_signals(job, plants)
    wanted = job.variables | ({"state": REPLAY_VARIABLES["state"]} if whole_field else {})
    results = {name: variable.empty(job.sizes(count)) for name, variable in wanted.items()}
    results["inputs"][:] = inputs.T
    by_gain: dict[bytes, tuple[Floats, Floats]] = {}

    for index, controller in enumerate(job.controllers):
        k = plants.pair(f"controller.{controller}.k")
        closed = chain.with_feedback(k)
        if k.tobytes() not in by_gain:
            by_gain[k.tobytes()] = proportional_loop(job, plants, closed)
        certificate = certify(plants, bounds, controller, initial_energy)
        law = packing.pack_law(job, plants, controller, initial)
        operator = packing.pack_operator(job, closed if isinstance(law, Ideal) else chain, initial)
        monitor = outputs.make_monitor(job, plants, certificate, initial_energy, whole_field)
        flag = new_cancel_flag() if cancel is None else cancel
        _raise_unless_done(
            loop.simulate(operator, stepper, law, signals, monitor, job.settings.dt, flag)
        )

        found = certificate_results(job, controller, certificate, by_gain[k.tobytes()])
        found |= outputs.metrics(
            job, plants, controller, monitor, law.loops, certificate, chain, by_gain[k.tobytes()]
        )
        if job.points:
            found |= outputs.histories(job, controller, monitor, chain.mass)
        for name, values in found.items():
            results[name][index] = values[:count]
    return results


@dataclass(frozen=True)
class Batch:
    """Plants `start` to `stop` of the campaign's own draws, unless `inputs` gives them."""

    start: int
    stop: int
    inputs: Floats | None = None
    variant: Job | None = None
    """Takes the place of the job that the batch is given."""

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        inputs = draw(job.problem, self.start, self.stop) if self.inputs is None else self.inputs
        return simulate_batch(self.variant or job, inputs, cancel)


Consumer = Callable[[Batch, Arrays], None]


def _raise_unless_done(outcome: int) -> None:
    if outcome == loop.CANCELLED:
        raise RunError("the batch was cancelled.")
    if outcome == loop.NOT_DECOMPOSED:
        raise RunError(
            "a plant far out in a distribution's tail is beyond the solver at this step. Use a "
            "smaller solver.dt, or truncate the distributions."
        )
