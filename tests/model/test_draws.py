import numpy as np
import pytest
import scipy
from scipy import interpolate, stats

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.distributions import parse_distribution
from robust_asmc.model.draws import draw
from robust_asmc.model.plants import Plants
from tests.helpers import plain, uniform


def drawn(parameters, samples=4000, **top):
    return draw(problem_of(plain(parameters=parameters, samples=samples, **top)), 0, samples)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (uniform(-1, 3), stats.uniform(-1, 4)),
        ({"dist": "loguniform", "low": 0.1, "high": 10}, stats.loguniform(0.1, 10)),
        ({"dist": "normal", "mean": 2, "sd": 3}, stats.norm(2, 3)),
        ({"dist": "normal", "mean": 2, "sd": 3, "low": 0.5}, stats.truncnorm(-0.5, np.inf, 2, 3)),
        ({"dist": "normal", "mean": 0, "sd": 1, "low": 8, "high": 9}, stats.truncnorm(8, 9)),
        ({"dist": "lognormal", "median": 2, "sigma": 0.5}, stats.lognorm(0.5, scale=2)),
        ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions(table, expected):
    assert stats.kstest(drawn({"q": table})[0], expected.cdf).pvalue > 0.01


def test_choice_follows_its_weights():
    values = drawn({"q": {"dist": "choice", "values": [5, -1, 2], "weights": [1, 2, 7]}})[0]
    counts = [(values == value).sum() for value in (5, -1, 2)]
    assert stats.chisquare(counts, [400, 800, 2800]).pvalue > 0.01


@pytest.mark.parametrize("sampler", ["random", "sobol", "lhs"])
def test_any_range_of_plants_is_reached_directly(sampler):
    problem = problem_of(plain({"plant.a": uniform(0, 1)}, samples=1000, sampler=sampler))
    np.testing.assert_array_equal(draw(problem, 333, 717), draw(problem, 0, 1000)[:, 333:717])


def test_sobol_is_scipys_sequence():
    found = drawn({"p": uniform(0, 1), "q": uniform(0, 1)}, 256, sampler="sobol", seed=5)
    np.testing.assert_allclose(found.T, stats.qmc.Sobol(2, rng=5).random(256), atol=1e-9)


@pytest.mark.parametrize("samples", [1, 7, 1000])
def test_latin_hypercube_fills_each_stratum_once(samples):
    found = drawn({"p": uniform(0, 1), "q": uniform(0, 1)}, samples, sampler="lhs")
    np.testing.assert_array_equal(np.sort(found * samples).astype(int), [range(samples)] * 2)
    assert samples < 1000 or abs(np.corrcoef(found)[0, 1]) < 0.1


def test_a_new_input_leaves_the_others_and_a_new_seed_does_not():
    first = drawn({"q": uniform(0, 1)})
    np.testing.assert_array_equal(drawn({"p": uniform(0, 1), "q": uniform(0, 1)})[1], first[0])
    assert abs(np.corrcoef(first, drawn({"q": uniform(0, 1)}, seed=1))[0, 1]) < 0.05


def test_rank_correlation_keeps_the_margins():
    parameters = {"p": uniform(0, 1), "q": {"dist": "lognormal", "median": 1, "sigma": 1}}
    p, q = drawn(parameters, 40_000, correlation=[{"between": ["q", "p"], "rank": -0.6}])
    assert stats.spearmanr(p, q).statistic == pytest.approx(-0.6, abs=0.01)
    assert stats.kstest(q, stats.lognorm(1).cdf).pvalue > 0.01


def test_a_pair_is_drawn_for_each_end_and_a_parameter_once():
    campaign = plain({"plant.a": uniform(0, 1), "plant.b": "q"}, parameters={"q": uniform(1, 2)})
    assert campaign.inputs == ("q", "plant.a.0", "plant.a.1")
    inputs = ra.run(campaign)["inputs"].values[0]
    assert inputs[1] != inputs[2]


@pytest.mark.parametrize("length", [0.07, 0.3, 0.5, 4.0])
def test_smooth_field_is_a_bounded_spline_with_exact_extremes(length):
    field = {"field": "smooth", "low": -1, "high": 2, "correlation_length": length}
    problem = problem_of(plain({"plant.reaction": field}, samples=50))
    coefficients, x = draw(problem, 0, 50), np.linspace(0, 1, 4001)
    plants = Plants(problem, coefficients)
    profile = plants.profile("plant.reaction", x)
    knots = 0.5 + length * (np.arange(len(coefficients) + 3) - len(coefficients) / 2 - 1)
    np.testing.assert_allclose(profile, interpolate.BSpline(knots, coefficients, 2)(x), atol=1e-12)
    assert profile.min() >= -1 and profile.max() <= 2
    np.testing.assert_allclose(
        plants.extremes("plant.reaction"), [profile.min(axis=0), profile.max(axis=0)], atol=1e-4
    )


@pytest.mark.parametrize(
    "ends", [(-3, 3), (-0.1, None), (None, 0.75), (-25, 1e-3), (2, 9), (-9, 0)]
)
def test_truncated_normals_and_triangles_are_drawn_as_scipy_draws_them(ends):
    shares = np.append(np.random.default_rng(0).random(1000), [0, 2.0**-53, 1 - 1e-9, 1])
    given = {key: end for key, end in zip(("low", "high"), ends, strict=True) if end is not None}
    normal = parse_distribution({"dist": "normal", "mean": 0, "sd": 1} | given)
    law = scipy.stats.truncnorm(given.get("low", -np.inf), given.get("high", np.inf))
    np.testing.assert_allclose(normal.quantile(shares), law.ppf(shares), rtol=1e-13, atol=1e-15)
    for mode in (0, 0.3, 1):
        triangle = parse_distribution({"dist": "triangular", "low": 0, "mode": mode, "high": 1})
        np.testing.assert_allclose(
            triangle.quantile(shares), scipy.stats.triang.ppf(shares, mode), 1e-15
        )
