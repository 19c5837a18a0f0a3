"""Any input gives a result or an InputError."""

import contextlib
import copy
import math
import warnings

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import robust_asmc as ra
from robust_asmc.campaign.distributions import Uniform
from robust_asmc.campaign.expression import FUNCTIONS, parse
from robust_asmc.campaign.extents import enclose
from robust_asmc.tables.reading import read_samples
from tests.helpers import ROOT, bundled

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


CELLS = [*',;\t\n\r"# ', "p", "Q", "1", "2.5", "1,5", "1.000", "e9", "-", "nan", "\0", "é"]


@settings(max_examples=400)
@given(
    st.one_of(
        st.binary(), st.lists(st.sampled_from(CELLS)).map(lambda c: f"p,q\n{''.join(c)}".encode())
    )
)
def test_reader_takes_any_bytes(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with contextlib.suppress(ra.InputError):
        columns = read_samples(tmp_path / "t.csv", ["p", "q"], None)
        assert len(columns["p"]) == len(columns["q"]) > 0
        assert np.isfinite(list(columns.values())).all()


@settings(max_examples=300)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_reader_never_changes_a_number(tmp_path, rows, marks, encoding):
    lines = [marks[0].join(repr(v).replace(".", marks[1]) for v in row) for row in rows]
    (tmp_path / "t.csv").write_text("\r\n".join([f"p{marks[0]}q", *lines]), encoding)
    try:
        columns = read_samples(tmp_path / "t.csv", ["p", "q"], None)
    except ra.InputError as error:
        assert "could be a decimal" in str(error)
        columns = read_samples(tmp_path / "t.csv", ["p", "q"], marks[1])
    assert list(zip(columns["p"], columns["q"], strict=True)) == rows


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
BASES = [bundled(name).to_dict() for name in ("quickstart", "two-laws", "beam-protocol")]


@settings(max_examples=400)
@given(st.data())
def test_loader_takes_any_value_anywhere(tmp_path, data):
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
        warnings.simplefilter("ignore", ra.AccuracyWarning)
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
