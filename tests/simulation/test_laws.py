"""Written laws against the built-in one, plain NumPy, and known orders and poles."""

import random

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.kernel import closed_loop
from robust_asmc.outputs import Trend
from tests.helpers import assert_same_bits, bundled, one, plain, quick_envelope, uniform

PAPER = {
    "u": "-k*y - M*sign(y)",
    "rate": {"M": "gamma*where(abs(y) > dead_zone, abs(y), 0) - alpha*M"},
    "initial": {"M": "initial_gain"},
    "gain": "M",
}
SIMULATED = ("ultimate_bound", "control_effort", "chatter_energy", "gain", "saturated_share")


def with_law(law, changes=None, **controller):
    keys = {"controller.c": {"law": law if isinstance(law, str) else "own", "sample_time": 0.01}}
    keys["controller.c"] |= controller
    return plain(keys | ({} if isinstance(law, str) else {"law.own": law}) | (changes or {}))


@pytest.mark.parametrize("name", ["quickstart", "beam-tolerances"])
def test_the_papers_law_written_out_gives_the_built_in_results(name):
    campaign = bundled(name)
    period = campaign.to_dict()["solver"]["duration"] / 10_000
    keys = {"k": [1.5, 2.0], "gamma": uniform(1, 2), "alpha": 0.01, "initial_gain": 0.1}
    keys |= {"dead_zone": 0.01, "start": 20 * period, "adapt_start": 50 * period}
    keys |= {"delay": period, "sensor_noise": 0.01, "quantisation": 0.002, "max_input": 250.0}
    keys |= {"sample_time": period, "min_input": -1.0}
    campaign = campaign.replace({"solver.resolution_check": False}, samples=8, requirement=None)
    built_in, written = (
        ra.run(campaign.replace(law={"paper": PAPER}, controller={"c": keys | law}, tune=None))
        for law in ({}, {"law": "paper"})
    )
    for variable in SIMULATED:
        np.testing.assert_allclose(written[variable], built_in[variable], 1e-8, 1e-12)


NUMPY = {
    name: getattr(np, name)
    for name in ["sin", "cos", "tan", "tanh", "exp", "abs", "sign", "floor", "ceil"]
}
NUMPY |= {"min": np.minimum, "max": np.maximum, "where": np.where, "clip": np.clip}
PARTIAL = {"sqrt": np.sqrt, "log": np.log, "log10": np.log10, "asin": np.arcsin, "acos": np.arccos}
NUMPY |= PARTIAL | {"atan": np.arctan, "sinh": np.sinh, "cosh": np.cosh}


def random_formula(chance, depth):
    if not depth or chance.random() < 0.1:
        return chance.choice(["y", "y", "y_other", "t", "sample_time", "p", "q", "x", "k", "0.7"])
    a, b, c = (random_formula(chance, depth - 1) for _ in range(3))
    relation = chance.choice(["<", "<=", ">", ">=", "==", "!="])
    smooth = chance.choice(["sin", "cos", "tan", "tanh", "exp", "atan", "sinh", "cosh", "abs"])
    return chance.choice(
        [
            f"({a} + {b}*{c})",
            f"({a} - {b}*{c} + {a})",
            f"(-{a}/(2 + ({b})**2))",
            f"(abs({a})**{chance.choice(['0.5', '1.3', 'abs(k)'])})",
            f"{smooth}(clip({a}, -1.2, 1.1))",
            f"{chance.choice(['sign', 'floor', 'ceil'])}(0.123 + {a})",
            f"{chance.choice(['min', 'max'])}({a}, {b})",
            f"where({a} {relation} {b}, {c}, {a})",
            f"where((0.01 < {a})*({a} < 0.9), {chance.choice([*PARTIAL])}({a}), {b})",
        ]
    )


