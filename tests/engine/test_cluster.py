"""A real scheduler and worker processes, all on loopback."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

import robust_asmc as ra
from robust_asmc.engine import store
from tests.helpers import ROOT, assert_same_bits, at_rest, quick_envelope, uniform


@pytest.fixture
def cluster(tmp_path):
    """Gives a client, and a function that starts worker processes in an empty folder."""
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        local = LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        )
        client = stack.enter_context(Client(stack.enter_context(local), set_as_default=False))
        workers = []

        def add_workers(count, **environment):
            command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            command += ["--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
            (tmp_path / "elsewhere").mkdir(exist_ok=True)
            for _ in range(count):
                worker = subprocess.Popen(
                    command,
                    cwd=tmp_path / "elsewhere",
                    env=os.environ | environment,
                    stderr=subprocess.DEVNULL,
                )
                stack.callback(worker.wait)
                stack.callback(worker.kill)
                workers.append(worker)
            client.wait_for_workers(len(workers), timeout=120)
            return workers

        yield client, add_workers


def test_losing_a_worker_mid_run_changes_nothing(cluster, tmp_path, monkeypatch):
    client, add_workers = cluster
    (tmp_path / "theta.csv").write_text("x,value\n0,1\n1,2\n")
    campaign = quick_envelope({"plant.diffusion": {"table": tmp_path / "theta.csv"}}, samples=400)
    (tmp_path / "theta.csv").unlink()
    victim, write, written = add_workers(2)[0], store.FileStore.write, []

    def killing(self, start, stop, arrays):
        written.append(start)
        if len(written) == 10:
            victim.kill()
        write(self, start, stop, arrays)

    monkeypatch.setattr(store.FileStore, "write", killing)
    results = ra.run(campaign, tmp_path / "out.nc", client=client.scheduler.address, batch_size=8)
    assert victim.wait() != 0 and sorted(written) == list(range(0, 400, 8))
    assert_same_bits(results, ra.run(campaign))

    small = at_rest("q", {"q": uniform(1, 2)}, 1)
    on_cluster, here = (ra.worst_case(small, generations=3, client=c) for c in (client, None))
    assert_same_bits(on_cluster, here)


def test_a_worker_with_other_kernel_code_is_refused(cluster, tmp_path):
    client, add_workers = cluster
    other = shutil.copytree(ROOT / "robust_asmc", tmp_path / "other" / "robust_asmc")
    with (other / "kernel" / "relay.py").open("a") as file:
        file.write("CHANGED = True\n")
    add_workers(1, PYTHONPATH=str(other.parent))
    with pytest.raises(ra.RunError, match="other robust-asmc code"):
        ra.run(quick_envelope(samples=8), client=client)


def test_six_workers_start_cold_on_one_empty_cache(cluster, tmp_path):
    client, add_workers = cluster
    add_workers(6, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    campaign = quick_envelope(samples=96)
    assert_same_bits(ra.run(campaign, client=client, batch_size=8), ra.run(campaign))
    assert list((tmp_path / "cache").rglob("loop.simulate*.nbc"))
