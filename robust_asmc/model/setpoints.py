"""The largest size that a loop's set-point reaches after the written run."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.model.records import RepeatedTerm, TableTerm
from robust_asmc.model.waves import Term

_PARTS_OF_RECORD = 128
"""A longer record is read at the highest and the lowest row of each of so many parts."""
_PIECEWISE_LINEAR = ("constant", "table")


def _rows_to_read(term: TableTerm) -> list[float]:
    """The times after the run at which a record may have its extremes."""
    times, values = term.record["time"], term.record["value"]
    later = np.flatnonzero(times >= term.duration)
    parts = [part for part in np.array_split(later, _PARTS_OF_RECORD) if part.size]
    rows = {part[pick(values[part])] for part in parts for pick in (np.argmin, np.argmax)}
    return [times[row] for row in sorted(rows)]


def _size_at(terms: list[Term], times: Floats) -> Floats:
    """At a time for each plant. A wave or noise counts with its peak, which must come at last."""
    level, swing = np.zeros((2, len(times)))
    for term in terms:
        acts = (times >= term.start) & (times < term.final_stop)
        if term.kind in _PIECEWISE_LINEAR and not isinstance(term, RepeatedTerm):
            level += acts * term.amplitude * term.shape(times)
        else:
            swing += acts * term.peak
    return np.asarray(abs(level) + swing)


def largest_after_the_run(terms: list[Term], plants: int) -> Floats:
    """Of the sum of one loop's terms. It is 0 where the written run has shown all that they do."""
    largest, goes_on = np.zeros(plants), np.zeros(plants, bool)
    for term in terms:
        is_slow_wave = (term.hertz > 0) & (term.hertz * (term.duration - term.start) < 1)
        goes_on |= (term.last_change > term.duration) | (term.start == term.duration) | is_slow_wave
    if not goes_on.any():
        return largest
    corners: list[Floats | float] = []
    for term in terms:
        corners += [term.duration, term.start, term.last_change]
        if isinstance(term, TableTerm):
            corners += _rows_to_read(term)
    for corner in corners:
        times = np.maximum(corner, np.full(plants, terms[0].duration))
        for side in (np.nextafter(times, 0), times):
            largest = np.maximum(largest, _size_at(terms, side))
    return np.where(goes_on, largest, 0.0)
