"""Builds and calls c_loop.c, at the width and with the vectors that suit this processor best."""

import ctypes
import itertools
import os
import platform
import shutil
import subprocess
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.measuring import interleaved
from benchmarks.workloads import ROOT, Loops, plain_loops, standard

COMPILER = shutil.which(os.environ.get("CC", "cc"))
Build = tuple[int, str]
"""The plants in the inner loop, and a compiler flag."""

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLAGS = [f"-mprefer-vector-width={bits}" for bits in (256, 512)] if _X86 else ["-O3"]
BUILDS: list[Build] = list(itertools.product((8, 16, 32, 64), _FLAGS))


@cache
def _library(width: int, flag: str) -> ctypes.CDLL:
    assert COMPILER
    path = ROOT / "build" / f"c_loop-{width}{flag}-{os.getpid()}.so"
    path.parent.mkdir(exist_ok=True)
    target = os.environ.get("BENCHMARK_ARCH", "native")
    flags = ["-O3", f"-march={target}" if _X86 else f"-mcpu={target}", "-funroll-loops", flag]
    source = Path(__file__).with_suffix(".c")
    command = [COMPILER, *flags, f"-DWIDTH={width}", "-shared", "-fPIC", source, "-o", path, "-lm"]
    subprocess.run(command, check=True)
    library = ctypes.CDLL(str(path))
    path.unlink()
    return library


def prepared(loops: Loops, dt: float, steps: int, build: Build) -> Callable[[], np.ndarray]:
    """Laying out the plants is not timed. Their number must be a multiple of the width."""
    plants, nodes = loops.mass.shape
    waves = np.stack([loops.amplitude, loops.omega, loops.phase], axis=-1).swapaxes(1, 2)
    parts = loops.mass, loops.conductance, loops.sink, loops.initial
    rows = np.hstack(
        [*parts, loops.admittance, loops.gamma, loops.alpha, waves.reshape(plants, -1)]
    )
    rows = np.ascontiguousarray(rows.reshape(-1, build[0], rows.shape[1]).swapaxes(1, 2))
    sizes = len(rows), nodes, waves.shape[1], steps, 3 * steps // 4
    function = _library(*build).ultimate_bounds

    def run() -> np.ndarray:
        bounds = np.empty(plants)
        pointers = (array.ctypes.data_as(ctypes.c_void_p) for array in (rows, bounds))
        function(*sizes, ctypes.c_double(dt), *pointers)
        return bounds

    return run


@cache
def best_build(cells: int) -> Build:
    loops = plain_loops(standard({"solver.cells": cells}, samples=64), "bidirectional")
    times = interleaved({build: prepared(loops, 0.01, 2000, build) for build in BUILDS}, 5)
    return min(BUILDS, key=lambda build: times[build].min())
