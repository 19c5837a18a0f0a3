"""SciPy's differential evolution on the unit cube, a whole population at a time."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from robust_asmc.arrays import Floats

# Optima often lie on the cube's faces, which SciPy only approaches. It searches a little beyond
# them, and points out there are moved onto the face.
_OVERSHOOT = 0.05


def minimise(
    cost: Callable[[Floats], Floats],
    dimensions: int,
    population: int,
    generations: int,
    generator: np.random.Generator,
    good_enough: float = -np.inf,
) -> Floats:
    """The best point found. `cost` takes points shaped (dimension, candidate), and is finite."""
    start = stats.qmc.LatinHypercube(dimensions, rng=generator).random(population)
    found = optimize.differential_evolution(
        lambda points: cost(np.clip(points, 0, 1)),
        [(-_OVERSHOOT, 1 + _OVERSHOOT)] * dimensions,
        strategy="randtobest1bin",
        init=(1 + 2 * _OVERSHOOT) * start - _OVERSHOOT,
        maxiter=generations,
        tol=0,
        atol=1e-7,
        rng=generator,
        callback=lambda intermediate_result: intermediate_result.fun <= good_enough,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return np.asarray(np.clip(found.x, 0, 1))


def compressed(values: Floats) -> Floats:
    """A rising function that is logarithmic in any usual range, and at most `CEILING`."""
    return np.minimum(np.arcsinh(np.clip(values, -1e190, 1e200) * 1e20), CEILING)


CEILING = 500.0
