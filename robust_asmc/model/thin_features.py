"""Thin features of the profiles: layers, hot spots, jumps and narrow bumps.

Cells are halved until the profile varies little within each. An expression is enclosed by interval
arithmetic, so no feature can hide between the points at which it is read.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.body import AREA, IN_SERIES
from robust_asmc.campaign.expression import COMPARISONS, JUMPS, Expression
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import Curve, Quantity, SmoothField, inputs_of, unscaled
from robust_asmc.model.draws import probes

_COARSEST = 1 / 64
_FINEST = 2.0**-26
_MOST_CELLS = 4096
_SHARE_OF_RANGE = 0.25
_SHARE_OF_INTEGRAL = 0.005

Enclosure = Callable[[Any, Floats, Floats], tuple[Floats, Floats]]
"""The least and greatest value for each probe plant, cell start and cell width."""


@dataclass(frozen=True)
class Features:
    edges: Floats
    """From 0 to 1, with the profile smooth between any two."""
    start: Floats
    stop: Floats
    size: Floats
    """The mesh needs cells of this size from `start` to `stop`."""
    comparisons: tuple[Expression, ...] = ()
    """Those whose jumps lie at each plant's own places, and so may fall between two edges."""


@lru_cache(maxsize=32)
def thin_features(problem: Problem, key: str) -> Features | None:
    """None for a profile that is smooth on the scale of a 64th of the domain."""
    is_in_series = key in IN_SERIES and (key != AREA or problem.extent(key)[0] > 0)
    return features_of(problem, unscaled(problem.quantities[key]), is_in_series)


def features_of(problem: Problem, quantity: Quantity, logarithmic: bool = False) -> Features | None:
    if isinstance(quantity, SmoothField):
        thin = quantity.spacing < 2 * _COARSEST
        return _everywhere_in(0.0, 1.0, quantity.spacing / 2) if thin else None
    if isinstance(quantity, Curve):
        return _search(_enclose_curve(quantity), 1, logarithmic)
    if not isinstance(quantity, Expression) or "x" not in quantity.names:
        return None
    inputs = probes(problem) if inputs_of(quantity) else probes(problem)[:, :1]
    values = dict(zip(problem.inputs, inputs, strict=True))
    comparisons = tuple(_comparisons_in(quantity))
    can_place_jumps = bool(comparisons) and quantity.operations.isdisjoint(JUMPS - {*COMPARISONS})
    enclose = _enclose_expression(quantity, values)
    return _search(enclose, inputs.shape[1], logarithmic, comparisons if can_place_jumps else ())


def _comparisons_in(formula: Expression) -> Iterator[Expression]:
    if formula.operation in COMPARISONS and "x" in formula.names:
        yield formula
    for operand in formula.operands:
        yield from _comparisons_in(operand)


def _everywhere_in(start: float, stop: float, size: float) -> Features:
    pieces = min(int(2 * (stop - start) / size) + 1, _MOST_CELLS)
    edges = np.union1d(np.linspace(0, 1, 65), np.linspace(start, stop, pieces + 1))
    return Features(edges, np.array([start]), np.array([stop]), np.array([size]))


def _enclose_expression(expression: Expression, values: dict[str, Floats]) -> Enclosure:
    def enclose(plant: Any, start: Floats, width: Floats) -> tuple[Floats, Floats]:
        boxes = {name: (values[name][plant],) * 2 for name in expression.names - {"x"}}
        low, high = expression.evaluate(boxes | {"x": (start, start + width)}, ON_INTERVALS)
        return low, high

    return enclose


def _enclose_curve(curve: Curve) -> Enclosure:
    def enclose(plant: Any, start: Floats, width: Floats) -> tuple[Floats, Floats]:
        # The curve is monotone between its knots.
        points = np.union1d(np.clip(curve.x, 0, 1), np.append(start, start + width))
        values = np.append(curve.along({}, points)[:, 0], 0.0)
        spans = np.searchsorted(points, np.column_stack([start, start + width])) + np.array([0, 1])
        low, high = (f.reduceat(values, spans.ravel())[::2] for f in (np.minimum, np.maximum))
        return low, high

    return enclose


