"""What widens a fit's intervals, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from robust_asmc.fitting.doubts import disagreement
from robust_asmc.fitting.posterior import Evidence

SD = 0.01


def evidence(estimate, sd=SD):
    """Of one constant, as seen from zero."""
    return Evidence(np.zeros(1), np.full((1, 1), sd**-2), np.full(1, estimate / sd**2))


def spread(estimates, fitted=None, joint_sd=1e-9):
    fitted = fitted or [True] * len(estimates)
    return [
        s.item()
        for s in disagreement(evidence(0, joint_sd), list(map(evidence, estimates)), fitted)
    ]


@pytest.mark.parametrize("estimates", [[0.1, -0.1], [0.3, -0.1, -0.2], [0.04, 0.1, -0.2, 0.06]])
def test_experiments_that_disagree_add_their_standard_deviation_with_students_factor(estimates):
    count = len(estimates)
    factor = stats.t.isf(0.025, count + 2) / stats.norm.isf(0.025) / np.sqrt(count - 1)
    beyond_noise = np.sign(estimates) * np.sqrt(np.square(estimates) - SD**2)
    np.testing.assert_allclose(spread(estimates), factor * beyond_noise, rtol=1e-6)


def test_noise_is_not_disagreement_and_one_fitted_experiment_cannot_disagree_with_itself():
    edge = SD * stats.norm.isf(0.005 / 2)
    assert len(spread([0.99 * edge, -1.01 * edge])) == 1 and spread([1.0]) == []
    assert spread([0.5, 0.1], [True, False]) == pytest.approx(spread([0.0, 0.1]))
    # A validation must also allow for the fit's own error.
    assert spread([0.0, 0.1], [True, False], joint_sd=0.1) == []


def test_a_further_error_adds_its_variance_and_keeps_the_estimate():
    rng = np.random.default_rng(0)
    root, shifts, estimate = (
        rng.normal(size=(3, 3)),
        rng.normal(size=(2, 3)) * [[1], [0.01]],
        rng.normal(size=3),
    )
    precision = np.linalg.inv(covariance := root @ root.T)
    wider = Evidence(np.ones(3), precision, precision @ estimate).widened(list(shifts))
    np.testing.assert_allclose(np.linalg.inv(wider.precision), covariance + shifts.T @ shifts)
    np.testing.assert_allclose(np.linalg.solve(wider.precision, wider.pull), estimate)
    assert wider.point.tolist() == [1, 1, 1]


def test_a_fitted_experiment_is_part_of_the_fit_and_gets_no_allowance_for_its_error():
    assert spread([0.1, -0.1], joint_sd=0.1) == spread([0.1, -0.1])


@pytest.mark.parametrize(
    ("precision", "score", "moves"),
    [(1e4, 0.5, False), (1e4, 1.2, True), (1.5, 3, True), (1.0, 3, False)],
)
def test_a_constant_moves_only_past_its_noise_and_if_the_experiment_says_more_than_its_range(
    precision, score, moves
):
    sizes, zero = np.array([1e4, precision]), np.zeros(2)
    own = Evidence(zero, np.diag(sizes), np.array([10, score]) * np.sqrt(sizes))
    shift, _ = disagreement(own, [own, own], [True, True])
    assert shift[0] > 0 and (abs(shift[1]) > 1e-9) == moves
