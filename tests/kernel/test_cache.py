"""The disk cache, tried on a copy of the package in processes of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

SCRIPT = """
import sys
import numpy as np
from robust_asmc.model.chain import Chain
from robust_asmc.model.modes import growth_rate
ends, reaction = np.zeros((2, 8)), -np.arange(24.0).reshape(3, 8)
found = growth_rate(Chain(np.ones(2), np.ones(3), np.ones((2, 8)), reaction, ends, ends, ends))
print(found[0], int("numba" in sys.modules))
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
    values = package / "kernel" / "vectors" / "values.py"
    values.write_text(values.read_text().replace("builder.fdiv", "builder.fmul"))


def test_cache_is_used_survives_damage_and_notices_an_edited_callee(package):
    value, compiled = output_of(package)
    assert compiled == b"1"
    assert output_of(package) == [value, b"0"]
    (path,) = package.rglob("*.kernel")
    whole = path.read_bytes()
    for damaged in (whole[:20], whole[:512] + bytes(512) + whole[1024:]):
        path.write_bytes(damaged)
        assert output_of(package) == [value, b"1"]
    edit_a_callee(package)
    assert output_of(package)[0] != value


def test_code_for_another_processor_is_not_run(package):
    value, _ = output_of(package)
    generic, compiled = output_of(package, NUMBA_CPU_NAME="generic")
    assert compiled == b"1" and float(generic) == pytest.approx(float(value), rel=1e-8)
    assert len(list(package.rglob("*.kernel"))) == 2


def test_the_command_says_once_that_it_compiles(tmp_path):
    command = [
        sys.executable,
        "-m",
        "robust_asmc",
        "run",
        ROOT / "tests/data/cases/robin-decay.toml",
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    notices = []
    for name in ("first.nc", "later.nc"):
        ended = subprocess.run(
            [*command, "-o", tmp_path / name],
            cwd=ROOT,
            env=environment,
            capture_output=True,
            text=True,
        )
        notices.append([line for line in ended.stderr.splitlines() if "Compiling" in line])
    sentence = "Compiling the kernel for this kind of campaign. Later runs load it from disk."
    assert notices == [[sentence], []]


def test_install_where_no_cache_can_be_written(package):
    # A file in the place of each folder stops even root, whom permissions would not.
    blocked = package / "kernel" / "vectors" / "__pycache__"
    blocked.touch()
    script = f"""
import robust_asmc as ra
print(ra.run({str(ROOT / "tests/data/cases/robin-decay.toml")!r})["l2_norm"].values[0, 0, -1])
"""
    (norm,) = output_of(package, script, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert float(norm) == pytest.approx(0.2019, rel=1e-3)
    assert not list(package.parent.rglob("*.kernel"))