@pytest.mark.parametrize("seed", range(25))
def test_a_random_law_agrees_with_numpy(seed):
    chance = random.Random(seed)
    u, rate, following = (f"tanh({random_formula(chance, 3)})" for _ in range(3))
    law = {"u": f"{u} + 0*k", "rate": {"p": rate}, "next": {"q": following, "x": "q"}, "gain": "p"}
    solver = {"duration": 0.4, "cells": 16, "dt": 0.01, "resolution_check": False}
    keys = {"solver": solver, "record.points": 41, "samples": 3, "plant.initial": "x - 0.3"}
    found = ra.run(with_law(law | {"initial": {"q": "2*k"}}, keys, k=uniform(-1, 1)))
    y, control, gain = (found[n].values[0].T for n in ("boundary_state", "control", "gain"))
    k = found["inputs"].values.T
    names = NUMPY | {"k": k, "sample_time": 0.01, "p": 0 * k, "q": 2 * k, "x": 0 * k}
    for sample, reading in enumerate(y):
        names |= {"y": reading, "y_other": reading[::-1], "t": sample * 0.01}
        with np.errstate(all="ignore"):
            expected, p, q = (eval(formula, names) + 0 * k for formula in (u, rate, following))
        np.testing.assert_allclose(
            [control[sample], gain[sample]], [expected, names["p"]], 1e-9, 1e-11
        )
        names |= {"p": names["p"] + 0.01 * p, "q": q, "x": names["q"]}


HALF_INTEGRATOR = {
    "plant.a": 0.0,
    "plant.initial": 0.5,
    "disturbance": [{"kind": "sine", "end": 1, "amplitude": 1.0, "frequency": 0.5 / np.pi}],
    "solver": {"duration": 16.0, "resolution_check": False, "cells": 200, "mesh": "uniform"},
}


def largest_reading(law, period, changes=None, **constants):
    keys = HALF_INTEGRATOR | {"record.points": round(16 / period) + 1, "solver.dt": period}
    found = one(with_law(law, keys | (changes or {}), sample_time=period, **constants))
    return abs(found["boundary_state"].sel(end=1, time=slice(12, 16))).max().item()


def at_right(**constants):
    return {name: [0.0, value] for name, value in constants.items()}


@pytest.mark.parametrize(
    ("law", "constants", "order", "coarsest"),
    [
        ({"u": "-M*sign(y)"}, at_right(M=2), 0.5, 0.255),
        ("super-twisting", at_right(k1=2.12, k2=2.2), 1.0, 0.0206),
        ("twisting", at_right(r1=10, r2=5, w1=2, w2=2), 1.5, 0.0041),
    ],
)
def test_the_boundary_acts_as_half_an_integrator(law, constants, order, coarsest):
    coarse, fine = (largest_reading(law, period, **constants) for period in (0.004, 0.00025))
    assert np.log(coarse / fine) / np.log(16) == pytest.approx(order, abs=0.06)
    assert coarse == pytest.approx(coarsest, rel=0.15)


def test_the_barrier_holds_when_sampled_fast_and_is_defined_outside():
    constants, rest = at_right(k=1, ceiling=5) | {"width": 0.1}, {"plant.initial": 0.0}
    assert largest_reading("barrier", 1e-4, rest, **constants) == pytest.approx(0.0497, rel=0.01)
    assert 0.1 < largest_reading("barrier", 0.01, rest, **constants) < 1


def test_pi_has_the_poles_of_its_characteristic_equation():
    keys = HALF_INTEGRATOR | {"disturbance": [], "solver.duration": 6.0, "record.points": 61}
    found = one(with_law("pi", keys, sample_time=1e-4, **at_right(kp=2, ki=5)))
    y = found["boundary_state"].values[1, 30:]
    recurrence = np.linalg.lstsq(np.column_stack([y[1:-1], y[:-2]]), y[2:])[0]
    pole = np.log(np.roots([1, *-recurrence])[0]) / 0.1
    assert pole == pytest.approx(-1.15661 + 1.30790j, rel=2e-3)


@pytest.mark.parametrize("limit", [{"saturation": 0.5}, {"max_input": 0.5}])
def test_pi_does_not_wind_up(limit):
    chill = {"kind": "constant", "amplitude": -2.0, "stop": 20.0}
    keys = {"disturbance": [chill], "solver.duration": 30.0, "plant.initial": 0.0}
    naive = {"u": "v - kp*y", "rate": {"v": "-ki*y"}}
    guarded, wound = (one(with_law(law, keys, kp=2, ki=5, **limit)) for law in ("pi", naive))
    assert guarded["ultimate_bound"] < 0.1 and wound["ultimate_bound"] == pytest.approx(0.5, 0.02)


