"""What results, verdicts and commands say of the long run."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.outputs import Fate, Trend
from tests.helpers import DATA, assert_same_bits, plain, uniform
from tests.steady_state.helpers import COARSE, LAW, SINE

LONG_RUN = ["long_run_bound", "followed_for", "fate"]


def horizon_case(name):
    campaign = ra.load_campaign(DATA / "horizon" / f"{name}.toml")
    return campaign.replace({"solver.resolution_check": False})


@pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")
@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("beat", 0.18),
        ("drifting-state", np.inf),
        ("falls-for-ever", None),
        ("gain-raises-norm", 0.48),
        ("runaway", np.inf),
        ("slow-integrator-down", 0.10),
        ("slow-integrator-up", 0.52),
        ("vanishing-gain", 0.135),
        ("windup", 0.0),
        ("beat-1-3", 0.344),
        ("heater-unstable", np.inf),
        ("idle-timer", None),
        ("jump", None),
        ("late-sine", 0.009245),
        ("law-late", 10.0),
        ("minor-sine", 0.80),
        ("noise-dead-zone", None),
        ("thermostat-falls", None),
        ("thermostat-unstable", np.inf),
        ("two-pi-bias", 5.35),
    ],
)
def test_a_slow_loop_gets_the_verdict_in_its_first_line(name, bound):
    path = DATA / "long-run" / f"{name}.toml"
    results = ra.run(path)
    row = ra.judge(results).iloc[0]
    assert path.read_text().startswith(f"# {row['verdict'].upper()}.") and row["open"] == 0
    if row["metric"] == "ultimate_bound":
        assert row["failures"] == (results["long_run_bound"] > row["limit"]).sum()
    if bound is not None:
        assert results["long_run_bound"].median() == pytest.approx(bound, rel=0.03, abs=1e-9)


@pytest.fixture(scope="module")
def rising():
    return ra.run(ra.load_campaign(DATA / "long-run" / "slow-integrator-up.toml"))


def test_the_verdict_and_the_summary_say_what_happened(rising):
    story = "In a longer simulation, ultimate_bound rises in 64 plants, to 0.530 at worst."
    row = ra.summary(rising).iloc[0]
    assert ra.judge(rising)["statement"][0].endswith(story) and story in row["statement"]
    assert (row["tolerance_bound"], row["long_run_bound"]) == (
        rising["ultimate_bound"].max(),
        rising["long_run_bound"].max(),
    )


def test_following_changes_nothing_of_the_written_run(rising):
    campaign = ra.campaign_of(rising)
    for changes in ({"requirement": None}, {"solver.follow_for": 0}):
        alone = ra.run(campaign.replace(changes))
        assert (alone["followed_for"] == 20).all() and alone["long_run_bound"].isnull().all()
        later = [*LONG_RUN, "trend", "settled", "needed_duration"]
        assert_same_bits(alone.drop_vars(later), rising.drop_vars(later))
    row = ra.judge(alone).iloc[0]
    assert (row["verdict"], row["open"]) == ("undecided", 64)
    assert "never followed" in row["statement"]
    assert f"solver.follow_for = {row['needed_duration']:g} or more" in row["statement"]
    briefly = ra.run(campaign.replace({"solver.follow_for": 70}))
    assert (briefly["followed_for"] == 70).all() and (briefly["fate"] == Fate.OPEN).all()


def test_replay_shows_the_followed_run(rising, command):
    short = ra.replay(rising, 3, points=21)
    long = ra.replay(rising, 3, points=1281, followed=True)
    np.testing.assert_array_equal(long["l2_norm"][..., :21], short["l2_norm"])
    assert long["time"][-1] == 1280 and long.attrs["replay_difference"] == 0
    assert long["l2_norm"][..., -300:].max() == pytest.approx(long["long_run_bound"].item(), 2e-3)
    rising.to_netcdf("r.nc")
    words = "--sample", "3", "--followed", "-o", "p.nc", "--plot", "p.png"
    assert command("replay", "r.nc", *words)[0] == 0
    assert ra.open_results("p.nc")["time"][-1] == 1280


def test_check_allows_for_following(rising):
    campaign = ra.campaign_of(rising)
    found = ra.check(campaign)["following"]
    assert found["effort"] == pytest.approx(2 * 1280 / 20 - 1) and found["longest"] >= 1280
    assert ra.check(campaign.replace(requirement=None))["following"] == {"longest": 0, "effort": 1}


@pytest.mark.parametrize("name", ["unstable", "still-growing"])
def test_unstable_plants_fail_although_they_are_under_the_limit(name):
    results = ra.run(horizon_case(name))
    row = ra.judge(results).iloc[0]
    assert results["ultimate_bound"].max() < row["limit"]
    assert (row["verdict"], row["failures"]) == ("failed", 64)
    assert row["statement"].startswith("It is not true") and "64 unstable" in row["statement"]
    sentence = ra.summary(results)["statement"].item()
    assert "No long-run bound" in sentence and "confidence" not in sentence


def test_a_falling_plant_is_followed_to_its_closed_form():
    campaign = horizon_case("still-falling").replace(requirement=[{"limit": 0.06}])
    results = ra.run(campaign)
    assert results["trend"] == Trend.FALLING and results["settled"] == 0
    assert ra.judge(results)["verdict"].item() == "passed"
    results = ra.run(campaign.replace(requirement=[{"limit": 0.04}]))
    assert results["long_run_bound"].item() == pytest.approx(0.5 / (1 + 5 + 2 / 0.5), rel=0.01)


@pytest.mark.parametrize("name", ["died-away", "exactly-zero"])
def test_a_vanished_norm_has_settled(name):
    results = ra.run(horizon_case(name))
    assert results["settled"] == 1
    assert "settled" not in ra.summary(results)["statement"].item()


MIXED = COARSE | {
    "samples": 96,
    "parameters.q": uniform(0, 30),
    "plant.reaction": "q",
    "disturbance": [SINE],
    "controller.c": LAW | {"saturation": 20.0},
    "solver.duration": 3.0,
    "requirement": [{"limit": 1.0}],
}


def test_the_long_run_depends_on_the_plant_alone(tmp_path):
    whole = ra.run(plain(MIXED))
    assert len(np.unique(whole["trend"])) >= 3 and len(np.unique(whole["followed_for"])) >= 3
    assert_same_bits(whole, ra.run(plain(MIXED), batch_size=7, workers=3))
    ra.run(plain(MIXED | {"samples": 37}), tmp_path / "r.nc").close()
    assert_same_bits(whole, ra.run(plain(MIXED), tmp_path / "r.nc", resume=True))


def test_counts_agree_and_follow_the_condition(command):
    results = ra.run(plain(MIXED), "out.nc").load()
    chosen = results.isel(sample=results["inputs"].values[:, 0] > 4)
    unsettled, plants = int((chosen["settled"] == 0).sum()), chosen.sizes["sample"]
    assert 0 < chosen["status"].sum() < unsettled
    status, output, _ = command("summary", "out.nc", "--where", "q > 4")
    assert status == 3 and output.startswith("Only the plants with q > 4")
    assert output.count("had not settled") == 1 and "judged on all 96 plants" in output
    assert f"{unsettled} of {plants} plants had not settled" in output
    found = json.loads(command("summary", "out.nc", "--where", "q > 4", "--json")[1])
    assert found["controllers"]["c"]["unsettled"]["estimate"] == unsettled / plants
    assert found["where"] == ["q > 4"] and f"of {plants} plants" in found["notes"][-1]


def test_a_pass_says_what_it_rests_on():
    results = ra.run(DATA / "long-run" / "late-sine.toml")
    assert "The plant was simulated for 40 s" in ra.judge(results)["statement"].item()


def creeping(limit, **solver):
    """The lump's integral loop has the poles -0.1 and -0.9, and its bias leaves it 0.05 high."""
    keys = {"plant.diffusion": 1e4, "plant.b": 1e4, "plant.a": 0.0, "plant.reaction": -1.0}
    keys |= {
        "plant.initial": 0.0,
        "sensor.left.bias": -0.05,
        "solver": {"duration": 110.0} | solver,
    }
    keys["setpoint"] = [{"kind": "constant", "amplitude": 120.0}]
    keys["controller.c"] = {
        "law": "pi",
        "drives": ["left"],
        "kp": 0,
        "ki": 0.09,
        "sample_time": 0.1,
    }
    keys["metric.overshoot"] = {"of": "left - r0", "take": "max"}
    keys["metric.left_over"] = {"of": "abs(left - r0 - 0.05)", "take": "max", "tail": True}
    return ra.run(plain(keys, requirement=[{"metric": "overshoot", "limit": limit}]))


def test_a_small_peak_that_still_creeps_up_is_followed_though_the_norm_is_at_rest():
    results = creeping(0.0495)
    assert results["overshoot"].item() < 0.0495 and results["settled"].item()
    assert results["overshoot_in_long_run"].item() == pytest.approx(0.05, rel=1e-3)
    assert ra.judge(results)["verdict"].item() == "failed"


def test_follow_for_also_follows_a_metric_that_nothing_requires():
    assert creeping(1.0, follow_for=5000.0)["left_over_fate"].item() != Fate.OPEN
