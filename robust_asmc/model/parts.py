"""Typed access to a campaign's quantities, so that a misspelt key fails at once.

Dotted keys remain as the names of inputs, which seed the draws.
"""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem

LOW, HIGH = 0, 1


class Quantities:
    """Gives each quantity for `count` plants: scalars shaped (plant), and pairs (end, plant)."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.count = problem, count
        self._known: dict[tuple[object, ...], Floats] = {}
        self._pairs: dict[tuple[int, ...], Floats] = {}

    def _evaluate(self, key: str) -> Floats:
        raise NotImplementedError

    def constant(self, value: float) -> Floats:
        """Most keys are 0 or left out, and share one array."""
        key = (repr(value), None)
        if key not in self._known:
            self._known[key] = np.full(self.count, value)
            self._known[key].flags.writeable = False
        return self._known[key]

    def scalar(self, key: str, absent: float | None = None) -> Floats:
        """`absent` stands for a key that a campaign may leave out. Any other must exist."""
        if absent is not None and key not in self.problem.quantities:
            return self.constant(absent)
        if (key, None) not in self._known:
            self._known[key, None] = self._evaluate(key)
        return self._known[key, None]

    def pair(self, key: str, absent: float | None = None, rows: int = 2) -> Floats:
        """With a row for each end, or for each of so many loops."""
        if (key, absent, rows) not in self._known:
            entries = [self.scalar(f"{key}.{row}", absent) for row in range(rows)]
            identity = tuple(map(id, entries))
            if identity not in self._pairs:
                self._pairs[identity] = np.array(entries)
                self._pairs[identity].flags.writeable = False
            self._known[key, absent, rows] = self._pairs[identity]
        return self._known[key, absent, rows]


class Extreme(Quantities):
    """As one plant that has each quantity at its `LOW` or its `HIGH` over the uncertainty set."""

    def __init__(self, problem: Problem, side: int, tail: float = PRACTICAL_TAIL) -> None:
        super().__init__(problem, 1)
        self._side, self._tail = side, tail

    def _evaluate(self, key: str) -> Floats:
        return np.array([self.problem.extent(key, self._tail)[self._side]])


class Part:
    """One table of the campaign. A part that acts at one end gives its pairs at that `end`."""

    def __init__(
        self, source: Quantities, table: str, end: int | None = None, rows: int = 2
    ) -> None:
        self.source, self.table, self.end, self.rows = source, table, end, rows


class ScalarKey:
    """A key of a part, named like the attribute that it is assigned to."""

    def __init__(self, absent: float | None = None) -> None:
        self._absent = absent

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, part: Part, owner: type) -> Floats:
        return part.source.scalar(f"{part.table}.{self._name}", self._absent)


class PairKey(ScalarKey):
    def __get__(self, part: Part, owner: type) -> Floats:
        key = f"{part.table}.{self._name}"
        if part.end is None:
            return part.source.pair(key, self._absent, part.rows)
        return part.source.scalar(f"{key}.{part.end}", self._absent)
