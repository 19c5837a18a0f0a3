"""The material form, flow and nonlinear heat, against closed forms and conservation."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erfc, erfcx

import robust_asmc as ra
from robust_asmc.campaign.expression import ON_NUMBERS, parse
from robust_asmc.campaign.slopes import Sloped, with_slopes
from tests.helpers import bundled, one, uniform
from validation.bodies.study import judge

pytestmark = pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")

UNIT = {"conductivity": 1.0, "capacity": 1.0, "a": 0.0, "initial": 0.0}
ENDS = {name: {"of": name, "take": "final"} for name in ("left", "right")}
ENDS = {f"at_{name}": keys for name, keys in ENDS.items()}


def body(plant, duration=10.0, **more):
    keys = {"samples": 1, "solver": {"duration": duration}, "metric": ENDS}
    return ra.Campaign(keys | {"plant": UNIT | plant} | more)


def feeding(amplitude, end=0):
    return [{"kind": "constant", "end": end, "amplitude": amplitude}]


@pytest.mark.parametrize("number", [2, 9])
def test_a_generated_body_agrees_with_the_reference(number):
    assert judge(number).verdict == "right"


@pytest.mark.parametrize(
    ("area", "critical"), [("1", 0.8785), ("2 * pi * x", 2.0), ("4 * pi * x^2", 3.322)]
)
def test_the_margin_to_a_thermal_runaway(area, critical):
    plant = {"area": area, "a": [0, 1], "imposed": [False, True], "heat": "delta * exp(z)"}
    campaign = body(plant, parameters={"delta": 0.5}, metric={})
    found = ra.margin(campaign, "parameters.delta", 0.7 * critical, 1.4 * critical, points=2)[
        "open-loop"
    ]
    assert [found.low, found.high] == pytest.approx([critical] * 2, rel=0.01)


@pytest.mark.parametrize("duration", [0.5, 1e5])
@pytest.mark.parametrize(("delta", "runs_away"), [(0.87, False), (0.89, True)])
def test_no_length_of_run_or_step_hides_or_invents_a_runaway(duration, delta, runs_away):
    plant = {"a": [0, 1], "imposed": [False, True], "heat": f"{delta} * exp(z)"}
    found = one(body(plant, duration, requirement=[{"limit": 5.0}]))
    assert np.isinf(found["long_run_bound"]) == runs_away
    assert not np.isnan(found["long_run_bound"])


@settings(max_examples=12, deadline=None)
@given(
    place=st.floats(0.1, 0.9),
    ratio=st.floats(0.02, 50),
    power=st.sampled_from([0, 1, 2]),
    end=st.floats(0, 2),
    heat=st.sampled_from([0.0, 3.0]),
)
def test_heat_is_conserved(place, ratio, power, end, heat):
    """An insulated body ends uniform, with all that went in."""
    plant = {"length": 2.0, "area": f"x^{power}", "end_capacity": [0.0, end], "initial": 1.0}
    plant |= {"capacity": f"where(x < {place}, 1, {ratio})", "heat": f"{heat} * (t < 2)"}
    plant["conductivity"] = f"where(x < {place}, 40, {40 * ratio})"
    loads = [feeding(5.0, 1)[0], {"kind": "constant", "profile": "2 * x", "amplitude": 2.0}]
    found = one(body(plant, 20.0, disturbance=[load | {"stop": 1.0} for load in loads]))
    inner = place ** (power + 1)
    capacity = 2 * (inner + ratio * (1 - inner)) / (power + 1) + end
    rise = (7 + 2 * heat * 2 / (power + 1)) / capacity
    assert [found["at_left"], found["at_right"]] == pytest.approx([1 + rise] * 2, rel=2e-3)
    assert found["l2_norm"][-1] == pytest.approx(1 + rise, rel=2e-3)


def test_a_sensor_between_two_layers_reads_the_share_of_the_resistance():
    plant = {"conductivity": "where(x < 0.613, 50, 0.05)", "a": 1.0, "imposed": True}
    keys = {"sensor": {"joint": {"x": 0.613}}, "disturbance": feeding(100.0, 1)}
    found = one(body(plant, 100.0, metric={"m": {"of": "joint", "take": "final"}}, **keys))
    metal, wool = 0.613 / 50, 0.387 / 0.05
    assert found["m"] == pytest.approx(100 * metal / (metal + wool), rel=1e-3)


def test_two_layers_that_touch_meet_at_the_mean_by_effusivity():
    plant = {"conductivity": "where(x < 0.4, 4, 1)", "capacity": "where(x < 0.4, 1, 9)"}
    plant["initial"] = "where(x < 0.4, 0, 10)"
    touch = {"touch": {"of": "between", "take": "final"}}
    sensor = {"between": {"x": 0.4}}
    found = one(body(plant, 1e-3, sensor=sensor, metric=touch))
    assert found["touch"] == pytest.approx(10 * 3 / (2 + 3), rel=1e-2)


def test_a_uniform_material_is_the_papers_plant_with_its_certificate():
    keys = {"controller": {"c": {"k": 2.0, "gamma": 3.0, "alpha": 0.5}}}
    keys["disturbance"] = [{"kind": "sine", "amplitude": 1.0, "frequency": 0.3}]
    common = {"length": 2.0, "reaction": 0.2, "a": 0.3, "initial": "cos(pi * x)"}
    material = one(body(common | {"conductivity": "6 + x", "capacity": 3, "area": 0.5}, **keys))
    plant = common | {"diffusion": "(6 + x) / 3", "b": [3.0, 3.5]}
    papers = one(body({}, **keys).replace(plant=plant))
    assert material["certified"]
    for name in ("theorem_bound", "comparison_bound", "ultimate_bound", "final_gain"):
        np.testing.assert_allclose(material[name], papers[name], rtol=1e-3)


@pytest.mark.parametrize("more", [{}, {"saturation": 1.5}, {"sample_time": 0.02, "gamma": 0.0}])
def test_linear_heat_under_the_papers_law_is_a_reaction_and_a_leak(more):
    keys = {"controller": {"c": {"k": 2.0, "gamma": 3.0, "alpha": 0.5} | more}}
    keys["disturbance"] = [{"kind": "sine", "amplitude": [1.0, 2.0], "frequency": 0.3}]
    common = {"capacity": "where(x < 0.4, 1, 2)", "initial": 1.0}
    heats = {"heat": "where(x < 0.4, 0.9, -8) * z", "end_heat": ["0.3 * z", "-4 * z"]}
    linear = {"reaction": "where(x < 0.4, 0.9, -4)", "a": [-0.3, 4.0]}
    heated, exact = (one(body(common | own, **keys)) for own in (heats, linear))
    for name in ("ultimate_bound", "peak_gain", "control_effort"):
        np.testing.assert_allclose(heated[name], exact[name], rtol=0.01)


@pytest.mark.parametrize("peclet", [30, 1000])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_front_neither_oscillates_nor_smears(peclet, is_reversed):
    """Ogata and Banks's solution, a standard deviation before the front arrives half way."""
    time, inlet = 0.5 - math.sqrt(1 / peclet), int(is_reversed)
    plant = {"conductivity": 1 / peclet, "velocity": 1 - 2 * inlet, "a": [1 - inlet, inlet]}
    plant["imposed"] = [not is_reversed, is_reversed]
    metrics = {"early": {"of": "middle", "take": "final", "stop": time}}
    metrics |= {"top": {"of": "z_max", "take": "max", "stop": 0.6}}
    keys = {"sensor": {"middle": {"x": 0.5}}, "disturbance": feeding(1.0, inlet), "metric": metrics}
    found, width = one(body(plant, 0.6, **keys)), 2 * math.sqrt(time / peclet)
    ahead, mirrored = (0.5 - time) / width, (0.5 + time) / width
    exact = (erfc(ahead) + math.exp(-(ahead**2)) * erfcx(mirrored)) / 2
    assert found["early"] == pytest.approx(exact, rel=0.01)
    assert found["top"] == pytest.approx(1.0, abs=1e-3)


