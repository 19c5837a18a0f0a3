from typing import NamedTuple

import numba
import numpy as np
import pytest

from robust_asmc.kernel.registers import local_copy
from robust_asmc.kernel.tiles import LANES, from_tiles, pack, plants_last, record, scratch, to_tiles
from robust_asmc.kernel.views import viewed

ROW = np.dtype([("count", np.int64), ("pair", float, (2, 3))])


class Inner(NamedTuple):
    rows: np.ndarray
    flag: bool


class Outer(NamedTuple):
    cube: np.ndarray
    both: tuple


def work(given, nothing, out):
    out[0], out[1] = given.cube[1, 2, 3], given.cube[1][2][3]
    out[2], out[3] = len(given.cube[1, 2]), given.cube.shape[1]
    out[4], out[5] = given.cube[1:][0, 1, 1], len(given.cube[0][1:2]) + 10 * len(given.cube[2:])
    out[6] = given.both[1].rows[2].pair[1, 2] + given.both[1].rows[1].count
    out[7] = given.both[0].flag + 2 * given.both[1].flag + 4 * (nothing is None)
    given.both[0].rows[1].pair[1, 0] = 7
    given.cube[0, 1][2] = -1.0


def test_views_read_and_write_what_numpy_does():
    compiled = numba.njit(work)

    @numba.njit
    def through_views(given, nothing, out):
        given, nothing, out = viewed((given, nothing, out))
        compiled(local_copy(given), nothing, out)

    def after(function):
        rows = np.zeros((2, 3), ROW)
        rows["count"], rows["pair"] = np.arange(6).reshape(2, 3), np.arange(36).reshape(2, 3, 2, 3)
        cube, out = np.arange(24.0).reshape(2, 3, 4), np.zeros(8)
        function(Outer(cube, (Inner(rows[0], False), Inner(rows[1], True))), None, out)
        return out, cube, rows["pair"]

    def in_numpy(given, nothing, out):
        both = tuple(Inner(own.rows.view(np.recarray), own.flag) for own in given.both)
        work(Outer(given.cube, both), nothing, out)

    np.testing.assert_equal(after(through_views), after(in_numpy))


def test_scratch_is_a_private_copy():
    @numba.njit
    def count_on(given):
        own = viewed(given)
        own.turn[0] += 2
        own.a[0, 3] += 0.5
        return own.turn[0], own.a[0, 3]

    given = scratch(record("a", counts="turn"))
    assert count_on(given) == count_on(given) == (2, 0.5)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(Exception, match="only contiguous"):
        numba.njit(lambda values: len(viewed(values)))(np.zeros(8)[::2])


@pytest.mark.parametrize("arrange", [np.array, np.asfortranarray, lambda a: a.astype(int), np.flip])
def test_tiles_hold_any_array(arrange):
    values = arrange(np.arange(6.0 * 3 * LANES).reshape(3, 2, 3 * LANES))
    tiled = to_tiles(values)
    assert tiled.ctypes.data % 64 == 0 and tiled[2, 1, 0, 5] == values[1, 0, 2 * LANES + 5]
    np.testing.assert_equal(plants_last(tiled), values)
    np.testing.assert_equal(from_tiles(tiled), np.moveaxis(values, -1, 0))
    records = pack(
        record("a z", "b c"), 3 * LANES, a=values[0, 0], b=values[1], c=values[2, 0], z=-0.0
    )
    np.testing.assert_equal(plants_last(records["b"]), values[1])
    np.testing.assert_equal(plants_last(records["c"]), values[2, [0, 0]])
    assert np.signbit(records["z"]).all()