def _roughness(cells: Floats, plants: int, logarithmic: bool) -> tuple[Floats, Floats]:
    """Each cell's variation over what is allowed: in itself, and for the profile's integral."""
    plant, (_, width, low, high) = cells[0].astype(int), cells[1:]
    if logarithmic:
        low, high = np.log(low), np.log(high)
    known = np.isfinite(high - low)
    least, most = np.full(plants, np.inf), np.full(plants, -np.inf)
    np.minimum.at(least, plant[known], low[known])
    np.maximum.at(most, plant[known], high[known])
    variation = np.where(known, high - low, np.inf)
    if logarithmic:
        allowed = _SHARE_OF_RANGE * np.clip(most - least, 0.2, 2)
        return variation / allowed[plant], variation * width / _SHARE_OF_INTEGRAL
    allowed = np.maximum(_SHARE_OF_RANGE * (most - least), 1e-3 * np.maximum(most, -least))
    total = np.bincount(plant[known], (width * (abs(low) + abs(high)) / 2)[known], plants)
    return variation / allowed[plant], variation * width / (_SHARE_OF_INTEGRAL * total[plant])


def _search(
    enclose: Enclosure, plants: int, logarithmic: bool, comparisons: tuple[Expression, ...] = ()
) -> Features | None:
    def enclosed(plant: Floats, start: Floats, width: Floats) -> Floats:
        return np.array([plant, start, width, *enclose(plant.astype(int), start, width)])

    plant, index = np.divmod(np.arange(64.0 * plants), 64)
    with np.errstate(all="ignore"):
        cells, thin = enclosed(plant, index * _COARSEST, np.full(len(index), _COARSEST)), False
        while True:
            steep, weighty = _roughness(cells, plants, logarithmic)
            split = ((steep > 1) | (weighty > (0.1 if thin else 1))) & (cells[2] > _FINEST)
            if not split.any() or cells.shape[1] > _MOST_CELLS * plants:
                break
            plant, start, width = cells[:3, split]
            halves = [enclosed(plant, start + side * width / 2, width / 2) for side in (0, 1)]
            cells, thin = np.hstack([cells[:, ~split], *halves]), True
    return _features(cells, steep, plants, comparisons) if thin else None


def _features(
    cells: Floats, steep: Floats, plants: int, comparisons: tuple[Expression, ...]
) -> Features:
    edges = np.union1d(cells[1], [1.0])
    # The size at which a cell would vary by half of what is allowed.
    sizes = np.maximum(0.5 * cells[2] / np.maximum(steep, 1e-30), cells[2])
    wanted = np.flatnonzero(sizes < _COARSEST)
    wanted = wanted[np.lexsort(cells[1::-1, wanted])]
    (plant, start, width), size = cells[:3, wanted], sizes[wanted]
    # No mesh resolves a jump. Averages take care of it, once the cells can tell it from the next.
    jump = width <= _FINEST
    gaps = np.abs(np.diff(start[jump], prepend=-1.0, append=2.0))
    gaps[gaps < 8 * _FINEST] = 1.0
    size[jump] = np.minimum(np.minimum(gaps[:-1], gaps[1:]) / 4, _COARSEST / 4)
    if plants > 1 and len(start):
        own = [start[plant == number] for number in np.unique(plant)]
        travel = np.ptp([(places[0], places[-1]) for places in own], axis=0).max()
        if travel > 8 * size.min() or (jump.any() and travel > _FINEST):
            # The feature moves from plant to plant, so it can lie anywhere between those seen.
            first, last = max(start.min() - 0.1 * travel, 0), min(start.max() + 0.1 * travel, 1)
            spacing = size.min() / 4 if comparisons else width.min()
            hull = _everywhere_in(first, min(last + size.min(), 1), spacing)
            return Features(hull.edges, hull.start, hull.stop, np.array([size.min()]), comparisons)
    return Features(edges, start, start + width, size)
