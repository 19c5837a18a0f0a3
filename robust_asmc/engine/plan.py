"""What is to be computed: the batches of a run, and the check that follows them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.executor import Executor
from robust_asmc.engine.layout import Layout
from robust_asmc.engine.resolution import check_resolution
from robust_asmc.engine.rows import Span, split
from robust_asmc.engine.store import Store
from robust_asmc.model.sampling import draw
from robust_asmc.results.variables import Arrays
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.provenance import provenance


@dataclass(frozen=True)
class Plan:
    job: Job

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.job, self.job.problem.samples)

    def attributes(self) -> dict[str, Any]:
        return provenance(self.job)

    def inputs(self, start: int, stop: int) -> Floats:
        """What some rows of one point store under that name."""
        return draw(self.job.problem, start, stop).T

    def batches(self, todo: list[Span], workers: int, size: int | None) -> Iterator[Batch]:
        size = size or self.job.batch_size(sum(stop - start for start, stop in todo), workers)
        return (Batch(*span) for span in split(todo, size))

    def check(self, store: Store, executor: Executor) -> Arrays:
        return check_resolution(self.job, store, self.job.problem.samples, executor)
