"""Functions of x on a batch of plants. Random fields go through the kernel."""

from collections.abc import Mapping

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign import profiles
from robust_asmc.campaign.profiles import (
    Curve,
    Quantity,
    Ratio,
    Scaled,
    SmoothField,
    varies_along_x,
)
from robust_asmc.kernel import fields
from robust_asmc.kernel.vectors import Shared, per_plant

_SEARCH_POINTS = np.linspace(0, 1, 513)


def _spline(field: SmoothField, values: Mapping[str, Floats]) -> fields.Spline:
    coefficients = np.array([values[name] for name in field.inputs])
    return fields.Spline(coefficients, float(field.low), float(field.high))


def field_at(field: SmoothField, values: Mapping[str, Floats], x: Floats) -> fields.FieldAt:
    pieces, shares = field.places(x)
    return fields.FieldAt(_spline(field, values), pieces, Shared(shares))


def along(quantity: Quantity, values: Mapping[str, Floats], x: Floats) -> Floats:
    """The profile at the points `x`, shaped (x, plant), or (x, 1) if it is certain."""
    if isinstance(quantity, Scaled):
        return np.asarray(along(quantity.shape, values, x) * quantity.factor.evaluate(values))
    if isinstance(quantity, Ratio):
        return along(quantity.top, values, x) / along(quantity.bottom, values, x)
    if x.ndim == 2 or not isinstance(quantity, SmoothField):
        return profiles.along(quantity, values, x)
    count = len(values[quantity.inputs[0]])
    found = per_plant(len(x), count)
    fields.along(field_at(quantity, values, x), found)
    return found[:, :count]


def extremes(
    quantity: Quantity, values: Mapping[str, Floats], also: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each plant's least and greatest value along x.

    They are exact, or for a formula taken over 513 points and those in `also`.
    """
    if isinstance(quantity, Scaled):
        (low, high), factor = extremes(quantity.shape, values), quantity.factor.evaluate(values)
        return low * factor, high * factor
    if isinstance(quantity, SmoothField):
        spline = _spline(quantity, values)
        count = spline.coefficients.shape[1]
        least, greatest = per_plant(2, count)
        fields.extremes(spline, Shared(quantity.spans()), least, greatest)
        return least[:count], greatest[:count]
    if isinstance(quantity, Curve):
        return quantity.extremes(values)
    points = _SEARCH_POINTS if varies_along_x(quantity) else _SEARCH_POINTS[:1]
    if also is not None:
        points = np.concatenate([points, also, (also[1:] + also[:-1]) / 2])
    profile = along(quantity, values, points)
    return profile.min(axis=0), profile.max(axis=0)
