"""Sending batches through Dask: on this machine's threads, or on a cluster."""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol

import dask.system
import dask.threaded

from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.batch import new_cancel_flag, simulate_batch
from robust_asmc.engine.job import Job
from robust_asmc.engine.variables import Arrays
from robust_asmc.errors import InputError, RunError
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.kernel.tiles import Array
from robust_asmc.model.sampling import draw

_TASKS_PER_GRAPH = 2048
_MOST_WORKERS = 1024


@dataclass(frozen=True)
class Batch:
    """Plants `start` to `stop` of the campaign's own draws, unless `inputs` gives them."""

    start: int
    stop: int
    inputs: Floats | None = None

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        inputs = draw(job.problem, self.start, self.stop) if self.inputs is None else self.inputs
        return simulate_batch(job, inputs, cancel)


Consumer = Callable[[Batch, Arrays], None]


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        """Hand each batch's results to `consume`, in any order and from any thread."""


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
    elif isinstance(client, str):
        with _connect(client) as connected:
            yield _Cluster(connected)
    else:
        yield _Cluster(client)


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{name} = {value}: give a whole number from {least} to {most:,}.")


@dataclass(frozen=True)
class _Threads:
    pool: ThreadPoolExecutor
    workers: int

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        cancel = new_cancel_flag()

        def task(batch: Batch) -> None:
            # Consumed inside the task, so that Dask never holds a result.
            consume(batch, batch.simulate(job, cancel))

        remaining = iter(batches)
        try:
            while wave := list(islice(remaining, _TASKS_PER_GRAPH)):
                graph = {("batch", -batch.start): (partial(task, batch),) for batch in wave}
                dask.threaded.get(graph, list(graph), pool=self.pool)
        except BaseException:
            cancel[0] = 1
            self.pool.shutdown(cancel_futures=True)
            raise


def _connect(address: str) -> Any:
    from distributed import Client  # Slow to import, and most runs never need it.

    try:
        return Client(address, set_as_default=False, timeout=15)
    except ValueError as error:
        raise InputError(f"scheduler = {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise RunError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, or correct "
            "the address."
        ) from None


_worker_jobs: dict[str, Job] = {}


def simulate_on_worker(
    expected: str, token: str, pickled_job: bytes, pickled_batch: bytes
) -> Arrays:
    """Compare the code before unpickling anything, which other code might not understand."""
    if code_fingerprint() != expected:
        from distributed import get_worker

        raise RunError(
            f"worker {get_worker().address} has other robust-asmc code ({code_fingerprint()}) than "
            f"this machine ({expected}). Install the same version there, or stop that worker."
        )
    job = _worker_jobs.get(token)
    if job is None:
        _worker_jobs.clear()
        job = _worker_jobs[token] = pickle.loads(pickled_job)
    batch: Batch = pickle.loads(pickled_batch)
    return batch.simulate(job)


@dataclass(frozen=True)
class _Cluster:
    client: Any

    @property
    def workers(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        from distributed import KilledWorker

        pending: dict[Any, Batch] = {}
        try:
            for batch, results in self._stream(job, iter(batches), pending):
                consume(batch, results)
        except KilledWorker:
            raise RunError(
                "one batch lost its worker several times. Check the workers' memory limit and "
                "logs, and that robust-asmc is installed on each."
            ) from None
        except (CancelledError, ConnectionError, ImportError, AttributeError) as error:
            raise RunError(
                f"the cluster failed: {error}. Check that the scheduler is up, and that it and "
                "every worker have this version of robust-asmc."
            ) from None
        finally:
            for future in pending:
                future.release()

    def _stream(
        self, job: Job, batches: Iterator[Batch], pending: dict[Any, Batch]
    ) -> Iterator[tuple[Batch, Arrays]]:
        from distributed import wait

        pickled = pickle.dumps(job)
        token = hashlib.sha256(pickled).hexdigest()
        # A task, not scattered data, so that the scheduler can remake it after losing a worker.
        shared = self.client.submit(bytes, pickled, key=f"campaign-{token}")
        while True:
            # Finished results stay in memory until released, so few are in flight at a time.
            for batch in islice(batches, max(0, 2 * self.workers + 1 - len(pending))):
                arguments = code_fingerprint(), token, shared, pickle.dumps(batch)
                pending[self.client.submit(simulate_on_worker, *arguments, pure=False)] = batch
            if not pending:
                return
            try:
                done = wait(list(pending), timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                yield pending[future], future.result()
                del pending[future]
                future.release()
