"""Functions of x other than expressions: random fields and tabulated curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.expression import Expression, constant, parse, variable


def _by_plant(values: Array) -> Array:
    return values if values.ndim == 2 else values[:, None]


def spline_piece(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
    """The level, slope and bend of a quadratic B-spline with these three coefficients."""
    return (a + b) * 0.5, b - a, (a + c) * 0.5 - b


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
        return spline_piece(c[:-2], c[1:-1], c[2:])

    def places(self, x: Floats) -> tuple[Array, Floats]:
        """The piece that holds each x, and how far through it that lies."""
        position = self._position(x)
        piece = np.clip(np.floor(position).astype(int), 0, len(self.inputs) - 3)
        return piece, position - piece

    def spans(self) -> Floats:
        """For each piece, the shares of it between which the domain lies."""
        pieces = np.arange(len(self.inputs) - 2)
        return np.column_stack([np.clip(self._position(x) - pieces, 0, 1) for x in (0.0, 1.0)])

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        level, slope, bend = self._pieces(values)
        piece, s = self.places(x)
        piece, s = _by_plant(piece), _by_plant(s)
        level, slope, bend = (np.take_along_axis(own, piece, 0) for own in (level, slope, bend))
        return np.clip(level + s * (slope + s * bend), self.low, self.high)


@dataclass(frozen=True, eq=False)
class Curve:
    """A table joined by monotone cubics, which are C¹ and do not overshoot its values."""

    x: Floats
    values: Floats

    @cached_property
    def _interpolant(self) -> Any:
        return scipy.interpolate.PchipInterpolator(self.x, self.values)

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        return _by_plant(np.asarray(self._interpolant(x)))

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


@dataclass(frozen=True)
class Ratio:
    """Of two positive profiles."""

    top: "Quantity"
    bottom: "Quantity"

    def along(self, values: Mapping[str, Floats], x: Floats) -> Floats:
        return along(self.top, values, x) / along(self.bottom, values, x)


Quantity = Expression | SmoothField | Curve | Scaled | Ratio


def unscaled(quantity: Quantity) -> Quantity:
    return unscaled(quantity.shape) if isinstance(quantity, Scaled) else quantity


def varies_along_x(quantity: Quantity) -> bool:
    return not isinstance(quantity, Expression) or "x" in quantity.names


def value_at(quantity: Quantity, x: float) -> Expression:
    """Of a profile as a campaign gives it."""
    if isinstance(quantity, Expression):
        return quantity.substitute({"x": constant(x)})
    if not isinstance(quantity, SmoothField):
        return constant(quantity.along({}, np.array([x], float)).item())
    (piece,), (share,) = quantity.places(np.array([x], float))
    names = dict(zip("abc", map(variable, quantity.inputs[piece:]), strict=False))
    spline = "a * (1 - s)^2 / 2 + b * (0.5 + s * (1 - s)) + c * s^2 / 2"
    return parse(spline).substitute(names | {"s": constant(share)})


def inputs_of(quantity: Quantity) -> frozenset[str]:
    if isinstance(quantity, Expression):
        return quantity.names - {"x"}
    if isinstance(quantity, Scaled):
        return inputs_of(quantity.shape) | quantity.factor.names
    if isinstance(quantity, Ratio):
        return inputs_of(quantity.top) | inputs_of(quantity.bottom)
    return frozenset(quantity.inputs if isinstance(quantity, SmoothField) else ())


def along(quantity: Quantity, values: Mapping[str, Floats], x: Floats) -> Floats:
    """The profile at the points `x`, shaped (x, plant), or (x, 1) if it is certain. Each plant
    may have points of its own."""
    if isinstance(quantity, Expression):
        column = _by_plant(x)
        return np.zeros_like(column) + quantity.evaluate({**values, "x": column})
    return quantity.along(values, x)
