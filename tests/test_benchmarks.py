"""The peers that need no extra solve the same problem as the kernel, by other code."""

import importlib

import numpy as np
import pytest

from benchmarks import precision, throughput
from benchmarks.peers import numba_loop
from benchmarks.workloads import one_batch, standard


def test_plain_numba_gives_the_same_bounds():
    ours = one_batch(standard(samples=4))()["ultimate_bound"]
    np.testing.assert_allclose(
        throughput.peer_run(numba_loop.ultimate_bounds, 4)(), ours, 1e-7, 1e-12
    )


def test_lsoda_on_a_smoothed_sign_gives_the_same_bounds():
    ours = precision.bounds_of(precision.similar_plants(32, 0.001, precision.CHECKED))()
    np.testing.assert_allclose(precision.scipy_run(32, 1e-6, 1e-5)(), ours, rtol=2e-4)


@pytest.mark.parametrize("section", ["scaling", "whole_run", "memory", "million"])
def test_sections_import(section):
    assert callable(importlib.import_module(f"benchmarks.{section}").main)
