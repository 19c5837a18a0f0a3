"""Runs of rows that leave a series by a jump, and come back by one. Diffusion does neither."""

import numpy as np
import scipy

from robust_asmc.arrays import Array, Floats

_JUMP, _AWAY = 3.0, 4.3  # In robust scales of the changes from row to row.
_LONGEST = 0.1  # Of the rows.
_AT_AN_END = 3  # Rows.
_BREAK = 8.0  # Usual steps.
_FINEST = 2e-4  # Of the range: the least scale.


def glitches(
    times: Floats, values: Floats, model: Floats | None = None, is_switched: bool = False
) -> list[Array]:
    """The rows of each run. Jumps are measured against the model, or else the series' own trend.

    A series that `is_switched` has few levels, which are no sign of how coarsely it is read.
    """
    found, left = list[Array](), ~np.isnan(values if model is None else values - model)
    for _ in range(2):  # The worst can hide others.
        if len(rows := np.flatnonzero(left)) < 8:
            break
        series = _Series(
            times[rows], values[rows], None if model is None else model[rows], is_switched
        )
        if not (runs := [rows[first:stop] for first, stop in series.runs()]):
            break
        found += runs
        left[np.concatenate(runs)] = False
    return found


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
        self._scale = max(np.quantile(abs(excess), 0.8) / 1.28, quantum / 2, _FINEST * span)
        self._beyond = (abs(excess) - leeway) / np.sqrt(np.maximum(length, 1))
        self._level, self._is_repeat = np.append(0, np.cumsum(excess)), changes == 0

    def runs(self) -> list[tuple[int, int]]:
        """The way back from one run and into the next is no run, so the oddest are taken first."""
        jumps, taken, found = np.flatnonzero(self._beyond > _JUMP * self._scale), set[int](), []
        tried = [run for n in range(len(jumps)) for run in self._returning(jumps[n : n + 40])]
        for jump in jumps[self._beyond[jumps] > (_AWAY + 1) * self._scale]:
            tried += self._one_sided(int(jump) + 1)
        for oddness, (first, stop) in sorted(
            ((self._oddness(*run), run) for run in tried), reverse=True
        ):
            if oddness > _JUMP * self._scale and taken.isdisjoint(own := range(first, stop + 1)):
                taken.update(own)
                found.append((first, stop))
        return found

    def _returning(self, jumps: Array) -> list[tuple[int, int]]:
        """The run that the first of these begins, if another ends it."""
        first, longest = int(jumps[0]) + 1, max(_AT_AN_END, _LONGEST * len(self._level))
        for stop in jumps[1:][jumps[1:] < first + longest] + 1:
            away = abs(self._level[first : stop + 1] - self._level[first - 1])
            if away[:-1].min() > max(_AWAY * self._scale, 2 * away[-1]):
                return [(first, int(stop))]
        return []

    def _one_sided(self, row: int) -> list[tuple[int, int]]:
        """Beside the jump into this row: the first or last rows, and a value that is stuck."""
        after = np.searchsorted(self._edges, row)
        runs = [(int(self._edges[after - 1]), row), (row, int(self._edges[after]))]
        runs = [(first, stop) for first, stop in runs if stop - first <= _AT_AN_END]
        moves = np.r_[0, np.flatnonzero(~self._is_repeat) + 1, len(self._level)]
        after = np.searchsorted(moves, row)
        # A value that stuck on its way was right when it was first read.
        for first, stop in [(moves[after - 1] + (after > 1), row), (row, moves[after + 1])]:
            others = np.delete(self._is_repeat, slice(first, stop - 1))
            if stop - first > 1 and others.mean() < 0.5 and 2 * (stop - first) < len(self._level):
                runs.append((int(first), int(stop)))
        return runs

    def _oddness(self, first: int, stop: int) -> float:
        """How far the run strays from the rows around it."""
        reach = max(2 * (stop - first), 5)
        around = np.median(self._level[max(first - reach, 0) : stop + reach])
        return float(np.median(abs(self._level[first:stop] - around)))
