"""Work as numbered rows, one for each point and plant, and where those lie in the results.

A run has one point, so its rows are its plants.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Arrays
from robust_asmc.outputs import (
    COORDINATES,
    REGISTRY,
    Output,
    Units,
    as_stored,
)
from robust_asmc.storage.near_labels import with_near_labels
from robust_asmc.storage.points import stored_grid

Span = tuple[int, int]
Dims = tuple[Any, ...]


def gaps(within: Span, covered: Iterable[Span]) -> list[Span]:
    """The parts of `within` that no span of `covered` holds."""
    position, end = within
    found = []
    for start, stop in [*sorted(covered), (end, end)]:
        if position < min(start, end):
            found.append((position, min(start, end)))
        position = max(position, stop)
    return found


def split(spans: Iterable[Span], size: Callable[[], int]) -> Iterator[Span]:
    """`size` is asked anew for each part."""
    for start, stop in spans:
        while start < stop:
            end = min(start + size(), stop)
            yield start, end
            start = end


@dataclass(frozen=True)
class Rows:
    """A block is some plants of one point, or whole points that follow along the last key."""

    plants: int
    sizes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def stored(cls, plants: int, attributes: Mapping[str, Any]) -> "Rows":
        grid = stored_grid(attributes)
        return cls(plants, {key: len(grid.values[key]) for key in grid.order} if grid else {})

    def __len__(self) -> int:
        return self.plants * math.prod(self.sizes.values())

    def place(self, row: int) -> dict[str, int]:
        """The index of a row's point along each key."""
        indices = np.unravel_index(row // self.plants, tuple(self.sizes.values()) or (1,))
        return dict(zip(self.sizes, map(int, indices), strict=False))

    def first_at(self, place: Mapping[str, int]) -> int:
        point = 0
        for key, size in self.sizes.items():
            point = point * size + place[key]
        return point * self.plants

    def blocks(self, spans: Iterable[Span], size: int) -> Iterator[Span]:
        """Of at most `size` rows. Points are shared out evenly."""
        line = self.plants * ([1, *self.sizes.values()][-1])
        for start, stop in spans:
            while start < stop:
                points = (min(stop, start - start % line + line) - start) // self.plants
                if start % self.plants or not points or size < self.plants:
                    end = min(stop, start + size, start - start % self.plants + self.plants)
                else:
                    parts = math.ceil(points / (size // self.plants))
                    end = start + math.ceil(points / parts) * self.plants
                yield start, end
                start = end

    def is_block(self, start: int, stop: int) -> bool:
        blocks = self.blocks([(start, stop)], stop - start)
        return start < stop <= len(self) and next(blocks) == (start, stop)

    def moved(self, spans: Iterable[Span], other: "Rows") -> list[Span]:
        """The same points and plants, among rows that have another number of plants."""
        if other.plants == self.plants:
            return list(spans)
        shift = other.plants - self.plants
        return [
            (start + start // self.plants * shift, stop + start // self.plants * shift)
            for start, stop in self.blocks(spans, self.plants)
        ]

    def _points(self, start: int, stop: int) -> int:
        return math.ceil((stop - start) / self.plants)

    def index(
        self, dims: Dims, start: int, stop: int, controllers: range | None = None
    ) -> tuple[slice, ...]:
        """Where a block lies in a variable."""
        first, points = start % self.plants, self._points(start, stop)
        chosen = {"sample": slice(first, first + (stop - start) // points)}
        if controllers:
            chosen["controller"] = slice(controllers.start, controllers.stop)
        for position, (key, index) in enumerate(self.place(start).items(), 1):
            chosen[key] = slice(index, index + (points if position == len(self.sizes) else 1))
        return tuple(chosen.get(dim, slice(None)) for dim in dims)

    def folded(self, dims: Dims, start: int, stop: int, values: Array) -> Array:
        """A block's values, with its rows along `sample`, in the shape that `index` gives."""
        if not self.sizes:
            return values
        keys = [dim for dim in dims if dim in self.sizes]
        parts = np.split(values, self._points(start, stop), dims.index("sample") - len(keys))
        last = [*self.sizes][-1]
        stacked = np.stack(parts if last in keys else parts[:1])
        shape = [len(stacked) if key == last else 1 for key in keys]
        return stacked.reshape(*shape, *stacked.shape[1:])

    def unfolded(self, dims: Dims, start: int, stop: int, values: Array) -> Array:
        """The inverse of `folded`."""
        if not self.sizes:
            return values
        keys = sum(dim in self.sizes for dim in dims)
        own = values.shape[keys:]
        parts = values.reshape(math.prod(values.shape[:keys]), *own)
        parts = np.broadcast_to(parts, (self._points(start, stop), *own))
        return np.concatenate(list(parts), dims.index("sample") - keys)


@dataclass(frozen=True)
class Layout:
    rows: Rows
    outputs: dict[str, Output]
    """What each plant gives."""
    labels: dict[str, Any]
    units: Units
    coordinates: dict[str, Output] = field(default_factory=COORDINATES.copy)

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(labels) for name, labels in self.labels.items()}

    @property
    def bytes(self) -> int:
        return 8 * self.rows.plants + sum(each.bytes(self.sizes) for each in self.outputs.values())

    def dataset(self, arrays: Arrays, attributes: Mapping[str, Any]) -> xr.Dataset:
        loops = len(self.labels.get("loop", self.labels["end"]))
        known = as_stored(REGISTRY, loops) | self.coordinates | self.outputs
        used = {dim for name in arrays for dim in known[name].dims}

        def described(values: Mapping[str, Any]) -> dict[str, Any]:
            return {
                n: (known[n].dims, np.asarray(v), known[n].attributes(self.units))
                for n, v in values.items()
            }

        labels = {name: values for name, values in self.labels.items() if name in used}
        return with_near_labels(xr.Dataset(described(arrays), described(labels), attributes))
