from collections.abc import Sequence

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from robust_asmc.arguments import plain, plain_arguments, single
from robust_asmc.errors import InputError


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        (np.int32(3), 3),
        (np.array(2.5), 2.5),
        (np.str_("A"), "A"),
        (np.True_, True),
        (xr.DataArray([1.0, 4.0], [("sample", [7, 9])]).idxmax(), 9.0),
        (xr.DataArray([1.0, 4.0]).chunk().max(), 4.0),
        (None, None),
    ],
)
def test_a_scalar_of_any_library_becomes_pythons_own(given, wanted):
    assert plain(given) == wanted
    assert type(plain(given)) is type(wanted)


def test_only_single_unwraps_an_array_of_one_element():
    for one in (np.array([2.0]), pd.Series([2.0]), xr.DataArray([[2.0]])):
        assert plain(one) is one
        assert type(single(one)) is float


def test_the_decorator_converts_positions_and_keywords():
    kinds = plain_arguments(lambda a, b: (type(a), type(b)))
    assert kinds(xr.DataArray(1), b=np.float32(1)) == (int, float)


def test_arguments_become_what_their_annotations_ask():
    @plain_arguments
    def call(sample: int, limit: float | None = None, shares: Sequence[float] = ()):
        return sample, limit, shares

    bound = xr.DataArray([[1.0, 4.0]], [("controller", ["A"]), ("sample", [7, 9])])
    found = call(bound.idxmax("sample"), bound.median(), shares=pd.Series([0.5, 0.9]))
    assert found == (9, 2.5, [0.5, 0.9]) and type(found[0]) is int
    with pytest.raises(InputError, match="limit has 2 values"):
        call(1, limit=bound)
