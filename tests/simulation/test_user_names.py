"""What users call their parameters, sensors and metrics does not change a result."""

import ast
import math
from contextlib import suppress

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import ROOT, assert_same_bits, one, plain
from tests.simulation.test_tracking import LUMPED, metric


@pytest.mark.parametrize("name", ["left", "norm", "setpoint", "where", "z_max"])
def test_parameters_and_constants_keep_their_names(name):
    def results(word):
        keys = {f"parameters.{word}": 2.0, "plant.reaction": f"-{word}", "law.own.u": f"-{word}*y"}
        controller = {"law": "own", word: [f"{word} + 1", 0.5], "sample_time": 0.01}
        return ra.run(plain(keys, controller={"c": controller}))

    assert_same_bits(results(name), results("usual"))


def test_a_parameter_hides_the_signal_of_its_name_with_a_warning():
    keys = {"parameters": {"left": 7.0, "z_max": 9.0}, "metric.pointwise_bound": {}}
    with pytest.warns(UserWarning, match="left is the campaign's parameter here"):
        found = one(plain(LUMPED | keys | {"metric.which": metric("left")}))
    assert found["which"] == 7
    assert found["pointwise_bound"] == pytest.approx(math.exp(-0.75), rel=1e-4)


def words_in_the_source():
    """Every string that the numerics use as a name, and that a campaign could use too."""
    folders = ("kernel", "simulation", "accuracy", "steady_state")
    paths = (path for name in folders for path in (ROOT / "robust_asmc" / name).rglob("*.py"))
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    return sorted(filter(str.isidentifier, texts | {"energy", "next_u0", "forcing", "widths"}))


def accepted(table, keys):
    found = []
    for word in words_in_the_source():
        with suppress(ra.InputError):
            problem_of(plain({f"{table}.{word}": keys}))
            found.append(word)
    return found


def test_what_sensors_and_metrics_are_called_changes_nothing():
    words = accepted("sensor", {"x": 0.3})
    words = [word for word in accepted("metric", metric("left")) if word in words]
    assert {"energy", "next_u0", "forcing", "widths"} <= {*words}

    def results(names):
        keys = {"solver.resolution_check": True}
        for n, name in enumerate(names):
            keys[f"sensor.{name}"] = {"x": 0.1 + n / 50}
            keys[f"metric.{name}"] = metric(f"norm + u0 + {name}", "mean")
        controller = {"k": 2.0, "gamma": 0.0, "sample_time": 0.01}
        found = ra.run(plain(keys, controller={"c": controller}))
        return [found[name].values for name in found.data_vars]

    for first in range(0, len(words), 32):
        names = words[first : first + 32]
        np.testing.assert_equal(results(names), results([f"s{n}" for n in range(len(names))]))
