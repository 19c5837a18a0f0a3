"""The most likely failure: the failing point nearest the origin of standard normal space."""

import contextlib
from typing import Any

import numpy as np
from scipy import optimize

from robust_asmc.arrays import Floats
from robust_asmc.studies.rare.subset import Function

_DIFFERENCE_STEP = 1e-3
_ALONG_THE_MEAN = np.linspace(0.7, 1.1, 32)
_OUTWARDS = 1 + np.geomspace(1e-6, 0.1, 16)


def nearest_failure(
    function: Function, failing: Floats, movable: Any, limit: float, generator: np.random.Generator
) -> Floats:
    """Random descent needs no smoothness; where there is some, gradients then finish the work."""
    # Among many inputs, the failures' mean points the way far better than any one of them.
    rays = _nearest(failing, movable).repeat(len(_ALONG_THE_MEAN), axis=1)
    rays[movable] = failing[movable].mean(axis=1, keepdims=True) * _ALONG_THE_MEAN
    failing = np.hstack([failing, rays[:, function(rays) > limit]])
    best = _descend(function, failing, movable, limit, generator)
    if np.linalg.norm(best[movable]) < 1e-9:
        return best
    with contextlib.suppress(FloatingPointError):
        trials = best.repeat(len(_OUTWARDS), axis=1)
        trials[movable] = _along_gradients(function, best, movable, limit)[:, None] * _OUTWARDS
        best = _nearest(np.hstack([best, trials[:, function(trials) > limit]]), movable)
    return best


def _nearest(points: Floats, movable: Any) -> Floats:
    return points[:, [np.argmin((points[movable] ** 2).sum(axis=0))]]


def _descend(
    function: Function, failing: Floats, movable: Any, limit: float, generator: np.random.Generator
) -> Floats:
    best = _nearest(failing, movable)
    for stride in np.geomspace(0.5, 0.01, 16):
        distance = np.linalg.norm(best[movable])
        if distance < 1e-9:
            break
        trials = best.repeat(128, axis=1)
        moved = trials[movable] + stride * generator.standard_normal(trials[movable].shape)
        shorter = distance * (1 - 2 * stride * generator.random(128) ** 3)
        trials[movable] = moved * shorter / np.linalg.norm(moved, axis=0)
        best = _nearest(np.hstack([best, trials[:, function(trials) > limit]]), movable)
    return best


def _along_gradients(function: Function, start: Floats, movable: Any, limit: float) -> Floats:
    """Raises FloatingPointError on meeting a diverged plant or a plateau, which have no slope."""

    def excess(points: Floats) -> Floats:
        scores = start.repeat(points.shape[1], axis=1)
        scores[movable] = points
        if not np.isfinite(points).all():
            raise FloatingPointError
        values = function(scores)
        if not np.isfinite(values).all():
            raise FloatingPointError
        return values - limit

    def gradient(point: Floats) -> Floats:
        steps = _DIFFERENCE_STEP * np.eye(len(point))
        ahead, behind = np.split(excess(point[:, None] + np.hstack([steps, -steps])), 2)
        return np.asarray((ahead - behind) / (2 * _DIFFERENCE_STEP))

    first = start[movable, 0]
    slope = np.linalg.norm(gradient(first))
    if not slope:
        raise FloatingPointError
    failure = {
        "type": "ineq",
        "fun": lambda point: excess(point[:, None]) / slope,
        "jac": lambda point: gradient(point) / slope,
    }
    found = optimize.minimize(
        lambda point: (point @ point / 2, point),
        first,
        method="SLSQP",
        jac=True,
        constraints=failure,
        options={"maxiter": 25},
    )
    return np.asarray(found.x if np.isfinite(found.x).all() else first)
