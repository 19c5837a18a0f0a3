"""Many loops, and a norm with weights of its own.

The reference is the matrix exponential of the same mesh, under a held input.
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from llvmlite import binding, ir
from scipy.linalg import expm

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.loops import is_proven_absent
from robust_asmc.kernel import closed_loop
from robust_asmc.kernel.controllers import noise
from robust_asmc.kernel.vectors import LANES, kernel, per_plant
from robust_asmc.kernel.vectors.arguments import Words
from robust_asmc.simulation import prepared
from robust_asmc.simulation.job import Job
from robust_asmc.solver.schemes.base import System
from tests.helpers import assert_same_bits, bundled, plain, quick_envelope

CELLS, PERIOD, SAMPLES = 32, 0.01, 50
X = np.linspace(0, 1, CELLS + 1)
WIDTHS = np.r_[0.5, np.ones(CELLS - 1), 0.5] / CELLS


def rod(changes):
    keys = {"plant.initial": "1 + x", "plant.reaction": 2.0, "record.points": 0}
    keys |= {"controller.c": {"k": 1.0, "gamma": 0.0, "sample_time": PERIOD}}
    keys |= {"solver.duration": SAMPLES * PERIOD, "solver.cells": CELLS, "solver.mesh": "uniform"}
    return plain(keys | changes)


def exact_states(nodes, gains):
    """z at each sample, with the flux -gain · z into each of those nodes."""
    slopes = np.diff(np.eye(CELLS + 1), axis=0)
    stiffness = CELLS * slopes.T @ slopes + np.diag(np.r_[1, np.zeros(CELLS - 1), 1] - 2 * WIDTHS)
    inputs = np.eye(CELLS + 1)[:, nodes]
    generator = np.zeros((CELLS + 1 + len(nodes),) * 2)
    generator[: CELLS + 1] = np.hstack([-stiffness, inputs]) / WIDTHS[:, None]
    step, states = expm(PERIOD * generator)[: CELLS + 1], [1 + X]
    for _ in range(SAMPLES):
        states.append(step @ np.r_[states[-1], -gains * states[-1][nodes]])
    return np.array(states)


def kernel_arguments(campaign):
    with mock.patch.object(closed_loop, "simulate", wraps=closed_loop.simulate) as simulate:
        ra.run(campaign)
    return simulate.call_args.args


@pytest.mark.parametrize("loops", [1, 3, 16])
def test_one_to_sixteen_loops(loops):
    nodes, gains = 1 + 2 * np.arange(loops), np.linspace(0.5, 1.5, loops)
    names = [f"zone{loop}" for loop in range(loops)]
    keys = {"solver.scheme": "exponential", "controller.c.k": gains.tolist()}
    keys |= {"controller.c.reads": names, "controller.c.drives": names}
    for name, x in zip(names, X[nodes], strict=True):
        keys |= {f"sensor.{name}.x": x, f"actuator.{name}.x": x}
    results = ra.run(rod(keys)).isel(controller=0, sample=0)
    readings = exact_states(nodes, gains)[:, nodes]
    effort = PERIOD * ((gains * readings[:-1]) ** 2).sum()
    assert results["control_effort"] == pytest.approx(effort, rel=1e-9)
    assert results["chatter_energy"].dims == ("loop",)
    np.testing.assert_allclose(
        results["chatter_energy"], (readings[38:] ** 2).sum(axis=0), rtol=1e-9
    )


def test_each_loop_has_noise_of_its_own():
    @kernel
    def copy(draw, draws, found):
        draw(0)
        for loop in range(4):
            found[loop] = draws[loop, 5]

    keys, found = np.random.default_rng(0).random(4000), per_plant(4, 4000)
    stream = noise.Stream(keys, 0.1, 1, noise.room_for_draws(3))
    copy(noise.draw.bind(stream), stream.draws, found)
    np.testing.assert_allclose(np.cov(found), np.eye(4), atol=0.08)


@pytest.mark.parametrize(
    ("scheme", "tolerance"),
    [("exponential", 1e-9), ("reduced", 1e-4), ("implicit", 1e-3), ("explicit", 1e-3)],
)
def test_the_norm_has_weights_apart_from_the_mass(scheme, tolerance):
    weights = WIDTHS * (0.2 + 3 * X**2)

    def weighted(*arguments):
        return replace(System(*arguments), norm_weights=np.outer(weights, np.ones(LANES)))

    with mock.patch.object(prepared, "System", weighted):
        found = ra.run(rod({"solver.scheme": scheme, "record.points": 3}))
    exact = np.sqrt(exact_states([0, CELLS], np.ones(2))[[25, 50]] ** 2 @ weights)
    np.testing.assert_allclose(found["l2_norm"][0, 0, 1:], exact, rtol=tolerance)


@pytest.mark.parametrize(
    ("keys", "is_absent"),
    [
        ({"k": [1.0, 0], "gamma": [1.0, 0]}, True),
        ({"k": [1.0, 0], "gamma": 0.0, "min_input": [0, 0.1]}, False),
        ({"k": 1.0, "gamma": 0.0, "min_input": 0.0, "max_input": [5, 0]}, True),
        ({"law": "pid", "kp": [1.0, 0], "ki": [1.0, 0], "kd": [1.0, 0], "filter_time": 1.0}, True),
        ({"law": "pi", "kp": [1.0, 0], "ki": 1.0}, False),
        ({"law": "brief", "k": [1.0, 0]}, False),
    ],
)
def test_a_loop_is_left_out_only_if_it_can_never_give_an_input(keys, is_absent):
    brief = {"u": "-k*y + (t == 0.25)"}
    campaign = rod({"controller.c": keys | {"sample_time": PERIOD}, "law.brief": brief})
    assert is_proven_absent(problem_of(campaign), "c", 1) == is_absent
    assert not is_proven_absent(problem_of(campaign), "c", 0)
    assert (
        bool(ra.run(campaign.replace({"record.points": 51}))["control"][0, 0, 1].any()) != is_absent
    )


def test_unrolled_modes_give_the_same_bits():
    campaign = quick_envelope(
        {"solver.scheme": "reduced", "solver.resolution_check": False}, samples=20
    )
    with mock.patch.object(Job, "repays_unrolling", return_value=True):
        assert not isinstance(kernel_arguments(campaign)[0].size, int)
        unrolled = ra.run(campaign)
    assert_same_bits(unrolled, ra.run(campaign))


def test_the_record_of_an_extreme_is_that_of_all_its_values():
    """A window that is written out makes the kernel find the extreme at every step."""
    metrics = {
        "high": {"of": "z_max - 3", "take": "max"},
        "low": {"of": "1 - z_min", "take": "max"},
    }
    campaign = bundled("setpoint-step").replace(metric=metrics, requirement=None, samples=20)
    quick = ra.run(campaign)
    windows = {f"metric.{name}.start": 0.0 for name in metrics}
    whole = ra.run(campaign.replace(windows), settings_from=quick)
    for name in metrics:
        np.testing.assert_array_equal(quick[name], whole[name])


@pytest.mark.parametrize("name", ["quickstart", "setpoint-step", "beam-tolerances"])
def test_the_time_loop_lowers_for_arm(name):
    arguments = kernel_arguments(bundled(name).replace(samples=1, requirement=None))
    module = ir.Module()
    closed_loop.simulate.trace(module, "simulate", Words(arguments).structure)
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this build of LLVM has no back end for ARM")
    parsed = binding.parse_assembly(str(module))
    parsed.triple = "aarch64-unknown-linux-gnu"
    assert ".2d" in target.create_target_machine().emit_assembly(parsed)
