"""What is to be computed: a campaign's own draws, or plants that a study picks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from robust_asmc.arrays import Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Batch, Executor
from robust_asmc.engine.progress import Advance
from robust_asmc.files import require_memory
from robust_asmc.model.draws import draw
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.provenance import provenance
from robust_asmc.solver.settings import Settings
from robust_asmc.storage.rows import Layout, Rows, Span, split
from robust_asmc.storage.store import MemoryStore

Sizing = Callable[[Job], int]
"""Gives the number of plants for the next batch of a job."""


def layout_of(job: Job, plants: int) -> Layout:
    return Layout(Rows(plants), job.outputs, job.coordinates(range(plants)), job.problem.units)


@dataclass(frozen=True)
class Plan:
    job: Job

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @property
    def settings(self) -> Settings:
        return self.job.settings

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.job, self.job.problem.samples)

    def attributes(self) -> dict[str, Any]:
        return provenance(self.job)

    def inputs(self, start: int, stop: int) -> Floats:
        """What some rows of one point store under that name."""
        return draw(self.job.problem, start, stop).T

    def batches(self, todo: list[Span], size: Sizing) -> Iterator[Batch]:
        parts = self.job.controller_parts
        for span in split(todo, lambda: min(size(self.job.of_controllers(part)) for part in parts)):
            yield from (Batch(*span, controllers=part) for part in parts)


Planner = Callable[[Mapping[str, Any] | None], Plan]
"""Makes the plan, with the settings in the attributes of any earlier work."""


def batch_size(job: Job, plants: int, executor: Executor) -> int:
    """For the workers that there are just now. A cluster may start empty, and grow."""
    return job.batch_size(plants, executor.workers, executor.batch_scale)


def simulate_plants(
    job: Job, inputs: Floats, executor: Executor, advance: Advance | None = None
) -> MemoryStore:
    """The results for `inputs`, which is shaped (input, plant)."""
    count = inputs.shape[1]
    require_memory(count * job.bytes_per_plant, f"{count:,} runs", "Ask for fewer.")
    store = MemoryStore(layout_of(job, count))

    def keep(batch: Batch, arrays: Arrays, seconds: float) -> None:
        store.write(batch.start, batch.stop, arrays)
        if advance:
            advance(batch.stop - batch.start)

    spans = split([(0, count)], partial(batch_size, job, count, executor))
    batches = (Batch(a, b, np.ascontiguousarray(inputs[:, a:b])) for a, b in spans)
    executor.execute(job, batches, keep)
    return store
