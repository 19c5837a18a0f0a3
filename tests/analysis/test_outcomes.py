"""The table of docs/analysis.md, cell by cell."""

import numpy as np
import pytest

from robust_asmc.analysis.outcomes import instability, outcomes
from robust_asmc.outputs import NOT_KNOWN, STABLE, UNSTABLE, Trend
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
        ("ultimate_bound", Trend.RISING, OPEN, FAIL),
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
    plants = outcomes(made_up(VALUES, trend=trend), metric)
    expected = np.array([within, within, above])
    assert fates(plants.against(LIMIT)) == expected.tolist()
    np.testing.assert_array_equal(plants.at_best(LIMIT) > LIMIT, expected == FAIL)
    np.testing.assert_array_equal(plants.at_worst(LIMIT) > LIMIT, expected != PASS)
    assert plants.above(LIMIT).tolist() == [within == FAIL, within == FAIL, True]
    lost = trend == Trend.UNSTABLE and metric != "control_effort"
    assert plants.ranked().tolist() == ([np.inf] * 3 if lost else VALUES)
    assert plants.unstable().all() == (trend == Trend.UNSTABLE)
    assert plants.unsettled().all() == (trend not in (Trend.STEADY, Trend.DIED_AWAY))


def test_searches_see_the_values_wherever_they_may():
    steady, falling = (outcomes(made_up(VALUES, trend=t)) for t in (Trend.STEADY, Trend.FALLING))
    assert steady.at_best(LIMIT).tolist() == steady.at_worst(LIMIT).tolist() == VALUES
    assert falling.at_best(LIMIT).tolist() == [0.25, 0.5, 0.5]
    assert falling.at_worst(LIMIT).tolist() == VALUES


def test_the_comparison_bound_decides_only_an_unclear_plant():
    read = made_up(
        [0.25, 0.25, 0.75, 0.25], comparison_bound=[0.5, 0.6, 0.1, 0.3], trend=[4, 4, 4, 3]
    )
    assert fates(outcomes(read).against(LIMIT)) == [PASS, OPEN, OPEN, OPEN]


def test_a_diverged_plant_fails_even_a_metric_that_stays_finite():
    plants = outcomes(made_up([0.25, 0.5, 0.25], status=[1, 1, 0]), "growth_rate")
    assert fates(plants.against(LIMIT)) == [FAIL, FAIL, PASS]
    assert plants.at_best(LIMIT).tolist() == [np.inf, np.inf, 0.25]
    assert plants.unstable().tolist() == [True, True, False]


def test_the_duration_that_is_advised_spares_the_slowest_but_never_half():
    needed = [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, np.nan, 900.0]
    plants, chosen = outcomes(made_up([0] * 8, needed_duration=needed)), np.arange(8) < 7
    assert plants.duration_for(chosen) == 60
    assert [plants.duration_for(chosen, spared) for spared in (0.5, 1.5, 2.5, 6)] == [
        60,
        50,
        40,
        30,
    ]
    assert np.isnan(plants.duration_for(np.arange(8) == 6))
    assert plants.at(slice(2)).needed_duration.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("outputs", "limited", "adapts", "expected"),
    [
        ({}, False, False, PASS),
        ({"trend": Trend.FALLING}, False, False, PASS),
        ({"trend": Trend.RISING}, False, False, OPEN),
        ({"trend": Trend.UNCLEAR}, False, False, OPEN),
        ({"trend": Trend.UNSTABLE}, False, False, FAIL),
        ({"trend": Trend.RISING, "gain_runaway": 1}, False, True, FAIL),
        ({"status": 1, "comparison_bound": 1.0}, False, False, FAIL),
        ({"trend": Trend.RISING, "gain_runaway": 1, "comparison_bound": 1.0}, False, True, PASS),
        ({"trend": Trend.RISING, "linear_stable": STABLE}, False, False, PASS),
        ({"trend": Trend.RISING, "linear_stable": STABLE}, True, False, OPEN),
        ({"trend": Trend.RISING, "linear_stable": STABLE}, False, True, OPEN),
        # A cycle between the limits looks steady. Too weak a gain is no cycle: a relay may hold it.
        ({"linear_stable": UNSTABLE, "growth_rate": -0.5}, True, False, FAIL),
        ({"linear_stable": UNSTABLE, "growth_rate": np.nan}, True, False, FAIL),
        ({"linear_stable": UNSTABLE, "growth_rate": 0.0}, True, False, PASS),
        ({"linear_stable": UNSTABLE, "growth_rate": -0.5}, False, False, PASS),
        ({"linear_stable": NOT_KNOWN, "growth_rate": -0.5}, True, False, PASS),
    ],
)
def test_stability(outputs, limited, adapts, expected):
    assert fates(instability(made_up([1.0], **outputs), limited, adapts)) == [expected]
