"""One batch of plants through the kernel, under every controller of a job."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from robust_asmc.accuracy.checking import simulate_checked
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.model.draws import draw
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import new_cancel_flag


@cache
def _keep_freed_memory() -> None:
    """glibc hands a batch's arrays back to the system, and the next batch pays for each page again.
    It keeps twice the largest block that has ever been freed, if that was under 32 MiB."""
    with suppress(MemoryError):
        np.empty(2**25 - 2**17, np.uint8)


def simulate_batch(
    job: Job, inputs: Floats, cancel: Array | None = None, *, whole_field: bool = False
) -> Arrays:
    """The job's variables for the plants `inputs`, which is shaped (input, plant)."""
    _keep_freed_memory()
    return simulate_checked(
        job, inputs, new_cancel_flag() if cancel is None else cancel, whole_field
    )


@dataclass(frozen=True)
class Batch:
    """Plants `start` to `stop` of the campaign's own draws, unless `inputs` gives them."""

    start: int
    stop: int
    inputs: Floats | None = None
    controllers: range | None = None
    """Their places among the job's, unless it runs under all."""

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        inputs = draw(job.problem, self.start, self.stop) if self.inputs is None else self.inputs
        return simulate_batch(job.of_controllers(self.controllers), inputs, cancel)


Consumer = Callable[[Batch, Arrays, float], None]
"""It takes a batch, its results, and the seconds that they took."""


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    @property
    def batch_scale(self) -> float:
        """How much longer its batches must be than those of one machine."""

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        """Hand each batch's results to `consume`, in any order and from any thread."""
