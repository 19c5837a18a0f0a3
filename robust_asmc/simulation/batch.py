"""One batch of plants through the kernel, under every controller of a job."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.errors import RunError
from robust_asmc.kernel import loop as kernel
from robust_asmc.kernel.clock import Clock
from robust_asmc.kernel.tiles import pad_to_tiles
from robust_asmc.model.controllers import Loop
from robust_asmc.model.draws import draw
from robust_asmc.model.modes import growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import OUTPUTS, REGISTRY
from robust_asmc.simulation import measuring, packing
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import certificate_results, integral, proportional_loop
from robust_asmc.solver.schemes.base import System, require_decomposed
from robust_asmc.solver.settings import PLAIN
from robust_asmc.stability.theorem import certify, own_bounds
from robust_asmc.trend.assessment import assess


def new_cancel_flag() -> Array:
    return np.zeros(1, np.int64)


class _Prepared:
    """A batch's plants, with all that their controllers can share."""

    def __init__(self, job: Job, inputs: Floats, nudges: Floats | None, whole_field: bool) -> None:
        self.job, self.is_trial, self.whole_field = job, nudges is not None, whole_field
        averaged = job.settings.revision != PLAIN
        self.plants = plants = Plants(job.problem, pad_to_tiles(inputs), averaged)
        self.chain, self.bounds = plants.chain(job.mesh), own_bounds(plants)
        if nudges is not None:
            self.chain = self.chain.scaled(1 + pad_to_tiles(nudges))
        self.initial = plants.at_nodes("plant.initial", job.mesh)
        self.initial_energy = integral(job, plants.at_nodes("plant.initial", job.mesh, power=2))
        self.signals, self.sources = packing.pack_signals(job, plants), plants.sources(job.mesh)
        self._gains: bytes | None = None
        self._form: tuple[bool, bytes | None] | None = None

    def _prepare(self, loop: Loop) -> None:
        """Find the proportional loop and the scheme, unless the last controller's will do."""
        job, chain, k = self.job, self.chain, loop.law.k
        if self._gains != k.tobytes():
            self._gains, self._closed = k.tobytes(), chain.with_feedback(k)
            self._proportional = proportional_loop(job, self.plants, self._closed, self.sources)
        ideal, sampled = loop.is_ideal, loop.is_sampled
        if self._form != (form := (ideal, None if sampled else self._gains)):
            # Between its samples a plant is in open loop, whatever the law.
            closed = (
                (chain, growth_rate(chain)) if sampled else (self._closed, self._proportional[0])
            )
            system = System(self._closed if ideal else chain, self.initial, self.sources, *closed)
            self._form = form
            self._scheme = job.scheme(job.problem, job.settings, system, bool(job.points))

    def run(self, controller: str, cancel: Array) -> Arrays:
        self._prepare(loop := Loop(self.plants, controller))
        job, plants, scheme = self.job, self.plants, self._scheme
        timeline = job.timelines[controller]
        certificate = certify(plants, self.bounds, loop, self.initial_energy)
        law = packing.pack_law(job, plants, loop)
        fields = len(timeline.recording.steps) if self.whole_field else int(job.points > 0)
        shape = fields, scheme.coordinates
        monitor = measuring.make_monitor(
            job, plants, loop, certificate, self.initial_energy, shape, self.is_trial
        )
        stepper = scheme.stepper(loop.is_sampled)
        clock = Clock(timeline.stretches, timeline.dt)
        outcome = kernel.simulate(stepper, law, self.signals, monitor, clock, cancel)
        if outcome == kernel.CANCELLED:
            raise RunError("the batch was cancelled.")
        require_decomposed(outcome != kernel.NOT_DECOMPOSED)

        found = certificate_results(loop, certificate, *self._proportional)
        if "law_failed_at" in job.outputs:
            found["law_failed_at"] = measuring.law_failures(timeline, law, monitor)
        sizes, seen = measuring.metrics(job, monitor, law.loops, certificate)
        if job.points:
            found |= measuring.histories(job, controller, monitor, scheme)
        if self.is_trial:
            return found | sizes | measuring.error_scales(plants, loop, monitor, self.chain)
        return found | sizes | assess(plants, loop, self.chain, *self._proportional, seen)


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
    `Chain.scaled`. Such a run has no trends, but `measuring.error_scales` and the mesh's `widths`.
    """
    prepared, count = _Prepared(job, inputs, nudges, whole_field), inputs.shape[1]
    results = {"inputs": inputs.T.copy()}
    for index, controller in enumerate(job.controllers):
        found = prepared.run(controller, new_cancel_flag() if cancel is None else cancel)
        keys = job.problem.spec.controller[controller]
        for name, values in found.items():
            if name not in results:
                dtype = REGISTRY[name].dtype if name in REGISTRY else float
                results[name] = np.empty((len(job.controllers), count, *values.shape[1:]), dtype)
            lacking = name in OUTPUTS and keys.lacks(OUTPUTS[name])
            results[name][index] = np.nan if lacking else values[:count]
    if nudges is not None:
        return results | {"widths": job.mesh.widths}
    return {name: results[name] for name in (*job.outputs, *["state"] * whole_field)}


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


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        """Hand each batch's results to `consume`, in any order and from any thread."""
