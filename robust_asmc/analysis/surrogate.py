"""A model of a metric, learnt from finished plants: a polynomial, and trees for what it leaves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV

from robust_asmc.arrays import Floats

_DEGREE = 7
_MOST_CURVED = 40
_MOST_FACTORS = 4
_ROUNDS = 4
_TERMS_A_ROUND = 40
_SIGNIFICANT = 3.5
_PENALTIES = np.geomspace(1e-3, 1e4, 8)

Model = Callable[[Floats], Floats]


def fit_surrogate(grades: Floats, target: Floats) -> Model:
    """`grades` are the inputs' ranks, scaled into (0, 1) and shaped (plant, input)."""
    smooth = _fit_polynomial(grades, target)
    trees = HistGradientBoostingRegressor(
        learning_rate=0.2,
        max_iter=60,
        max_leaf_nodes=12,
        min_samples_leaf=8,
        early_stopping=False,
        random_state=0,
    )
    trend = smooth(grades)
    trees.fit(np.column_stack([grades, trend]), target - trend)

    def predict(points: Floats) -> Floats:
        trend = smooth(points)
        return np.asarray(trend + trees.predict(np.column_stack([points, trend])))

    return predict


def _fit_polynomial(grades: Floats, target: Floats) -> Model:
    """Straight in every input, with products of shapes added while the residual calls for them.

    Trees alone are blind to inputs that matter only together, as two phases do.
    """
    centred = grades - 0.5
    trends = np.array([centred, np.abs(centred) - 0.25]).transpose(0, 2, 1) @ target
    curved = np.argsort(-np.hypot(trends[0], 2 * trends[1]), kind="stable")[:_MOST_CURVED]
    terms = np.zeros((0, _MOST_FACTORS), int)

    def columns(points: Floats) -> Floats:
        products = _products(_shapes(points[:, curved]), terms)
        return np.vstack([12**0.5 * (points.T - 0.5), products]).T

    shapes, ridge = _shapes(grades[:, curved]), RidgeCV(_PENALTIES)
    for round_number in range(_ROUNDS + 1):
        known = columns(grades)
        residual = target - ridge.fit(known, target).predict(known)
        if round_number == _ROUNDS:
            break
        more = _further_terms(shapes, terms, residual)
        if not len(more):
            break
        terms = np.vstack([terms, more])
    return lambda points: np.asarray(ridge.predict(columns(points)))


def _shapes(grades: Floats) -> Any:
    """A row of ones; then for each input, its normal score and Legendre's polynomials."""
    shapes = np.polynomial.legendre.legvander(2 * grades.T - 1, _DEGREE)
    shapes *= np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    shapes[..., 0] = special.ndtri(grades.T)
    return np.vstack([np.ones(len(grades)), *shapes.transpose(0, 2, 1)], dtype=np.float32)


def _products(shapes: Any, terms: Any) -> Any:
    """A term lists the rows of its factors in rising order, with 0 for none."""
    return shapes[terms].prod(axis=1)


def _further_terms(shapes: Any, terms: Any, residual: Floats) -> Any:
    """The terms that best fit the residual, of one or two factors, or one more than in `terms`."""
    rows = np.arange(len(shapes))
    owner, degree = np.divmod(rows - 1, _DEGREE + 1)
    parents = np.zeros((len(rows), _MOST_FACTORS), int)
    parents[:, -1] = rows
    simple = (rows == 0) | ((degree >= 1) & (degree <= 3))
    parents = np.vstack([parents[simple], terms[terms[:, 0] == 0]])
    weighted = _products(shapes, parents) * residual.astype(np.float32)
    strength = np.abs(weighted @ shapes.T) / (np.linalg.norm(weighted, axis=1)[:, None] + 1e-30)
    # A term has each input once at most, and the row of ones adds nothing.
    strength[(owner[parents][:, :, None] == owner).any(axis=1) | (rows == 0)] = 0
    seen, found = set(map(tuple, terms.tolist())), []
    for place in np.argsort(-strength, axis=None)[: 8 * _TERMS_A_ROUND]:
        parent, row = np.unravel_index(place, strength.shape)
        term = tuple(sorted([*parents[parent, 1:].tolist(), int(row)]))
        if strength[parent, row] > _SIGNIFICANT and term not in seen:
            seen.add(term)
            found.append(term)
    return np.array(found[: min(_TERMS_A_ROUND, len(residual) // 20)], int)
