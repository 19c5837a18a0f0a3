"""A real scheduler and worker processes, all on loopback."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster
from distributed.core import Status

import robust_asmc as ra
from robust_asmc.accuracy.pilot import job_from_pilot_runs
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.engine import roster
from robust_asmc.engine.pacing import Pacer
from robust_asmc.engine.plan import Plan
from robust_asmc.storage import store
from robust_asmc.sweeps.planning import plan_sweep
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

    def killing(self, start, stop, arrays, controllers):
        written.append(start)
        if len(written) == 10:
            victim.kill()
        write(self, start, stop, arrays, controllers)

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
    assert list((tmp_path / "cache").rglob("*.kernel"))


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="no process can be frozen")
@pytest.mark.parametrize("victim", [0, 1], ids=["holds the job", "joined later"])
def test_the_others_take_over_from_a_frozen_worker(cluster, tmp_path, monkeypatch, victim):
    client, add_workers = cluster
    monkeypatch.setattr(roster, "_PATIENCE", 3.0)
    campaign, write, written = quick_envelope(samples=800), store.FileStore.write, []
    expected, workers = ra.run(campaign), add_workers(1)

    def freezing(self, start, stop, arrays, controllers):
        written.append(start)
        if len(written) == 5:
            add_workers(1)
        if len(written) == (40 if victim else 5):
            workers[victim].send_signal(signal.SIGSTOP)
        write(self, start, stop, arrays, controllers)

    monkeypatch.setattr(store.FileStore, "write", freezing)
    with pytest.warns(UserWarning, match="does not answer. The others take over"):
        results = ra.run(campaign, tmp_path / "out.nc", client=client, batch_size=8)
    assert sorted(written) == list(range(0, 800, 8))
    assert len(client.nthreads()) == 2, "Dask itself has not given up on it yet"
    assert_same_bits(results, expected)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="no process can be frozen")
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_with_no_worker_left_it_says_so_and_can_be_interrupted(cluster, tmp_path, fate):
    client, add_workers = cluster
    campaign, output = quick_envelope({"record.points": 0}, samples=2_000_000), tmp_path / "out.nc"
    campaign.save(tmp_path / "long.toml")
    (worker,) = add_workers(1)
    # A shell that starts the tests in the background has the signal ignored.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "from robust_asmc.cli.main import main; main()"
    command = [sys.executable, "-c", script, "run", tmp_path / "long.toml", "-o", output]
    command += ["--scheduler", client.scheduler.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            while not list(tmp_path.glob("out.nc.partial/*.journal")):
                assert run.poll() is None
                time.sleep(0.02)
            worker.send_signal(getattr(signal, fate))
            assert any("no worker of the cluster answers" in line for line in run.stderr)
            run.send_signal(signal.SIGINT)
            rest = run.stderr.read()
        except BaseException:
            run.kill()
            raise
    assert run.returncode == 130 and "--resume" in rest and "Traceback" not in rest
    assert store.FileStore(*tmp_path.glob("out.nc.partial/*.part"), "r").intact_spans()


def test_a_roster_goes_by_the_scheduler_s_clock_and_learns_patience(monkeypatch):
    clock, beats = [0.0], {"a": 5000.0, "b": 5000.0, "frozen before": 4000.0}
    monkeypatch.setattr(roster, "time", SimpleNamespace(monotonic=lambda: clock[0]))

    def after(seconds, *beating):
        clock[0] += seconds
        beats.update(dict.fromkeys(beating, 5000 + clock[0]))
        found.refresh()
        return sorted(found.answering)

    with pytest.warns(UserWarning, match="frozen before does not answer"):
        found = roster.Roster(
            lambda: {a: {"last_seen": t, "nthreads": 4} for a, t in beats.items()}
        )
    assert after(9, "a") == ["a", "b"] and found.threads == 8
    with pytest.warns(UserWarning, match="worker b does not answer"):
        assert after(2, "a") == ["a"]
    assert after(2, "a", "b") == after(19, "a") == ["a", "b"]
    with pytest.warns(UserWarning, match="no worker of the cluster answers"):
        assert after(21) == []
    assert after(1, "a") == after(1, "a") == ["a"], "more patience revives no other"


def test_batches_grow_with_the_cluster_but_not_what_a_worker_holds_at_a_time():
    job = job_from_pilot_runs(problem_of(quick_envelope({"record.points": 0})))
    few, many = (job.batch_size(10**9, n, scale=n / 4) for n in (4, 16))
    assert many == pytest.approx(min(4 * few, 2**25 / job.bytes_per_plant), rel=0.01)
    assert job.batch_size(10**9, 1000, scale=250) * job.bytes_per_plant <= 2**26


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_paused_worker_is_named_and_holds_up_nothing(cluster, tmp_path, monkeypatch, is_alone):
    client, add_workers = cluster
    campaign, write, written = quick_envelope(samples=4000), store.FileStore.write, []
    add_workers(1 if is_alone else 2)
    victim = [min(client.nthreads())]

    def pause(dask_worker, is_paused):
        """As the worker's own monitor of its memory would."""
        dask_worker.status = Status.paused if is_paused else Status.running

    def pausing(self, start, stop, arrays, controllers):
        written.append(start)
        if len(written) == 3:
            client.run(pause, is_paused=True, workers=victim)
            if is_alone:
                threading.Timer(3, client.run, [pause], {"is_paused": False}).start()
        write(self, start, stop, arrays, controllers)

    monkeypatch.setattr(store.FileStore, "write", pausing)
    outcome = "the run waits" if is_alone else "The others take over"
    with pytest.warns(UserWarning, match=f"{victim[0]} is paused.*{outcome}"):
        results = ra.run(campaign, tmp_path / "out.nc", client=client, batch_size=8)
    assert sorted(written) == list(range(0, 4000, 8))
    assert_same_bits(results, ra.run(campaign))


