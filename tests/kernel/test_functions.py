"""The kernel's own elementary functions, against NumPy's in extended precision."""

import numpy as np

from robust_asmc.kernel.vectors import kernel, per_plant
from robust_asmc.kernel.vectors.functions import (
    cosine_of_turns,
    decay_integrals,
    logarithm,
    sine_of_turns,
)


@kernel
def _evaluate(x, found):
    found[0], found[1] = sine_of_turns(x), cosine_of_turns(x)
    found[2], found[3] = logarithm(abs(x)), decay_integrals(x)[0]


def test_they_are_right_to_rounding():
    x = np.concatenate([np.linspace(-3, 3, 4000), np.geomspace(1e-12, 3, 4000)])
    found = per_plant(4, len(x))
    _evaluate(x, found)
    angle = 2 * np.longdouble("3.14159265358979323846") * (x - np.rint(x))
    np.testing.assert_allclose(found[:2], [np.sin(angle), np.cos(angle)], rtol=0, atol=1.5e-15)
    np.testing.assert_allclose(found[2:], [np.log(abs(x)), np.exp(-x)], rtol=1e-14)
