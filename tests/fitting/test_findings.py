"""An experiment that cannot give a number must end in a true statement."""

import numpy as np
import pytest
from scipy import signal

import robust_asmc as ra
from tests.fitting.helpers import INPUTS, covers, exact, logged, noise, rod
from tests.helpers import uniform
from validation import rigs


def fitted(folder, readings, changes=None, **keys):
    return ra.fit(rod(folder, [logged(folder, readings, **keys)], changes))


def keeps_its_ranges(found):
    ends = found.inputs[["low", "high"]].to_numpy()
    return (ends[:, 0] < [0.13, -2.89]).all() and (ends[:, 1] > [2.89, 0.89]).all()


def test_two_constants_that_act_as_one(tmp_path):
    ratio = {"parameters": {"k": uniform(0.2, 3), "c": uniform(1, 5)}, "plant.diffusion": "k / c"}
    found = fitted(tmp_path, exact() + noise(), ratio)
    assert found.inputs["status"].tolist() == ["not determined", "not determined", "determined"]
    assert "cannot tell k and c apart" in found.warnings[0]
    assert all(covers(found, "c", c) and covers(found, "k", c / 2) for c in (1.3, 4.8))


def test_two_optima_are_both_covered(tmp_path):
    square = {"parameters": {"p": uniform(-2, 2)}, "plant.reaction": "-p^2"}
    found = fitted(tmp_path, exact() + noise(), square)
    assert covers(found, "p", 0.89) and covers(found, "p", -0.89)


def test_a_curved_trade_off_is_named(tmp_path):
    circle = {"parameters": dict.fromkeys("pq", uniform(-1, 1)), "plant.reaction": "-p^2 - q^2"}
    assert "of p and q is curved" in repr(fitted(tmp_path, exact() + noise(), circle))


@pytest.mark.parametrize(
    ("order", "advice"),
    [([1, 0, 2], "T0 at 0.5 and T1 at 0.1"), ([2, 1, 0], "T0 at 0.9 and T2 at 0.1")],
)
def test_swapped_sensors(tmp_path, order, advice):
    found = fitted(tmp_path, (exact() + noise())[:, order])
    assert advice in found.warnings[0] and not found.fits and keeps_its_ranges(found)
    assert set(found.inputs["status"]) == {"unreliable"}


DRIFT = 0.01 * rigs.correlated(np.random.default_rng(1), noise().shape, 0.97)
HELD = {"drives": noise(3)[:, :2] + 3, "drive": [{"temperature": "u0"}, {}], "offsets": True}


@pytest.mark.parametrize(
    ("readings", "keys"),
    [(noise(), {}), (0 * noise(), {}), (DRIFT, {}), (noise() + 0.3, {}), (noise() + 3, HELD)],
    ids=["white", "zeros", "drift", "bias", "noisy drive"],
)
def test_no_excitation(tmp_path, readings, keys):
    found = fitted(tmp_path, readings, **{"drives": 0 * INPUTS} | keys)
    assert "no response" in found.warnings[0] and keeps_its_ranges(found)
    assert set(found.inputs["status"]) == {"not determined"}
    assert found.campaign.to_dict()["plant"]["diffusion"] == uniform(0.05, 3)


@pytest.mark.parametrize(("high", "fits"), [(0.48, True), (0.1, False)])
def test_a_range_that_leaves_out_the_truth(tmp_path, high, fits):
    found = fitted(tmp_path, exact() + noise(), {"plant.diffusion": uniform(0.01, high)})
    assert f"plant.diffusion lies at the upper edge of its range, {high}" in repr(found)
    assert found.fits == fits and covers(found, "plant.diffusion", high - 0.02)


@pytest.mark.parametrize(("lag", "said"), [(0.2, "does not fit"), (0.01, "is not just noise")])
def test_a_model_that_lacks_the_rigs_lag(tmp_path, lag, said):
    assert said in repr(fitted(tmp_path, exact(lag=lag) + noise()))


def test_rounding_beside_a_bound_of_zero_is_printed_as_zero(tmp_path):
    found = fitted(tmp_path, exact() + noise(), {})
    found.inputs.iloc[0, :3] = [-8.674e-19, -8.674e-19, 0.002]
    assert found.tables()[0].iloc[0, :2].tolist() == ["0", "0 to 0.00200"]


@pytest.mark.parametrize("rows", [60, 720])
@pytest.mark.parametrize("has_walls", [True, False])
def test_a_smooth_miss_far_over_the_noise_is_a_misfit_even_in_one_slow_pulse(rows, has_walls):
    """An oven, whose air heats its walls. The model has one heat capacity."""
    times, coupling = np.linspace(0, 720, rows), 0.01 * has_walls
    power = 100.0 * ((times > 30) & (times < 160))
    heating = [[-0.002 - coupling, coupling], [coupling, -coupling]]
    air = signal.lsim((heating, [[0.015], [0]], [[1, 0]], 0), power, times)[1]
    log = {"time": times, "u": power, "T": air + np.random.default_rng(0).normal(0, 0.1, rows)}
    plant = {"diffusion": 1.0, "reaction": uniform(-0.02, 0), "a": 0.0, "b": uniform(10, 500)}
    experiment = {"table": log, "drive": [{"input": "u"}, {}], "sensors": {"T": 0.5}}
    found = ra.fit(ra.Campaign({"plant": plant | {"initial": 0.0}, "experiment": [experiment]}))
    assert found.fits != has_walls


def test_runs_that_no_one_plant_can_follow_do_not_fit(tmp_path):
    runs = [exact(diffusion=value) + noise(size=1e-3) for value in (0.35, 0.7)]
    found = ra.fit(rod(tmp_path, [logged(tmp_path, r, f"{i}.csv") for i, r in enumerate(runs)]))
    assert not found.fits and "does not fit with the others" in repr(found)
