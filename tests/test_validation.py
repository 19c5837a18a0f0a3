"""The reference solver against closed forms, the generator's variety, and the judge's measure."""

import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, special

import robust_asmc as ra
import validation.reference
from tests.helpers import DATA
from validation import long_run, populations
from validation.cache import reference_for
from validation.case import Case
from validation.generator.campaigns import HARD, generate
from validation.generator.populations import population
from validation.generator.slow_loops import KINDS, slow_loop
from validation.judge import error, undetermined
from validation.reference.population import ultimate_bounds
from validation.reference.solve import Estimate, Reference, solve
from validation.reference.written_law import read_law

EXPECTED = json.loads((DATA / "cases" / "expected.json").read_text())
ROD = {"diffusion": 1.0, "reaction": 0.0, "a": 0.0, "b": 1.0, "initial": 0.0}


def rod(duration, disturbance=(), controller=None, tables=None, **plant):
    data = {
        "plant": ROD | plant,
        "disturbance": list(disturbance),
        "controller": {"c": {"k": 0.0, "gamma": 0.0} | (controller or {})},
        "solver": {"duration": duration},
    }
    return Case(data, tables or {})


def values(case):
    return {name: estimate.value for name, estimate in solve(case).outputs.items()}


@pytest.mark.parametrize(
    "name", ["chatter", "diverging", "robin-decay", "steady-leakage", "theorem", "varying-implicit"]
)
def test_reference_gives_the_expected_values(name):
    case = Case.read(DATA / "cases" / f"{name}.toml")
    found = {c: solve(case, c).outputs for c in case.data["controller"]}
    rows = [row for row in EXPECTED[name] if not {"time", "x"} & row["select"].keys()]
    assert rows
    for row in rows:
        select = row["select"]
        outputs = found[select.get("controller", next(iter(found)))]
        key = row["variable"] + (f".{select['end']}" if "end" in select else "")
        assert outputs[key].value == pytest.approx(float(row["value"]), rel=1e-3, nan_ok=True), row


@pytest.mark.parametrize(("theta", "k"), [(1e-4, 3000.0), (100.0, 50.0)])
def test_effort_of_a_start_that_misfits_the_boundary(theta, k):
    # Until the ends feel each other, z(0, t) = erfcx(k √(θ t)).
    found = values(rod(0.01 / theta, controller={"k": k}, diffusion=theta, initial=1.0))
    one_end = integrate.quad(lambda s: 2 * s * special.erfcx(s) ** 2, 0, 0.1 * k, limit=200)[0]
    root = optimize.brentq(lambda s: s * math.tan(s / 2) - k, 1, math.pi - 1e-9)
    assert found["control_effort"] == pytest.approx(2 * one_end / theta, rel=1e-3)
    assert found["growth_rate"] == pytest.approx(-theta * root**2, rel=1e-6)


def test_sliding_gives_the_equivalent_control_and_the_settling_time():
    relay = {"k": 3.0, "initial_gain": 10.0}
    load = [{"kind": "constant", "amplitude": 2.0}]
    outputs = solve(rod(1.0, load, relay, initial="sin(pi*x)")).outputs
    rate = math.pi**2
    effort = 2 * integrate.quad(lambda t: (2 + math.pi * math.exp(-rate * t)) ** 2, 0, 1)[0]
    assert outputs["control_effort"].value == pytest.approx(effort, rel=1e-4)
    assert outputs["ultimate_bound"].value == pytest.approx(math.exp(-0.75 * rate) / 2**0.5, 1e-3)
    _, early, late = outputs["settling_time"]
    assert early < math.log(50) / rate < late < 1.02 * early


@pytest.mark.parametrize("sampling", [{}, {"sample_time": 0.0215443}])
def test_a_short_pulse_and_a_spike_leave_their_heat(sampling):
    pulse = {"kind": "constant", "amplitude": 100.0, "start": 1.0, "stop": 1.0001, "end": 0}
    spike = np.array([[0, 0], [2, 0], [2.001, 30], [2.002, 0], [10, 0]])
    record = {"kind": "table", "table": "spike.csv", "end": 1}
    found = values(rod(10.0, [pulse, record], sampling, {"spike.csv": spike}))
    assert found["ultimate_bound"] == pytest.approx(0.01 + 0.03, rel=1e-5)


