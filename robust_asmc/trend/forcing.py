"""What drives each plant in the long run, and when that last changed."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.model.controllers import Loop
from robust_asmc.model.disturbances import Term
from robust_asmc.model.plants import Plants
from robust_asmc.tables.reading import Columns

_MINOR = 0.02  # A term under this share of all that lasts sets no time scale.
_ONSET, _SILENCE = 0.6, 0.01  # Shares of a record's peak.


class Forcing(NamedTuple):
    level: Floats  # (end, plant): a bound on what still acts at the end of the run, or later
    began: Floats  # when the controller and all that lasts had begun
    ended: Floats  # when the last pulse ended; 0 without one
    period: Floats  # the stretch that is needed to see the peak of the slowest term
    beats: Array  # whether waves of different frequencies act together
    swept: Array  # whether a chirp is fitted to the run, so that no duration stills the norm


def _active_span(record: Columns) -> tuple[float, float]:
    """When a record first nears its peak, and when it falls silent for good."""
    time, size = record["time"], np.abs(record["value"])
    loud = np.flatnonzero(size >= _SILENCE * size.max())
    first = int(np.argmax(size >= _ONSET * size.max()))
    rise = slice(max(first - 1, 0), first + 1)
    onset = float(np.interp(_ONSET * size.max(), size[rise], time[rise]))
    # A wave that the record cuts off as it crosses zero has not fallen silent.
    quiet = time[-1] - time[min(loud[-1] + 1, len(time) - 1)]
    return onset, time[-1] - quiet if quiet > np.diff(time[loud]).max(initial=0) / 2 else np.inf


def _extent(plants: Plants, term: Term) -> tuple[Floats, Floats, Floats]:
    """A term's size at each end, its start and its stop."""
    onset, silence = _active_span(term.record) if term.record else (0, np.inf)
    return plants.size_at_ends(term), np.maximum(term.start, onset), np.minimum(term.stop, silence)


def forcing(plants: Plants, loop: Loop) -> Forcing:
    duration, actuator = plants.problem.spec.solver.duration, loop.actuator
    level = plants.mismatch + np.maximum(np.maximum(actuator.min_input, -actuator.max_input), 0)
    uneven = any(
        key is not None for key in (loop.written, loop.keys.min_input, loop.keys.max_input)
    )
    lopsided = (level[0] + level[1] > 0) | uneven
    if loop.written:
        level += NEGLIGIBLE  # It may drive the plant by itself.
    began = np.maximum(loop.start, loop.adapt_start)
    ended, period, wave = np.zeros((3, plants.count))
    beats, swept = np.zeros((2, plants.count), bool)
    terms = [(term, *_extent(plants, term)) for term in plants.terms]
    for _, size, _, stop in terms:
        ended = np.maximum(ended, np.where(size.any(axis=0) & (stop < duration), stop, 0))
        level += size * (stop >= duration)
    for term, size, start, stop in terms:
        counts = (stop >= duration) & (size.max(axis=0) > _MINOR * level.max(axis=0))
        own = np.divide(1, term.hertz, out=np.zeros(plants.count), where=term.hertz > 0) * counts
        began, period = np.maximum(began, start * counts), np.maximum(period, own)
        lopsided |= counts & (own == 0)
        if term.is_swept:
            swept |= counts & np.isin(stop, (duration, np.inf))
        elif not term.is_random:
            beats |= (own > 0) & (wave > 0) & (own != wave)
            wave = np.maximum(wave, own)
    # The loop is odd in z, so without an offset the norm repeats every half period.
    return Forcing(level, began, ended, np.where(lopsided, period, period / 2), beats, swept)
