"""A loop that is switched off stays off."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.loops import acting_loops
from tests.helpers import assert_same_bits, plain, uniform

SAMPLED = {"sample_time": 0.02}
PI = SAMPLED | {"law": "pi", "kp": [1.0, 0.0], "ki": [2.0, 0.0]}
OUTCOMES = ("ultimate_bound", "l2_norm", "control", "boundary_state", "fate")
LOAD = [{"kind": "constant", "end": 1, "amplitude": 1.0}]


def heater(controller=PI, changes=None, **top):
    keys = {"controller.c": controller, "disturbance": LOAD, "solver.duration": 10.0}
    return plain(keys | (changes or {}), **top)


@pytest.mark.parametrize(
    ("keys", "loops"),
    [
        ({"k": [1, 0], "gamma": [1, 0], "alpha": 0.5}, (0,)),
        ({"k": [0, 1], "gamma": 0}, (1,)),
        ({"k": [1, 0], "gamma": 1}, (0, 1)),
        ({"k": [1, 0], "gamma": 0, "initial_gain": 0.1}, (0, 1)),
        ({"k": 1, "gamma": 1, "min_input": 0, "max_input": [5, 0]}, (0,)),
        ({"k": 0, "gamma": 0}, ()),
        (PI, (0,)),
        (PI | {"ki": 2.0}, (0, 1)),
        (PI | {"kp": [1, uniform(0, 1)]}, (0, 1)),
        (PI | {"law": "pid", "kd": [0.1, 0], "filter_time": 0.1}, (0,)),
        (SAMPLED | {"law": "thermostat", "on": [0, 3], "band": 0.1}, (1,)),
        (SAMPLED | {"law": "thermostat", "on": [3, 0], "off": -1, "band": 0.1}, (0, 1)),
        (SAMPLED | {"law": "barrier", "ceiling": [3, 0], "width": 1}, (0,)),
        (SAMPLED | {"law": "super-twisting", "k1": [1, 0], "k2": [1, 0]}, (0,)),
        (SAMPLED | {"law": "super-twisting", "k1": [1, 0], "k2": 1}, (0, 1)),
        (SAMPLED | {"law": "twisting", "r1": [2, 0], "r2": [1, 0]}, (0,)),
    ],
)
def test_which_loops_act(keys, loops):
    assert acting_loops(problem_of(heater(keys)), "c") == loops


@pytest.mark.parametrize(
    ("keys", "key", "expected"),
    [
        (PI, "kp", [3, 0]),
        (PI, "delay", 3),
        ({"k": [0, 1], "gamma": 0}, "gamma", [0, 3]),
        ({"k": [1, 0], "gamma": 0}, "initial_gain", [3, 0]),
        ({"k": 1, "gamma": 1, "min_input": 0, "max_input": [5, 0]}, "max_input", [3, 0]),
        (SAMPLED | {"law": "thermostat", "on": [5, 0], "band": 0.1}, "off", [3, 0]),
        ({"k": 0, "gamma": 0}, "k", 3),
        ({"k": [1, 2], "gamma": 0}, "k", 3),
    ],
)
def test_one_value_goes_to_the_loops_that_exist(keys, key, expected):
    changed = heater(keys).replace({f"controller.c.{key}": 3})
    assert changed.to_dict()["controller"]["c"][key] == expected


@pytest.mark.parametrize("points", [3, 40], ids=["apart", "in one batch"])
def test_a_point_of_a_sweep_is_the_campaign_with_that_pair(points, tmp_path):
    values = np.linspace(0.5, 2, points)
    swept = ra.sweep(heater(), {"controller.c.kp": values}, tmp_path / "s.nc")
    assert not swept["control"].sel(end=1).any()
    point = swept.isel({"controller.c.kp": -1})
    assert ra.campaign_of(point).to_dict()["controller"]["c"]["kp"] == [2.0, 0.0]
    alone = ra.run(heater(PI | {"kp": [2.0, 0.0]}), settings_from=point)
    assert_same_bits(point[list(OUTCOMES)].drop_vars("controller.c.kp"), alone[list(OUTCOMES)])
    assert ra.replay(point, 0).attrs["replay_difference"] == 0


def test_a_sweep_that_names_the_other_loop_switches_it_on():
    swept = ra.sweep(heater(), {"controller.c.kp.1": [0.0, 1.0]})
    assert abs(swept["control"].sel(end=1)).max("time").values.ravel().astype(bool).tolist() == [
        0,
        1,
    ]


def test_a_stored_sweep_that_drove_both_loops_still_says_so():
    swept = ra.sweep(heater(), {"controller.c.kp": [1.0, 2.0]})
    grid = json.loads(swept.attrs["sweep"])
    del grid["pairs"]
    older = swept.assign_attrs(sweep=json.dumps(grid)).isel({"controller.c.kp": 1})
    assert ra.campaign_of(older).to_dict()["controller"]["c"]["kp"] == 2.0


def test_a_least_input_forces_nothing_on_an_absent_loop():
    control = ra.run(heater(PI | {"min_input": 0.5}))["control"]
    assert control.sel(end=0).min() == 0.5 and not control.sel(end=1).any()
    assert (ra.run(heater(PI | {"min_input": [0.5, 0.5]}))["control"] == 0.5).all()


def test_the_chatter_is_that_of_the_loop_that_exists():
    results = ra.run(heater())
    own, absent = results["chatter_energy"].values.ravel()
    assert own < absent / 100 and ra.summary(results, "chatter_energy")["largest"].item() == own


SPAN = {"low": 0.5, "high": 4.0}


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [
        ({"k": SPAN}, [4, 4]),
        ({"k": {"0": SPAN}}, [4, 2]),
        ({"k.1": SPAN}, [1, 4]),
        ({"k": [SPAN, 0.25]}, [4, 0.25]),
    ],
)
def test_tune_can_address_one_loop(ranges, expected):
    """More gain at either end lowers the steady error."""
    tuning = ranges | {"generations": 12, "fresh_plants": 1}
    tuned = ra.tune(heater({"k": [1.0, 2.0], "gamma": 0.0}, tune=tuning))
    assert tuned.gains["k"] == pytest.approx(expected, rel=0.02)
    assert tuned.campaign.to_dict()["controller"]["c"]["k"] == tuned.gains["k"]


@pytest.mark.parametrize(
    ("ranges", "said"),
    [
        ({"k": [1.0, 2.0]}, "not a range"),
        ({"k": [SPAN, -1.0]}, "cannot be negative"),
        ({"k": SPAN, "k.0": SPAN}, "has a range already"),
        ({"k": [SPAN, "fast"]}, "tune.k"),
    ],
)
def test_faulty_ranges(ranges, said):
    with pytest.raises(ra.InputError, match=said):
        heater({"k": 1.0, "gamma": 0.0}, tune=ranges)