def test_thin_features_are_seen():
    width, load = 0.002, [{"kind": "constant", "amplitude": 1.0, "end": 0}]
    bump = f"exp(-((x - 0.37)/{width})^2)"
    case = rod(30.0, load, {"k": [0.0, 1.0]}, diffusion=f"1/(1 + 100*{bump})", initial=f"99*{bump}")
    x = np.linspace(0, 1, 100_001)
    steady = 2 - x + 50 * width * math.sqrt(math.pi) * special.erfc((x - 0.37) / width)
    found = values(case)
    assert found["peak_norm"] == pytest.approx(99 * (width * math.sqrt(math.pi / 2)) ** 0.5, 1e-6)
    for name in ("ultimate_bound", "comparison_bound"):
        assert found[name] == pytest.approx(np.trapezoid(steady**2, x) ** 0.5, rel=1e-4)


@pytest.mark.parametrize(("sampling", "start"), [({}, 0.25), ({"sample_time": 0.03}, 0.27)])
def test_a_saturated_input_acts_from_its_start_to_the_end_of_the_run(sampling, start):
    controller = {"k": 100.0, "saturation": 0.1, "start": 0.25} | sampling
    found = values(rod(1.0, controller=controller, initial=5.0))
    assert found["saturated_share.0"] == pytest.approx(1 - start, rel=1e-6)
    assert found["control_effort"] == pytest.approx(0.02 * (1 - start), rel=1e-6)


def test_the_sensor_delays_and_rounds_its_readings():
    sensor = {"sample_time": 0.03, "delay": [0.1, 0.0], "quantisation": [0.0, 0.25]}
    found = values(rod(1.0, controller=sensor, reaction=-1.0, initial=1.0))
    tail = np.exp(-0.03 * np.arange(25, 34))
    assert found["chatter_energy.0"] == pytest.approx((tail**2).sum(), rel=1e-6)
    assert found["measured_chatter_energy.0"] == pytest.approx((tail**2).sum() * math.exp(0.2))
    assert found["measured_chatter_energy.1"] == pytest.approx(
        ((np.round(4 * tail) / 4) ** 2).sum()
    )


def test_the_gain_grows_only_outside_the_dead_zone():
    # So small a gain leaves z = exp(-t) as it is.
    found = values(rod(2.0, (), {"gamma": 1e-6, "dead_zone": 0.4}, reaction=-1.0, initial=1.0))
    assert found["final_gain.0"] == pytest.approx(0.6e-6, rel=1e-4)


def test_a_beam_meets_the_same_noise_and_modules_as_in_the_product():
    sensor = {"sample_time": 0.5, "sensor_noise": 0.3, "delay": 0.25}
    data = {
        "samples": 1,
        "seed": 7,
        "beam": {
            "ambient": 24.6,
            "target": [30.0, 34.0],
            "end_heat_capacity": 4.546,
            "nominal": {"seebeck": 0.04},
        },
        "disturbance": [{"kind": "noise", "amplitude": 2.0, "bandwidth": 0.05}],
        "controller": {"c": {"k": 15.0, "gamma": 0.0} | sensor},
        "solver": {"duration": 200.0, "scheme": "exponential", "cells": 128, "dt": 0.025},
    }
    found, results = values(Case(data)), ra.run(ra.Campaign(data), workers=1)
    for name in ("ultimate_bound", "control_effort", "measured_chatter_energy.0"):
        product = results[name.partition(".")[0]].values.flat[0]
        assert found[name] == pytest.approx(product, rel=3e-3)


