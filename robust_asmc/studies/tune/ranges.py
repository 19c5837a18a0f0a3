"""What a search moves: each range of the [tune] table, and the loops that it is for."""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.goals import Range, Tuning
from robust_asmc.campaign.loops import existing_loops, written_for_each_loop
from robust_asmc.campaign.problem import Problem

_DIGITS = 5  # Candidates are rounded before they are scored, so the file holds what was scored.
_NEAR_EDGE = 0.01  # Of the edge's value.


class Searched(NamedTuple):
    """One coordinate of the search."""

    gain: str
    loops: tuple[int, ...]
    span: Range

    def values(self, shares: Floats) -> Floats:
        """A range that starts above zero is logarithmic."""
        low, high = self.span.low, self.span.high
        values = low * (high / low) ** shares if low > 0 else low + (high - low) * shares
        return np.clip([float(f"{value:.{_DIGITS}g}") for value in values], low, high)

    def is_at_edge(self, value: float) -> bool:
        low, high = self.span.low, self.span.high
        is_low = low != 0 and value <= low + _NEAR_EDGE * abs(low)
        return is_low or value >= high - _NEAR_EDGE * abs(high)


class Ranges:
    """One range is for the loops that exist. A loop without a range keeps its value."""

    def __init__(self, problem: Problem, tuning: Tuning, controller: str) -> None:
        self.searched: list[Searched] = []
        self._pairs: dict[str, list[Any]] = {}
        for gain, entries in tuning.ranges.items():
            written = problem.data["controller"][controller].get(gain)
            alike = [written] * problem.spec.controller[controller].loops
            pair = self._pairs[gain] = written_for_each_loop(problem, controller, gain) or alike
            for loop, entry in entries.items():
                if isinstance(entry, Range):
                    loops = existing_loops(problem, controller) if loop is None else (loop,)
                    self.searched.append(Searched(gain, loops, entry))
                elif loop is not None:
                    pair[loop] = entry

    def keys_with(self, values: list[Any]) -> dict[str, list[Any]]:
        """The controller's tuned keys, from a value for each coordinate."""
        pairs = {gain: list(pair) for gain, pair in self._pairs.items()}
        for searched, value in zip(self.searched, values, strict=True):
            for loop in searched.loops:
                pairs[searched.gain][loop] = value
        return pairs

    def columns(self, points: Floats) -> dict[str, Floats]:
        """From points shaped (coordinate, candidate), the values under keys such as `kp.0`."""
        return {
            f"{searched.gain}.{loop}": searched.values(shares)
            for searched, shares in zip(self.searched, points, strict=True)
            for loop in searched.loops
        }

    def keys_at(self, point: Floats) -> dict[str, list[Any]]:
        coordinates = zip(self.searched, point[:, None], strict=True)
        return self.keys_with([searched.values(share).item() for searched, share in coordinates])

    def edges(self, gains: dict[str, list[Any]]) -> list[str]:
        """Notes on the gains that lie at the edge of their range."""
        found = ((searched, gains[searched.gain][searched.loops[0]]) for searched in self.searched)
        notes = (
            f"{searched.gain} = {value:g} is at the edge of its range. A wider range may do better."
            for searched, value in found
            if searched.is_at_edge(value)
        )
        return list(dict.fromkeys(notes))
