"""Random fields, which are quadratic B-splines: their values on a mesh, and their extremes."""

import math
from typing import Any, NamedTuple

from robust_asmc.campaign.profiles import spline_piece
from robust_asmc.kernel.vectors import State, Vec, clamp, kernel, maximum, minimum, repeat, where


class Spline(NamedTuple):
    coefficients: Any
    low: float
    high: float
    """Only rounding could take it beyond these two."""

    def piece(self, number: Vec) -> tuple[Vec, Vec, Vec]:
        return spline_piece(*(self.coefficients[number + offset] for offset in range(3)))

    def value(self, number: Vec, share: Vec) -> Vec:
        level, slope, bend = self.piece(number)
        return clamp(level + share * (slope + share * bend), self.low, self.high)


class FieldAt(NamedTuple):
    """A field at points that lie those shares through those pieces."""

    spline: Spline
    pieces: Any
    shares: Any


def profile_at(profile: Any, point: Vec) -> Vec:
    """Of an array or a `FieldAt`. A field is worked out where it is used, and is never stored."""
    if isinstance(profile, FieldAt):
        return profile.spline.value(profile.pieces[point], profile.shares[point])
    return profile[point]


@kernel
def along(field: FieldAt, values: Any) -> None:
    for point in repeat(values.length):
        values[point] = profile_at(field, point)


@kernel
def extremes(spline: Spline, spans: Any, least: Any, greatest: Any) -> None:
    """Each piece counts between two shares. Its extremes lie there, or at its vertex."""
    found = State(least=math.inf, greatest=-math.inf)
    for number in repeat(spans.length):
        (_, slope, bend), first, last = spline.piece(number), spans[number, 0], spans[number, 1]
        vertex = clamp(where(bend != 0.0, -slope / (2.0 * bend), 0.0), first, last)
        for share in (first, vertex, last):
            value = spline.value(number, share)
            found.least, found.greatest = (
                minimum(found.least, value),
                maximum(found.greatest, value),
            )
    least.store(found.least)
    greatest.store(found.greatest)
