"""Runs of rows that leave a series by a jump, and come back by one. Diffusion does neither."""

import bisect

import numpy as np
import scipy

from robust_asmc.arrays import Array, Floats

_JUMP, _AWAY = 3.0, 4.3  # In robust scales of the changes from row to row.
_LONGEST = 0.1  # Of the rows.
_PASSES, _MOST_JUMPS = 4, 60
_LULL = 4  # Rows without a jump, which end a burst of nonsense.
_BREAK = 8.0  # Usual steps.
_FINEST = 1e-3  # Of the range: the least scale.


def glitches(
    times: Floats, values: Floats, model: Floats | None = None, is_switched: bool = False
) -> list[Array]:
    """The rows of each run. Jumps are measured against the model, or else the series' own trend.

    A series that `is_switched` has few levels, which are no sign of how coarsely it is read.
    """
    found, left = list[Array](), ~np.isnan(values if model is None else values - model)
    for _ in range(_PASSES):  # The worst can hide others.
        rows = np.flatnonzero(left)
        if len(rows) < 8:
            break
        series = _Series(
            times[rows], values[rows], None if model is None else model[rows], is_switched
        )
        runs = [rows[first:stop] for first, stop in series.runs()]
        if not runs:
            break
        found += runs
        left[np.concatenate(runs)] = False
    if model is None or not found:
        return found
    # What lies as near the model as the other readings do is at most rough, and does no harm.
    errors = abs(values - model - np.median((values - model)[left]))
    usual = np.quantile(errors[left], 0.8) / 1.28
    return [run for run in found if np.mean(errors[run] ** 2) > (_AWAY * usual) ** 2]


def pulses(times: Floats, values: Floats) -> list[Array]:
    """In a switched series, every run that comes back, even if it overlaps another."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 8:
        return []
    return [rows[a:b] for a, b in _Series(times[rows], values[rows], None, True).returning()]


def _median(values: Floats) -> Floats:
    return np.asarray(scipy.ndimage.median_filter(values, 5, mode="mirror"))


class _Series:
    """Jump j lies between rows j and j + 1. A run is its first row and the one after its last."""

    def __init__(
        self, times: Floats, values: Floats, model: Floats | None, is_switched: bool
    ) -> None:
        steps, changes = np.diff(times), np.diff(values)
        if model is None:
            expected = _median(changes / steps) * steps
            leeway = abs(expected)
        else:
            # Where the model has a corner or moves fast, a fault of its own looks like a jump.
            expected = np.diff(model)
            leeway = abs(expected - _median(expected / steps) * steps) + 0.1 * abs(expected)
        length = steps / np.median(steps)
        self._edges = np.r_[0, np.flatnonzero(length > _BREAK) + 1, len(values)]
        excess = np.where(length > _BREAK, 0, changes - expected)
        levels, span = np.unique(values), np.ptp(np.quantile(values, [0.1, 0.9]))
        quantum = np.diff(levels).min(initial=np.ptp(levels)) * (not is_switched)
        if 0.5 < np.mean(changes == 0) < 0.92:  # It is read less often than it is logged.
            quantum = max(quantum, np.quantile(abs(changes[changes != 0]), 0.75))
        self._scale = max(np.quantile(abs(excess), 0.8) / 1.28, quantum / 2, _FINEST * span)
        self._beyond = np.minimum(abs(excess) - leeway, abs(changes)) / np.sqrt(
            np.maximum(length, 1)
        )
        self._level, self._is_repeat = np.append(0, np.cumsum(excess)), changes == 0
        self._sizes = np.pad(abs(changes), 1)
        self._jumps = np.flatnonzero(self._beyond > _JUMP * self._scale)
        self._longest = max(3, _LONGEST * len(values))

    def runs(self) -> list[tuple[int, int]]:
        """The way back from one run and into the next is no run, so the oddest are taken first."""
        jumps, tried, taken, found = self._jumps, self.returning(), set[int](), []
        for jump in jumps[self._beyond[jumps] > (_AWAY + 1) * self._scale]:
            tried += self._one_sided(int(jump) + 1)
        sizes = sorted((-self._oddness(*run), run) for run in tried)
        odd = [run for size, run in sizes if -size > _JUMP * self._scale]
        for first, stop in self._bursts(jumps) + odd:
            own = range(first, stop + 1)
            if taken.isdisjoint(own):
                taken.update(own)
                found.append((first, stop))
        return found

    def _bursts(self, jumps: Array) -> list[tuple[int, int]]:
        """Jumps in a row to and fro, more than two glitches make."""
        groups = np.split(jumps, np.flatnonzero(np.diff(jumps) > _LULL) + 1)
        return [
            (int(own[0]) + 1, int(own[-1]) + 1)
            for own in groups
            if np.count_nonzero(np.diff(np.diff(self._level)[own] > 0)) > 1
            and len(own) > 4
            and own[-1] - own[0] <= self._longest
        ]

    def returning(self) -> list[tuple[int, int]]:
        """The run that each jump begins, if another ends it."""
        found, rows = [], (self._jumps + 1).tolist()
        for place, first in enumerate(rows):
            last = min(bisect.bisect(rows, first + self._longest), place + _MOST_JUMPS)
            for stop in rows[place + 1 : last]:
                away = abs(self._level[first : stop + 1] - self._level[first - 1])
                if away[:-1].min() > max(_AWAY * self._scale, 2 * away[-1]):
                    found.append((first, stop))
                    break
        return found

    def _one_sided(self, row: int) -> list[tuple[int, int]]:
        """Beside the jump into this row: the first or last rows, and a value that is stuck."""
        after = np.searchsorted(self._edges, row)
        low, high = map(int, self._edges[after - 1 : after + 1])
        # A fast transient goes on after its first jump, and a glitch does not.
        sides = {(low, row): self._sizes[row + 1], (row, high): self._sizes[row - 1]}
        runs = [
            (first, stop)
            for (first, stop), beside in sides.items()
            if stop - first <= max(3, _LONGEST * (high - low)) and self._sizes[row] > 4 * beside
        ]
        moves = np.r_[0, np.flatnonzero(~self._is_repeat) + 1, len(self._level)]
        after = np.searchsorted(moves, row)
        stuck = moves[after - 1]
        # One that stuck on its way, with no jump, was right when it was first read.
        stuck += stuck > 0 and self._beyond[stuck - 1] <= _JUMP * self._scale
        for first, stop in [(stuck, row), (row, moves[after + 1])]:
            others = np.delete(self._is_repeat, slice(first, stop - 1))
            if stop - first > 1 and others.mean() < 0.5 and 2 * (stop - first) < len(self._level):
                runs.append((int(first), int(stop)))
        return runs

    def _oddness(self, first: int, stop: int) -> float:
        """How far the run strays from the rows around it."""
        reach, after = max(2 * (stop - first), 5), np.searchsorted(self._edges, [first + 1, stop])
        low, high = self._edges[after[0] - 1], self._edges[after[1]]
        around = np.median(self._level[max(first - reach, low) : min(stop + reach, high)])
        return float(np.median(abs(self._level[first:stop] - around)))
