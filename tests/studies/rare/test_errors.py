"""The errors that `rare` states, for sets of points that are made by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from robust_asmc.studies.rare.chance import Estimated
from robust_asmc.studies.rare.failure_probability import failures_in
from robust_asmc.studies.rare.subset import Level

VALUES = np.arange(100.0)


def level(ancestors, probability=1.0):
    return Level(VALUES[None], VALUES, ancestors, probability, 1)


def estimated(points, limit):
    failures = failures_in(points, limit)
    return Estimated(failures.probability, points, failures, "")


@pytest.mark.parametrize("family", [1, 10])
def test_a_family_counts_as_one_draw(family):
    points = level(np.arange(100) // family, 0.01)
    probability, cov = points.estimate(VALUES < 20)
    assert probability == pytest.approx(0.002)
    assert cov == pytest.approx(math.sqrt((family - 0.2) / (100 * 0.2)))
    assert points.estimate(VALUES < 0)[0] == 0 and math.isnan(points.estimate(VALUES < 0)[1])


def test_upper_bounds():
    plain, reach = level(np.arange(100)), stats.norm.isf(0.05)
    assert (1 - estimated(plain, 200).upper_bound()) ** 100 == pytest.approx(0.05)
    assert estimated(plain, 79).upper_bound() == pytest.approx(0.2 * math.exp(reach * 0.2))
    assert estimated(plain, 0).upper_bound() == 1
    bound = estimated(level(np.arange(100) // 10, 0.01), 200).upper_bound()
    assert bound == pytest.approx(0.01 * math.exp(reach * 0.3) * (1 - 0.05**0.1))