def test_a_flow_is_followed_until_its_front_has_passed():
    plant = {"conductivity": 0.01, "velocity": 1.0, "a": [1.0, 0.0]}
    found = one(
        body(plant, 0.05, disturbance=feeding(1.0), metric={}, requirement=[{"limit": 0.5}])
    )
    assert found["long_run_bound"] == pytest.approx(1.0, rel=0.01)


@pytest.mark.parametrize("strength", [1.0, 1e9])
def test_radiation_may_be_stiff(strength):
    cooling = f"-{strength} * ((z + 1)^4 - 1)"
    inside = one(body({"heat": f"{15 * strength} {cooling}"}))
    at_end = one(body({"end_heat": [0, cooling]}, 30.0, disturbance=feeding(15 * strength, 1)))
    assert [inside["at_left"], at_end["at_right"]] == pytest.approx([1.0, 1.0], rel=1e-3)


def test_heat_at_an_imposed_end_is_part_of_its_balance():
    plant = {"a": [2.0, 0.0], "imposed": [True, False], "end_heat": ["-z^3", 0]}
    found = one(body(plant, disturbance=feeding(30.0)))
    assert found["at_right"] == pytest.approx(brentq(lambda z: 2 * z + z**3 - 30, 0, 9), rel=1e-3)


def test_a_fan_holds_its_end_exactly_at_its_threshold():
    top = {"top": {"of": "right", "take": "max"}}
    plant = {"end_heat": [0, "where(z > 2, -50, 0)"]}
    found = one(body(plant, disturbance=feeding(3.0), metric=ENDS | top))
    assert [found["top"], found["at_left"]] == pytest.approx([2.0, 5.0], rel=1e-4)


