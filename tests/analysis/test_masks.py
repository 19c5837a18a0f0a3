"""Whether a bare mask is a condition on inputs, where the columns are made to tell."""

import numpy as np
import pytest
import xarray as xr

from robust_asmc.analysis.masks import KNOWN_BEFOREHAND, is_made_from_inputs

RANDOM = np.random.default_rng(0).random((6, 400))
P, Q, R, S, T, NOISE = RANDOM


def accepts(masks, outcome=NOISE, label=None, other=NOISE):
    variables = dict.fromkeys(KNOWN_BEFOREHAND[1:], ("sample", np.full(400, np.nan)))
    variables["inputs"] = ("sample", "parameter"), RANDOM[:5].T
    variables |= {"ultimate_bound": ("sample", outcome), "peak_norm": ("sample", other)}
    results = xr.Dataset(variables, {"sample": np.arange(400)})
    return is_made_from_inputs(results, np.atleast_2d(masks), label)


@pytest.mark.parametrize(
    ("masks", "expected"),
    [
        (P > 0.5, True),
        ((P > 0.2) & (P < 0.6) & (Q < 0.8) & (R > 0.1), True),
        ((P > 0.2) & (Q < 0.8) & (R > 0.1) & (S > 0.1), False),
        (P + Q > 1, False),
        (NOISE > 0.5, False),
        ([P > 0.5, P > 2, P < 2], True),
        ([P > 0.5, NOISE > 0.5], False),
        (np.isin(np.arange(400), [0]), False),
    ],
)
def test_up_to_three_ranges_of_inputs_that_no_outcome_gives_too(masks, expected):
    assert accepts(masks) == expected


def test_where_an_outcome_follows_an_input_only_the_label_tells():
    assert not accepts(P > 0.5, P) and accepts(P > 0.5, P, "inputs")
    assert not accepts(P > 0.5, label="peak_norm") and not accepts(P + Q > 1, label="inputs")
    assert not accepts((P > 0.5) & (Q > 0.5), P)
    assert not accepts((P > 0.5) & (Q > 0.5), np.where(Q > 0.5, P, 0.75))
    # Two outcomes that each explain a half of what one input does.
    halves = (np.where(half, P, 0.9) for half in (Q < 0.5, Q >= 0.5))
    assert not accepts(P > 0.5, next(halves), other=next(halves))


def test_a_left_out_plant_that_ties_with_a_chosen_one_is_not_explained():
    for outcome in (P.round(), 1 - P.round()):
        assert accepts(P > 0.7, outcome) and not accepts(P > 0.5, outcome)