def test_nan_fails_that_plant_alone_and_says_so(tmp_path):
    keys = {"samples": 16, "solver.cells": 16, "solver.dt": 0.01, "solver.scheme": "exponential"}
    keys["parameters.last"] = uniform(0, 2)
    guarded = "-y*where(t <= until, sqrt(until - t), 0)"
    safe = ra.run(with_law({"u": guarded}, keys, until="last"))
    with pytest.warns(ra.AccuracyWarning, match="the law gave NaN for"):
        ra.run(with_law({"u": "-y*sqrt(until - t)"}, keys, until="last"), tmp_path / "nan.nc")
    found = ra.open_results(tmp_path / "nan.nc").isel(controller=0)
    last = found["inputs"].values[:, 0]
    failed = last < 1
    assert 0 < failed.sum() < 16 and not safe["status"].any()
    np.testing.assert_array_equal(found["status"], failed)
    expected = np.where(failed, np.ceil(100 * last) / 100, np.nan)
    np.testing.assert_allclose(found["law_failed_at"], expected)
    bounds = np.where(failed, np.inf, safe["ultimate_bound"][0])
    np.testing.assert_array_equal(found["ultimate_bound"], bounds)


def test_a_diverging_plant_is_not_blamed_on_its_law():
    found = one(with_law({"u": "0*y^9"}, {"plant.reaction": 900.0, "solver.dt": 0.001}))
    assert found["status"] == 1 and np.isnan(found["law_failed_at"])


def test_a_law_replays_from_results_compiles_once_and_has_no_certificate(tmp_path):
    controller = {"law": "pi", "sample_time": 0.01, "kp": uniform(1, 2), "ki": 1.0}
    campaign = quick_envelope(samples=20, controller={"c": controller})
    results = ra.run(campaign, tmp_path / "pi.nc", batch_size=8)
    compiled = len(closed_loop.simulate.addresses)
    assert_same_bits(results, ra.run(campaign, workers=1, batch_size=3))
    assert ra.replay(tmp_path / "pi.nc", 13).attrs["replay_difference"] == 0
    ra.run(campaign.replace({"controller.c.ki": 3.0, "controller.c.sample_time": 0.02}))
    assert len(closed_loop.simulate.addresses) == compiled
    own = ra.run(campaign.replace({"law.pi": {"u": "0*kp*ki"}, "controller.c.ki": 3.0}))
    assert not own["control_effort"].any()
    assert not results["certified"].any() and results["comparison_bound"].isnull().all()
    assert not ra.check(campaign, estimate=False)["controllers"]["c"]["covered"]


@pytest.mark.parametrize(
    ("ki", "trend"), [(5.0, Trend.STEADY), (0.02, Trend.FALLING), (-0.02, Trend.UNSTABLE)]
)
def test_a_slow_integrator_has_not_settled(ki, trend):
    terms = [{"kind": "constant", "amplitude": 1}, {"kind": "sine", "amplitude": 1, "frequency": 1}]
    keys = {"disturbance": terms, "solver.duration": 20.0, "solver.follow_for": 1e4}
    found = one(with_law("pi", keys, kp=2, ki=ki))
    assert found["trend"] == trend
    # Clipped far away, the integral is not linear, so only the run can show where it is heading.
    clipped = {"u": "v - 2*y", "next": {"v": "clip(v - sample_time*ki*y, -99, 99)"}}
    found = one(with_law(clipped, keys, ki=ki))
    assert found["trend"] == (Trend.RISING if ki < 0 else trend)


def test_tune_finds_a_constant_of_any_sign():
    keys = {"disturbance": [{"kind": "constant", "amplitude": 0.7}], "solver.duration": 8.0}
    keys["tune"] = {"bias": {"low": -2, "high": 2}, "generations": 15, "fresh_plants": 8}
    tuned = ra.tune(with_law({"u": "bias - y"}, keys, bias=0.0))
    assert tuned.gains["bias"] == pytest.approx([-0.7, -0.7], abs=0.005)


@pytest.mark.parametrize("name", ["t", "y", "clip", "where", "law", "u"])
def test_a_parameter_may_still_have_a_name_that_laws_use(name):
    campaign = with_law("pi", {f"parameters.{name}": 2.0, "plant.a": f"{name}/2"}, kp=name, ki=0)
    assert one(campaign)["control"].values[0, 0] == -2