@pytest.mark.parametrize("start", [6.1234, uniform(2.0, 8.0)])
def test_a_brief_pulse_of_heat_is_not_stepped_over(start):
    plant = {"heat": "1000 * (abs(t - start) < 0.001)"}
    results = ra.run(body(plant, parameters={"start": start}, samples=3))
    np.testing.assert_allclose(results["at_left"], 2.0, rtol=0.01)


def test_a_heat_that_sets_in_after_the_run_counts():
    plant = {"a": 1.0, "heat": "where(t > 500, 20, 0) * exp(z)"}
    assert ra.judge(ra.run(body(plant, requirement=[{"limit": 5.0}])))["verdict"].item() == "failed"


def test_the_results_do_not_depend_on_the_batch():
    plant = {"heat": "-own * z^4", "end_heat": [0, "-where(z > own / 9, 9, 1) * z"], "velocity": 1}
    keys = {"parameters": {"own": uniform(1, 20)}, "disturbance": feeding(9.0)}
    few, many = (ra.run(body(plant, 2.0, samples=count, **keys)) for count in (3, 19))
    np.testing.assert_array_equal(few["l2_norm"], many["l2_norm"][:, :3])


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-2 / z) * z^4 - sqrt(z) / (1 + z) + 2^z + z^1.3",
        "sin(z) * cos(z) + tan(z) + asin(z) - 2 * acos(z) + atan(z) + log(z) * log10(z)",
        "sinh(z) * cosh(z) * tanh(z) + abs(-z) + min(z, 3) * max(1, 2 * z) + where(z > 0, z, 1)",
    ],
)
def test_a_formulas_slope_is_its_derivative(formula):
    slope = parse(formula).evaluate({"z": Sloped(0.7, 1.0)}, with_slopes(ON_NUMBERS)).slope
    above, below = (parse(formula).evaluate({"z": 0.7 + side * 1e-6}) for side in (1, -1))
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-7)


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"diffusion": 1.0}, "different forms"),
        ({"b": 1.0}, "different forms"),
        ({"capacity": None}, "plant.capacity: it is missing"),
        ({"capacity": "x - 0.5"}, "plant.capacity.*must be positive"),
        ({"area": "abs(x - 0.3)"}, "can vanish inside"),
        ({"area": "x", "a": 1.0}, r"plant\.a\.0 acts at the left end, where plant.area vanishes"),
        ({"imposed": [True, False]}, "needs a positive a"),
        ({"imposed": [1, 0]}, "true or false"),
        ({"conductivity": "1 + z"}, "Only plant.heat and plant.end_heat"),
        ({"heat": "-T^4"}, "called z"),
        ({"heat": "log(z)"}, "at the initial state"),
        ({"end_heat": ["x * z", 0]}, "does not vary along x"),
        ({"density": 7800}, "density times the specific heat"),
    ],
)
def test_refusal(plant, words):
    with pytest.raises(ra.InputError, match=words):
        body(plant)


