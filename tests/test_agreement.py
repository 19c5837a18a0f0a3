"""Every command gives the same answer to "does this plant fail?"."""

import json
import re
from typing import NamedTuple

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import DATA, at_rest, plain, uniform

PLANTS, KEY = 128, "controller.c.k"


class Case(NamedTuple):
    campaign: ra.Campaign
    failures: int
    left_open: int
    verdict: str

    @property
    def limit(self):
        return self.campaign.to_dict()["requirement"][0]["limit"]

    @property
    def gain(self):
        return self.campaign.to_dict()["controller"]["c"]["k"]


def unstable():
    """No gain can hold these, and after 600 s all are still far under the limit."""
    campaign = ra.load_campaign(DATA / "horizon" / "unstable.toml")
    coarse = {
        "solver.cells": 8,
        "solver.dt": 2.0,
        "solver.resolution_check": False,
        "record.points": 0,
    }
    return Case(campaign.replace(coarse, samples=PLANTS), PLANTS, 0, "failed")


def rising():
    """These end at 1 or near it, and the run stops at about half of that."""
    keys = {"plant.initial": 0.0, "plant.b": uniform(0.9, 1.1), "solver.duration": 0.4}
    keys |= {"solver.cells": 8, "solver.dt": 0.01, "record.points": 0, KEY: 0.01}
    keys |= {
        "disturbance": [{"kind": "constant", "amplitude": 1.0}],
        "requirement": [{"limit": 0.9}],
    }
    return Case(plain(keys, samples=PLANTS), PLANTS, 0, "failed")


def unfollowed():
    return Case(rising().campaign.replace({"solver.follow_for": 0}), 0, PLANTS, "undecided")


def declared_table():
    levels = np.random.default_rng(5).uniform(1, 2, PLANTS)
    limit = float(np.sort(levels)[-30:-28].mean())
    keys = {"samples_from": {"table": {"q": levels}, "independent": True}, KEY: 1e-9}
    keys["requirement"] = [{"limit": limit, "probability": 0.6}]
    return Case(at_rest("q", {}, PLANTS, keys), 29, 0, "passed")


EXIT_STATUS = {"passed": 0, "failed": 3, "undecided": 4}
every_case = pytest.mark.parametrize("make", [unstable, rising, unfollowed, declared_table])
drawn_cases = pytest.mark.parametrize("make", [unstable, rising, unfollowed])


@every_case
def test_judge_summary_and_failure_rule(make, command):
    case = make()
    case.campaign.save("c.toml")
    assert command("run", "c.toml", "-o", "c.nc")[0] == EXIT_STATUS[case.verdict]
    assert command("summary", "c.nc")[0] == EXIT_STATUS[case.verdict]
    assert ra.judge("c.nc")["verdict"].item() == case.verdict
    for table in (
        ra.judge("c.nc"),
        ra.summary("c.nc", limit=case.limit),
        ra.failure_rule("c.nc", case.limit),
    ):
        assert table[["failures", "open"]].values.tolist() == [[case.failures, case.left_open]]
    assert ra.summary("c.nc")["independent"].item()


@every_case
def test_a_sweep(make, command):
    case = make()
    case.campaign.save("c.toml")
    over = f"{KEY}={case.gain},{1.01 * case.gain}"
    status, text, _ = command("sweep", "c.toml", "--over", over, "-o", "s.nc")
    assert status == 0 and len(re.findall(rf" {case.verdict} *\n", text)) == 2
    for point in json.loads(command("summary", "s.nc", "--json")[1])["points"]:
        (row,) = point["requirements"]
        assert (row["failures"], row["open"], point["verdict"]) == case[1:]
    drawn = ra.plots.sweep("s.nc", quantile=0.95).lines[0].get_ydata()
    quantiles = ra.summary("s.nc")["quantiles.0.95.estimate"]
    np.testing.assert_array_equal(np.nan_to_num(drawn, nan=np.inf), quantiles)


@every_case
def test_a_margin(make):
    case = make()
    found = ra.margin(case.campaign, KEY, case.gain, 1.01 * case.gain, points=2)["c"]
    assert (found.curve[["failures", "open"]] == [case.failures, case.left_open]).all(axis=None)
    assert (found.low is not None, found.high is not None) == (
        case.verdict == "passed",
        case.verdict == "failed",
    )
    assert found.confidence == 0.95
    assert found.statement.startswith("With 95% confidence") == (case.verdict != "undecided")


@drawn_cases
def test_rare(make):
    case = make()
    row = ra.rare(case.campaign, case.limit, per_level=500).iloc[0]
    assert (row["probability"], row["with_open"]) == (case.failures / PLANTS, 1)
    assert not row["upper_bound"] < 1 and "below about" not in row["statement"]
    words = {unstable: "unstable", rising: "in all 500 plants", unfollowed: "could go either way"}
    assert words[make] in row["statement"]


