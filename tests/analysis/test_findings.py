import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import at_rest, bundled, plain, uniform

Q = {"q": uniform(0, 1)}


@pytest.fixture(scope="module")
def linear():
    return ra.run(at_rest("q", Q, 4000))


@pytest.fixture(scope="module")
def partly_diverged():
    return ra.run(bundled("stability-limit").replace({"record.points": 0}))


def test_summary_of_a_uniform_bound(linear):
    row = ra.summary(linear, limit=0.8).loc["c"]
    assert row["quantiles.0.95.low"] < 0.95 < row["quantiles.0.95.high"]
    assert row["exceedance.estimate"] == (linear["inputs"] > 0.8).mean()
    assert row["divergence.high"] == pytest.approx(1 - 0.025 ** (1 / 4000))
    assert row["tightness.comparison_bound.median"] == pytest.approx(1)
    level = row["statement"].removeprefix("With 95% confidence, 95% of plants stay below ")
    assert 0 < float(level.rstrip(".")) - row["tolerance_bound"] < 0.01


def test_fifty_eight_samples_are_too_few(linear):
    few, enough = (ra.summary(linear.isel(sample=slice(n))).loc["c"] for n in (58, 59))
    assert np.isnan(few["tolerance_bound"]) and "needs 59 samples" in few["statement"]
    assert enough["tolerance_bound"] == enough["largest"]


def test_subsets(linear):
    by_text = ra.summary(linear, where=["q > 0.25", "q <= 0.5"])
    q = linear["inputs"].sel(parameter="q")
    assert by_text.equals(ra.summary(linear, where=(q > 0.25) & (q <= 0.5)))
    assert by_text["largest"].item() == pytest.approx(0.5, abs=0.002)
    with pytest.raises(ra.InputError, match="hide failures"):
        ra.summary(linear, where="status == 0")


def test_masked_or_thinned_results_are_refused(linear):
    for drop in (False, True):
        with pytest.raises(ra.InputError, match="masked"):
            ra.summary(linear.where(linear["ultimate_bound"] < 0.5, drop=drop))
    with pytest.raises(ra.InputError, match="lacks settled"):
        ra.summary(linear.drop_vars("settled"))
    with pytest.raises(ra.InputError, match="whole dataset"):
        ra.summary(linear["ultimate_bound"])


@pytest.mark.parametrize("sampler", ["sobol", "lhs", "table"])
def test_no_exact_interval_without_independent_draws(sampler, tmp_path):
    (tmp_path / "q.csv").write_text("q\n" + "\n".join(map(str, range(200))))
    source = {"samples_from": tmp_path / "q.csv", "parameters": {}}
    changes = source if sampler == "table" else {"sampler": sampler}
    results = ra.run(at_rest("q", Q, 200, changes, requirement=[{"limit": 1000.0}]))
    row = ra.summary(results, limit=0.5).loc["c"]
    assert row[["tolerance_bound", "exceedance.high", "quantiles.0.5.low"]].isna().all()
    assert "No confidence is claimed" in row["statement"]
    assert ra.judge(results)["verdict"].item() == "undecided"


@pytest.mark.parametrize(
    "metric", ["ultimate_bound", "peak_gain.1", "settling_time", "saturated_share"]
)
def test_a_diverged_plant_is_a_failure_by_any_metric(partly_diverged, metric):
    row = ra.summary(partly_diverged, metric, limit=1e29).iloc[0]
    assert row["samples"] == 2000 and row["diverged"] > 500
    assert row["exceedance.estimate"] == row["diverged"] / 2000
    assert row["tolerance_bound"] == np.inf and "diverged" in row["statement"]


def test_requirements_pass_fail_or_stay_undecided():
    requirements = [{"limit": limit, "probability": 0.9} for limit in (0.97, 0.8, 0.9)]
    judged = ra.judge(ra.run(at_rest("q", Q, 500, requirement=requirements)))
    assert judged["verdict"].tolist() == ["passed", "failed", "undecided"]


def test_comparison_counts_divergence_as_a_loss():
    controllers = {"open": {"k": 0.0, "gamma": 0.0}, "closed": {"k": 50.0, "gamma": 0.0}}
    keys = {"plant.reaction": uniform(4, 6), "solver.duration": 20.0, "record.points": 0}
    results = ra.run(plain(keys, controller=controllers, samples=40))
    row = ra.compare(results).loc["closed", "control_effort"]
    assert (row["difference"], row["lower"], row["better"]) == (-np.inf, 1, "closed")


def test_blame_ranks_by_variance_and_takes_a_field_as_one_input():
    field = {"field": "smooth", "low": 0.9, "high": 1.1, "correlation_length": 0.3}
    parameters = {name: {"dist": "normal", "mean": 0, "sd": 1} for name in "pqr"}
    results = ra.run(at_rest("20 + q + 2*r", parameters, 4000, {"plant.diffusion": field}))
    shares = ra.blame(results).loc["c", "share"]
    assert shares.to_dict() == pytest.approx(
        {"r": 0.8, "q": 0.2, "p": 0, "plant.diffusion": 0}, abs=0.07
    )
    assert list(shares.index[:2]) == ["r", "q"]


def test_failure_rule_recovers_a_known_corner():
    results = ra.run(at_rest("min(q, 1.5*r)", {name: uniform(0, 1) for name in "pqr"}, 4000))
    row = ra.failure_rule(results, 0.75).loc["c"]
    found = {
        name: float(level) for name, level in (c.split(" > ") for c in row["rule"].split(" and "))
    }
    assert found == pytest.approx({"q": 0.75, "r": 0.5}, abs=0.02)
    assert min(row["precision"], row["recall"]) > 0.97


def test_failure_rule_is_scored_on_plants_that_it_has_not_seen(linear):
    scrambled = linear.copy()
    scrambled["inputs"] = scrambled["inputs"].roll(sample=1)
    row = ra.failure_rule(scrambled, 0.8).loc["c"]
    assert not row["rule"]  # On the plants that it was grown on, some rule always looks good.


def test_a_win_within_the_solvers_error_is_doubted():
    laws = {name: {"k": k, "gamma": 0.0} for name, k in [("a", 1.0), ("b", 1.000001), ("c", 3.0)]}
    keys = {"plant.a": uniform(1, 2), "solver.resolution_check": True}
    notes = ra.compare(ra.run(plain(keys, controller=laws, samples=16))).attrs["notes"]
    assert {note[0] for note in notes if "within the solver's error" in note} == {"b"}
