import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from robust_asmc.kernel.controllers.relay import LimitedLaw, Relay, solve_limited
from robust_asmc.kernel.schemes.stepper import ENDS, Response
from robust_asmc.kernel.vectors import kernel, per_plant


@kernel
def _solve(matrix, given, found):
    response = Response([[matrix[i, j] for j in ENDS] for i in ENDS])
    free, gain, *limited = ([pair[end] for end in ENDS] for pair in given)
    if limited:
        k, limit = limited
        laws = {n: LimitedLaw(-gain[n], gain[n], k[n], -limit[n], limit[n]) for n in ENDS}
        w, z = solve_limited(response, free, laws)
    else:
        w, z = Relay(response, ENDS).solve(free, dict(enumerate(gain)))
    for end in ENDS:
        found[0, end], found[1, end] = w[end], z[end]


def solve(matrix, *given):
    found = per_plant(2, 2, 1)
    _solve(matrix[..., None], tuple(pair[:, None] for pair in given), found)
    return found[..., 0]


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
