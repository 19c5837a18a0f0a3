"""The disk cache, tried on a copy of the package in processes of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

SCRIPT = """
import numpy as np
from robust_asmc.kernel.statics import largest_eigenvalue as kernel
ones, out = np.ones((1, 3, 8)), np.zeros((1, 8))
kernel(ones[:, :2].copy(), np.arange(24.0).reshape(1, 3, 8), ones, out)
print(out[0, 0], len(kernel.stats.cache_misses))
"""


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "robust_asmc", tmp_path / "robust_asmc", ignore=ignored)


def output_of(package, script=SCRIPT, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=inherited | environment).split()


def edit_a_callee(package):
    vector = package / "kernel" / "vector.py"
    vector.write_text(vector.read_text().replace("IRBuilder.fdiv", "IRBuilder.fmul"))


def test_cache_is_used_survives_damage_and_notices_an_edited_callee(package):
    value, compiled = output_of(package)
    assert compiled == b"1"
    assert output_of(package) == [value, b"0"]
    (path,) = package.rglob("*.nbc")
    whole = path.read_bytes()
    for damaged in (whole[:20], whole[:4096] + bytes(4096) + whole[8192:]):
        path.write_bytes(damaged)
        assert output_of(package) == [value, b"1"]
    edit_a_callee(package)
    assert output_of(package)[0] != value


def test_a_person_is_told_of_the_wait_and_a_script_is_not(package):
    opening = "import sys; sys.stderr = sys.stdout\n"
    watched = opening + "sys.stderr.isatty = lambda: True\n"
    assert output_of(package, watched + SCRIPT)[:3] == [b"Compiling", b"the", b"kernel"]
    assert len(output_of(package, watched + SCRIPT)) == 2
    shutil.rmtree(package / "kernel" / "__pycache__")
    assert len(output_of(package, opening + SCRIPT)) == 2


@pytest.mark.parametrize(
    "change",
    [
        "del caching.CompileResultCacheImpl",
        "caching.CacheImpl.filename_base = property(lambda self: self.renamed)",
    ],
)
def test_a_change_in_numbas_private_interface_means_compiling_afresh(package, change):
    script = f"from numba.core import caching; {change}\n{SCRIPT}"
    assert output_of(package, script)[1] == b"1"
    assert not list(package.rglob("*.nb?"))


def test_install_where_no_cache_can_be_written(package):
    # A file in the place of each folder stops even root, whom permissions would not.
    blocked = package / "kernel" / "__pycache__"
    blocked.touch()
    script = f"""
import robust_asmc as ra
print(ra.run({str(ROOT / "tests/data/cases/robin-decay.toml")!r})["l2_norm"].values[0, 0, -1])
"""
    (norm,) = output_of(package, script, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert float(norm) == pytest.approx(0.2019, rel=1e-3)
    assert not list(package.parent.rglob("*.nb?"))


def test_cached_code_that_calls_into_numbas_runtime_is_given_it(package):
    (package.parent / "allocating.py").write_text(
        "import numba, numpy as np\n"
        "from robust_asmc.kernel.cache import CheckedCache\n"
        "def total(count): return np.arange(count).sum()\n"
        "kernel = numba.njit(total)\n"
        "kernel._cache = CheckedCache(total)\n"
    )
    script = "from allocating import kernel; print(kernel(5), len(kernel.stats.cache_misses))"
    assert [output_of(package, script) for _ in range(2)] == [[b"10", b"1"], [b"10", b"0"]]
