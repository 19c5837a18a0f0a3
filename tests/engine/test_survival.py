"""Real processes that are killed, interrupted or out of disk, and then resumed."""

import errno
import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import netCDF4
import psutil
import pytest
import tomli_w

import robust_asmc as ra
from robust_asmc import files
from robust_asmc.engine import batch
from robust_asmc.storage import store
from tests.helpers import DATA, assert_same_bits, quick_envelope, uniform

RUN = "import robust_asmc as ra; ra.run('c.toml', 'out.nc', resume=True, batch_size=8)"


@pytest.fixture(scope="module")
def campaign():
    return quick_envelope({"solver.dt": 0.0005}, samples=2000)


@pytest.fixture(scope="module")
def uninterrupted(campaign):
    return ra.run(campaign)


@pytest.fixture
def simulated(monkeypatch):
    """The numbers of the campaign's plants that get simulated."""
    numbers, draw = [], batch.draw

    def counting(problem, start, stop):
        numbers.extend(range(start, stop))
        return draw(problem, start, stop)

    monkeypatch.setattr(batch, "draw", counting)
    return numbers


def journalled(folder):
    return sum(len(path.read_bytes().split()) // 3 for path in folder.glob("*.partial/*.journal"))


def start(campaign, folder, batches, script=RUN):
    """A run in a process of its own, once it has finished that many batches."""
    (folder / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    process = subprocess.Popen([sys.executable, "-c", script], cwd=folder, stderr=subprocess.PIPE)
    while not list(folder.glob("*.partial/*.part")) or journalled(folder) < batches:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.001)
    return process


def kill(process):
    process.kill()
    process.communicate()
    assert process.returncode != 0


@pytest.mark.parametrize("seed", [1, 2])
def test_kills_at_seeded_moments_lose_nothing(campaign, uninterrupted, tmp_path, simulated, seed):
    moments = random.Random(seed)
    for batches in [0, *sorted(moments.sample(range(1, 150), 2))]:
        process = start(campaign, tmp_path, batches)
        time.sleep(moments.uniform(0, 0.01))
        kill(process)
        assert not (tmp_path / "out.nc").exists()
    with pytest.raises(ra.InputError, match="not finished"):
        ra.open_results(tmp_path / "out.nc")
    with pytest.raises(ra.InputError, match="resume=True"):
        ra.run(campaign, tmp_path / "out.nc")
    kept = 8 * journalled(tmp_path)
    assert_same_bits(ra.run(campaign, tmp_path / "out.nc", resume=True), uninterrupted)
    assert len(simulated) == 2000 - kept
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.toml", "out.nc"]


def test_extension_survives_a_kill_and_keeps_the_old_file_whole(
    campaign, uninterrupted, tmp_path, simulated
):
    with ra.run(campaign.replace(samples=1000), tmp_path / "out.nc") as first:
        first.load()
    kill(start(campaign, tmp_path, 30))
    with ra.open_results(tmp_path / "out.nc") as meanwhile:
        assert_same_bits(meanwhile, first)
    simulated.clear()
    assert_same_bits(ra.run(campaign, tmp_path / "out.nc", resume=True), uninterrupted)
    assert min(simulated) >= 1000 and len(simulated) < 1000


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send this signal to one process")
def test_ctrl_c_says_how_to_go_on(campaign, uninterrupted, tmp_path):
    # A shell that starts the tests in the background has the signal ignored.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from robust_asmc.cli.main import main; main(['run', 'c.toml', '-o', 'out.nc', "
        "'--workers', '1'])"
    )
    longer = campaign.replace(samples=10_000)
    process = start(longer, tmp_path, 1, script)
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1].decode()
    assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors
    resumed = ra.run(longer, tmp_path / "out.nc", resume=True).isel(sample=slice(2000))
    assert_same_bits(resumed, uninterrupted)


def test_a_second_run_at_one_output_is_refused(campaign, uninterrupted, tmp_path):
    process = start(campaign, tmp_path, 1)
    psutil.Process(process.pid).suspend()
    try:
        with pytest.raises(ra.InputError, match="another run is writing"):
            ra.run(campaign.replace(seed=9), tmp_path / "out.nc", overwrite=True)
    finally:
        psutil.Process(process.pid).resume()
    process.communicate()
    assert_same_bits(ra.open_results(tmp_path / "out.nc"), uninterrupted)


