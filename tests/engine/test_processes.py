"""What a notebook or a threaded program does with files. A crash here would end the interpreter."""

import shutil
import subprocess
import sys

import pytest

from tests.helpers import DATA, ROOT

OPENING = f"""
import gc, sys
from concurrent.futures import ThreadPoolExecutor
import xarray as xr
sys.path.insert(0, {str(ROOT)!r})
import robust_asmc as ra
from robust_asmc.storage import reader
from tests.helpers import assert_same_bits, at_rest, uniform

def campaign(seed=1, samples=16):
    return at_rest("p", {{"p": uniform(1, 2)}}, samples, {{"record.points": 5}}, seed=seed)
"""

CELL_RUN_AGAIN = """
for samples in (16, 16, 16, 24, 24):
    r = ra.run(campaign(samples=samples), "x.nc", resume=True)
    held = xr.open_dataset("x.nc")
    gc.collect()
    assert_same_bits(held, r)
assert_same_bits(r, ra.run(campaign(samples=24)))
"""

VERSION_1_FILE_HELD_BY_XARRAY = """
old = ra.load_campaign("format-1.toml")
for reader._SMALL_BYTES in (2**25, 0):
    with xr.open_dataset("format-1.nc") as held:
        for _ in range(3):
            r = ra.run(old, "format-1.nc", resume=True)
            ra.open_results("format-1.nc").close()
            assert ra.summary("format-1.nc")["samples"].tolist() == [4, 4]
            gc.collect()
        assert held["gain"].sel(controller="sampled").equals(r["gain"].sel(controller="sampled"))
    assert ra.open_results("format-1.nc")["l2_norm"].equals(r["l2_norm"])
"""

THREADS = """
def work(seed):
    for samples in (8, 16):
        results = ra.run(campaign(seed, samples), f"{seed}.nc", resume=True, batch_size=1)
        save_results(results, f"copy-{seed}.nc", overwrite=True)
        cycle = [ra.open_results(f"copy-{seed}.nc")]
        cycle.append(cycle)  # Left for the garbage collector, in whichever thread it runs.
        held["l2_norm"][0, seed].load()
    return ra.open_results(f"copy-{seed}.nc").load()

from robust_asmc.storage.dataset import save_results
ra.run(campaign(), "held.nc").close()
held = xr.open_dataset("held.nc")
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(4) as pool:
    found = list(pool.map(work, range(8)))
for seed, results in enumerate(found):
    assert_same_bits(results, ra.run(campaign(seed)))
"""


@pytest.mark.parametrize(
    "script",
    [CELL_RUN_AGAIN, VERSION_1_FILE_HELD_BY_XARRAY, THREADS],
    ids=["cell run again", "version-1 file held by xarray", "threads"],
)
def test_the_interpreter_survives(tmp_path, script):
    for path in DATA.glob("format-1.*"):
        shutil.copy(path, tmp_path)
    command = [sys.executable, "-X", "faulthandler", "-c", OPENING + script]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


def test_a_local_run_imports_no_slow_library_that_it_does_not_need(tmp_path):
    campaign = ROOT / "campaigns" / "quickstart.toml"
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "robust_asmc",
        "run",
        campaign,
        "-o",
        "x.nc",
    ]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "dask.threaded" in imported
    assert not imported & {"dask.array.core", "distributed", "matplotlib", "sklearn"}
    assert not any(name.startswith("scipy.stats") for name in imported)
