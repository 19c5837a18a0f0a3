"""Bad input names the key, the value and the remedy."""

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import bundled, envelope, plain, uniform

NORMAL = {"dist": "normal", "mean": 1.0, "sd": 0.01}
SAMPLED = {"controller.c.sample_time": 0.1}


@pytest.mark.parametrize(
    ("changes", "fragments"),
    [
        ({"plant.difusion": 2.0}, ["plant.difusion = 2.0", "Did you mean diffusion?"]),
        ({"sample": 5}, ["sample = 5", "Did you mean samples?"]),
        ({"plant.a": {"dist": "unifrom"}}, ["plant.a.dist", "Did you mean uniform?"]),
        ({"plant.a": {"dist": "uniform", "lo": 0, "high": 1}}, ["plant.a.lo", "mean low?"]),
        ({"solver.scheme": "implict"}, ['solver.scheme = "implict"', "Did you mean implicit?"]),
        ({"plant.diffusion": 0.0}, ["plant.diffusion = 0.0", "positive", "Raise"]),
        ({"plant.diffusion": NORMAL}, ["plant.diffusion", "truncate"]),
        ({"plant.diffusion": "0.9 + sin(5*x)"}, ["plant.diffusion", "-0.1"]),
        ({"plant.diffusion": "abs(x - 0.123456) - 1e-9"}, ["plant.diffusion", "positive"]),
        ({"plant.b": [1.0, uniform(-0.1, 1)]}, ["plant.b.1", "-0.1"]),
        (
            {"plant.b": "p - q", "parameters": {"p": uniform(1, 2), "q": uniform(0, 1.001)}},
            ["plant.b"],
        ),
        ({"plant.reaction": np.nan}, ["plant.reaction = nan", "finite"]),
        ({"solver.duration": np.inf}, ["solver.duration = inf", "finite"]),
        ({"plant.initial": "log(x)"}, ["plant.initial", "x = 0"]),
        ({"plant.initial": "9^9^9"}, ["plant.initial", "inf"]),
        ({"plant.initial": "1+" * 3000 + "1"}, ["plant.initial", "4000 characters"]),
        ({"plant.initial": "(" * 300 + "1" + ")" * 300}, ["plant.initial", "nested"]),
        ({"plant.initial": "__import__('os').getcwd()"}, ["plant.initial", "not allowed"]),
        ({"plant.a": "x"}, ["plant.a", "does not vary along x"]),
        ({"plant.a": "qq", "parameters": {"q": 1}}, ["qq is not defined", "Did you mean q?"]),
        ({"plant.a": uniform(2, 1)}, ["plant.a", "low (2) must be below high (1)"]),
        ({"plant.a": [1, 2, 3]}, ["plant.a", "two entries"]),
        ({"plant.a": True}, ["plant.a = true"]),
        ({"parameters": {"p": "q", "q": "p"}}, ["depend on themselves"]),
        ({"controller.c.k": -1.0}, ["controller.c.k = -1.0", "zero or more"]),
        ({"controller.c.delay": 0.1}, ["controller.c.delay", "sample_time"]),
        ({"controller.c.sample_time": uniform(0.1, 0.2)}, ["controller.c.sample_time", "number"]),
        ({"controller.c.sample_time": "1/q"}, ["controller.c.sample_time", "same for every plant"]),
        ({"controller.c.sample_time": "1/0"}, ["controller.c.sample_time", "finite"]),
        ({"controller.c.sample_time": 2.0}, ["controller.c.sample_time", "longer than the run"]),
        ({"solver.tolerance": 1.0}, ["solver.tolerance", "at most 0.2"]),
        (SAMPLED | {"controller.c.alpha": 11.0}, ["controller.c.alpha", "below zero"]),
        ({"solver.scheme": "exponential"}, ["solver.scheme", "sample_time"]),
        ({"solver.cells": 10**6}, ["solver.cells", "16384"]),
        ({"solver.dt": 1e-12}, ["solver.dt", "1,000,000,000 steps"]),
        (
            {"plant.reaction": 500.0, "solver.dt": 0.01, "solver.scheme": "implicit"},
            ["solver.dt = 0.01", "grow"],
        ),
        ({"plant.reaction": 5000.0, "solver.dt": 0.01}, ["solver.dt = 0.01", "grow"]),
        ({"samples": 0}, ["samples = 0"]),
        ({"samples": 10**9}, ["samples", "limit"]),
        ({"record.points": 1}, ["record.points = 1"]),
        ({"requirement": [{"limit": 1, "metric": "peak_nrom"}]}, ["Did you mean peak_norm?"]),
        (
            {"disturbance": [{"kind": "sine", "amplitude": 1, "frequency": 60}], "solver.dt": 0.01},
            ["disturbance.0.frequency", "alias"],
        ),
        (
            {"disturbance": [{"kind": "constant", "amplitude": 1, "start": 0.5, "stop": 0.2}]},
            ["disturbance.0.stop", "later"],
        ),
        (
            {
                "parameters": dict.fromkeys("pqr", uniform(0, 1)),
                "correlation": [
                    {"between": list(pair), "rank": -0.9} for pair in ("pq", "qr", "pr")
                ],
            },
            ["correlation", "cannot hold together"],
        ),
    ],
)
def test_refusal(changes, fragments):
    with pytest.raises(ra.InputError) as refused:
        ra.check(plain(changes), estimate=False)
    for fragment in fragments:
        assert fragment in str(refused.value)


def test_parameters_that_double_in_size_are_refused_quickly():
    parameters = {"p0": uniform(0, 1)} | {f"p{i + 1}": f"p{i} + p{i}" for i in range(60)}
    with pytest.raises(ra.InputError, match="5000 terms"):
        plain(parameters=parameters)


def test_a_tight_but_positive_expression_is_accepted():
    campaign = plain({"plant.diffusion": "1e-3 + (x - q)^2"}, parameters={"q": uniform(0, 1)})
    assert campaign.inputs == ("q",)


def test_the_named_explicit_limit_is_sharp_and_includes_the_boundary_terms():
    keys = {"solver.scheme": "explicit", "solver.cells": 10, "controller.c.k": 50.0}
    with pytest.raises(ra.InputError, match="stability limit") as refused:
        ra.run(plain(keys | {"solver.dt": 0.004}))  # Under h² / 2θ, but not stable with this k.
    limit = float(str(refused.value).split("<= ")[1].split(",")[0])
    assert ra.run(plain(keys | {"solver.dt": limit}))["peak_norm"] == 1
    with pytest.raises(ra.InputError):
        ra.run(plain(keys | {"solver.dt": 1.02 * limit}))


def test_a_beam_in_millimetres_is_refused():
    with pytest.raises(ra.InputError, match="metres"):
        bundled("beam-protocol").replace({"beam.module_length": 25.0})


def test_replace_leaves_the_original_alone():
    original = envelope()
    varied = original.replace({"controller.monodirectional": None}, samples=np.int64(7))
    assert (varied.samples, varied.controllers) == (7, ("bidirectional",))
    assert (original.samples, len(original.controllers)) == (4096, 2)