@pytest.fixture
def half_done(tmp_path, monkeypatch):
    """A small campaign whose disk filled up at plant 32."""
    small, write = quick_envelope(samples=64), store.FileStore.write

    def until_full(self, start, stop, arrays, controllers):
        if start >= 32:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, start, stop, arrays, controllers)

    with monkeypatch.context() as patch, pytest.raises(ra.RunError, match=r"space.*resume=True"):
        patch.setattr(store.FileStore, "write", until_full)
        ra.run(small, tmp_path / "out.nc", batch_size=8, workers=1)
    return small


def test_a_full_disk_loses_nothing(half_done, tmp_path, simulated):
    resumed = ra.run(half_done, tmp_path / "out.nc", resume=True)
    assert sorted(simulated) == list(range(32, 64))
    assert_same_bits(resumed, ra.run(half_done))


def test_a_batch_that_a_power_cut_lost_is_run_again(half_done, tmp_path, simulated):
    with netCDF4.Dataset(next(tmp_path.glob("*.partial/*.part")), "r+") as part:
        part["l2_norm"][:, 9] = 0
    resumed = ra.run(half_done, tmp_path / "out.nc", resume=True)
    assert sorted(simulated) == [*range(8, 16), *range(32, 64)]
    assert_same_bits(resumed, ra.run(half_done))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"controller.bidirectional.k": [8.0, 6.0]}, "controller.bidirectional.k.1 was 5.0"),
        ({"plant.a": uniform(0, 1)}, "plant.a.low"),
        ({"samples": 40}, "samples was 64"),
    ],
)
def test_any_other_change_is_refused_by_name(half_done, tmp_path, changes, message):
    for _state in ("unfinished", "finished"):
        with pytest.raises(ra.InputError, match=message):
            ra.run(half_done.replace(changes), tmp_path / "out.nc", resume=True)
        assert_same_bits(ra.run(half_done, tmp_path / "out.nc", resume=True), ra.run(half_done))


def test_a_latin_hypercube_is_not_extended(tmp_path):
    ra.run(quick_envelope(samples=8, sampler="lhs"), tmp_path / "out.nc")
    with pytest.raises(ra.InputError, match="cannot be extended"):
        ra.run(quick_envelope(samples=16, sampler="lhs"), tmp_path / "out.nc", resume=True)


def test_overwrite_leaves_an_open_dataset_readable(tmp_path):
    held = ra.run(quick_envelope(samples=8), tmp_path / "out.nc")
    newer = ra.run(quick_envelope(samples=8, seed=2), tmp_path / "out.nc", overwrite=True)
    assert_same_bits(held, ra.run(quick_envelope(samples=8)))
    assert_same_bits(newer, ra.run(quick_envelope(samples=8, seed=2)))


def test_closing_one_dataset_leaves_another_of_the_same_file_usable(tmp_path):
    held = ra.run(quick_envelope(samples=8), tmp_path / "out.nc")
    for _ in range(3):
        ra.open_results(tmp_path / "out.nc").close()
    assert_same_bits(pickle.loads(pickle.dumps(held)), ra.run(quick_envelope(samples=8)))


def test_results_too_large_for_the_disk_are_refused_at_once(tmp_path, monkeypatch, simulated):
    usage = files.shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(files.shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(ra.InputError, match="has 1 MB free"):
        ra.run(quick_envelope(), tmp_path / "out.nc")
    assert not simulated and not list(tmp_path.iterdir())


def test_work_that_was_interrupted_in_format_version_1_is_taken_up(tmp_path, simulated):
    (tmp_path / "out.nc.partial").mkdir()
    path = Path(shutil.copy(DATA / "format-1.nc", tmp_path / "out.nc.partial" / "4-0.part"))
    with closing(store.FileStore(path)) as part:
        part.write(0, 3, part.read_all(0, 3))
    resumed = ra.run(DATA / "format-1.toml", tmp_path / "out.nc", resume=True)
    assert simulated == [3]
    old = ra.open_results(DATA / "format-1.nc").drop_dims("checked")  # A finished run's alone.
    assert_same_bits(*(r.isel(sample=slice(3)) for r in (resumed, old)))
