"""Batches on a dask.distributed cluster, whose workers share no files with this machine."""

import asyncio
import hashlib
import pickle
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing, contextmanager, suppress
from itertools import islice
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import get_address_host_port

from robust_asmc.arrays import Arrays
from robust_asmc.engine.batch import Batch, Consumer
from robust_asmc.engine.roster import SECONDS_BETWEEN_LOOKS, Roster
from robust_asmc.errors import InputError, RunError
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.simulation.job import Job

_THREADS_FED_BY_PLAIN_BATCHES = 4  # With time to spare, since each costs this machine some 10 ms.
_FETCHED_BYTES = 2**25
_QUEUED_SECONDS = 15.0
"""Of work for each thread. An adaptive cluster asks for a thread for every 5 s that are queued."""
_HELD_BYTES = 2**27  # Of results for each thread, should they all finish before they are fetched.
_MOST_BATCHES_A_THREAD = 256  # Shorter batches than this asks for keep this machine busy anyway.

_worker_jobs: dict[str, Job] = {}


def simulate_on_worker(
    expected: str, token: str, pickled_job: bytes, pickled_batch: bytes
) -> tuple[Arrays, float]:
    """A batch's results, and the seconds that it took.

    Compare the code before unpickling anything, which other code might not understand.
    """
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
    began = time.perf_counter()
    arrays = batch.simulate(job)
    return arrays, time.perf_counter() - began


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


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        with _reporting_failures():
            self.roster = Roster(lambda: client.sync(client.scheduler.identity)["workers"])

    @property
    def workers(self) -> int:
        with _reporting_failures():
            self.roster.refresh()
        return self.roster.threads

    @property
    def batch_scale(self) -> float:
        return max(1.0, self.workers / _THREADS_FED_BY_PLAIN_BATCHES)

    def execute(self, job: Job, batches: Iterable[Batch], consume: Consumer) -> None:
        with closing(_Flight(self, job, iter(batches)).results()) as results:
            for finished in results:
                consume(*finished)


class _Flight:
    """The batches that are under way. Finished ones wait on their workers, so they are few."""

    def __init__(self, cluster: Cluster, job: Job, batches: Iterator[Batch]) -> None:
        self._client, self._roster, self._batches = cluster.client, cluster.roster, batches
        self._job, self._rows_per_fetch = pickle.dumps(job), _FETCHED_BYTES / job.bytes_per_plant
        self._token = hashlib.sha256(self._job).hexdigest()
        self._pending: dict[Any, Batch] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._fetching: tuple[list[Any], Future[list[tuple[Arrays, float]]]] | None = None
        self._shared: Any = None
        self._bytes_per_plant, self._batches_a_thread = job.bytes_per_plant, 2
        self._is_restricted, self._answering = False, {*self._roster.answering}

    def _task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        chosen = list(self._roster.answering) if self._roster.has_idle else []
        self._is_restricted |= bool(chosen)
        return self._client.submit(function, *arguments, pure=False, workers=chosen or None)

    def _submit(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            # A task, not scattered data, so that the scheduler can remake it if a worker is lost.
            self._shared = self._shared or self._task(bytes, self._job)
            arguments = code_fingerprint(), self._token, self._shared, pickle.dumps(batch)
            future = self._task(simulate_on_worker, *arguments)
            self._pending[future] = batch
            future.add_done_callback(self._finished.put)

    def _abandon(self) -> list[Batch]:
        if self._fetching:
            self._fetching[1].cancel()
        for future in self._pending:
            future.release()
        batches, self._pending = list(self._pending.values()), {}
        self._fetching, self._shared, self._is_restricted = None, None, False
        return batches

    def _mind_the_workers(self) -> None:
        """Any batch may wait for a silent or paused worker, if only for the job. So all start
        afresh. They also do once a worker comes back or joins, if they are tied to the others."""
        if self._client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        roster = self._roster
        roster.refresh()
        before, self._answering = self._answering, {*roster.answering}
        has_gained = self._is_restricted and not roster.has_idle
        has_changed = not before or not before <= self._answering or has_gained
        if has_changed and self._answering and (roster.has_idle or self._is_restricted):
            self._submit(self._abandon())

    def _fetch(self, timeout: float) -> None:
        """Begin to gather what has finished, all in one request."""
        group, rows = list[Any](), 0
        with suppress(queue.Empty):
            while rows < self._rows_per_fetch:
                future = self._finished.get(timeout=0 if group else timeout)
                batch = self._pending.get(future)
                if batch:
                    group.append(future)
                    rows += batch.stop - batch.start
        if group:
            request = self._client.gather(group, asynchronous=True)
            loop = self._client.loop.asyncio_loop
            self._fetching = group, asyncio.run_coroutine_threadsafe(request, loop)

    def _arrived(self) -> list[tuple[Batch, Arrays, float]]:
        if not self._fetching:
            self._fetch(SECONDS_BETWEEN_LOOKS)
        if not (self._fetching and wait([self._fetching[1]], SECONDS_BETWEEN_LOOKS).done):
            return []
        (group, request), self._fetching = self._fetching, None
        found = zip(group, request.result(), strict=True)
        self._fetch(0)  # The next group travels while this one is written.
        for future in group:
            future.release()
        arrived = []
        for future, (arrays, seconds) in found:
            batch = self._pending.pop(future)
            self._size_queue(batch, seconds)
            arrived.append((batch, arrays, seconds))
        return arrived

    def _size_queue(self, batch: Batch, seconds: float) -> None:
        """From a batch that has just run."""
        wanted = _QUEUED_SECONDS / max(seconds, _QUEUED_SECONDS / _MOST_BATCHES_A_THREAD)
        fitting = _HELD_BYTES / ((batch.stop - batch.start) * self._bytes_per_plant)
        self._batches_a_thread = max(2, int(min(wanted, fitting)))

    def results(self) -> Generator[tuple[Batch, Arrays, float], None, None]:
        arrived: list[tuple[Batch, Arrays, float]] = []
        try:
            with _reporting_failures():
                while True:
                    self._mind_the_workers()
                    room = self._batches_a_thread * self._roster.threads + 1 - len(self._pending)
                    self._submit(islice(self._batches, max(0, room)))
                    while arrived:
                        yield arrived.pop(0)
                    if not self._pending:
                        return
                    arrived = self._arrived()
        finally:
            self._abandon()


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
    if client.asynchronous:
        raise InputError(
            "the client is asynchronous, and a run waits for its results. Pass a Client without "
            "asynchronous=True, or the scheduler's address."
        )
    if client.status != "running":
        raise InputError(f"the client is {client.status}. Connect a new Client, and pass that.")
    yield Cluster(client)
