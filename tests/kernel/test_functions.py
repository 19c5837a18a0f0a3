"""The kernel's own elementary functions, against NumPy's in extended precision."""

import numba
import numpy as np

from robust_asmc.kernel.functions import decay_integrals, logarithm, sine_and_cosine
from robust_asmc.kernel.tiles import LANES
from robust_asmc.kernel.vector import load, store


@numba.njit
def _evaluate(x, out):
    for row in range(len(x)):
        sine, cosine = sine_and_cosine(load(x, row))
        store(out[0], row, sine)
        store(out[1], row, cosine)
        store(out[2], row, logarithm(abs(load(x, row))))
        store(out[3], row, decay_integrals(load(x, row))[0])


def test_they_are_right_to_rounding():
    x = np.concatenate([np.linspace(-3, 3, 4000), np.geomspace(1e-12, 3, 4000)])
    found = np.empty((4, len(x)))
    _evaluate(x.reshape(-1, LANES), found.reshape(4, -1, LANES))
    angle = 2 * np.longdouble("3.14159265358979323846") * (x - np.rint(x))
    np.testing.assert_allclose(found[:2], [np.sin(angle), np.cos(angle)], rtol=0, atol=1.5e-15)
    np.testing.assert_allclose(found[2:], [np.log(abs(x)), np.exp(-x)], rtol=1e-14)
