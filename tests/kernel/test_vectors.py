"""The tracing layer, on small kernels of its own."""

import numpy as np
import pytest

from robust_asmc.kernel.vectors import (
    LANES,
    Scratch,
    Shared,
    State,
    Table,
    anywhere,
    as_long_as,
    fixed,
    give_up,
    kernel,
    local_array,
    per_plant,
    repeat,
    routine,
    when,
    where,
    whole,
)


@kernel
def weighted_sum(values, weights, count, found):
    table, total = Table(count, "value weight"), State(sum=0.0)
    for row in repeat(count):
        table[row].value, table[row].weight = values[row], weights[row]
    for row in repeat(count - 1, -1, step=-1):
        with when(weights[row] > 0.0):
            total.sum += table[row].value * table[row].weight
    found.store(total.sum)


@pytest.mark.parametrize("plants", [1, 5, 8, 19])
@pytest.mark.parametrize("count", [3, fixed(3)], ids=["loop", "unrolled"])
def test_any_number_of_plants_in_any_layout(plants, count):
    values, found = np.arange(3.0 * plants).reshape(plants, 3).T, per_plant(plants)
    assert weighted_sum(values, Shared(np.array([2.0, -1.0, 0.5])), count, found) == 0
    np.testing.assert_array_equal(found[:plants], 2 * values[0] + 0.5 * values[2])


def test_one_value_serves_all_plants_and_other_counts_are_refused():
    found, weights = per_plant(24), Shared(np.ones(3))
    weighted_sum(np.array([[1.0], [2.0], [4.0]]), weights, 3, found)
    assert (found == 7).all()
    with pytest.raises(ValueError, match="differ in their plants"):
        weighted_sum(np.ones((3, 16)), weights, 3, found)


def test_a_loop_goes_on_until_every_lane_is_done():
    @kernel
    def halvings(values, found):
        now = State(value=values, count=0.0)
        for _ in as_long_as(lambda: anywhere(now.value > 1.0)):
            now.count += where(now.value > 1.0, 1.0, 0.0)
            now.value *= 0.5
        found.store(now.count)

    values, found = np.arange(1.0, 17), per_plant(16)
    halvings(values, found)
    np.testing.assert_array_equal(found, np.ceil(np.log2(values)))


def test_a_routine_works_on_its_callers_tile():
    @routine
    def scale(given, row: int, factor: float):
        values, scratch = given
        scratch[row] = values * factor

    @kernel
    def pick(scale, scratch, rows, found):
        for row in repeat(scratch.length):
            scale(row, row + 0.5)
        found.store(scratch.gather(whole(rows)))

    values, rows, scratch, found = np.arange(16.0), np.arange(16.0) % 3, Scratch(3), per_plant(16)
    pick(scale.bind((values, scratch)), scratch, rows, found)
    np.testing.assert_array_equal(found, values * (rows + 0.5))


def test_giving_up_leaves_the_later_tiles_and_lack_of_memory_is_an_error():
    @kernel
    def copy(values, size, found):
        room = local_array(size)
        give_up(anywhere(values < 0.0), 7)
        room[size // 2] = values
        found.store(room[size - size // 2])

    values, found = np.repeat([1.0, -1.0, 1.0], LANES), per_plant(3 * LANES)
    assert copy(values, 2, found) == 7
    assert found.tolist() == [1] * LANES + [0] * 2 * LANES
    with pytest.raises(MemoryError):
        copy(values, 2**54, found)


def test_pythons_own_if_on_a_traced_value_is_an_error():
    @kernel
    def mistaken(values):
        if values > 0.0:
            values.store(0.0)

    with pytest.raises(TypeError, match="Use `where` or `when`"):
        mistaken(np.ones(LANES))
