"""Sending batches through Dask: on this machine's threads, or on a cluster."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import dask.system
import dask.threaded

from robust_asmc.arguments import require_whole
from robust_asmc.engine.batch import Batch, Consumer, Executor
from robust_asmc.errors import InputError
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import new_cancel_flag

_TASKS_PER_GRAPH = 2048
_MOST_WORKERS = 1024


@contextmanager
def open_executor(workers: int | None = None, client: Any = None) -> Iterator[Executor]:
    """`client` is a `distributed.Client`, or the address of a scheduler."""
    if client is not None and workers is not None:
        raise InputError("a cluster has its own workers. Give either workers or a scheduler.")
    if client is None:
        count = dask.system.CPU_COUNT if workers is None else workers
        require_whole("workers", count, 1, _MOST_WORKERS)
        with ThreadPoolExecutor(count) as pool:
            yield _Threads(pool, count)
    else:
        from robust_asmc.engine.cluster import open_cluster  # Slow to import, and seldom needed.

        with open_cluster(client) as cluster:
            yield cluster


@dataclass(frozen=True)
class _Threads:
    pool: ThreadPoolExecutor
    workers: int
    batch_scale: float = 1.0

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        cancel = new_cancel_flag()

        def task(batch: Batch) -> None:
            # Consumed inside the task, so that Dask never holds a result.
            consume(batch, batch.simulate(job, cancel))

        remaining = iter(batches)
        try:
            for wave in iter(lambda: list(islice(remaining, _TASKS_PER_GRAPH)), []):
                # Dask starts with the last key as text, so these names keep the plants in order.
                graph = {
                    f"batch-{10**12 - batch.start:013}": (partial(task, batch),) for batch in wave
                }
                dask.threaded.get(graph, list(graph), pool=self.pool)
        except BaseException:
            cancel[0] = 1
            self.pool.shutdown(cancel_futures=True)
            raise
