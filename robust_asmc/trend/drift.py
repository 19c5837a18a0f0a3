"""How a signal moves, judged from its peak in each window, shaped (window, ...)."""

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.monitor import BEFORE_TAIL

DRIFT = 0.05
_STRICTLY = 1 + 1e-9
_FURTHEST, _FURTHEST_CREEP = 20.0, 100.0
_PAST_BEATS, _PAST_NOISE = 1.5, 2.5


def halves(peaks: Floats) -> Floats:
    """The peaks of four half-tails, of which the last two make the tail."""
    return np.maximum(peaks[BEFORE_TAIL::2], peaks[BEFORE_TAIL + 1 :: 2])


def ascends(peaks: Floats) -> Array:
    return np.asarray((peaks[1:] > _STRICTLY * peaks[:-1]).all(axis=0))


def descends(peaks: Floats) -> Array:
    return ascends(peaks[::-1])


def still_to_come(peaks: Floats) -> Floats:
    """The sum of all further changes, if they shrink as the last two did (Aitken)."""
    earlier, later = peaks[-3] - peaks[-5], peaks[-1] - peaks[-3]
    ratio = np.abs(later / earlier)
    return np.asarray(np.abs(later) * np.fmin(ratio / np.maximum(1 - ratio, 0), _FURTHEST))


def climbs(peaks: Floats) -> Array:
    """Each quarter of the tail sets a record, and more is due. Noise does so once in thousands."""
    records = ascends(peaks[-5:]) & (peaks[-4] > peaks[BEFORE_TAIL:-4].max(axis=0))
    return np.asarray(records & (still_to_come(peaks) > DRIFT * peaks[-1]))


def sinks(peaks: Floats) -> Array:
    """The counterpart of `climbs`. The tail's peak lies at its start, so the fall so far counts."""
    records = descends(peaks[-5:]) & (peaks[-4] < peaks[BEFORE_TAIL:-4].min(axis=0))
    return np.asarray(records & (peaks[-4] - peaks[-1] + still_to_come(peaks) > DRIFT * peaks[-4]))


def is_marked(peaks: Floats, beats: Array) -> Array:
    """Whether a climb or a fall is too large for noise, or too long. Beats are long too."""
    recent, before = peaks[BEFORE_TAIL:], peaks[BEFORE_TAIL:-4]
    factor = np.maximum(peaks[-1] / before.max(axis=0), before.min(axis=0) / peaks[-1])
    long = ascends(recent) | descends(recent)
    return np.where(beats, long & (factor > _PAST_BEATS), long | (factor > _PAST_NOISE))


def creeps(peaks: Floats) -> Array:
    """Whether a slow, even change would add up to drift. It needs no model of the loop."""
    recent = peaks[BEFORE_TAIL:]
    earlier, later = np.abs(recent[3] - recent[0]), np.abs(recent[7] - recent[4])
    # A wave's peaks fall unevenly into the windows, so a change that seems to halve may be steady.
    to_come = later * np.where(later > earlier / 2, _FURTHEST_CREEP, 1)
    return np.asarray((ascends(recent) | descends(recent)) & (to_come > DRIFT * peaks[-1]))


def keeps_rising(peaks: Floats) -> Array:
    """Each half of the tail sets a clear new record."""
    first, second = halves(peaks)[2:]
    step = 1 + DRIFT / 2
    return np.asarray((second > step * first) & (first > step * peaks[:-4].max(axis=0)))
