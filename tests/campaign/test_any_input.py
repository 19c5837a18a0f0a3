"""Any input gives a result or an InputError."""

import contextlib
import copy
import functools
import math
import operator
import pickle
import warnings

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import robust_asmc as ra
from robust_asmc.accuracy import pilot
from robust_asmc.campaign.distributions import Uniform
from robust_asmc.campaign.expression import FUNCTIONS, parse
from robust_asmc.campaign.interval_arithmetic import enclose
from tests.helpers import ROOT, bundled, plain, uniform

WORDS = [*"+-*/^(),. xq12", "**", "pi", "1e308", "sin", "max", "lambda", "__", "[", "'", "²"]
UNARY = sorted(FUNCTIONS.keys() - {"min", "max"})


def formulas(functions, operators):
    return st.recursive(
        st.sampled_from(["x", "q", "2", "0.5", "3", "pi"]),
        lambda inner: st.one_of(
            st.builds("({} {} {})".format, inner, st.sampled_from(operators), inner),
            st.builds("{}({})".format, st.sampled_from(functions), inner),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
            st.builds("-{}".format, inner),
        ),
        max_leaves=8,
    )


@settings(max_examples=500)
@given(st.one_of(st.text(), st.lists(st.sampled_from(WORDS)).map("".join)))
def test_parser_takes_any_text(text):
    with contextlib.suppress(ra.InputError):
        expression = parse(text)
        assert isinstance(
            expression.evaluate(dict.fromkeys(expression.names, np.float64(2))), float
        )


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("1 + 2*3^2", 19), ("8/4/2", 1), ("007", 7)],
)
def test_precedence(text, value):
    assert parse(text).evaluate({}) == value


@given(formulas(["sin", "cos", "tanh", "atan", "abs"], "+-*"))
def test_parser_agrees_with_python(text):
    values = {"x": 0.3, "q": -1.7}
    expected = eval(text, vars(math) | values)
    assert parse(text).evaluate(values) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@settings(max_examples=300)
@given(formulas(UNARY, "+-*/^"))
def test_extent_encloses_every_value(text):
    expression = parse(text)
    low, high = enclose(expression, {"q": Uniform(dist="uniform", low=-1.5, high=2)}, {}, 0)
    grid = {"x": np.linspace(0, 1, 41)[:, None], "q": np.linspace(-1.5, 2, 43)}
    values = np.ravel(expression.evaluate(grid))
    values = values[np.isfinite(values)]
    slack = 1e-9 * (1 + np.abs(values))
    assert not (values < low - slack).any() and not (values > high + slack).any()


@pytest.mark.parametrize("terms", [160, 1500])
def test_a_flat_sum_is_not_nested_and_rounds_from_the_left(terms):
    numbers = [(-3.0) ** (i % 37) / 7 for i in range(terms)] if terms < 200 else [1.0] * terms
    expression = parse("+".join(f"{number:.17g}" for number in numbers).replace("+-", "-"))
    expected = functools.reduce(operator.add, numbers)
    for same in (expression, pickle.loads(pickle.dumps(expression)), copy.deepcopy(expression)):
        assert same.substitute({}).evaluate({}) == expected


def test_a_series_of_160_terms_runs_and_replays(tmp_path):
    series = "+".join(f"cos({n}*x)/{n}^4" for n in range(1, 161))
    campaign = pickle.loads(pickle.dumps(plain({"plant.initial": series, "plant.diffusion": 1})))
    n, x = np.arange(1, 161)[:, None], np.linspace(0, 1, 2001)
    norm = np.sqrt(np.trapezoid((np.cos(n * x) / n**4).sum(axis=0) ** 2, x))
    results = ra.run(campaign, tmp_path / "r.nc")
    assert results["l2_norm"].values.ravel()[0] == pytest.approx(norm, rel=0.01)
    assert ra.replay(tmp_path / "r.nc", 0).attrs["replay_difference"] == 0


def test_long_products_and_comparisons_are_flat_too():
    assert parse("*".join(["2"] * 200) + "/2" * 199).evaluate({}) == 2
    longest = parse(f"max(x, {', '.join(map(str, range(300)))})")
    assert longest.evaluate({"x": 0.0}) == 299 and not longest.smooth


def test_the_deepest_expression_can_be_sent_to_a_worker():
    deepest = parse("1+1-(" * 149 + "1" + ")" * 149)
    assert pickle.loads(pickle.dumps(deepest)).evaluate({}) == 1


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*path, key))


NAMES = ["dist", "low", "high", "table", "field", "kind", "start", "stop", "dt", "cells", "delay"]
EXTREMES = [0, -1, 1e-300, 1e-12, 1e12, 1e30, 2**63, "x", "1/0", "", "uniform", "table", "a\0b"]
ANYTHING = st.recursive(
    st.one_of(
        st.sampled_from(EXTREMES), st.floats(), st.booleans(), st.dates(), st.text(max_size=5)
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=4,
)
BASES = [bundled(name).to_dict() for name in ("quickstart", "two-laws", "heated-rod")]
# With nothing uncertain, the pilot would spend seconds on this one beam's switching pattern.
BASES.append(bundled("beam-protocol").replace({"beam.ambient": uniform(24, 25)}).to_dict())


@settings(max_examples=400)
@given(st.data())
def test_loader_takes_any_value_anywhere(tmp_path, monkeypatch, data):
    monkeypatch.setattr(pilot, "_MOST_SECONDS", 2e-4)  # An absurd plant would use up all of it.
    keys = copy.deepcopy(data.draw(st.sampled_from(BASES)))
    *path, last = data.draw(st.sampled_from(list(places(keys))[1:]))
    table = keys
    for part in path:
        table = table[part]
    if isinstance(table, dict):
        last = data.draw(st.sampled_from([last] * 3 * len(NAMES) + NAMES))
    table[last] = data.draw(st.one_of(st.sampled_from(EXTREMES), ANYTHING))
    (tmp_path / "c.toml").write_text(tomli_w.dumps(keys), "utf-8")
    with contextlib.suppress(ra.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        campaign = ra.load_campaign(tmp_path / "c.toml")
        solver = ra.check(campaign, estimate=False)["solver"]
        if solver["steps"] * solver["cells"] < 3e6:
            results = ra.run(campaign.replace({"solver.resolution_check": False}, samples=2))
            assert (np.isfinite(results["ultimate_bound"]) == (results["status"] == 0)).all()
            assert results["ultimate_bound"].notnull().all()


@settings(max_examples=200)
@given(st.integers(0, 1800), st.integers(0, 40), st.binary(max_size=6))
def test_loader_takes_any_damage(tmp_path, place, length, inserted):
    content = (ROOT / "campaigns" / "quickstart.toml").read_bytes()
    (tmp_path / "c.toml").write_bytes(content[:place] + inserted + content[place + length :])
    with contextlib.suppress(ra.InputError):
        assert ra.load_campaign(tmp_path / "c.toml").samples > 0
