"""The long run of each plant, against closed forms and longer runs."""

import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.outputs import Fate, Trend
from robust_asmc.simulation import job
from tests.helpers import one, plain, uniform
from tests.steady_state.helpers import COARSE, CONSTANT, LAW, SINE, followed, judged
from validation import long_run, verdicts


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


def test_a_slow_beat_gets_more_than_the_usual_budget(monkeypatch):
    monkeypatch.setattr(job, "_FOLLOWING_SECONDS", 1e-4)
    keys = COARSE | {"solver.duration": 8.0, "requirement": [{"limit": 0.25}]}
    fixed, drawn = (
        one(plain(keys | {"disturbance": [SINE | {"frequency": [1.0, hertz], "phase": [0, 3.14]}]}))
        for hertz in (1.002, uniform(1.00199, 1.00201))
    )
    in_phase = one(plain(keys | {"disturbance": [SINE]}))["ultimate_bound"].item()
    assert [fixed["long_run_bound"], drawn["long_run_bound"]] == pytest.approx([in_phase] * 2, 0.01)


def test_a_dead_zone_bounds_what_such_gains_leave():
    """With λ = -1 and both ends at δ, z = δ cosh(x - ½) / cosh ½."""
    keys = {"controller.c": {"k": 1.0, "gamma": 0.3, "dead_zone": 0.1}, "plant.reaction": -1.0}
    keys |= {"disturbance": [CONSTANT], "plant.initial": 0.0}
    exact = 0.1 * np.sqrt((1 + np.sinh(1)) / 2) / np.cosh(0.5)
    proven = followed(keys | {"requirement": [{"limit": 0.1}]})
    assert (proven["fate"], proven["long_run_bound"]) == (Fate.PROVEN, pytest.approx(exact, 1e-3))
    assert 0.95 * exact < followed(keys)["long_run_bound"] <= exact  # The gain overshoots a little.


@pytest.mark.parametrize(("stop", "bound"), [(18, 0), (20, 1), (70, 0), (1e4, 0), (1e9, np.nan)])
def test_a_late_stop_is_waited_for_unless_it_means_never(stop, bound):
    found = followed(
        {
            "disturbance": [CONSTANT | {"stop": stop}],
            "solver.duration": 20.0,
            "solver.follow_for": 3e4,
        }
    )
    assert found["long_run_bound"] == pytest.approx(bound, abs=1e-3, nan_ok=True)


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


@pytest.mark.parametrize("number", [0, 5])
def test_each_kind_of_slow_loop_agrees_with_the_reference(number):
    assert long_run.verdict(long_run.case(number, None)).outcome == "right"


@pytest.mark.parametrize("seed", range(6))
def test_stable_campaigns_pass(seed):
    assert verdicts.stable_verdict(verdicts.stable_campaign(seed)[1]) == "passed"


@pytest.mark.parametrize("period", [1.001, 1.01, 1.0278])
@pytest.mark.parametrize("of", ["sin(2*pi*t) * sin(2*pi*t/T) < -0.5", "sin(t) - sin(t/T) > 1.5"])
def test_two_waves_in_a_law_are_followed_through_their_beat(of, period):
    """The law lets go at times, and z then rises far above the 1 / 6 that it holds."""
    law = {"own": {"u": f"where({of}, 0, -5 * y)"}}
    keys = {"controller.c": {"law": "own", "T": period, "sample_time": 0.01}, "law": law}
    keys |= {"disturbance": [CONSTANT], "solver.duration": 4.0, "solver.follow_for": 1e5}
    assert followed(keys)["long_run_bound"] > 0.25