def test_enough_is_queued_for_an_adaptive_cluster_to_grow(cluster, tmp_path, monkeypatch):
    client, add_workers = cluster
    add_workers(1)
    asked = []

    class Enough(Exception):
        pass

    def asking(self, start, stop, arrays, controllers):
        asked.append(client.sync(client.scheduler.adaptive_target))
        if asked[-1] > 1 and len(asked) > 10:  # The first batches wait for the compiler.
            raise Enough

    monkeypatch.setattr(store.FileStore, "write", asking)
    campaign = quick_envelope({"record.points": 0, "solver.dt": 1e-4}, samples=100_000)
    with pytest.raises(Enough):
        ra.run(campaign, tmp_path / "out.nc", client=client)


@pytest.mark.parametrize("is_sweep", [False, True])
def test_batches_grow_with_workers_that_join_late(is_sweep):
    problem = problem_of(quick_envelope({"record.points": 0}, samples=10**7))
    plan = (
        plan_sweep(problem, {"seed": [1]}, None, False)
        if is_sweep
        else Plan(job_from_pilot_runs(problem))
    )
    cluster = SimpleNamespace(workers=1, batch_scale=1.0)
    batches = plan.batches([(0, 10**7)], Pacer(cluster, 10**7).size)
    first = next(batches)
    cluster.workers, cluster.batch_scale = 8, 2.0
    second = next(batches)
    assert second.start == first.stop and second.stop - second.start > 1.8 * first.stop


def test_a_closed_client_and_an_asynchronous_one(cluster):
    client, _ = cluster
    (closed := Client(client.scheduler.address, set_as_default=False)).close()
    with pytest.raises(ra.InputError, match="client is closed"):
        ra.run(quick_envelope(samples=8), client=closed)

    async def run():
        address = client.scheduler.address
        async with Client(address, asynchronous=True, set_as_default=False) as waiting:
            ra.run(quick_envelope(samples=8), client=waiting)

    with pytest.raises(ra.InputError, match="client is asynchronous"):
        asyncio.run(run())
