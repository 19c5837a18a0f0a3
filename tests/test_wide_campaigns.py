"""Short cuts for campaigns that are large in one way must leave the answers as they are."""

import tracemalloc

import numpy as np
import pytest
import scipy

import robust_asmc as ra
from tests.helpers import at_rest, bundled, plain, uniform


def test_blame_shares_out_among_many_inputs_and_its_rule_has_none_by_chance():
    """Two inputs hold 5 / 6 of the variance, and sixty share the rest."""
    small = [f"p{n}" for n in range(60)]
    parameters = dict.fromkeys([*small, "g", "h", *(f"idle{n}" for n in range(60))], uniform(0, 1))
    level = f"g + h + ({'+'.join(small)}) / sqrt(150)"
    results = ra.run(at_rest(level, parameters, 800))
    shares = ra.blame(results).loc["c", "share"]
    assert shares[["g", "h"]].tolist() == pytest.approx([5 / 12] * 2, abs=0.05)
    assert shares[small].sum() == pytest.approx(1 / 6, abs=0.05)
    assert "idle" not in ra.failure_rule(results).loc["c", "rule"]


@pytest.mark.parametrize(("hertz", "is_ample"), [(0.05, True), (2.0, False)])
def test_a_sampled_loop_meets_its_closed_form_whether_or_not_its_step_is_halved(hertz, is_ample):
    """The lump 1 / (s + 1) under -2 y, which is held for 0.01 s."""
    keys = {"plant.diffusion": 1e4, "plant.b": 1e4, "plant.a": 0.0, "plant.reaction": -1.0}
    keys["disturbance"] = [
        {"kind": "sine", "end": 0, "amplitude": uniform(1.0, 2.0), "frequency": hertz}
    ]
    keys["controller.c"] = {"law": "pi", "drives": ["left"], "kp": 2, "ki": 0, "sample_time": 0.01}
    keys["solver"] = {"duration": 80.0}
    results = ra.run(plain(keys, samples=8))
    s = 2j * np.pi * hertz
    exact = results["inputs"].values[:, 0] / abs(s + 1 + 2 * np.exp(-0.005 * s))
    np.testing.assert_allclose(results["ultimate_bound"][0], exact, rtol=3e-3)
    assert ('"ample": ["c"]' in results.attrs["numerics"]) == is_ample


@pytest.mark.parametrize(("share", "is_stable"), [(0.97, 1), (1.03, 0)])
def test_a_delay_of_many_samples_has_its_limit_of_stability(share, is_stable):
    """Of the lump 1 / (s + 1) under integral action, with 20,000 samples of delay."""
    crossover = scipy.optimize.brentq(lambda w: np.arctan(w) + 20 * w - np.pi / 2, 0, 1)
    law = {"law": "pi", "drives": ["left"], "kp": 0, "sample_time": 1e-3, "delay": 20.0}
    law["ki"] = share * crossover * np.hypot(1, crossover)
    keys = {"plant.diffusion": 1e4, "plant.b": 1e4, "plant.a": 0.0, "plant.reaction": -1.0}
    results = ra.run(plain(keys | {"controller.c": law, "solver.duration": 40.0}))
    assert results["linear_stable"].item() == is_stable


def test_no_rule_is_given_that_does_no_better_than_chance():
    parameters = {f"p{n}": uniform(0, 1) for n in range(30)}
    results = ra.run(at_rest("1 + sin(1e4 * p0)", parameters, 400))
    assert not ra.failure_rule(results).loc["c", "rule"]


def test_a_replay_of_a_refined_plant_holds_its_field_on_the_first_mesh_alone():
    results = ra.run(bundled("beam-protocol").replace({"controller.bidirectional": None}))
    assert results["refinements"].item() >= 3
    tracemalloc.start()
    state = ra.replay(results, 0, points=2000)["state"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 8 * (results.attrs["cells"] << results["refinements"].item()) / 2
    np.testing.assert_array_equal(state.isel(time=-1), results["final_state"])
