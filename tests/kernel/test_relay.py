import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from robust_asmc.kernel.jit import kernel
from robust_asmc.kernel.relay import INVERSE, invert, solve_limited, solve_relay
from robust_asmc.kernel.stepper import RESPONSE
from robust_asmc.kernel.tiles import LANES, aligned_zeros, pack
from robust_asmc.kernel.vector import load, store


@kernel
def _solve(responses, inverses, given, limited, out):
    y0, y1, gain0, gain1 = load(given, 0), load(given, 1), load(given, 2), load(given, 3)
    if limited:
        law0 = -gain0, gain0, load(given, 4), -load(given, 6), load(given, 6)
        law1 = -gain1, gain1, load(given, 5), -load(given, 7), load(given, 7)
        found = solve_limited(responses[0], y0, y1, law0, law1)
    else:
        invert(responses[0], inverses[0])
        found = solve_relay(responses[0], inverses[0], y0, y1, gain0, gain1)
    for row in range(4):
        store(out, row, found[row])


def solve(matrix, *given):
    entries = {f"g{i}{j}": matrix[i, j] for i in (0, 1) for j in (0, 1)}
    rows, out = np.concatenate(given)[:, None].repeat(LANES, 1), aligned_zeros(4, LANES)
    _solve(
        pack(RESPONSE, LANES, **entries), aligned_zeros(1, dtype=INVERSE), rows, len(given) > 2, out
    )
    return out[:2, 0], out[2:, 0]


def pairs(values):
    return st.tuples(values, values).map(np.array)


sizes = st.floats(-2, 2).map(lambda power: 10.0**power)
free_values = pairs(st.one_of(st.just(0.0), sizes, sizes.map(lambda size: -size)))
gains = pairs(st.one_of(st.just(0.0), sizes))
weak, strong = st.floats(0, 1e-3), st.floats(-6, -1).map(lambda power: 1 - 10.0**power)


@st.composite
def responses(draw):
    """A symmetric positive definite matrix with its columns scaled, as every scheme gives."""
    own, scale = draw(pairs(sizes)), draw(pairs(sizes))
    cross = draw(st.one_of(weak, st.floats(0, 0.9), strong)) * np.sqrt(own.prod())
    return np.array([[own[0], cross], [cross, own[1]]]) * scale


def assert_optimal(matrix, free, w, z, wanted_above, wanted_below):
    """z = y + G w, and each w lies between its law's values just above and just below z."""
    slack = 1e-8 * (np.abs(free) + np.abs(matrix) @ np.abs(w))
    assert (np.abs(z - free - matrix @ w) <= slack).all()
    assert (w >= wanted_above(z + slack) - 1e-12 * np.abs(w)).all()
    assert (w <= wanted_below(z - slack) + 1e-12 * np.abs(w)).all()


@settings(max_examples=1500)
@given(responses(), free_values, gains)
def test_relay_meets_its_optimality_conditions(matrix, free, gain):
    w, z = solve(matrix, free, gain)
    assert (z[np.abs(w) < gain] == 0).all()
    assert_optimal(
        matrix,
        free,
        w,
        z,
        lambda z: np.where(z >= 0, -gain, gain),
        lambda z: np.where(z > 0, -gain, gain),
    )


@settings(max_examples=1500)
@given(responses(), free_values, gains, gains, gains)
def test_saturating_law_meets_its_optimality_conditions(matrix, free, gain, k, limit):
    def law(positive, z):
        return np.clip(np.where(positive, -gain, gain) - k * z, -limit, limit)

    w, z = solve(matrix, free, gain, k, limit)
    assert_optimal(matrix, free, w, z, lambda z: law(z >= 0, z), lambda z: law(z > 0, z))
