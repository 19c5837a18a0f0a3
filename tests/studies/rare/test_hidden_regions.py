import numpy as np
import pytest
from scipy import stats

from robust_asmc.studies.rare import failure_probability, subset
from robust_asmc.studies.rare.design_point import nearest_failure

LIMIT, TAIL = 5, stats.norm.sf


def behind_a_cliff(hidden):
    """The level sets lead to q0 > 5, and give no sign of the other region."""
    return lambda q: np.where(hidden(q), np.inf, q[0])


def failures(function, dimensions, seed):
    generator, movable = np.random.default_rng(seed), np.ones(dimensions, bool)
    level = subset.climb(function, dimensions, LIMIT, 1000, generator)
    climbed = failure_probability.failures_in(level, LIMIT)
    reach = failure_probability.reach_needed(climbed, dimensions)
    return failure_probability.with_hidden_regions(
        function, climbed, movable, LIMIT, reach, 1000, generator
    )


@pytest.mark.parametrize(
    ("dimensions", "hidden", "exact"),
    [
        (2, lambda q: q[1] > np.inf, 0),
        (3, lambda q: q[1] > 5.15, TAIL(5.15)),
        (25, lambda q: q[1:].sum(axis=0) < -4.5 * 24**0.5, TAIL(4.5)),
        (4, lambda q: (q[1:] > 2.2).all(axis=0), TAIL(2.2) ** 3),
        (3, lambda q: np.hypot(q[1] - 3, q[2] + 3) < 0.5, stats.ncx2.cdf(0.25, 2, 18)),
        (6, lambda q: (q[1:] ** 2).sum(axis=0) > 33, stats.chi2.sf(33, 5)),
    ],
    ids=["none", "lesser", "oblique", "corner", "island", "shell"],
)
def test_stated_error_matches_the_spread_across_seeds(dimensions, hidden, exact):
    found = [failures(behind_a_cliff(hidden), dimensions, seed) for seed in range(30)]
    ratios = np.array([each.probability for each in found]) / (exact + TAIL(LIMIT))
    stated = np.sqrt(np.mean([each.cov**2 for each in found]))
    assert stated < 0.15 and ratios.std(ddof=1) == pytest.approx(stated, rel=0.35)
    assert abs(ratios.mean() - 1) < 3 * stated / np.sqrt(30)


@pytest.mark.parametrize("seed", range(3))
def test_the_most_likely_failure_lies_in_the_likelier_region_not_the_nearer(seed):
    # The corner is 4.24 from the origin and holds 1.8e-6; the half-space, 4.4 and 5.4e-6.
    function = behind_a_cliff(lambda q: (q[1:3] > 3).all(axis=0) | (q[3] < -4.4))
    movable, generator = np.ones(20, bool), np.random.default_rng(seed)
    region = failures(function, 20, seed).likeliest(movable)
    point = nearest_failure(function, region, movable, LIMIT, generator)[:, 0]
    np.testing.assert_allclose(point, -4.4 * np.eye(20)[3], atol=0.3)
