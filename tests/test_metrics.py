import numpy as np
import pytest

import robust_asmc as ra
from robust_asmc.metrics import Metric, is_constant, leading_metric, rounding_floor

GAINS = np.array([[[1.0, 5.0], [7.0, 2.0], [3.0, 3.5]]])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("peak_gain", [5, 7, 3.5]), ("peak_gain.0", [1, 7, 3]), ("peak_gain.1", [5, 2, 3.5])],
)
def test_the_larger_end_counts_unless_one_is_named(name, expected):
    metric = Metric.named(name, {})
    assert metric.values({"peak_gain": GAINS}.__getitem__).tolist() == [expected]
    assert metric.values({"peak_gain": GAINS[None]}.__getitem__).tolist() == [[expected]]


@pytest.mark.parametrize(
    "name", ["peak_gain.16", "ultimate_bound.0", "trend", "peak_gain.0.1", "x.0"]
)
def test_what_is_not_a_metric(name):
    with pytest.raises(
        ra.InputError, match=f"^{name} is not a metric.*Choose from: ultimate_bound"
    ):
        Metric.named(name, {})


def test_a_misspelt_metric_gets_the_nearest():
    with pytest.raises(ra.InputError, match="Did you mean peak_norm"):
        Metric.named("peak_nrom", {})


@pytest.mark.parametrize(
    ("name", "missing"),
    [("theorem_bound", np.inf), ("comparison_bound", np.inf), ("growth_rate", np.nan)],
)
def test_a_bound_that_does_not_exist_is_infinite(name, missing):
    values = Metric.named(name, {}).values({name: np.array([2.0, np.nan])}.__getitem__)
    np.testing.assert_array_equal(values, [2, missing])


def test_a_lacking_metric_says_where_it_exists():
    assert "only under a sampled controller" in str(Metric.named("chatter_energy.0", {}).lacking())
    assert "only under the paper's law" in str(Metric.named("growth_rate", {}).lacking())


def test_rounding_is_not_variation():
    peaks = np.array([1.0, 3.0, 5.0, np.inf])
    assert rounding_floor(peaks) == pytest.approx(3e-14, abs=0) and rounding_floor(peaks[3:]) == 0
    assert is_constant(np.array([-4, -4 - 3e-10]), peaks) and is_constant(
        np.array([0, 2e-14]), peaks
    )
    assert not is_constant(np.array([4, 4 + 5e-10]), peaks)
    assert is_constant(np.array([np.inf]), peaks) and is_constant(np.zeros(2), np.zeros(2))
    assert not is_constant(np.array([np.inf, 1.0]), peaks)


@pytest.mark.parametrize(
    ("required", "own", "has_setpoint", "expected"),
    [
        ([], ["heat"], False, "ultimate_bound"),
        (["peak_gain"], [], False, "peak_gain"),
        (["peak_gain", "ultimate_bound"], [], False, "ultimate_bound"),
        (["heat", "ultimate_bound"], ["heat"], False, "heat"),
        ([], [], True, "settling_time"),
        ([], ["pointwise_bound", "heat"], True, "heat"),
        (["ultimate_bound", "control_effort"], ["heat"], True, "control_effort"),
    ],
)
def test_the_leading_metric(required, own, has_setpoint, expected):
    assert leading_metric(required, own, has_setpoint) == expected
