import numpy as np
import pytest

from robust_asmc.studies.margin.bracket import (
    Counts,
    Criterion,
    Edges,
    Tried,
    confident_counts,
    find_edges,
    observed_counts,
)
from tests.helpers import at_most

COUNTS = Counts([1], [3])


def tried(*places):
    """For each place a text for each criterion: x is a failing plant, and ? an open one."""
    found = {}
    for place, texts in enumerate(places):
        marks = np.array([list(text.ljust(6, ".")) for text in texts.split("|")])
        found[place] = Tried(marks == "x", marks == "?", np.nan)
    return found


@pytest.mark.parametrize(
    ("places", "scan", "expected"),
    [
        (["", "x", "xx", "xxx", "xxxx"], [0, 2, 4], Edges(1, 3, 1)),
        (["", "", ""], [0, 2], Edges(2, None, None)),
        (["xxx", "", ""], [0, 2], Edges(None, 0, 0)),
        (["?", "x?", "", "????"], [0, 3], Edges(0, None, 1)),
        (["", "xxx", "xx"], [0, 2], Edges(0, None, 1)),
        (["", "xxx"], [0, 1, 2], Edges(0, 1, 1)),
        # The walk back counts only the plants that have failed all the way.
        (["", "xxx", "...xxx"], [0, 2], Edges(0, 2, 1)),
        (["", "xxx", "x", "xxx"], [0, 3], Edges(0, 3, 1)),
    ],
)
def test_edges(places, scan, expected):
    assert find_edges(tried(*places), scan, COUNTS) == expected


def test_all_criteria_must_pass_and_one_is_enough_to_fail():
    places = tried("x|xx", "x|xxx", "x|xxxxx", "|xxxxx")
    assert find_edges(places, [0, 3], Counts([1, 2], [3, 5])) == Edges(0, 2, 0)


def test_the_plants_at_hand_allow_their_share():
    criteria = [Criterion(None, None, share, 0.95) for share in (0.9, 0.95, 0.999)]
    assert observed_counts(criteria, 50) == Counts([5, 2, 0], [6, 3, 1])


@pytest.mark.parametrize("samples", [20, 58, 59, 64, 130, 400])
@pytest.mark.parametrize(
    "levels", [[(0.95, 0.95)], [(0.8, 0.9), (0.95, 0.95)], [(0.9, 0.99), (0.9, 0.6)]]
)
def test_the_risks_of_both_sides_add_up_to_the_least_confidence(samples, levels):
    counts = confident_counts([Criterion(None, None, *level) for level in levels], samples, 7)
    spent = 0.0
    for (share, confidence), passing in zip(levels, counts.passing, strict=True):
        chances = [at_most(count, samples, 1 - share) for count in range(samples // 2)]
        expected = max(sum(chance <= 0.7 * (1 - confidence) for chance in chances) - 1, 0)
        assert passing == (expected if chances[0] <= 1 - confidence else -1)
        spent = max(spent, at_most(passing, samples, 1 - share))
    left = (1 - min(confidence for _, confidence in levels) - spent) / len(levels)
    for (share, confidence), failing in zip(levels, counts.failing, strict=True):
        risks = [1 - at_most(failing - fewer, samples, 1 - share) for fewer in (1, 2)]
        assert risks[0] <= min(left, 1 - confidence) / 7 < risks[1]


@pytest.mark.parametrize(
    ("confidence", "expected"),
    [(0.75, Counts([0], [3])), (0.9, Counts([-1], [3])), (0.5, Counts([0], [2]))],
)
def test_two_coins(confidence, expected):
    """At 75% they just pass, as in a run, and then no risk is left for showing failure."""
    assert confident_counts([Criterion(None, None, 0.5, confidence)], 2, 1) == expected