@drawn_cases
def test_the_worst_case(make):
    case = make()
    worst = ra.worst_case(case.campaign, population=8, generations=2)
    search, row = json.loads(worst.attrs["search"])["c"], ra.judge(worst).iloc[0]
    assert (row["failures"], row["open"]) == (case.failures / PLANTS, case.left_open / PLANTS)
    assert (search["value"] is None, search["open"]) == (
        make is unstable,
        search["runs"] * row["open"],
    )
    words = {unstable: "is unstable", rising: "in the long run", unfollowed: "still rising"}
    assert words[make] in worst.attrs["statement"]


@drawn_cases
@pytest.mark.parametrize("objective", ["control_effort", "ultimate_bound"])
def test_tune(make, objective, command):
    case = make()
    tuning = {"k": {"low": case.gain, "high": 2 * case.gain}, "metric": objective}
    tuning |= {"constraint": [{"metric": "ultimate_bound", "limit": case.limit}]}
    case.campaign.replace(tune=tuning | {"plants": 8, "fresh_plants": 64, "generations": 1}).save(
        "c.toml"
    )
    status, text, errors = command("tune", "c.toml", "-o", "tuned.toml")
    if case.failures:
        assert status == 1 and "met the constraints" in errors and "unstable" in errors
    else:
        assert status == 4 and "undecided" in text and "64 still rising" in text
        assert command("run", "tuned.toml", "-o", "tuned.nc")[0] == 4


@pytest.mark.parametrize("study", [lambda c: ra.rare(c, 1), ra.worst_case, ra.sensitivity])
def test_a_study_that_picks_plants_refuses_a_table(study):
    with pytest.raises(ra.InputError, match="which a table cannot give"):
        study(declared_table().campaign)


def test_an_undeclared_table_gets_no_confidence_from_any():
    case = declared_table()
    campaign = case.campaign.replace({"samples_from.independent": False})
    results, found = ra.run(campaign), ra.margin(campaign, KEY, 1e-9, 2e-9, points=2)["c"]
    assert found.confidence is None and ra.judge(results)["verdict"].item() == "undecided"
    for text in (
        found.statement,
        ra.judge(results)["statement"][0],
        ra.summary(results)["statement"].item(),
    ):
        assert "since the plants come from a table" in text


def test_an_unstable_controller_does_not_win_a_comparison():
    controllers = {"weak": {"k": 0.0, "gamma": 0.0}, "strong": {"k": 5.0, "gamma": 0.0}}
    keys = {"plant.reaction": uniform(1.8, 1.9), "plant.initial": 0.0, "solver.duration": 2.0}
    keys["disturbance"] = [{"kind": "sine", "amplitude": 1.0, "frequency": 1.0, "phase": np.pi / 2}]
    results = ra.run(plain(keys, controller=controllers, samples=16))
    assert ra.compare(results).loc[("strong", "ultimate_bound"), "difference"] == -np.inf


@pytest.fixture(scope="module")
def partly_unstable():
    """Under k = 2 the Robin eigenvalue puts the limit at λ = 3.9065. The size hangs on d alone."""
    parameters = {"lam": {"dist": "choice", "values": [1.0, 4.0]}, "d": uniform(0.01, 1)}
    keys = {"plant.reaction": "lam", KEY: 2.0, "plant.initial": 0.0, "solver.duration": 6.0}
    return at_rest("d", parameters, 200, keys | {"solver.cells": 32})


@pytest.mark.parametrize("metric", ["ultimate_bound", "settling_time"])
def test_blame_and_the_rule_find_what_makes_plants_unstable(partly_unstable, metric):
    results = ra.run(partly_unstable)
    assert not results["status"].any()
    assert ra.blame(results, metric).index[0] == ("c", "lam")
    assert ra.failure_rule(results, 1e3, metric)["rule"].item() == "lam > 2"
    row = ra.summary(results.isel(sample=slice(20)), metric).iloc[0]
    assert row["largest"] == np.inf and " in this run. A bound for" in row["statement"]


def test_sensitivity_warns_of_unstable_plants(partly_unstable):
    with pytest.warns(ra.AccuracyWarning, match="runs are unstable"):
        ra.sensitivity(partly_unstable)


def test_the_plot_of_a_tuning_marks_the_winner_and_not_a_better_candidate_that_is_open():
    tuning = {"k": {"low": 0.01, "high": 10}, "metric": "control_effort", "generations": 2}
    tuning |= {
        "constraint": [{"metric": "ultimate_bound", "limit": 3}],
        "plants": 8,
        "fresh_plants": 8,
    }
    sampled = {
        "solver.duration": 2.0,
        "controller.c.sample_time": 0.01,
    }  # So that nothing is proven.
    tuned = ra.tune(unfollowed().campaign.replace(sampled, tune=tuning))
    rows = tuned.candidates
    winner = rows.loc[rows["k.0"] == tuned.gains["k"][0], "objective"].iloc[0]
    assert rows["objective"].min() < winner and "did better" in " ".join(tuned.notes)
    star = ra.plots.trade_off(rows).lines[-1]
    assert (star.get_label(), *star.get_ydata()) == ("chosen", winner)