@pytest.mark.parametrize("sampling", [{}, {"sample_time": 0.1}])
def test_lagged_inputs_at_one_sided_limits_leave_their_heat(sampling):
    controller = {"k": 1e3, "min_input": -0.1, "max_input": [0.3, 0.2], "start": 1.0} | sampling
    lags = np.array([0.02, 3.0])
    case = rod(
        4.0,
        controller=controller,
        diffusion=100.0,
        b=100.0,
        initial=-5.0,
        actuator_lag=lags.tolist(),
    )
    found = values(Case(case.data | {"record": {"tail": 0.5}}))
    heat = [0.3, 0.2] @ (1 + lags * np.expm1(-1 / lags))  # Until the tail begins.
    assert 5 - found["ultimate_bound"] == pytest.approx(heat, rel=1e-4)
    assert found["control_effort"] == pytest.approx(3 * (0.3**2 + 0.2**2), rel=1e-5)
    assert math.isnan(found["comparison_bound"])


def test_a_lag_within_a_continuous_loop_gives_its_frequency_response():
    load, s = [{"kind": "sine", "amplitude": 1.0, "frequency": 0.5}], 1j * math.pi
    found = values(rod(24.0, load, {"k": 3.0}, a=1.0, actuator_lag=0.2))
    end = 1 / (1 + s**0.5 * np.tanh(s**0.5 / 2) + 3 / (1 + 0.2 * s))
    z = end * np.cosh(s**0.5 * (np.arange(1000) - 499.5) / 1000) / np.cosh(s**0.5 / 2)
    peak = math.sqrt((np.mean(abs(z) ** 2) + abs(np.mean(z**2))) / 2)
    assert found["ultimate_bound"] == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize("sampling", [{}, {"sample_time": 0.05}])
def test_a_source_drives_its_own_mode(sampling):
    source = [{"kind": "sine", "amplitude": 2.0, "frequency": 1.0, "profile": "cos(pi*x)"}]
    found = values(rod(4.0, source, sampling))
    assert found["ultimate_bound"] == pytest.approx(2**0.5 / abs(math.pi**2 + math.tau * 1j), 1e-3)
    assert not found["certified"]


def test_a_written_law_moves_its_states_at_once_and_holds_its_gain():
    law = {
        "u": "where(t < 0.45, p, 0) + 0*clip(y_other, min_input, max_input)",
        "next": {"p": "q", "q": "p"},
        "rate": {"g": "pace*(1 + (u > 2))"},
        "initial": {"p": "size^2", "q": 1},
        "gain": "g",
        "defaults": {"pace": 2},
    }
    controller = {"law": "own", "size": [2.0, 0.0], "sample_time": 0.1, "adapt_start": 0.15}
    data = rod(4.0).data | {"law": {"own": law}, "controller": {"c": controller}}
    found = values(Case(data))
    assert found["ultimate_bound"] == pytest.approx(0.1 * (3 * 4 + 2 + 2), rel=1e-6)
    assert (found["final_gain.0"], found["final_gain.1"]) == pytest.approx((8.0, 7.6))
    steps = [read_law(Case(data), controller | {"size": size}).step for size in (1.0, 3.0)]
    assert steps[0] is steps[1]


@pytest.mark.parametrize(("least", "left"), [(-2.0, 0.0), (-0.6, 0.4)])
def test_the_bundled_pi_removes_as_much_of_a_load_as_its_limit_allows(least, left):
    pi = {"law": "pi", "kp": 2.0, "ki": 6.0, "sample_time": 0.02, "min_input": least}
    case = rod(20.0, [{"kind": "constant", "amplitude": 1.0}], a=1.0)
    found = values(Case(case.data | {"controller": {"c": pi}}))
    assert found["ultimate_bound"] == pytest.approx(left, abs=1e-6)


def test_each_plant_of_a_population_has_its_own_values_and_noise():
    uniform = {"dist": "uniform", "low": 0.5, "high": 2.0}
    named = {"parameters": {"p": uniform, "q": "2*p"}, "samples": 6}
    steady = rod(30.0, [{"kind": "constant", "amplitude": "q"}], a="p^2", diffusion="q + x")
    bounds = ultimate_bounds(Case(steady.data | named), [{"p": 1.0}, {"p": 2.0}])
    assert bounds == pytest.approx([2.0, 1.0], rel=1e-6)

    noise = [{"kind": "noise", "amplitude": "q", "bandwidth": 2.0, "profile": "x"}]
    data = rod(2.0, noise, {"k": 2.0, "sample_time": 0.05, "sensor_noise": 0.1}).data | named
    data["solver"] |= {"scheme": "exponential", "cells": 64, "dt": 0.002}
    results = ra.run(ra.Campaign(data), workers=1)
    bounds = ultimate_bounds(Case(data), results["inputs"].to_pandas().to_dict("records"))
    assert bounds == pytest.approx(results["ultimate_bound"].values.ravel(), rel=5e-3)


