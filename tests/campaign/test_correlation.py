import numpy as np
import pytest
from scipy import stats

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.correlation import rank_correlation
from robust_asmc.model.draws import draw
from tests.helpers import DATA, plain, uniform


def choice(values, weights=None):
    return {"dist": "choice", "values": list(values), "weights": weights}


def correlated(p, q, rank, **more):
    pair = {"between": ["p", "q"], "rank": rank, **more}
    return problem_of(plain(parameters={"p": p, "q": q}, correlation=[pair]))


def drawn_rank(problem):
    return stats.spearmanr(*draw(problem, 0, 100_000)).statistic


@pytest.mark.parametrize(
    ("p", "q", "rank"),
    [
        (choice([1, 2]), uniform(0, 1), 0.7),
        (choice([3, 1, 2, 1], [5, 1, 20, 2]), {"dist": "normal", "mean": 0, "sd": 1}, -0.9),
        (choice([1, 2], [9, 1]), choice([5, 4, 6]), 0.99),
        (choice([1, 2]), choice([1, 2]), -0.5),
        (choice(range(500), [400] + [1] * 499), choice(range(300)), 0.8),
    ],
)
def test_a_rank_that_ties_weaken_is_known_and_warned_of(p, q, rank):
    problem = correlated(p, q, rank)
    reached = rank_correlation(*problem.drawn.values(), problem.mixing[1, 0])
    assert reached == pytest.approx(drawn_rank(problem), abs=0.008)
    with pytest.warns(UserWarning, match=f"correlation.0.rank.*{reached:.3f}"):
        problem.warn_of_doubts()


@pytest.mark.parametrize("rank", [0.7, -0.85, 0.0])
def test_a_calibrated_rank_is_reached(rank):
    problem = correlated(choice([1, 2]), uniform(0, 1), rank, calibrate=True)
    assert not problem.doubts
    assert drawn_rank(problem) == pytest.approx(rank, abs=0.008)


def test_calibrating_cannot_pass_what_two_values_allow():
    with pytest.raises(ra.InputError, match=f"beyond {np.sqrt(3) / 2:.3f}"):
        correlated(choice([1, 2]), uniform(0, 1), 0.9, calibrate=True)


def test_two_coins_follow_sheppards_formula():
    coins = correlated(choice([0, 1]), choice([0, 1]), 0).drawn.values()
    for normal in (-1, 0.3, 0.95):
        assert rank_correlation(*coins, normal) == pytest.approx(2 / np.pi * np.arcsin(normal))


@pytest.mark.parametrize(("values", "rank"), [(range(20), 0.7), ([1, 2], 0.0)])
def test_a_rank_that_is_reached_is_accepted(values, rank):
    assert not (problem := correlated(choice(values), uniform(0, 1), rank)).doubts
    assert drawn_rank(problem) == pytest.approx(rank, abs=0.01)


@pytest.mark.parametrize("values", [[1], [2, 2]])
def test_a_choice_of_one_value_has_no_ranks(values):
    assert "no ranks" in correlated(choice(values), uniform(0, 1), 0.5).doubts[0]
    with pytest.raises(ra.InputError, match="no ranks"):
        correlated(choice(values), uniform(0, 1), 0.5, calibrate=True)


@pytest.mark.parametrize(
    "call",
    [
        ra.run,
        ra.check,
        lambda campaign: ra.sweep(campaign, {"seed": [1, 2]}),
        lambda campaign: ra.margin(campaign, "plant.a", 1, 2, points=2),
        lambda campaign: ra.worst_case(campaign, population=8, generations=1),
    ],
)
def test_every_kind_of_work_names_the_rank_that_a_choice_reaches(call):
    with pytest.warns(UserWarning, match=r"0\.586.*0\.866"):
        call(ra.load_campaign(DATA / "correlated-choice.toml").replace(samples=8))
