"""A model of a metric, learnt from finished plants: a polynomial, and trees for what it leaves."""

from typing import Any

import numpy as np
from scipy import special
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge, RidgeCV

from robust_asmc.arrays import Floats

_STANDARD = 12**0.5  # It gives a centred grade the variance 1.
_DEGREE = 7
_MOST_CURVED = 40
_MOST_FACTORS = 4
_ROUNDS = 4
_TERMS_A_ROUND = 40
_SIGNIFICANT = 3.5
_PENALTIES = np.geomspace(1e-3, 1e4, 8)


class Surrogate:
    """Straight in every input. Only those with the strongest trends are `curved` too.

    Products of their shapes are added while the residual calls for them, since trees alone are
    blind to inputs that matter only together, as two phases do.
    """

    def __init__(self, grades: Floats, target: Floats) -> None:
        """`grades` are the inputs' ranks, scaled into (0, 1) and shaped (plant, input)."""
        centred = grades - 0.5
        trends = np.array([centred, np.abs(centred) - 0.25]).transpose(0, 2, 1) @ target
        self.curved = np.argsort(-np.hypot(trends[0], 2 * trends[1]), kind="stable")[:_MOST_CURVED]
        self._terms, ridge = _fit_polynomial(_STANDARD * centred, grades[:, self.curved], target)
        self._offset, self._of_terms = ridge.intercept_, ridge.coef_[grades.shape[1] :]
        self.slopes = _STANDARD * ridge.coef_[: grades.shape[1]]
        self._trees = HistGradientBoostingRegressor(
            learning_rate=0.2,
            max_iter=60,
            max_leaf_nodes=12,
            min_samples_leaf=8,
            early_stopping=False,
            random_state=0,
        )
        own = grades[:, self.curved]
        trend = self._trend(own)
        self._trees.fit(np.column_stack([own, trend]), target - trend - self.straight_part(grades))

    def _trend(self, curved_grades: Floats) -> Floats:
        products = self._of_terms @ _products(_shapes(curved_grades), self._terms)
        return np.asarray(
            self._offset + (curved_grades - 0.5) @ self.slopes[self.curved] + products
        )

    def curved_part(self, curved_grades: Floats) -> Floats:
        """The model is the sum of this and `straight_part`."""
        trend = self._trend(curved_grades)
        return np.asarray(trend + self._trees.predict(np.column_stack([curved_grades, trend])))

    def straight_part(self, grades: Floats) -> Floats:
        """Of the inputs that are not curved."""
        slopes = self.slopes.copy()
        slopes[self.curved] = 0
        return np.asarray((grades - 0.5) @ slopes)


def _fit_polynomial(straight: Floats, curved_grades: Floats, target: Floats) -> tuple[Any, Any]:
    """The terms, and a regression on the straight inputs and those terms."""
    shapes, terms = _shapes(curved_grades), np.zeros((0, _MOST_FACTORS), int)
    known, ridge = straight, RidgeCV(_PENALTIES).fit(straight, target)
    # Choosing the penalty costs ten times as much as a fit, so only the first and the last do.
    quick = Ridge(ridge.alpha_)
    residual = target - ridge.predict(known)
    for _ in range(_ROUNDS):
        more = _further_terms(shapes, terms, residual)
        if not len(more):
            break
        terms = np.vstack([terms, more])
        known = np.column_stack([straight, _products(shapes, terms).T])
        residual = target - quick.fit(known, target).predict(known)
    return terms, ridge.fit(known, target) if len(terms) else ridge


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
