"""One batch of plants through the kernel, under every controller of a job."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.draws import draw, probes
from robust_asmc.outputs import DIVERGED, OUTPUTS, Fate
from robust_asmc.simulation.following import follow
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import Prepared


def new_cancel_flag() -> Array:
    return np.zeros(1, np.int64)


@cache
def _keep_freed_memory() -> None:
    """glibc hands a batch's arrays back to the system, and the next batch pays for each page again.
    It keeps twice the largest block that has ever been freed, if that was under 32 MiB."""
    with suppress(MemoryError):
        np.empty(2**25 - 2**17, np.uint8)


def _has_diverged(results: Arrays, controller: int) -> Array:
    """In the written run, or while it was followed."""
    diverged = results["status"][controller] == DIVERGED
    if "fate" in results:
        diverged |= results["fate"][controller] == Fate.DIVERGES
    return np.asarray(diverged)


def simulate_batch(
    job: Job,
    inputs: Floats,
    cancel: Array | None = None,
    *,
    whole_field: bool = False,
    nudges: Floats | None = None,
) -> Arrays:
    """The job's variables for the plants `inputs`, which is shaped (input, plant).

    A plant that diverges is run again with more states, and gets the results of that run.

    `nudges` is for runs that measure accuracy. It changes each plant by those shares, as for
    `Chain.scaled`. It has no long run, but `measuring.error_scales` and the `cell widths`.
    """
    _keep_freed_memory()
    count, is_whole = inputs.shape[1], nudges is None and job.horizon is None
    results, cancel = {"inputs": inputs.T.copy()}, new_cancel_flag() if cancel is None else cancel
    size = LANES * math.ceil(count / math.ceil(count / job.plants_at_a_time) / LANES)
    for some in (slice(start, start + size) for start in range(0, count, size)):
        own_nudges = None if nudges is None else nudges[:, some]
        prepared = Prepared(job, inputs[:, some], own_nudges, whole_field)
        for index, controller in enumerate(job.controllers):
            ran = prepared.run(controller, cancel)
            found = ran.outputs | (follow(prepared, ran, cancel) if is_whole else {})
            for name, values in found.items():
                if name not in results:
                    dtype = job.outputs[name].dtype if name in job.outputs else float
                    shape = len(job.controllers), count, *values.shape[1:]
                    results[name] = np.empty(shape, dtype)
                lacking = name in OUTPUTS and job.problem.spec.lacks(controller, OUTPUTS[name])
                results[name][index, some] = np.nan if lacking else values[: prepared.count]
    for index, controller in enumerate(job.controllers):
        lost = np.flatnonzero(_has_diverged(results, index))
        if lost.size and controller in job.confirming:
            again = simulate_batch(
                job.confirming[controller],
                inputs[:, lost],
                cancel,
                whole_field=whole_field,
                nudges=None if nudges is None else nudges[:, lost],
            )
            for name in again.keys() - {"inputs", "cell widths"}:
                results[name][index, lost] = again[name][0]
    if nudges is not None:
        return results | {"cell widths": job.mesh.widths}
    return {name: results[name] for name in (*job.outputs, "state", "reading") if name in results}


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

    @property
    def batch_scale(self) -> float:
        """How much longer its batches must be than those of one machine."""

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        """Hand each batch's results to `consume`, in any order and from any thread."""


def following_effort(job: Job) -> float:
    """The work of a plant with its following, over that without, from a few that stand for all."""
    if not any(map(job.follows, job.controllers)):
        return 1.0
    found = simulate_batch(replace(job, points=0), probes(job.problem))
    times = found["followed_for"].mean(axis=1) / job.duration
    # The doublings before the last add up to as much again, though some are skipped.
    return float(np.average(2 * times - 1, weights=list(map(job.cost, job.controllers))))
