"""A campaign in the making: its random choices, tables and traits."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from validation.case import Floats, Keys

Option = TypeVar("Option")


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


class Draft:
    def __init__(self, number: int) -> None:
        self._bits = np.random.Philox(key=number)
        self.tables: dict[str, Floats] = {}
        self.traits: list[str] = []

    def uniforms(self, count: int) -> Floats:
        # Raw bits, unlike a Generator's methods, are the same in every NumPy version.
        return (self._bits.random_raw(count) >> 11) / 2.0**53

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * float(self.uniforms(1)[0])

    def spread(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.between(0, 1) < share

    def sign(self) -> int:
        return -1 if self.chance(0.3) else 1

    def pick(self, weights: Mapping[Option, float]) -> Option:
        totals = np.cumsum(list(weights.values()))
        return list(weights)[np.searchsorted(totals, self.between(0, totals[-1]))]

    def has(self, trait: str, share: float = 1.0) -> bool:
        """Give the campaign this trait, with this chance."""
        given = self.chance(share)
        if given:
            self.traits += [trait] * (trait not in self.traits)
        return given

    def pair(self, value: float) -> Any:
        """One value for both ends, or two that are no greater."""
        if self.chance(0.5):
            return rounded(value)
        return [rounded(value * self.between(0.5, 1)) for _ in range(2)]

    def table(self, name: str, places: Any, values: Any) -> Keys:
        rows = [(rounded(x, 9), rounded(y, 5)) for x, y in zip(places, values, strict=True)]
        self.tables[f"{name}.csv"] = np.array(rows)
        return {"table": f"{name}.csv"}
