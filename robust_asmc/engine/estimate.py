"""How long a run will take, from running some of its plants as the run would."""

import math
import time
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Arrays
from robust_asmc.engine.batch import Batch, Executor
from robust_asmc.kernel.vectors import LANES
from robust_asmc.kernel.vectors.cache import seconds_compiling
from robust_asmc.simulation.job import Job

_TOO_SHORT, _LONG_ENOUGH = 0.05, 1.5  # Seconds of a trial.
_GROWTH = 4
_MOST_PARTS = 3  # Of the controllers, where there are so many that each runs by itself.
_BYTES_A_SECOND = 1e9  # Of writing the results with their checksums.


class Estimate(NamedTuple):
    seconds: float
    following: float
    """The factor by which following multiplies the number of steps."""


def _trial(job: Job, parts: list[range | None], size: int, executor: Executor) -> Estimate:
    """Of one batch for each worker, under each of these parts of the controllers."""
    plants, times = min(size * executor.workers, job.problem.samples), []

    def note(batch: Batch, arrays: Arrays, seconds: float) -> None:
        times.append(arrays["followed_for"].mean())

    spans = [(start, min(start + size, plants)) for start in range(0, plants, size)]
    batches = [Batch(*span, controllers=part) for part in parts for span in spans]
    began, compiled = time.perf_counter(), seconds_compiling()
    executor.execute(job, batches, note)
    if seconds_compiling() > compiled:
        return _trial(job, parts, size, executor)
    # The doublings before the last add up to as much again, though some are skipped.
    return Estimate(time.perf_counter() - began, float(2 * np.mean(times) / job.duration - 1))


def estimate_run(job: Job, executor: Executor) -> Estimate:
    """Without the pilot and the compiler."""
    samples, parts = job.problem.samples, job.controller_parts
    tried = parts[:: math.ceil(len(parts) / _MOST_PARTS)]
    most = job.of_controllers(parts[0]).batch_size(samples, executor.workers)
    size = min(2 * LANES, most)
    found = _trial(job, tried, size, executor)
    while found.seconds < _LONG_ENOUGH and size < most:
        smaller, size = found, min(_GROWTH * size, most)
        found = _trial(job, tried, size, executor)
        if smaller.seconds > _TOO_SHORT and found.seconds > _GROWTH / 2 * smaller.seconds:
            break  # The time now goes with the plants, and not with the fixed cost of a batch.
    share = min(size * executor.workers / samples, 1) * len(tried) / len(parts)
    writing = samples * job.bytes_per_plant / _BYTES_A_SECOND
    return Estimate(found.seconds / share + writing, found.following)