def test_the_inputs_of_a_controller_keep_their_order():
    keys = ["k", "gamma", "dead_zone", "saturation", "sensor_noise", "delay"]
    controller = dict.fromkeys(keys[::-1], uniform(1, 2)) | {"sample_time": 0.1}
    assert [
        name.split(".")[2] for name in plain(controller={"c": controller}).inputs[:-1:2]
    ] == keys


@pytest.mark.parametrize(
    ("law", "controller", "message"),
    [
        ("PI", {}, "Did you mean pi"),
        ("pi", {"kp": 1}, "controller.c.ki is missing"),
        ("pi", {"kp": 1, "ki": 1, "gamma": 1}, "gamma = 1: the law pi does not use it"),
        ("pi", {"kp": 1, "ki": 1, "sample_time": None}, "sample_time is missing"),
        ("pi", {"kp": 1, "ki": "nothing"}, "controller.c.ki = .*not defined"),
        ("pi", {"kp": 1, "ki": [1, 2, 3]}, "controller.c.ki = .*has 2 loops"),
        ("pi", {"kp": 1, "ki": 1, "adapt_start": 1}, "no gain to freeze"),
        ({"u": "-y_othre"}, {}, "y_othre is missing"),
        ({"u": "__import__('os')"}, {}, "not allowed"),
        ({"u": "y if t else 0"}, {}, "not a valid expression"),
        ({"u": "open(y)"}, {}, "not a function"),
        ({"u": "clip(y, 1)"}, {}, "clip has 2 arguments"),
        ({"u": "u + y"}, {}, "defined by itself"),
        ({"u": "s", "rate": {"s": "y"}, "next": {"s": "y"}}, {}, "both a rate and a next"),
        ({"u": "y", "rate": {"y": 1}}, {}, "cannot name a state"),
        ({"u": "y", "gain": "M"}, {}, "gain names M"),
        ({"u": "y", "initial": {"M": 1}}, {}, "initial names M"),
        ({"u": "s", "next": {"s": "y"}, "initial": {"s": "t"}}, {}, "only constants"),
        ({"u": "y", "defaults": {"k": 1}}, {}, "no such constant"),
        ({"u": "+".join(["y"] * 600)}, {}, "over the limit"),
        ({"u": "y", "next": {f"s{n}": 1 for n in range(33)}}, {}, "at most 32"),
        ({"rate": {"s": "y"}}, {}, "law.own.u is missing"),
    ],
)
def test_a_faulty_law_is_refused_as_it_loads(law, controller, message):
    with pytest.raises(ra.InputError, match=message):
        with_law(law, **controller)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant.a": "1 + y"}, "y is not defined"),
        ({"tune.gamma": {"low": 1, "high": 2}}, "no such gain or constant"),
        ({"tune": {"kp": {"low": 1, "high": 2}, "certified": True}}, "paper's law alone"),
        ({"requirement": [{"metric": "growth_rate", "limit": 0}]}, "paper's law"),
    ],
)
def test_what_belongs_to_laws_or_to_the_paper_stays_there(changes, message):
    with pytest.raises(ra.InputError, match=message):
        with_law("pi", changes, kp=1, ki=1)


def test_a_law_without_a_gain_does_not_win_on_gain():
    pi = {"law": "pi", "kp": 1.0, "ki": 1.0, "sample_time": 0.01}
    controllers = {"paper": {"k": 1.0, "gamma": 1.0, "sample_time": 0.01}, "pi": pi}
    compared = ra.compare(ra.run(plain(controller=controllers))).loc["pi"]
    assert list(compared.index) == ["ultimate_bound", "control_effort", "chatter_energy"]


@pytest.mark.parametrize(
    ("sample_time", "test", "first"),
    [(0.3, "t >= 0.9", 3), (0.1, "t > 0.3", 4), (0.1, "t >= 0.7", 7), (1 / 3, "t >= 5 / 3", 5)],
)
def test_a_law_switches_at_the_sample_that_its_author_means(sample_time, test, first):
    keys = {
        "law": {"timed": {"u": f"where({test}, 1, 0)"}},
        "controller": {"c": {"law": "timed", "sample_time": sample_time}},
        "solver.duration": 10 * sample_time,
    }
    effort = ra.run(plain(keys))["control_effort"].item()
    assert effort == pytest.approx(2 * (10 - first) * sample_time)
