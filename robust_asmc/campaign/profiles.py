"""Functions of x other than expressions: random fields and tabulated curves."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import Expression


@dataclass(frozen=True)
class SmoothField:
    """A quadratic B-spline with knots one correlation length apart, centred on the domain.

    It is C¹ and never leaves the range of its coefficients, which are the `inputs`. Two points
    one knot apart have a mean correlation of 26/66, close to 1/e.
    """

    inputs: tuple[str, ...]
    spacing: float
    low: float
    high: float

    @staticmethod
    def coefficient_count(spacing: float) -> int:
        return math.ceil(1 / spacing - 1e-9) + 2

    def _position(self, x: Any) -> Any:
        return (x - 0.5) / self.spacing + (len(self.inputs) - 2) / 2

    def _pieces(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        c = np.array([values[name] for name in self.inputs])
        return (c[:-2] + c[1:-1]) / 2, c[1:-1] - c[:-2], (c[:-2] + c[2:]) / 2 - c[1:-1]

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        level, slope, bend = self._pieces(values)
        position = self._position(x)
        piece = np.clip(np.floor(position).astype(int), 0, len(level) - 1)
        s = (position - piece)[:, None]
        found = np.empty((len(x), level.shape[1]))
        # Runs of points in one piece share its coefficients, and need no temporary arrays.
        edges = np.flatnonzero(np.diff(piece, prepend=-1, append=-1)).tolist()
        for first, last in itertools.pairwise(edges):
            own, at = found[first:last], piece[first]
            np.multiply(s[first:last], bend[at], out=own)
            own += slope[at]
            own *= s[first:last]
            own += level[at]
        return np.clip(found, self.low, self.high, out=found)

    def extremes(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        level, slope, bend = self._pieces(values)
        pieces = np.arange(len(level))[:, None]
        first, last = (np.clip(self._position(x) - pieces, 0, 1) for x in (0.0, 1.0))
        vertex = np.divide(-slope, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
        s = np.array(np.broadcast_arrays(first, np.clip(vertex, first, last), last))
        candidates = np.clip(level + s * (slope + s * bend), self.low, self.high)
        return candidates.min(axis=(0, 1)), candidates.max(axis=(0, 1))


@dataclass(frozen=True, eq=False)
class Curve:
    """A table joined by monotone cubics, which are C¹ and do not overshoot its values."""

    x: Floats
    values: Floats

    @cached_property
    def _interpolant(self) -> Any:
        return scipy.interpolate.PchipInterpolator(self.x, self.values)

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        return np.asarray(self._interpolant(x))[:, None]

    def extremes(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        at_knots = self.along(values, np.clip(self.x, 0, 1))
        return at_knots.min(axis=0), at_knots.max(axis=0)


@dataclass(frozen=True)
class Scaled:
    """A field or a curve times a positive factor that does not vary along x."""

    shape: "Quantity"
    factor: Expression

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        return np.asarray(along(self.shape, values, x) * self.factor.evaluate(values))

    def extremes(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        (low, high), factor = extremes(self.shape, values), self.factor.evaluate(values)
        return low * factor, high * factor


Quantity = Expression | SmoothField | Curve | Scaled

_SEARCH_POINTS = np.linspace(0, 1, 513)


def unscaled(quantity: Quantity) -> Quantity:
    return quantity.shape if isinstance(quantity, Scaled) else quantity


def inputs_of(quantity: Quantity) -> frozenset[str]:
    if isinstance(quantity, Expression):
        return quantity.names - {"x"}
    if isinstance(quantity, Scaled):
        return inputs_of(quantity.shape) | quantity.factor.names
    return frozenset(quantity.inputs if isinstance(quantity, SmoothField) else ())


def along(quantity: Quantity, values: Mapping[str, Floats], x: Floats) -> Floats:
    """The profile at the points `x`, shaped (x, plant), or (x, 1) if it is certain."""
    if isinstance(quantity, Expression):
        column = x[:, None]
        return np.zeros_like(column) + quantity.evaluate({**values, "x": column})
    return quantity.along(values, x)


def extremes(
    quantity: Quantity, values: Mapping[str, Floats], also: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each plant's least and greatest value along x.

    They are exact, or for a formula taken over 513 points and those in `also`.
    """
    if isinstance(quantity, Expression):
        points = _SEARCH_POINTS if "x" in quantity.names else _SEARCH_POINTS[:1]
        if also is not None:
            points = np.concatenate([points, also, (also[1:] + also[:-1]) / 2])
        profile = along(quantity, values, points)
        return profile.min(axis=0), profile.max(axis=0)
    return quantity.extremes(values)
