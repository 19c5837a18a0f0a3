"""The peers that need no extra solve the same problem as the kernel, by other code."""

import importlib

import numpy as np
import pytest
import scipy

from benchmarks import precision, throughput
from benchmarks.peers import c_loop, numba_loop
from benchmarks.workloads import one_batch, plain_loops


def test_plain_numba_gives_the_same_bounds():
    theirs = throughput.peer_run(numba_loop.ultimate_bounds, 4)()
    np.testing.assert_allclose(theirs, throughput.equal_step_bounds(4), 1e-7, 1e-12)


@pytest.mark.skipif(not c_loop.COMPILER, reason="there is no C compiler")
def test_the_c_loop_gives_the_same_bounds():
    theirs = throughput.c_run(16, build=c_loop.BUILDS[0])()
    np.testing.assert_allclose(theirs, throughput.equal_step_bounds(16), 1e-6, 1e-10)


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0",
    reason="the peer's banded Jacobian fails in an older SciPy",
)
def test_lsoda_on_a_smoothed_sign_gives_the_same_bounds():
    campaign = precision.plants("bidirectional", "uniform", 32, 20_000, 4)
    theirs = precision.scipy_run(plain_loops(campaign, "bidirectional"), 1e-6, 1e-5)()
    np.testing.assert_allclose(theirs, one_batch(campaign)()["ultimate_bound"][0], rtol=2e-4)


def test_a_setting_is_charged_with_the_errors_of_finer_ones():
    errors = {(8, 100): 1e-5, (16, 100): 2e-2, (8, 200): 1e-2, (16, 200): 1e-3}
    trials = [precision.Trial("", ("uniform", *grades), e, None) for grades, e in errors.items()]
    assert [trial.error for trial in precision.charged(trials)] == [2e-2, 2e-2, 1e-2, 1e-3]


@pytest.mark.parametrize(
    "section", ["cluster", "released", "scaling", "whole_run", "memory", "million"]
)
def test_sections_import(section):
    assert callable(importlib.import_module(f"benchmarks.{section}").main)
