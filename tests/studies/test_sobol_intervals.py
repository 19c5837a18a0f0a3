import numpy as np
from scipy import stats

from robust_asmc.studies.sensitivity import sobol_indices


def by_hand(a, b, *mixed):
    """Saltelli's and Jansen's estimators."""
    mean, variance = np.mean([a, b]), np.var([a, b])
    first = [np.mean((b - mean) * (ab - a)) / variance for ab in mixed]
    return np.array([first, [np.mean((a - ab) ** 2) / 2 / variance for ab in mixed]])


def test_the_interval_is_students_over_the_replicates():
    values = np.random.default_rng(0).normal(size=(4, 5, 16))
    pooled = by_hand(*np.hstack(values))
    error = stats.sem([by_hand(*replicate) for replicate in values])
    low, high = stats.t.interval(0.8, 3, pooled, error)
    expected = [part[kind] for kind in (0, 1) for part in (pooled, low, high)]
    np.testing.assert_allclose(sobol_indices(values, 0.8), np.transpose(expected))
    assert sobol_indices(values[:, :3], 0.8).tolist() == [[1] * 6]
