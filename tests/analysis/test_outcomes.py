"""The table of docs/long-run.md, cell by cell."""

import numpy as np
import pytest

from robust_asmc.analysis.outcomes import instability, outcomes, unboundedness
from robust_asmc.metrics import Metric
from robust_asmc.outputs import NOT_KNOWN, STABLE, UNSTABLE, Fate, Trend, Unit, own_metric_outputs
from tests.helpers import made_up

LIMIT, VALUES = 0.5, [0.25, 0.5, 0.75]
PASS, OPEN, FAIL = range(3)


def fates(split):
    assert not (split.failed & split.left_open).any()
    return (FAIL * split.failed + OPEN * split.left_open).tolist()


@pytest.mark.parametrize(
    ("metric", "trend", "within", "above"),
    [
        ("ultimate_bound", Trend.STEADY, PASS, FAIL),
        ("ultimate_bound", Trend.DIED_AWAY, PASS, OPEN),
        ("ultimate_bound", Trend.FALLING, PASS, OPEN),
        ("ultimate_bound", Trend.RISING, OPEN, OPEN),
        ("ultimate_bound", Trend.UNCLEAR, OPEN, OPEN),
        ("ultimate_bound", Trend.UNSTABLE, FAIL, FAIL),
        ("settling_time", Trend.STEADY, PASS, FAIL),
        ("settling_time", Trend.DIED_AWAY, PASS, FAIL),
        ("settling_time", Trend.FALLING, PASS, FAIL),
        ("settling_time", Trend.RISING, OPEN, FAIL),
        ("settling_time", Trend.UNCLEAR, OPEN, FAIL),
        ("settling_time", Trend.UNSTABLE, FAIL, FAIL),
        *(("control_effort", trend, PASS, FAIL) for trend in Trend),
    ],
)
def test_how_a_plant_counts(metric, trend, within, above):
    plants = outcomes(made_up(VALUES, trend=trend), Metric.built_in(metric))
    expected = np.array([within, within, above])
    assert fates(plants.against(LIMIT)) == expected.tolist()
    np.testing.assert_array_equal(plants.at_best(LIMIT) > LIMIT, expected == FAIL)
    np.testing.assert_array_equal(plants.at_worst(LIMIT) > LIMIT, expected != PASS)
    assert plants.above(LIMIT).tolist() == [within == FAIL, within == FAIL, True]
    lost = trend == Trend.UNSTABLE and metric != "control_effort"
    assert plants.ranked().tolist() == ([np.inf] * 3 if lost else VALUES)
    assert plants.unstable().all() == (trend == Trend.UNSTABLE)
    assert plants.unsettled().all() == (trend not in (Trend.STEADY, Trend.DIED_AWAY))


def followed(fate, bound, **outputs):
    trend = Trend.UNSTABLE if fate >= Fate.DIVERGES else Trend.FALLING
    more = {"fate": fate, "long_run_bound": bound, "followed_for": 80.0, "needed_duration": 160.0}
    more |= {"solver_error": 0.0, "near_limit": 0}
    return made_up(VALUES, **({"trend": trend} | more | outputs))


@pytest.mark.parametrize(
    ("fate", "bound", "counts", "eventual"),
    [
        *((fate, 0.5, PASS, [0.5] * 3) for fate in (Fate.AT_REST, Fate.CYCLES)),
        *((fate, 0.6, FAIL, [0.6] * 3) for fate in (Fate.AT_REST, Fate.CYCLES)),
        *((fate, 0.5, PASS, [0.25, 0.5, 0.5]) for fate in (Fate.FALLS, Fate.PROVEN)),
        *((fate, 0.6, OPEN, [0.25, 0.5, 0.6]) for fate in (Fate.FALLS, Fate.PROVEN)),
        *((fate, np.inf, FAIL, [np.inf] * 3) for fate in (Fate.DIVERGES, Fate.UNSTABLE)),
        (Fate.OPEN, np.nan, OPEN, VALUES),
    ],
)
def test_how_a_followed_plant_counts(fate, bound, counts, eventual):
    plants = outcomes(followed(fate, bound))
    assert fates(plants.against(LIMIT)) == [counts] * 3 and plants.eventual().tolist() == eventual
    assert (plants.at_best(LIMIT) > LIMIT).tolist() == [counts == FAIL] * 3
    assert (plants.at_worst(LIMIT) > LIMIT).tolist() == [counts != PASS] * 3
    assert plants.above(LIMIT).tolist() == [counts == FAIL, counts == FAIL, True]
    assert plants.above_in_run(LIMIT).tolist() == [bound == np.inf, bound == np.inf, True]
    assert plants.advice(plants.value > 0) == (160, True) and (plants.followed_for == 80).all()


@pytest.mark.parametrize("trend", list(Trend)[:5])
def test_the_trend_of_an_open_plant_decides_nothing(trend):
    read = followed(Fate.OPEN, np.nan, trend=trend)
    assert fates(outcomes(read).against(LIMIT)) == [OPEN] * 3
    assert fates(outcomes(read, Metric.built_in("settling_time")).against(LIMIT)) == [
        OPEN,
        OPEN,
        FAIL,
    ]
    assert outcomes(read, Metric.built_in("settling_time")).advice(np.ones(3, bool)) == (160, False)
    read = followed(Fate.OPEN, np.nan, trend=trend, comparison_bound=0.3)
    assert fates(outcomes(read).against(LIMIT)) == [PASS, PASS, OPEN]