def test_a_slow_loop_has_its_limit_between_its_short_and_long_runs(tmp_path):
    slow = long_run.case(0, tmp_path)
    assert slow.long[1] < 0.92 * slow.limit and slow.limit < 0.92 * slow.short
    assert slow.truth == "passed"
    assert long_run.case(0, tmp_path) == slow
    outcomes = [long_run.Verdict(slow, found, "", 0).outcome for found in ("passed", "failed")]
    assert outcomes == ["right", "opposite"]


def test_the_product_accepts_every_kind_of_slow_loop_and_population():
    cases = [slow_loop(number, 0) for number in range(len(KINDS) * max(map(len, KINDS.values())))]
    for case in [*cases, *map(population, range(12))]:
        ra.Campaign(case.data)


def test_a_population_is_silently_off_by_its_quantiles():
    true = np.append(np.linspace(1, 2, 99), np.inf)
    few, many = (true * np.where(np.arange(100) >= first, 1.03, 1) for first in (96, 90))
    found = [populations.Comparison(0, (), bounds, true, False, 0) for bounds in (few, many)]
    assert [(c.verdict, c.share_off) for c in found] == [("right", 0.03), ("silently off", 0.09)]


def test_the_reference_imports_nothing_from_the_product():
    for file in Path(validation.reference.__file__).parent.glob("*.py"):
        assert not re.search(r"^\s*(from|import) robust_asmc", file.read_text(), re.MULTILINE)


def test_the_cache_returns_what_was_solved_and_tells_tables_apart(tmp_path):
    record = [{"kind": "table", "table": "load.csv"}]
    cases = [rod(1.0, record, tables={"load.csv": np.array([[0.0, 0], [1, n]])}) for n in (1, 2)]
    first, second, again = (reference_for(case, tmp_path) for case in [*cases, cases[0]])
    assert repr(again) == repr(first) != repr(second)
    assert len(list(tmp_path.rglob("*.json"))) == 2


def test_campaigns_are_varied_and_mostly_hard():
    cases = [generate(number) for number in range(500)]
    traits = Counter(trait for case in cases for trait in case.traits)
    kinds = {term["kind"] for case in cases for term in case.data.get("disturbance", [])}
    thetas = [case.data.get("plant", {}).get("diffusion") for case in cases]
    thetas = [theta for theta in thetas if isinstance(theta, float)]
    assert sum(bool(HARD & set(case.traits)) for case in cases) > 250
    assert 100 < traits["sampled"] < 150
    assert all(traits[trait] >= 2 for trait in HARD)
    for trait in ("beam", "end capacity", "delay", "sensor noise", "saturation", "late start"):
        assert traits[trait] >= 20
    assert kinds == {"constant", "sine", "square", "chirp", "noise", "table"}
    assert min(thetas) < 2e-4 and max(thetas) > 50
    assert all(case.data["solver"].keys() == {"duration"} for case in cases)
    assert generate(17).toml() == cases[17].toml()


def test_errors_count_beyond_the_uncertainty_and_above_the_floors():
    outputs = solve(rod(1.0, reaction=-40.0, initial=1.0))
    vague = {"control_effort": Estimate(1.0, 0.9, 1.1)}
    reference = Reference(outputs.outputs | vague, outputs.scales)
    assert error("peak_norm", 0.97, reference) == pytest.approx(-0.03)
    assert error("ultimate_bound", 1e-7, reference) == pytest.approx(0.1, rel=1e-3)
    assert error("control_effort", 1.05, reference) == 0
    assert error("control_effort", 1.2, reference) == pytest.approx(0.1)
    assert error("chatter_energy.0", math.nan, reference) == 0
    assert (
        error("peak_norm", math.nan, reference) == error("theorem_bound", 0, reference) == math.inf
    )
    assert undetermined(reference) == ["control_effort"]
