"""How many worker threads one client and one scheduler can keep busy.

Stand-in workers answer at once with arrays of the real size, in batches sized for a large cluster.
The ceiling is a real worker's time for a batch, over the CPU time that the batch costs the client
or the scheduler, whichever is more. Each of those is taken to have one core.
"""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from distributed import Client

import robust_asmc as ra
from benchmarks.measuring import seconds, show, spread
from benchmarks.workloads import ROOT, one_batch
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.arrays import Array, Arrays
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine import plan
from robust_asmc.engine.batch import Batch
from robust_asmc.engine.cluster import Cluster
from robust_asmc.simulation.job import Job

BATCHES, ROUNDS = 24, 3


@dataclass(frozen=True)
class StandIn(Batch):
    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        labels = job.coordinates(range(self.start, self.stop))
        sizes = {dim: len(own) for dim, own in labels.items()}
        return {name: np.zeros(own.shape(sizes), own.dtype) for name, own in job.outputs.items()}


@contextmanager
def local_cluster() -> Iterator[tuple[Client, psutil.Process]]:
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    commands = (
        ["distributed.cli.dask_scheduler", "--port", str(port)],
        ["distributed.cli.dask_worker", address, "--nthreads", "4", "--no-nanny"],
    )
    with ExitStack() as stack:
        processes = []
        for command in commands:
            launch = [sys.executable, "-m", *command, *quiet]
            processes.append(subprocess.Popen(launch, cwd=ROOT, stderr=subprocess.DEVNULL))
            stack.callback(processes[-1].wait)
            stack.callback(processes[-1].kill)
        client = stack.enter_context(Client(address, set_as_default=False, timeout=60))
        client.wait_for_workers(1)
        yield client, psutil.Process(processes[0].pid)


def ceiling(
    label: str, campaign: ra.Campaign, threads: int, client: Client, scheduler: psutil.Process
) -> None:
    job = job_from_pilot_runs(problem_of(campaign))
    plants = min(20_000, round(1 / sum(map(job.cost, job.controllers))))
    real = one_batch(campaign.replace(samples=plants))
    with (
        mock.patch.object(Cluster, "workers", threads),
        tempfile.TemporaryDirectory() as folder,
    ):
        size = job.batch_size(10**9, threads, scale=Cluster(client).batch_scale)
        whole = campaign.replace({"solver.resolution_check": False}, samples=BATCHES * size)
        execute, rounds = Cluster.execute, []

        def timed(*arguments: object) -> None:
            before = time.process_time(), sum(scheduler.cpu_times()[:2])
            execute(*arguments)
            after = time.process_time(), sum(scheduler.cpu_times()[:2])
            rounds.append([*np.subtract(after, before) / BATCHES, seconds(real) / plants * size])

        with (
            mock.patch.object(Cluster, "execute", timed),
            mock.patch.object(plan, "Batch", StandIn),
        ):
            for _ in range(ROUNDS + 1):
                output = Path(folder) / "out.nc"
                ra.run(whole, output, client=client, batch_size=size, overwrite=True).close()
    on_client, on_scheduler, working = np.array(rounds[1:]).T
    show(
        f"{label}, {1e6 * np.median(working) / size:,.0f} µs a plant",
        f"{size:,} plants, {np.median(working):.1f} s",
        f"{1e3 * np.median(on_client):.0f} and {1e3 * np.median(on_scheduler):.0f} ms",
        spread(working / np.maximum(on_client, on_scheduler)),
    )


def main() -> None:
    quick = ra.load_campaign(ROOT / "campaigns" / "quickstart.toml")
    timed = one_batch(quick.replace({"solver.dt": 1e-3}, samples=256))
    timed()
    slow = quick.replace({"solver.dt": 1e-3 * seconds(timed) / 256 / 1e-3})  # For 1 ms a plant.
    show("", "a batch", "client and scheduler", "threads kept busy")
    with local_cluster() as cluster:
        for label, campaign, threads in [("quick start", quick, 60), ("short steps", slow, 500)]:
            ceiling(label, campaign.replace({"record.points": 0}), threads, *cluster)
            ceiling("  with histories", campaign, threads, *cluster)