def test_searches_see_the_values_wherever_they_may():
    steady, falling = (outcomes(made_up(VALUES, trend=t)) for t in (Trend.STEADY, Trend.FALLING))
    assert steady.at_best(LIMIT).tolist() == steady.at_worst(LIMIT).tolist() == VALUES
    assert falling.at_best(LIMIT).tolist() == [0.25, 0.5, 0.5]
    assert falling.at_worst(LIMIT).tolist() == VALUES


def test_the_comparison_bound_passes_an_open_plant_that_is_within_the_limit():
    read = made_up([0.25, 0.25, 0.75], comparison_bound=[0.5, 0.6, 0.1], trend=Trend.UNCLEAR)
    assert fates(outcomes(read).against(LIMIT)) == [PASS, OPEN, OPEN]


def test_a_diverged_plant_fails_even_a_metric_that_stays_finite():
    plants = outcomes(made_up([0.25, 0.5, 0.25], status=[1, 1, 0]), Metric.built_in("growth_rate"))
    assert plants.above_in_run(LIMIT).tolist() == [True, True, False]
    assert fates(plants.against(LIMIT)) == [FAIL, FAIL, PASS]
    assert plants.at_best(LIMIT).tolist() == [np.inf, np.inf, 0.25]
    assert plants.unstable().tolist() == [True, True, False]


def test_the_duration_that_is_advised_spares_the_slowest_but_never_half():
    needed = [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, np.nan, 900.0]
    plants, chosen = outcomes(made_up([0] * 8, needed_duration=needed)), np.arange(8) < 7
    assert plants.advice(chosen) == (60, True)
    assert [plants.advice(chosen, spared).duration for spared in (0.5, 1.5, 2.5, 6)] == [
        60,
        50,
        40,
        30,
    ]
    assert np.isnan(plants.advice(np.arange(8) == 6).duration)
    assert plants.at(slice(2)).needed_duration.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("outputs", "limited", "adapts", "expected"),
    [
        ({}, False, False, PASS),
        ({"fate": Fate.FALLS}, False, False, PASS),
        ({"fate": Fate.CYCLES}, False, False, PASS),
        ({"fate": Fate.OPEN}, False, False, OPEN),
        ({"fate": Fate.DIVERGES}, False, False, FAIL),
        ({"fate": Fate.UNSTABLE}, False, False, FAIL),
        ({"gain_runaway": 1}, False, True, PASS),
        ({"fate": Fate.OPEN, "gain_runaway": 1}, False, True, FAIL),
        ({"status": 1, "comparison_bound": 1.0}, False, False, FAIL),
        ({"fate": Fate.OPEN, "gain_runaway": 1, "comparison_bound": 1.0}, False, True, PASS),
        ({"fate": Fate.OPEN, "linear_stable": STABLE}, False, False, PASS),
        ({"fate": Fate.OPEN, "linear_stable": STABLE}, True, False, OPEN),
        ({"fate": Fate.OPEN, "linear_stable": STABLE}, False, True, OPEN),
        # A cycle between the limits looks steady. Too weak a gain is no cycle: a relay may hold it.
        ({"linear_stable": UNSTABLE, "growth_rate": -0.5}, True, False, FAIL),
        ({"linear_stable": UNSTABLE, "growth_rate": np.nan}, True, False, FAIL),
        ({"linear_stable": UNSTABLE, "growth_rate": 0.0}, True, False, PASS),
        ({"linear_stable": UNSTABLE, "growth_rate": -0.5}, False, False, PASS),
        ({"linear_stable": NOT_KNOWN, "growth_rate": -0.5}, True, False, PASS),
    ],
)
def test_stability(outputs, limited, adapts, expected):
    read = made_up([1.0], **{"fate": Fate.AT_REST} | outputs)
    assert fates(instability(read, limited, adapts, False)) == [expected]


def test_a_plant_that_cycles_is_bounded_but_not_stable():
    read = made_up([1.0] * 3, fate=[Fate.AT_REST, Fate.CYCLES, Fate.OPEN], linear_stable=STABLE)
    assert fates(instability(read, False, False, True)) == [PASS, FAIL, OPEN]
    assert fates(unboundedness(read, False, False)) == [PASS] * 3


@pytest.mark.parametrize(
    ("fate", "bound", "expected"),
    [
        (Fate.OPEN, np.nan, OPEN),
        (Fate.AT_REST, -3.0, PASS),
        (Fate.AT_REST, -1.0, FAIL),
        (Fate.CYCLES, -1.0, FAIL),
        (Fate.FALLS, -3.0, PASS),
        (Fate.FALLS, -1.0, OPEN),
        (Fate.DIVERGES, np.inf, FAIL),
    ],
)
def test_a_metric_over_the_tail_counts_by_its_own_fate(fate, bound, expected):
    trend = Trend.UNSTABLE if fate == Fate.DIVERGES else Trend.STEADY
    own = {"m": -5.0, "m_fate": fate, "m_in_long_run": bound, "m_trend": trend}
    read = made_up([1.0], fate=Fate.AT_REST, long_run_bound=1.0, followed_for=9.0, **own)
    plants = outcomes(read, Metric.named("m", own_metric_outputs("m", "", Unit(), is_tail=True)))
    assert fates(plants.against(-2.0)) == [expected]
    assert plants.ranked().item() == (np.inf if fate == Fate.DIVERGES else -5)
