import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.controllers import Controller
from robust_asmc.model.draws import draw
from robust_asmc.model.mesh import make_mesh
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import Trend
from robust_asmc.stability.linear_loop import for_stability, stability_of
from robust_asmc.stability.loop_gain import linear_law
from tests.helpers import plain, uniform

LIMIT = 0.025494  # Of the sample time, for θ = a = b = 1, λ = 0 and k = 8.
CELLS = 24
SAMPLED = {"controller.c.k": 8.0, "solver.duration": 2.0, "record.points": 0}


def largest_multiplier(value, period):
    """By finite differences, a matrix exponential and dense eigenvalues, under PI control."""
    nodes, h, ends = CELLS + 1, 1 / CELLS, (0, CELLS)
    flow = np.zeros((nodes + 4, nodes + 4))  # z, the actuators, and the held commands
    flow[:nodes, :nodes] = (np.eye(nodes, k=1) + np.eye(nodes, k=-1) - 2 * np.eye(nodes)) / h**2
    flow[0, 1] = flow[CELLS, CELLS - 1] = 2 / h**2
    flow[:nodes, :nodes] += value("plant.reaction") * np.eye(nodes)
    for end, node in enumerate(ends):
        flow[node, node] -= 2 / h * value(f"plant.a.{end}")
        flow[node, nodes + end] = 2 / h
        flow[nodes + end, [nodes + end, nodes + 2 + end]] = np.array([-1, 1]) / value(
            f"plant.actuator_lag.{end}"
        )
    depth, size = 4, nodes + 2
    whole = np.zeros((size + 2 * depth + 2,) * 2)  # Then readings on their way, and the integrals.
    driven = np.eye(size + 2, len(whole))
    for end in (0, 1):
        reading, integral = size + end * depth, size + 2 * depth + end
        driven[size + end] = 0
        driven[size + end, [reading, integral]] = -value(f"law.c.kp.{end}"), 1
        whole[integral, [reading, integral]] = -period * value(f"law.c.ki.{end}"), 1
    whole[:size] = (expm(flow * period) @ driven)[:size]
    for end, node in enumerate(ends):
        delay, first = value(f"controller.c.delay.{end}"), size + end * depth
        back = int(np.ceil(delay / period))
        whole[first + back - 1] = (expm(flow * (back * period - delay)) @ driven)[node]
        for slot in range(first, first + back - 1):
            whole[slot, slot + 1] = 1
    return np.abs(np.linalg.eigvals(whole)).max()


@pytest.mark.parametrize("integral", [False, True])
def test_stability_agrees_with_dense_eigenvalues(integral):
    period, gain = 0.05, {"dist": "loguniform", "low": 0.3, "high": 12.0}
    law = {"law": "pi", "kp": gain, "ki": uniform(0.1, 25)} if integral else {"k": gain, "gamma": 0}
    keys = {
        "plant.reaction": uniform(-2, 4),
        "plant.a": uniform(-0.5, 2),
        "plant.actuator_lag": {"dist": "loguniform", "low": 1e-3, "high": 0.3},
        "controller.c": law | {"sample_time": period, "delay": uniform(0.001, 0.15)},
    }
    problem = problem_of(plain(keys, samples=150))
    plants = Plants(problem, draw(problem, 0, 150))
    periods, controller = np.full(150, period), Controller(plants, "c")
    plant = for_stability(Meshed(plants, make_mesh("uniform", CELLS)), "c", periods)
    linear = linear_law(controller, periods)
    found = stability_of(plant.sampled(), linear, linear.known)

    def multiplier(i):
        def value(key):
            key = key if integral else key.replace("law.c.kp.", "controller.c.k.")
            return plants.scalar(key, absent=0.0)[i]

        return largest_multiplier(value, period)

    exact = np.array([multiplier(i) for i in range(150)])
    assert 30 < np.count_nonzero(exact > 1 + 1e-9) < 120
    np.testing.assert_array_equal(found, exact < 1 + 1e-9)


@pytest.mark.parametrize(("share", "stable"), [(0.995, 1), (1.005, 0)])
def test_a_growth_that_the_run_hides_still_fails(share, stable):
    keys = {"controller.c.sample_time": share * LIMIT, "requirement": [{"limit": 10.0}]}
    results = ra.run(plain(SAMPLED | keys, disturbance=[{"kind": "constant", "amplitude": 9.0}]))
    assert results["ultimate_bound"].item() < 2
    assert results["linear_stable"].item() == stable
    assert ra.judge(results)["verdict"].item() == ("passed" if stable else "failed")


def test_limits_and_a_coarse_sensor_keep_an_unstable_loop_bounded():
    def trend(changes):
        results = ra.run(plain(SAMPLED | {"controller.c.sample_time": 0.04} | changes))
        assert results["linear_stable"].item() == 0
        return results["trend"].item()

    assert trend({}) == Trend.UNSTABLE
    assert trend({"controller.c.saturation": 1.0, "solver.duration": 8.0}) == Trend.STEADY
    for unreached in ("saturation", "quantisation"):
        slowly = {"controller.c.sample_time": 1.01 * LIMIT, f"controller.c.{unreached}": 1e5}
        assert trend(slowly) in (Trend.RISING, Trend.UNCLEAR)


def test_a_relay_may_hold_what_the_linear_loop_does_not():
    keys = {"k": 0.1, "gamma": 0.0, "initial_gain": 2.0, "sample_time": 0.002}
    results = ra.run(plain({"controller.c": keys, "plant.reaction": 3.0, "plant.initial": 0.1}))
    assert results["linear_stable"].item() == 0
    assert results["trend"].item() != Trend.UNSTABLE


def test_check_names_the_limit_of_the_worst_corner():
    def sampling(changes):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ra.check(plain(SAMPLED | changes), estimate=False)
        assert [str(warning.message) for warning in caught] == found["warnings"]
        return found["controllers"]["c"]["sampling"], found["warnings"]

    found, said = sampling({"controller.c.sample_time": 0.02})
    assert found["longest_stable_sample_time"] == pytest.approx(LIMIT, rel=2e-3)
    assert (found["unstable"], said) == (0, [])
    spread = {"samples": 50, "controller.c.k": uniform(4, 8), "plant.b": uniform(1, 1.5)}
    found, said = sampling(spread | {"controller.c.sample_time": 0.06})
    assert found["longest_stable_sample_time"] == pytest.approx(LIMIT, rel=2e-3)
    assert 0 < found["unstable"] < 50
    assert f"unstable in {found['unstable']} of 50 plants" in said[0]
    law = {"law": "twisting", "r1": 2.0, "r2": 1.0, "w2": 1.0, "sample_time": 0.01}
    assert sampling({"controller.c": law})[0]["unstable"] is None