def test_a_heat_without_a_value_is_an_error_and_no_runaway():
    with pytest.raises(ra.InputError, match=r"plant\.heat has no value"):
        ra.run(body({"heat": "-z^1.25"}, disturbance=feeding(-1.0)))


def test_check_says_where_the_theorem_stops_and_what_a_jump_in_diffusion_means():
    reactor = ra.check(bundled("tubular-reactor"), estimate=False)["controllers"]["adaptive"]
    assert [own["detail"] for own in reactor["hypotheses"]] == [
        "there is a flow; there is heat that is given by a formula"
    ]
    plant = {"diffusion": "where(x < 0.5, 1, 2)", "b": 1, "a": 1, "initial": 0}
    assert "plant.capacity" in ra.check(body({}).replace(plant=plant), estimate=False)["notes"][0]


def test_fit_finds_the_constants_of_a_sphere_and_refuses_heat():
    """Its surface is stepped by 1, and the series is that of any textbook."""
    time, places, order = np.arange(300) * 0.004, {"A": 0.1, "B": 0.6}, np.arange(1, 60)[:, None]
    log = pd.DataFrame({"time": time + 0.02, "surface": 1.0})
    for name, x in places.items():
        terms = (
            (-1) ** order * np.sinc(order * x) * np.exp(-0.4 * (order * np.pi) ** 2 * (time + 0.02))
        )
        log[name] = 1 + 2 * terms.sum(axis=0) + np.random.default_rng(1).normal(0, 1e-3, 300)
    plant = {"conductivity": uniform(0.3, 3), "capacity": 2.0, "area": "x^2", "a": [0, 1]}
    experiment = {"table": log, "sensors": places, "ambient": 0.0}
    experiment["drive"] = {"right": {"temperature": "surface"}}
    campaign = body(plant, experiment=[experiment])
    assert ra.fit(campaign).inputs["estimate"].item() == pytest.approx(0.8, rel=0.01)
    with pytest.raises(ra.InputError, match=r"this one has plant\.heat"):
        ra.fit(campaign.replace({"plant.heat": "-z^4"}))


def test_the_report_shows_the_equation_that_was_solved():
    html = ra.report(ra.run(bundled("tubular-reactor").replace(samples=8))).html
    assert "<var>A</var> <var>κ</var>" in html and "jacket * z" in html


def test_a_layer_of_uncertain_thickness_is_placed_exactly():
    plant = {"conductivity": "where(x < joint, 5, 0.05)", "a": 1.0, "imposed": True}
    keys = {"parameters": {"joint": uniform(0.3, 0.7)}, "sensor": {"probe": {"x": "joint"}}}
    keys |= {"disturbance": feeding(1.0, 1), "metric": {"m": {"of": "probe", "take": "final"}}}
    campaign = body(plant, 200.0, samples=5, **keys)
    on_the_mesh = ra.run(campaign.replace({"solver.scheme": "implicit"}))
    joint = on_the_mesh["inputs"].values[:, 0]
    exact = joint / (joint + 100 * (1 - joint))
    np.testing.assert_allclose(on_the_mesh["m"][0], exact, rtol=1e-6)
    projected = ra.run(campaign)
    assert (abs(projected["m"][0] / exact - 1) < projected["solver_error"][0]).all()


@pytest.mark.parametrize(
    "plant",
    [
        {"a": [0.0, 0.2], "conductivity": 1e4, "heat": "0.21 * z", "initial": 0.01},
        {"a": 1.0, "heat": "where(x > 2 - t / 100, 20, 0)"},
    ],
)
def test_a_slow_growth_and_a_late_front_of_heat_are_followed(plant):
    results = ra.run(body(plant, metric={}, requirement=[{"limit": 1.0}]))
    assert ra.judge(results)["verdict"].item() == "failed"
    assert re.search(
        "in the long run|longer simulation", ra.summary(results)["statement"].item(), re.I
    )
