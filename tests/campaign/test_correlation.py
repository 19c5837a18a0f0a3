import numpy as np
import pytest
from scipy import stats

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.campaign.correlation import rank_correlation, require_reached_ranks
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
def test_a_rank_that_ties_weaken_is_known_and_refused(p, q, rank):
    problem = correlated(p, q, rank)
    reached = rank_correlation(*problem.drawn.values(), problem.mixing[1, 0])
    assert reached == pytest.approx(drawn_rank(problem), abs=0.008)
    with pytest.raises(ra.InputError, match=f"correlation.0.rank.*{reached:.3f}"):
        require_reached_ranks(problem)


@pytest.mark.parametrize("rank", [0.7, -0.85, 0.0])
def test_a_calibrated_rank_is_reached(rank):
    problem = correlated(choice([1, 2]), uniform(0, 1), rank, calibrate=True)
    require_reached_ranks(problem)
    assert drawn_rank(problem) == pytest.approx(rank, abs=0.008)


def test_calibrating_cannot_pass_what_two_values_allow():
    with pytest.raises(ra.InputError, match=f"beyond {np.sqrt(3) / 2:.3f}"):
        correlated(choice([1, 2]), uniform(0, 1), 0.9, calibrate=True)


@pytest.mark.parametrize("start", [ra.run, ra.check, ra.worst_case])
def test_new_work_refuses_a_correlated_choice(start):
    with pytest.raises(ra.InputError, match="calibrate = true"):
        start(DATA / "correlated-choice.toml")


def test_two_coins_follow_sheppards_formula():
    coins = correlated(choice([0, 1]), choice([0, 1]), 0).drawn.values()
    for normal in (-1, 0.3, 0.95):
        assert rank_correlation(*coins, normal) == pytest.approx(2 / np.pi * np.arcsin(normal))


@pytest.mark.parametrize(("values", "rank"), [(range(20), 0.7), ([1, 2], 0.0)])
def test_a_rank_that_is_reached_is_accepted(values, rank):
    require_reached_ranks(problem := correlated(choice(values), uniform(0, 1), rank))
    assert drawn_rank(problem) == pytest.approx(rank, abs=0.01)


@pytest.mark.parametrize("values", [[1], [2, 2]])
def test_a_choice_of_one_value_has_no_ranks(values):
    with pytest.raises(ra.InputError, match="no ranks"):
        require_reached_ranks(correlated(choice(values), uniform(0, 1), 0.5))


def test_a_study_refuses_a_correlated_choice():
    with pytest.raises(ra.InputError, match=r"0\.586.*0\.866"):
        ra.rare(DATA / "correlated-choice.toml", 3)
