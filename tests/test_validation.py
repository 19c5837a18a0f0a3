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
from validation.cache import reference_for
from validation.case import Case
from validation.generator.campaigns import HARD, generate
from validation.judge import error, undetermined
from validation.reference.solve import Estimate, Reference, solve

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


def test_the_reference_imports_nothing_from_the_product():
    for file in Path(validation.reference.__file__).parent.glob("*.py"):
        assert not re.search(r"^\s*(from|import) robust_asmc", file.read_text(), re.MULTILINE)


def test_the_cache_returns_what_was_solved_and_tells_tables_apart(tmp_path):
    record = [{"kind": "table", "table": "load.csv"}]
    cases = [rod(1.0, record, tables={"load.csv": np.array([[0.0, 0], [1, n]])}) for n in (1, 2)]
    first, second, again = (reference_for(case, tmp_path) for case in [*cases, cases[0]])
    assert repr(again) == repr(first) != repr(second)
    assert len(list(tmp_path.iterdir())) == 2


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
