import json

import numpy as np
import pytest
import scipy
import tomli_w

import robust_asmc as ra
from robust_asmc.studies.margin.bracket import Criterion, Tried, confident_counts, find_edges
from tests.helpers import at_rest, plain, uniform
from validation import margins


def test_the_margin_in_sample_time_is_the_known_limit(command, tmp_path):
    campaign = plain(
        {"controller.c.k": 8.0, "controller.c.sample_time": 0.01}, solver={"duration": 2.0}
    )
    (tmp_path / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
    search = "--vary", "controller.c.sample_time", "--from", 0.01, "--to", 0.05, "--points", 4
    status, out, _ = command("margin", "c.toml", *search, "--json", "-o", "first.nc")
    found = json.loads(out)["controllers"]["c"]["margin"]
    assert status == 0
    assert 0.99 * 0.025494 < found["low"] < found["high"] < 1.01 * 0.025494
    assert command("replay", "first.nc", "--sample", 0)[0] == 0


def test_the_bracket_holds_a_closed_form_and_names_the_first_plant():
    found = ra.margin(margins.campaign(seed=0), "uncertainty", 0, 3, points=5)
    own = found["p"]
    assert own.low < margins.EXACT < own.high < 1.4 * own.low
    levels = ra.run(margins.campaign(seed=0))["inputs"].values[:, 0]
    assert own.first_failure.sample == levels.argmax()
    assert own.first_failure.value == pytest.approx(
        np.log(1.5) / np.log(levels.max() / 2), rel=0.03
    )
    assert found.replay()["ultimate_bound"].item() > 1.5
    assert str(own.low) in repr(found) and str(own.high) in found._repr_html_()
    np.testing.assert_array_equal(ra.plots.margin(found).lines[0].get_ydata(), own.curve["passing"])


def test_the_confidence_holds_where_every_value_is_on_the_edge():
    """The worst case for many looks: the plants that fail are new at each value."""
    rng, scan = np.random.default_rng(1), list(range(21))
    counts, wrong = confident_counts([Criterion(None, None, 0.9, 0.9)], 300, len(scan)), 0
    for _ in range(500):
        failed = rng.random((len(scan), 1, 300)) < 0.1
        tried = {p: Tried(failed[p], np.zeros((1, 300), bool), np.nan) for p in scan}
        edges = find_edges(tried, scan, counts)
        wrong += edges.low is not None or edges.high is not None
    assert scipy.stats.binomtest(wrong, 500, 0.1, alternative="greater").pvalue > 0.05


def level(expression, limit):
    return at_rest(expression, {"q": 0.0}, 1, requirement=[{"limit": limit}])


def test_a_failing_window_is_found_from_either_side():
    bump = level("exp(-(q - 2)^2)", np.exp(-0.25))
    up, down = (ra.margin(bump, "parameters.q", *ends, points=7)["c"] for ends in [(0, 5), (5, 0)])
    assert 1.495 < up.low <= 1.5 <= up.high < 1.505
    assert 2.505 > down.low >= 2.5 >= down.high > 2.495
    assert "hold again" in up.statement


def test_it_says_why_there_is_no_bracket():
    def search(campaign, start, stop, key="parameters.q"):
        return ra.margin(campaign, key, start, stop, points=2)["c"]

    own = search(level("q", 5.0), 1, 2)
    assert (own.low, own.high, "the end of the range" in own.statement) == (2, None, True)
    own = search(level("q", 0.5), 1, 2)
    assert (own.low, own.high, "fails already" in own.statement) == (None, 1, True)
    own = search(level("sqrt(2 - q)", 5.0), 1, 3)
    assert (own.low, own.high, "turns invalid" in own.statement) == (2, None, True)
    own = search(at_rest("q", {"q": uniform(1, 2)}, 20), 0, 1, "uncertainty")
    assert (own.low, "takes 59 samples" in own.statement) == (None, True)
    with pytest.raises(ra.InputError, match=r"at controller\.c\.k = -1"):
        search(level("q", 5.0), -1, 1, "controller.c.k")


def test_plants_that_have_not_settled_are_followed_or_do_not_pass():
    """The limit is reached at q = 2, but the run ends long before the plant gets there."""
    short = level("q", 2.0).replace({"plant.initial": 0.0, "solver.duration": 0.4})
    own = ra.margin(short, "parameters.q", 1, 3, points=3)["c"]
    assert (own.low, own.high) == pytest.approx((2, 2), rel=0.005)
    own = ra.margin(short.replace({"solver.follow_for": 0}), "parameters.q", 1, 3, points=3)["c"]
    assert own.low <= 2 and own.high is None and "solver.follow_for" in own.statement


def test_a_loop_that_keeps_oscillating_is_bounded_but_not_stable():
    """Feedback from the far end of a rod of length L oscillates from a gain of 17.7985 / L."""
    keys = {"plant.a": 0.0, "plant.length": np.pi, "plant.initial": 0.1, "solver.duration": 60.0}
    keys["law.far"] = {"u": "-tanh(k*y_other)*acts"}
    keys["controller.c"] = {"law": "far", "k": 1.0, "acts": [1, 0], "sample_time": 0.01}
    own = ra.margin(
        plain(keys | {"solver.cells": 48, "solver.dt": 0.01}), "controller.c.k", 2, 8, points=4
    )["c"]
    assert 5.5 < own.low < 17.7985 / np.pi and 5.55 < own.high < 5.7
    assert own.statement.endswith("stay bounded at each value tried as far as 8.")
    waves = {"disturbance": [{"kind": "sine", "amplitude": 0.1, "frequency": 1.0}]}
    own = ra.margin(plain(keys | waves | {"solver.dt": 0.01}), "controller.c.k", 2, 8, points=2)[
        "c"
    ]
    assert own.low == 8 and "Stable here means bounded" in own.statement
