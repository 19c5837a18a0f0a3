import numpy as np
import pytest
import xarray as xr

from robust_asmc.campaign.campaign import problem_of
from robust_asmc.model.draws import draw
from robust_asmc.results.independence import INDEPENDENT, PICKED, of_draws, of_stored_plants
from tests.helpers import at_rest, uniform

TWO = {"p": uniform(1, 2), "q": uniform(1e-9, 2e-9)}


def stored(numbers, drawn_as=None, factor=1.0, sampling="random"):
    problem, drawn_as = (
        problem_of(at_rest("p + q", TWO, 1)),
        numbers if drawn_as is None else drawn_as,
    )
    inputs = factor * draw(problem, 0, max(drawn_as) + 1)[::-1, drawn_as].T
    labels = {"sample": numbers, "parameter": problem.inputs[::-1]}
    results = xr.Dataset(
        {"inputs": (("sample", "parameter"), inputs)}, labels, {"sampling": sampling}
    )
    return of_stored_plants(results, problem)


@pytest.mark.parametrize(
    "numbers", [[0], [2, 0, 1], [3, 4, 5, 6, 7], [41, 31, 21, 11, 1], range(0, 90_000, 3)]
)
def test_a_slice_of_a_run_is_independent(numbers):
    assert stored(list(numbers)) == INDEPENDENT


@pytest.mark.parametrize("numbers", [[1], [1, 2, 3, 4], [0, 2], [0, 1, 2, 3, 5]])
def test_other_choices_may_have_been_picked(numbers):
    assert stored(numbers) == PICKED


def test_plants_that_are_not_the_draws_of_their_numbers():
    assert "repeated, or share" in stored([0, 1, 1]).reason
    assert stored([0, 1, 2], [2, 0, 1]).holds and stored([0, 1, 2], factor=1 + 1e-7).holds
    for found in (
        stored([-1, 0, 1], [0, 1, 2]),
        stored([0, 1, 2], [0, 1, 7]),
        stored([0, 1], factor=1 + 3e-6),
        stored([0, 1], factor=np.array([2, 1])),
    ):
        assert "renumbered" in found.reason
    many = list(range(100_000))
    for place in (0, 4095, 99_999):
        assert not stored(many, [*many[:place], 100_001, *many[place + 1 :]]).holds
    assert "search" in stored([0], sampling="search").reason


@pytest.mark.parametrize(
    ("declared", "drawn", "sampler", "reason"),
    [
        (None, True, "random", ""),
        (None, True, "sobol", "Sobol"),
        (None, True, "lhs", "Latin"),
        (False, False, "random", "a table"),
        (True, False, "random", ""),
        (True, False, "sobol", ""),
        (True, True, "random", ""),
        (True, True, "sobol", "Sobol"),
    ],
)
def test_a_campaign_says_how_its_plants_are_drawn(declared, drawn, sampler, reason):
    keys = {"sampler": sampler}
    if declared is not None:
        table = {"t": np.random.default_rng(0).random(50)}
        keys["samples_from"] = {"table": table, "independent": declared}
    level = "p" + " + t" * (declared is not None)
    problem = problem_of(at_rest(level, {"p": uniform(1, 2) if drawn else 1.0}, 50, **keys))
    found = of_draws(problem)
    assert found.holds == (not reason) and reason in found.reason
    assert "replayed" in of_draws(problem, "replay").reason
