"""What is refused of sensors, actuators, set-points and metrics, and why."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robust_asmc as ra
from robust_asmc.campaign.expression import parse
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from tests.helpers import plain, uniform

SAMPLED = {"controller.c.sample_time": 0.1}
STEP = [{"kind": "constant", "amplitude": 1.0}]
PEAK = {"of": "left", "take": "max"}
PID = {"law": "pid", "kp": 1, "ki": 1, "kd": 1, "filter_time": 1, "sample_time": 0.1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor.s": {}}, "sensor.s: a sensor has one place"),
        ({"sensor.s": {"x": 0.5, "weight": 1}}, "either x or weight"),
        ({"sensor.left.x": 0.5}, "left is the sensor at that end"),
        ({"sensor.s.x": 15}, "sensor.s.x = 15: it reaches 15. Give a fraction"),
        ({"actuator.a.x": {"dist": "normal", "mean": 0.5, "sd": 0.01}}, "truncate"),
        ({"sensor.norm.x": 0.5}, "has a meaning already"),
        ({"sensor.p.x": 0.5, "parameters.p": 1}, "has a meaning already"),
        ({"sensor.my probe.x": 0.5}, "letters, digits and _"),
        ({"actuator.left.x": 0.5}, "is the actuator at that end"),
        ({"actuator.a": {}}, "either x or profile"),
        (
            SAMPLED | {"controller.c.reads": "left"},
            "controller.c.reads.*a name for each loop",
        ),
        (SAMPLED | {"controller.c.drives": ["lfet", "right"]}, "no .actuator.lfet.*mean left"),
        ({"controller.c.read": ["left", "right"]}, "Did you mean reads"),
        ({"controller.c.reads": ["right", "left"]}, "sample_time is missing. Add it, since only"),
        ({"sensor.left.lag": 1}, "sample_time is missing. Add it, since only"),
        ({"controller.c.setpoint": 1}, r"in a \[\[setpoint\]\] table"),
        ({"controller.c": PID | {"setpoint": 1}}, r"in a \[\[setpoint\]\] table"),
        ({"setpoint": [STEP[0] | {"profile": 1}]}, "belongs to a loop"),
        ({"setpoint": STEP, "requirement": [{"limit": 1}]}, "requirement.0.metric is missing"),
        ({"metric.m": PEAK, "requirement": [{"metric": "n", "limit": 1}]}, "Choose from: m, "),
        ({"metric.status": PEAK}, "has a meaning already"),
        ({"metric": {"m": PEAK | {"tail": True}, "m_fate": PEAK}}, "has a meaning already"),
        ({"metric.pointwise_bound": PEAK}, "needs no definition"),
        ({"metric.m": PEAK | {"take": "min"}}, "metric.m.take.*Choose from: max"),
        ({"metric.m": PEAK | {"of": "rigth"}}, "metric.m.of.*Did you mean right"),
        ({"metric.m": PEAK | {"of": "__import__('os')"}}, "not allowed in an expression"),
        ({"metric.m": PEAK | {"stop": 2}}, "after the run has ended"),
        ({"metric.m": PEAK | {"start": uniform(0, 0.6), "stop": 0.5}}, "window can be empty"),
        ({"metric.m": PEAK | {"start": 0.5, "tail": True}}, "Keep one of them"),
        ({"plant.b": 0, "plant.a": [1, 0]}, "needs a positive a"),
        ({"plant.b": -1}, "must be zero or more"),
        ({"plant.unit": ""}, "a unit is a short label"),
        ({"plant.advection": 1}, "A flow is given by velocity"),
        ({"plant.reaction": "1 - z"}, "Only plant.heat and plant.end_heat can depend"),
        ({"plant.a": "1 + sin(t)"}, "change in time are not modelled"),
        ({"setpoint": [STEP[0] | {"amplitude": "t"}]}, "course in time from its kind"),
    ],
)
def test_refusal(keys, message):
    with pytest.raises(ra.InputError, match=message):
        plain(keys)


def test_the_theorem_says_that_it_does_not_apply():
    paper = {"controller.c": {"k": 5.0, "gamma": 1.0, "alpha": 1.0}}
    departures = {
        "there is a set-point": {"setpoint": STEP},
        "heat capacity": {"plant.end_capacity": [0, 1]},
        "b must be positive": {"plant.b": [0, 1]},
        "not the ideal ones": SAMPLED | {"sensor.left.bias": 0.1},
    }
    assert ra.run(plain(paper))["certified"].all()
    for reason, keys in departures.items():
        found = ra.check(plain(paper | keys), estimate=False)["controllers"]["c"]
        assert any(reason in each["detail"] for each in found["hypotheses"] if not each["holds"])
        assert not ra.run(plain(paper | keys))["certified"].any()


def test_tables_and_functions_of_the_new_keys_are_saved(tmp_path):
    keys = {"sensor.s.weight": np.cos, "actuator.a.profile": ([0, 1], [1, 2])}
    path = plain(keys, setpoint=[([0, 1], [0, 3])]).save(tmp_path / "c.toml")
    tables = ra.check(ra.load_campaign(path), estimate=False)["tables"]
    assert set(tables) == {"sensor.s.weight", "actuator.a.profile", "setpoint.0"}


SIDES = st.lists(st.integers(-2, 2), min_size=3, max_size=3).map(sorted)


@given(SIDES, SIDES, st.sampled_from(["<", "<=", ">", ">=", "==", "!=", "-"]))
def test_intervals_enclose_comparisons_and_where(a, b, relation):
    formula = parse(f"where(a {relation} b, a + 5, b) + (b {relation} a)")
    value = formula.evaluate({"a": a[1], "b": b[1]})
    low, high = formula.evaluate({"a": (a[0], a[2]), "b": (b[0], b[2])}, ON_INTERVALS)
    assert low <= value <= high
    assert formula.evaluate({"a": (a[1],) * 2, "b": (b[1],) * 2}, ON_INTERVALS) == (value, value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actuator.a.x": 0.5}, "no controller drives it"),
        ({"sensor.s.weight": "where(x > 2, 1, 0)"}, "reads nothing"),
        ({"setpoint": [STEP[0] | {"start": 3}], "metric.m": PEAK}, "can start after the run"),
        (
            {
                "metric.m": PEAK | {"take": "last", "stop": 0.5},
                "requirement": [{"metric": "m", "limit": 1}],
            },
            "never settles passes",
        ),
        (
            {"law.own.u": "setpoint - y", "controller.c": {"law": "own", "sample_time": 0.1}},
            "which is 0 without any",
        ),
    ],
)
def test_doubtful_input_is_warned_of(keys, message):
    with pytest.warns(UserWarning, match=message):
        ra.check(plain(keys), estimate=False)
