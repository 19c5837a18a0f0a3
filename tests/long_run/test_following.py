"""The long run of each plant, against closed forms and longer runs."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.outputs import Fate, Trend
from robust_asmc.simulation import job
from tests.helpers import DATA, assert_same_bits, one, plain, uniform
from validation import long_run, verdicts

SINE = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}
CONSTANT = {"kind": "constant", "amplitude": 1.0}
COARSE = {"solver.cells": 16, "solver.dt": 0.01, "record.points": 0}
LAW = {"k": 5.0, "gamma": 2.0, "alpha": 0.5}


ADDED_IN_3 = ["long_run_bound", "followed_for", "fate"]


def horizon_case(name):
    campaign = ra.load_campaign(DATA / "horizon" / f"{name}.toml")
    return campaign.replace({"solver.resolution_check": False})


def as_version_1(results):
    """With the flag that version 1 gave a slow drift."""
    old = results.drop_vars(["trend", "needed_duration", *ADDED_IN_3]).assign_attrs(
        format_version=1
    )
    return old.assign(settled=old["settled"] * 0 + 1)


def judged(changes, limit):
    keys = COARSE | {"plant.b": uniform(0.9, 1.1), "requirement": [{"limit": limit}]}
    return ra.judge(ra.run(plain(keys | changes, samples=64))).iloc[0]


def followed(changes, folder="."):
    return one(plain(COARSE | {"solver.follow_for": 1e4} | changes, folder))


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
    ],
)
def test_a_slow_loop_gets_the_verdict_in_its_first_line(name, bound):
    path = DATA / "long-run" / f"{name}.toml"
    results = ra.run(path)
    row = ra.judge(results).iloc[0]
    assert path.read_text().startswith(f"# {row['verdict'].upper()}.") and row["open"] == 0
    assert row["failures"] == (results["long_run_bound"] > row["limit"]).sum()
    if bound is not None:
        assert results["long_run_bound"].median() == pytest.approx(bound, rel=0.03, abs=1e-9)


@pytest.fixture(scope="module")
def rising():
    return ra.run(ra.load_campaign(DATA / "long-run" / "slow-integrator-up.toml"))


def test_the_verdict_and_the_summary_say_what_happened(rising):
    story = "Followed on, the bound rises to 0.530 by 1,280 s in the worst of 64 plants."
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
        later = [*ADDED_IN_3, "trend", "settled", "needed_duration"]
        assert_same_bits(alone.drop_vars(later), rising.drop_vars(later))
    row = ra.judge(alone).iloc[0]
    assert (row["verdict"], row["open"]) == ("undecided", 64)
    assert "never followed" in row["statement"]
    assert f"solver.follow_for = {row['needed_duration']:g} or more" in row["statement"]
    briefly = ra.run(campaign.replace({"solver.follow_for": 70}))
    assert (briefly["followed_for"] == 70).all() and (briefly["fate"] == Fate.OPEN).all()


def test_results_that_were_never_followed_say_so(rising):
    old = rising.drop_vars(ADDED_IN_3).assign_attrs(format_version=2)
    assert "were never followed" in ra.judge(old)["statement"][0]
    assert "never followed" not in ra.judge(rising)["statement"][0]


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
    for found in (results, as_version_1(results)):
        row = ra.judge(found).iloc[0]
        assert results["ultimate_bound"].max() < row["limit"]
        assert (row["verdict"], row["failures"]) == ("failed", 64)
        assert row["statement"].startswith("It is not true") and "64 unstable" in row["statement"]
        sentence = ra.summary(found)["statement"].item()
        assert "No long-run bound" in sentence and "confidence" not in sentence


def test_a_falling_plant_is_followed_to_its_closed_form():
    campaign = horizon_case("still-falling").replace(requirement=[{"limit": 0.06}])
    results = ra.run(campaign)
    assert results["trend"] == Trend.FALLING and results["settled"] == 0
    assert ra.judge(as_version_1(results))["verdict"].item() == "undecided"
    assert ra.judge(results)["verdict"].item() == "passed"
    results = ra.run(campaign.replace(requirement=[{"limit": 0.04}]))
    assert results["long_run_bound"].item() == pytest.approx(0.5 / (1 + 5 + 2 / 0.5), rel=0.01)


@pytest.mark.parametrize("name", ["died-away", "exactly-zero"])
def test_a_vanished_norm_has_settled(name):
    results = ra.run(horizon_case(name))
    assert results["settled"] == 1
    assert "settled" not in ra.summary(results)["statement"].item()


@pytest.mark.parametrize(
    ("reaction", "law", "unstable"),
    [
        (1.70, {}, False),  # The open loop's limit is 1.7071.
        (1.72, {}, True),
        (9.7, {"gamma": 1.0}, False),  # π², with both ends held.
        (10.0, {"gamma": 1.0}, True),
        (4.0, {"gamma": [1.0, 0.0]}, False),  # 4.1159, with one end held.
        (4.2, {"gamma": [1.0, 0.0]}, True),
    ],
)
def test_instability_begins_at_the_analytic_limit(reaction, law, unstable):
    keys = {"plant.reaction": reaction, "controller.c": {"k": 0.0, "gamma": 0.0} | law}
    assert (one(plain(keys | {"solver.cells": 64}))["trend"] == Trend.UNSTABLE) == unstable


@pytest.mark.parametrize(
    ("changes", "limit", "longer"),
    [
        pytest.param({"plant.initial": 0.0, "disturbance": [CONSTANT]}, 0.9, 10, id="rising"),
        pytest.param(
            {"plant.initial": -1.0, "disturbance": [CONSTANT], "solver.duration": 0.4},
            0.5,
            10,
            id="falling through zero",
        ),
        pytest.param(
            {
                "disturbance": [SINE],
                "controller.c": LAW | {"initial_gain": 1e4},
                "solver.duration": 10.0,
            },
            1e-3,
            40,
            id="leaking gain",
        ),
        pytest.param(
            {"disturbance": [CONSTANT | {"start": 25.0}], "solver.duration": 20.0},
            0.5,
            40,
            id="late disturbance",
        ),
        pytest.param(
            {"disturbance": [SINE | {"frequency": 0.002}], "solver.duration": 20.0},
            0.5,
            130,
            id="long period",
        ),
        pytest.param(
            {"disturbance": [SINE, SINE | {"frequency": 1.012}], "solver.duration": 40.0},
            0.3,
            90,
            id="slow beat",
        ),
        pytest.param(
            {
                "disturbance": [SINE],
                "controller.c": {"k": 1.0, "gamma": 1.0, "sample_time": 0.01},
                "solver.duration": 10.0,
            },
            0.1,
            100,
            id="chatter",
        ),
    ],
)
def test_a_failure_is_found_where_only_a_longer_run_breaks_the_limit(changes, limit, longer):
    row = judged(changes, limit)
    assert (row["verdict"], row["failures"]) == ("failed", 64)
    assert one(plain(COARSE | changes))["ultimate_bound"] < limit
    assert one(plain(COARSE | changes | {"solver.duration": longer}))["ultimate_bound"] > limit


def test_a_proof_spares_the_following():
    keys = COARSE | {"solver.duration": 4.0, "requirement": [{"limit": 1.1}]}
    found = one(plain(keys | {"disturbance": [CONSTANT | {"start": 25.0}]}))
    assert (found["fate"], found["followed_for"]) == (Fate.PROVEN, 4)
    assert found["long_run_bound"] == found["comparison_bound"] == pytest.approx(1)
    learning = {"controller.c": {"k": 1.0, "gamma": 0.01}, "disturbance": [SINE]}
    found = one(plain(keys | learning | {"requirement": [{"limit": 1e-3}]}))
    assert found["ultimate_bound"] > 0.1 and (found["fate"], found["long_run_bound"]) == (4, 0)


def test_gains_without_a_leak_take_the_norm_to_zero_under_jumps_too():
    keys = {"controller.c": {"k": 1.0, "gamma": 0.3}, "disturbance": [SINE | {"kind": "square"}]}
    found = followed(keys | {"solver.duration": 4.0})
    assert (found["certified"], found["fate"], found["long_run_bound"]) == (0, Fate.PROVEN, 0)
    longer = one(plain(COARSE | keys | {"solver.duration": 400.0}))
    assert longer["ultimate_bound"] < 1e-3 * found["ultimate_bound"]
    for flaw in ({"controller.c.gamma": [0.3, 0]}, {"controller.c.dead_zone": 0.1}):
        assert followed(keys | flaw | {"solver.duration": 4.0})["long_run_bound"] > 0.01


def test_a_rare_slow_beat_gets_more_than_the_usual_budget(monkeypatch):
    monkeypatch.setattr(job, "_FOLLOWING_SECONDS", 1e-4)
    keys = COARSE | {"solver.duration": 8.0, "requirement": [{"limit": 0.25}]}
    fixed, drawn = (
        one(plain(keys | {"disturbance": [SINE | {"frequency": [1.0, hertz], "phase": [0, 3.14]}]}))
        for hertz in (1.002, uniform(1.00199, 1.00201))
    )
    in_phase = one(plain(keys | {"disturbance": [SINE]}))["ultimate_bound"].item()
    assert fixed["fate"] == Fate.OPEN and drawn["long_run_bound"] == pytest.approx(in_phase, 0.01)


def test_a_dead_zone_bounds_what_such_gains_leave():
    """With λ = -1 and both ends at δ, z = δ cosh(x - ½) / cosh ½."""
    keys = {"controller.c": {"k": 1.0, "gamma": 0.3, "dead_zone": 0.1}, "plant.reaction": -1.0}
    keys |= {"disturbance": [CONSTANT], "plant.initial": 0.0}
    exact = 0.1 * np.sqrt((1 + np.sinh(1)) / 2) / np.cosh(0.5)
    proven = followed(keys | {"requirement": [{"limit": 0.1}]})
    assert (proven["fate"], proven["long_run_bound"]) == (Fate.PROVEN, pytest.approx(exact, 1e-3))
    assert 0.95 * exact < followed(keys)["long_run_bound"] <= exact  # The gain overshoots a little.


@pytest.mark.parametrize(("stop", "bound"), [(18, 0), (20, 1), (70, 0), (1e9, 1)])
def test_a_late_stop_is_waited_for_unless_it_means_never(stop, bound):
    found = followed({"disturbance": [CONSTANT | {"stop": stop}], "solver.duration": 20.0})
    assert found["long_run_bound"] == pytest.approx(bound, abs=1e-3)


def test_a_fast_wave_that_starts_after_the_run_gets_steps_of_its_own():
    wave = SINE | {"frequency": 30.0}
    late = plain({"disturbance": [wave | {"start": 11.0}], "solver.duration": 10.0})
    found = one(late.replace({"solver.follow_for": 100.0, "solver.cells": 64}))
    direct = one(plain({"disturbance": [wave], "solver.duration": 10.0}))
    assert found["long_run_bound"] == pytest.approx(direct["ultimate_bound"].item(), rel=0.02)


def test_a_law_that_reads_the_time_is_watched_for_long():
    law = {"law.late": {"u": "where(t > 100, 2, 0)"}, "solver.duration": 10.0}
    found = followed(law | {"controller.c": {"law": "late", "sample_time": 0.01}})
    assert found["long_run_bound"] == pytest.approx(2, rel=1e-3)


def test_an_insulated_plant_under_a_flux_diverges_however_slowly():
    keys = {"plant.a": 0.0, "plant.initial": 0.0, "disturbance": [CONSTANT]}
    assert judged(keys | {"samples": 8}, 100)["failures"] == 64
    assert followed(keys | {"disturbance": []} | {"plant.initial": 0.7})["long_run_bound"] == (
        pytest.approx(0.7)
    )


def test_under_noise_the_bound_compares_with_that_of_a_tail():
    """A window 16 times as long would meet peaks that are a third higher."""
    noise = {"kind": "noise", "amplitude": 1.0, "bandwidth": 1.0}
    keys = COARSE | {"samples": 400, "solver.duration": 12.0, "solver.follow_for": 1e3}
    pulse = CONSTANT | {"start": 50.0, "stop": 51.0}
    found = ra.run(plain(keys | {"disturbance": [noise, pulse]})).median("sample")
    assert found["followed_for"] == 192
    assert found["long_run_bound"] == pytest.approx(found["ultimate_bound"].item(), rel=0.08)


def test_a_slow_drift_within_a_step_of_the_sensor_is_seen():
    """The linear loop is quick, but until z reaches half a step the plant is on its own."""
    law = {"k": 5.0, "gamma": 0.0, "sample_time": 0.01, "quantisation": 1.0}
    keys = {"controller.c": law, "plant.a": 0.005, "plant.initial": 0.0, "solver.duration": 10.0}
    found = followed(keys | {"disturbance": [CONSTANT | {"amplitude": 0.002}]})
    assert found["long_run_bound"] == pytest.approx(0.002 / 0.005, rel=0.02)


@pytest.mark.parametrize("drive", ["y", "sign(y)/4"])
def test_a_slow_drift_is_seen_in_a_state_that_also_ripples(drive):
    """A clipped PI in velocity form ends where any PI does, with no mean error at the ends."""
    law = {"u": f"clip(w - 3*(y - p) - 0.002*sample_time*{drive}, -10, 10)"}
    keys = {"law.own": law | {"next": {"w": "u", "p": "y"}}, "solver.duration": 20.0}
    keys |= {"disturbance": [CONSTANT | {"amplitude": 2.0}, SINE], "solver.follow_for": 1e5}
    keys["requirement"] = [{"limit": 0.01}]
    found = followed(keys | {"controller.c": {"law": "own", "sample_time": 0.01}})
    without = {"disturbance": [SINE], "controller.c.k": 3.0, "controller.c.sample_time": 0.01}
    ripple = followed(keys | without)["long_run_bound"].item()
    assert found["ultimate_bound"] > 3 * ripple
    assert found["long_run_bound"] == pytest.approx(ripple, rel=0.03)


def test_an_unstable_loop_whose_sensor_sees_nothing_stays_bounded():
    law = {"k": [150.0, 0.0], "gamma": 0.0, "sample_time": 0.01, "delay": 0.1, "quantisation": 0.2}
    keys = {"plant.a": [50.0, 0.0], "plant.initial": 0.0, "solver.duration": 20.0}
    found = followed(
        keys | {"controller.c": law, "disturbance": [CONSTANT | {"amplitude": 3.0, "end": 1}]}
    )
    assert found["linear_stable"] == 0 and found["control_effort"] == 0
    assert found["long_run_bound"] == pytest.approx(np.sqrt(0.06**2 + 0.18 + 3), rel=0.01)


@pytest.mark.parametrize("hertz", [(1.0, 1.1, 1.202), (0.4, 0.6, 1.0005)])
def test_a_beat_among_three_waves_is_waited_for(hertz):
    keys = {"disturbance": [SINE | {"frequency": f, "phase": 3.14 * (f > 1.1)} for f in hertz]}
    whole = one(plain(COARSE | keys | {"solver.duration": 8000.0}))["ultimate_bound"].item()
    found = followed(keys | {"solver.duration": 40.0})
    assert found["ultimate_bound"] < 0.99 * whole
    assert found["long_run_bound"] == pytest.approx(whole, rel=0.003)


@pytest.mark.parametrize(("tail", "bump", "level"), [(0.6, 17, 5), (0.1, 31, 1)])
def test_only_a_bump_within_the_tail_of_a_record_comes_back(tail, bump, level):
    time = [0, bump - 0.5, bump, bump + 1, bump + 1.5, 40]
    record = {"kind": "table", "table": {"time": time, "value": [1, 1, 5, 5, 1, 1]}}
    keys = {"disturbance": [record], "controller.c.k": 9.0, "solver.duration": 40.0}
    assert followed(keys | {"record.tail": tail})["long_run_bound"] == pytest.approx(
        level / 10, 0.01
    )


def test_slow_poles_are_waited_for():
    """Just inside its limit a PI rings for long, and the norm barely falls within the run."""
    law = {"law": "pi", "kp": 0.0, "ki": 20.0, "sample_time": 0.01}
    keys = {"controller.c": law, "solver.duration": 10.0, "plant.actuator_lag": 0.05}
    edge = ra.margin(plain(COARSE | keys), "controller.c.ki", 1, 200, points=3)["c"]
    found = followed(keys | {"controller.c.ki": 0.97 * edge.low})
    assert found["ultimate_bound"] > 0.1 and found["long_run_bound"] < 0.01


@pytest.mark.parametrize("law", [LAW, LAW | {"alpha": 0.0}])
def test_a_pulse_in_the_tail_is_a_failure(law):
    pulse = {"kind": "constant", "amplitude": 50.0, "start": 8.0, "stop": 8.1}
    changes = {"disturbance": [pulse], "controller.c": law, "solver.duration": 10.0}
    assert judged(changes, 0.1)["verdict"] == "failed"


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: 1 + t / 40,
        lambda t: np.random.default_rng(0).normal(size=len(t)),
        lambda t: 1.0 * (abs(t - 33) < 0.5),
        lambda t: 0.1 + (t > 39.5),
        lambda t: 1.0 * (t < 10),
    ],
    ids=["ramp", "noise", "pulse", "late step", "early pulse"],
)
def test_the_tail_of_a_record_plays_back_and_forth(shape, tmp_path):
    def table(name, time, values):
        rows = np.column_stack([time, values])
        np.savetxt(tmp_path / name, rows, delimiter=",", header="time,value", comments="")
        return [{"kind": "table", "table": name}]

    values = shape(time := np.linspace(0, 40, 401))
    there_and_back = [values[399:299:-1], values[301:]]
    unfolded = table(
        "u.csv", np.linspace(0, 80, 801), np.concatenate([values, *there_and_back * 2])
    )
    late = CONSTANT | {"amplitude": 1e-30, "start": 35.0}  # Only so that it is followed.
    keys = {"disturbance": [*table("r.csv", time, values), late], "solver.duration": 40.0}
    results = ra.run(plain(COARSE | keys | {"requirement": [{"limit": 1e-40}]}, tmp_path))
    direct = ra.run(plain(COARSE | {"disturbance": unfolded, "solver.duration": 80.0}, tmp_path))
    again, longer = (
        ra.replay(results, 0, points=801, followed=True),
        ra.replay(direct, 0, points=801),
    )
    assert results["followed_for"] == 80 and "back and forth" in ra.judge(results)["statement"][0]
    for name in ("l2_norm", "disturbance"):
        np.testing.assert_allclose(again[name], longer[name], atol=2e-3)


def test_the_tail_of_a_chirp_plays_back_and_forth():
    chirp = {"kind": "chirp", "amplitude": 1.0, "frequency": 1.0, "final_frequency": 0.2}
    late = CONSTANT | {"amplitude": 1e-30, "start": 35.0}
    keys = {"disturbance": [chirp, late], "solver.duration": 40.0, "solver.follow_for": 80.0}
    again = ra.replay(ra.run(plain(COARSE | keys)), 0, points=8001, followed=True)
    psi, time = again["disturbance"].values[0, 0], again["time"].values
    np.testing.assert_allclose(psi[4000:5001], psi[4000:2999:-1], atol=1e-9)
    table = {"kind": "table", "table": {"time": time, "value": psi}}
    direct = ra.run(plain(COARSE | {"disturbance": [table], "solver.duration": 80.0}))
    np.testing.assert_allclose(
        again["l2_norm"], ra.replay(direct, 0, points=8001)["l2_norm"], atol=2e-3
    )


@pytest.mark.parametrize("number", [0, 5])
def test_each_kind_of_slow_loop_agrees_with_the_reference(number):
    assert long_run.verdict(long_run.case(number, None)).outcome == "right"


@pytest.mark.parametrize("seed", range(6))
def test_stable_campaigns_pass(seed):
    assert verdicts.stable_verdict(verdicts.stable_campaign(seed)[1]) == "passed"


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
