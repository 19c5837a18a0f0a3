"""Batches on a dask.distributed cluster, whose workers share no files with this machine."""

import hashlib
import pickle
import queue
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import get_address_host_port

from robust_asmc.arrays import Arrays
from robust_asmc.errors import InputError, RunError
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.simulation.batch import Batch, Consumer
from robust_asmc.simulation.job import Job

_worker_jobs: dict[str, Job] = {}


def simulate_on_worker(
    expected: str, token: str, pickled_job: bytes, pickled_batch: bytes
) -> Arrays:
    """Compare the code before unpickling anything, which other code might not understand."""
    if code_fingerprint() != expected:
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


@contextmanager
def _reporting_failures() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise RunError(
            "one batch lost its worker several times. Check the workers' memory limit and logs, "
            "and that robust-asmc is installed on each."
        ) from None
    except (CancelledError, OSError):
        raise RunError(
            "the scheduler went away, or cancelled the work. Check that it is up."
        ) from None
    except (ImportError, AttributeError) as error:
        raise RunError(
            f"the cluster cannot run this code: {error}. Install this version of robust-asmc on "
            "the scheduler and on every worker."
        ) from None


@dataclass(frozen=True)
class Cluster:
    client: Any

    @property
    def workers(self) -> int:
        with _reporting_failures():
            return max(1, sum(self.client.nthreads().values()))

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        pending: dict[Any, Batch] = {}
        try:
            for batch, results in self._stream(job, iter(batches), pending):
                consume(batch, results)
        finally:
            for future in pending:
                future.release()

    def _stream(
        self, job: Job, batches: Iterator[Batch], pending: dict[Any, Batch]
    ) -> Iterator[tuple[Batch, Arrays]]:
        pickled = pickle.dumps(job)
        token = hashlib.sha256(pickled).hexdigest()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with _reporting_failures():
            # A task, not scattered data, so that the scheduler can remake it if a worker is lost.
            shared = self.client.submit(bytes, pickled, key=f"campaign-{token}")
            while True:
                if self.client.status != "running":
                    raise ConnectionError("the connection to the scheduler was lost")
                # Finished results stay in memory until released, so few are in flight at a time.
                for batch in islice(batches, max(0, 2 * self.workers + 1 - len(pending))):
                    arguments = code_fingerprint(), token, shared, pickle.dumps(batch)
                    future = self.client.submit(simulate_on_worker, *arguments, pure=False)
                    pending[future] = batch
                    future.add_done_callback(finished.put)
                if not pending:
                    return
                try:
                    future = finished.get(timeout=2)  # Then look for workers that have joined.
                except queue.Empty:
                    continue
                yield pending[future], future.result()
                del pending[future]
                future.release()


def _connect(address: str) -> Any:
    try:
        # Checked first, since a client that fails on its address hangs as it is cleaned up.
        get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"scheduler = {address}: {error}. Write it as tcp://HOST:PORT.") from None
    try:
        return Client(address, set_as_default=False, timeout=15)
    except OSError:
        raise RunError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, or correct "
            "the address."
        ) from None


@contextmanager
def open_cluster(client: Any) -> Iterator[Cluster]:
    if isinstance(client, str):
        with _connect(client) as connected, open_cluster(connected) as cluster:
            yield cluster
        return
    if not isinstance(client, Client):
        raise InputError(f"a {type(client).__name__} is not a client. Pass a Client or an address.")
    with _reporting_failures():
        if not client.nthreads():
            warnings.warn("the cluster has no workers yet. Waiting for one to join.", stacklevel=1)
    yield Cluster(client)
