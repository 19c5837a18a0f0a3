"""SciPy's distributions in a campaign, against SciPy's own distribution functions."""

import tomllib

import numpy as np
import pytest
import tomli_w
from scipy import stats

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw

SHARES = np.array([1e-5, 1e-3, 0.03, 0.2, 0.47, 0.77, 0.96, 0.999, 1 - 1e-5])


def campaign(**parameters):
    return ra.Campaign(
        {
            "samples": 2000,
            "parameters": parameters,
            "plant": {"diffusion": 1, "reaction": 0, "initial": 1, "a": 0, "b": 1},
            "controller": {"A": {"k": 1, "gamma": 1}},
            "solver": {"duration": 1},
        }
    )


def stored(given):
    """The distribution as it comes back from the text that results keep."""
    text = tomli_w.dumps(problem_of(campaign(p=given)).data)
    return problem_of(ra.Campaign(tomllib.loads(text))).drawn["p"]


class Cubic(stats.rv_continuous):
    def _cdf(self, x):
        return x**3

    def _ppf(self, u):
        return np.cbrt(u)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        (stats.norm(2, 0.1), "normal"),
        (stats.norm, "normal"),
        (stats.uniform(loc=2, scale=3), "uniform"),
        (stats.truncnorm(-1, 2, 5, 0.5), "normal"),
        (stats.triang(0.2, 1, 4), "triangular"),
        (stats.lognorm(0.4, scale=8e-5), "lognormal"),
        (stats.loguniform(2, 30, scale=2), "loguniform"),
        (stats.lognorm(0.4, loc=1), "scipy"),
        (stats.beta(b=5, a=2, scale=3), "scipy"),
        (stats.weibull_min(np.float32(1.5), 1), "scipy"),
        (stats.cauchy(), "scipy"),
        (stats.levy(), "quantiles"),
        (Cubic(a=0, b=1, name="norm")(loc=3), "quantiles"),
        (stats.rv_histogram(([1, 0, 3], [1, 2, 3, 4])), "quantiles"),
        (stats.Normal(mu=1, sigma=2), "normal"),
        (stats.Uniform(a=1, b=2), "uniform"),
        (1e-9 * stats.exp(stats.Normal()), "quantiles"),
        (stats.truncate(stats.Normal() + 3, lb=1), "quantiles"),
    ],
)
def test_a_continuous_distribution_keeps_its_quantiles(given, kind):
    distribution = stored(given)
    assert distribution.dist == kind
    shares = given.cdf(distribution.quantile(SHARES))
    np.testing.assert_allclose(shares, SHARES, rtol=0, atol=2e-5 if kind == "quantiles" else 1e-7)
    np.testing.assert_allclose(shares[:2], SHARES[:2], rtol=1e-2)
    np.testing.assert_allclose(distribution.support(), np.array(given.support(), float))


def test_scipys_uniform_draws_the_plants_of_the_files():
    keys = campaign(p={"dist": "uniform", "low": 2.0, "high": 5.0})
    drawn = [draw(problem_of(each), 0, 50) for each in (keys, campaign(p=stats.uniform(2, 3)))]
    np.testing.assert_array_equal(*drawn)


@pytest.mark.parametrize(
    ("given", "values", "weights"),
    [
        (stats.binom(2, 0.5), [0, 1, 2], [0.25, 0.5, 0.25]),
        (stats.bernoulli(0.2, loc=0.1), [0.1, 1.1], [0.8, 0.2]),
        (stats.randint(3, 5), [3, 4], [0.5, 0.5]),
        (stats.rv_discrete(values=([0.5, 7, 9], [0.3, 0.7, 0])), [0.5, 7], [0.3, 0.7]),
    ],
)
def test_a_finite_discrete_distribution_is_a_choice(given, values, weights):
    choice = stored(given)
    assert choice.values == pytest.approx(values) and choice.weights == pytest.approx(weights)


def test_a_named_distribution_can_be_truncated():
    cut = stored({"dist": "scipy", "name": "expon", "low": 1, "high": 3})
    np.testing.assert_allclose(cut.quantile(SHARES), stats.truncexpon(2, loc=1).ppf(SHARES))


def test_a_positive_key_takes_a_density_that_vanishes_at_zero_and_no_other():
    assert campaign().replace({"plant.diffusion": stats.gamma(3)}).inputs == ("plant.diffusion",)
    for reaching in (stats.expon(), stats.t(3, loc=50)):
        with pytest.raises(ra.InputError, match="must be positive"):
            campaign().replace({"plant.diffusion": reaching})


def test_scipys_distributions_can_be_correlated():
    joined = campaign(p=stats.gamma(2), q=stats.exp(stats.Normal())).replace(
        correlation=[{"between": ["p", "q"], "rank": 0.7}]
    )
    assert stats.spearmanr(*draw(problem_of(joined), 0, 2000))[0] == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (stats.poisson(3), "up to 10,000 values"),
        (stats.gamma, r"Freeze it: gamma\(a\)"),
        (stats.gamma(-1), "parameters invalid"),
        (stats.norm([1, 2]), "arrays"),
        (stats.multivariate_normal([0, 0]), "one variable"),
        ({"dist": "scipy", "name": "describe"}, "no such distribution"),
        ({"dist": "scipy", "name": "beta", "shapes": [1]}, "a, b"),
        ({"dist": "scipy", "name": "expon", "high": -1}, "no probability"),
        ({"dist": "quantiles", "scores": [0, 1], "values": [2, 1]}, "must not fall"),
    ],
)
def test_what_is_no_usable_distribution_is_refused_by_its_key(given, cause):
    with pytest.raises(ra.InputError, match=rf"parameters\.p.*{cause}"):
        campaign(p=given)
