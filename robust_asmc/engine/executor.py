"""Sending batches through Dask: on this machine's threads, or on a cluster."""

import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask.system
import dask.threaded

from robust_asmc.arguments import require_whole
from robust_asmc.engine.batch import Batch, Consumer, Executor
from robust_asmc.errors import InputError
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import new_cancel_flag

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
        cancel, remaining, lock = new_cancel_flag(), iter(batches), threading.Lock()

        def take_next() -> Batch | None:
            with lock:
                return None if cancel[0] else next(remaining, None)

        def work() -> None:
            # A batch is taken only once a thread is free, so its size can follow from the last.
            for batch in iter(take_next, None):
                began = time.perf_counter()
                arrays = batch.simulate(job, cancel)
                consume(batch, arrays, time.perf_counter() - began)
                del arrays  # Or two batches would be held at once.

        graph = {f"worker-{number}": (work,) for number in range(self.workers)}
        try:
            dask.threaded.get(graph, list(graph), pool=self.pool)
        except BaseException:
            cancel[0] = 1
            self.pool.shutdown(cancel_futures=True)
            raise
