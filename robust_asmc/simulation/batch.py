"""One batch of plants through the kernel, under every controller of a job."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.errors import RunError
from robust_asmc.kernel import loop
from robust_asmc.kernel.clock import Clock
from robust_asmc.kernel.tiles import Array, pad_to_tiles
from robust_asmc.model.loops import is_ideal_loop, is_sampled
from robust_asmc.model.plants import Plants
from robust_asmc.model.sampling import draw
from robust_asmc.model.settings import PLAIN
from robust_asmc.model.statics import growth_rate
from robust_asmc.model.theorem import certify, own_bounds
from robust_asmc.results.variables import REPLAY_VARIABLES, Arrays
from robust_asmc.simulation import outputs, packing
from robust_asmc.simulation.certificates import certificate_results, integral, proportional_loop
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.schemes.base import System, require_decomposed


def new_cancel_flag() -> Array:
    return np.zeros(1, np.int64)


def simulate_batch(
    job: Job,
    inputs: Floats,
    cancel: Array | None = None,
    *,
    whole_field: bool = False,
    nudges: Floats | None = None,
) -> Arrays:
    """The job's variables for the plants `inputs`, which is shaped (input, plant).

    `nudges` is for runs that measure accuracy. It changes each plant by those shares, as for
    `Chain.scaled`, and adds the arrays of `outputs.yardsticks` and the mesh's `widths`.
    """
    count, problem = inputs.shape[1], job.problem
    plants = Plants(problem, pad_to_tiles(inputs), averaged=job.settings.revision != PLAIN)
    chain, bounds = plants.chain(job.mesh), own_bounds(plants)
    scales = np.ones(1)
    if nudges is not None:
        chain = chain.scaled(1 + pad_to_tiles(nudges))
        scales = 1 + problem.spec.solver.tolerance * np.array([0, 1, -1])
    initial = plants.at_nodes("plant.initial", job.mesh)
    initial_energy = integral(job, plants.at_nodes("plant.initial", job.mesh, power=2))
    signals, sources = packing.pack_signals(job, plants), plants.sources(job.mesh)
    wanted = job.variables | ({"state": REPLAY_VARIABLES["state"]} if whole_field else {})
    results = {name: variable.empty(job.sizes(count)) for name, variable in wanted.items()}
    results["inputs"][:] = inputs.T
    cancel = new_cancel_flag() if cancel is None else cancel
    known_for = ready_for = None

    for index, controller in enumerate(job.controllers):
        k = plants.pair(f"controller.{controller}.k")
        if known_for != k.tobytes():
            known_for, closed = k.tobytes(), chain.with_feedback(k)
            proportional = proportional_loop(job, plants, closed, sources)
        ideal, sampled = is_ideal_loop(problem, controller), is_sampled(problem, controller)
        if ready_for != (wanted_for := (ideal, sampled or known_for)):
            # Between its samples a plant is in open loop, whatever the law.
            surveyed = (chain, growth_rate(chain)) if sampled else (closed, proportional[0])
            system = System(closed if ideal else chain, initial, sources, *surveyed)
            ready_for, scheme = (
                wanted_for,
                job.scheme(problem, job.settings, system, bool(job.points)),
            )
        timeline = job.timelines[controller]
        certificate = certify(plants, bounds, controller, initial_energy)
        law = packing.pack_law(job, plants, controller)
        fields = len(timeline.recording.steps) if whole_field else int(job.points > 0)
        monitor = outputs.make_monitor(
            job,
            plants,
            controller,
            certificate,
            initial_energy,
            (fields, scheme.coordinates),
            scales,
        )
        stepper, clock = scheme.stepper(sampled), Clock(timeline.stretches, timeline.dt)
        outcome = loop.simulate(stepper, law, signals, monitor, clock, cancel)
        if outcome == loop.CANCELLED:
            raise RunError("the batch was cancelled.")
        require_decomposed(outcome != loop.NOT_DECOMPOSED)

        found = certificate_results(job, controller, certificate, proportional)
        if "law_failed_at" in wanted:
            found["law_failed_at"] = outputs.law_failures(timeline, law, monitor)
        found |= outputs.metrics(
            job, plants, controller, monitor, law.loops, certificate, chain, proportional
        )
        if job.points:
            found |= outputs.histories(job, controller, monitor, scheme)
        if nudges is not None:
            found |= outputs.yardsticks(plants, controller, monitor, chain)
        for name, values in found.items():
            if name not in results:
                results[name] = np.empty((len(job.controllers), count))
            results[name][index] = values[:count]
    return results if nudges is None else results | {"widths": job.mesh.widths}


@dataclass(frozen=True)
class Batch:
    """Plants `start` to `stop` of the campaign's own draws, unless `inputs` gives them."""

    start: int
    stop: int
    inputs: Floats | None = None
    variant: Job | None = None
    """Takes the place of the job that the batch is given."""
    nudges: Floats | None = None

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        inputs = draw(job.problem, self.start, self.stop) if self.inputs is None else self.inputs
        return simulate_batch(self.variant or job, inputs, cancel, nudges=self.nudges)


Consumer = Callable[[Batch, Arrays], None]
