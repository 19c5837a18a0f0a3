"""How long several waves take to show their worst combination of phases.

Amplitudes play no part. The plant weighs the waves in its own way, and the slightest one can tip an
input over its limit.
"""

import itertools
import math

import numpy as np

from robust_asmc.arrays import Array, Floats

_LOCKED = 1e-9  # Frequencies that differ by less than this share are equal but for rounding.
_SHORTFALL = 0.01  # Of the peak of their sum, which the waves may miss.
_CRESTS = 16
"""Once the crests of a wave have met so many evenly spread phases of a slower one, the peak of
their sum is missed by less than the shortfall."""
_MOST_WAVES = 8  # More would take longer to line up than any run can last.
_MOST_DIVISIONS = 40  # Euclid's algorithm has reached rounding by then.


def period_of(hertz: Array, compared_to: Array | float = 0.0) -> Floats:
    """It is 0 where there is no wave, or where the frequency is a difference of locked ones."""
    is_wave = hertz > _LOCKED * compared_to
    return np.asarray(np.divide(1, hertz, out=np.zeros_like(hertz), where=is_wave))


def _divide(low: Floats, high: Floats, enough: float) -> tuple[Floats, Array]:
    """By Euclid's algorithm, the slowest beat m · low - n · high whose order m is under `enough`.

    Also says where the two are locked. That beat is then their common frequency.
    """
    larger, beat, is_locked = high, np.where(low > 0, low, high), np.zeros(len(low), bool)
    goes_on = low > 0
    for _ in range(_MOST_DIVISIONS):
        rest = abs(larger - np.rint(larger / beat) * beat)
        is_locked |= goes_on & (rest <= _LOCKED * high)
        goes_on &= ~is_locked & (high < enough * beat)
        if not goes_on.any():
            break
        larger, beat = np.where(goes_on, beat, larger), np.where(goes_on, rest, beat)
    return beat, is_locked


def _crests_to_line_up(waves: int) -> float:
    """Of the fastest, until so many unrelated waves have most likely all peaked together."""
    radius, others = math.sqrt(2 * _SHORTFALL * waves), waves - 1
    ball = math.pi ** (others / 2) / math.gamma(others / 2 + 1) * radius**others
    return 2 * math.tau**others / (ball * math.sqrt(waves))


def common_period(hertz: Floats) -> Floats:
    """After it all the waves repeat. For unrelated ones it is very long."""
    common = hertz[0]
    for own in hertz[1:]:
        common, _ = _divide(np.minimum(common, own), np.maximum(common, own), math.inf)
    return period_of(common)


def _time_to_line_up(hertz: Floats) -> Floats:
    """`hertz` rises along its first axis."""
    time, is_free = np.zeros(hertz.shape[1]), hertz > 0
    for slower, faster in itertools.combinations(range(len(hertz)), 2):
        beat, is_locked = _divide(hertz[slower], hertz[faster], _CRESTS)
        time = np.maximum(time, period_of(beat))
        is_free[faster] &= ~is_locked
    for low, middle, high in itertools.combinations(hertz, 3):
        # Three waves also beat where one is near the sum of the others, or near their mean.
        differ = (low > 0) & (low < middle) & (middle < high)
        for difference in (low + middle - high, low - 2 * middle + high):
            time = np.maximum(time, period_of(abs(difference), high) * differ)
    if len(hertz) > 2:
        crests = np.array([0, 0, 0, *map(_crests_to_line_up, range(3, len(hertz) + 1))])
        time = np.maximum(
            time, (crests[is_free.cumsum(axis=0)] * period_of(hertz * is_free)).max(0)
        )
    return time


def slowest_beat(waves: list[Floats], sample_time: float | None) -> Floats:
    """Each wave is given by its frequency, which is 0 in a plant where it does not last."""
    hertz = np.array(list({wave.tobytes(): wave for wave in waves}.values()))
    if (hertz == hertz[:, :1]).all():  # One plant then stands for all.
        hertz = hertz[:, :1]
    time = np.zeros(hertz.shape[1])
    if len(hertz) == 2:
        time = _time_to_line_up(np.array([np.minimum(*hertz), np.maximum(*hertz)]))
    elif len(hertz) > 2:
        hertz = np.sort(hertz, axis=0)
        # A plant's result must not depend on which of its waves are equal in its neighbours too.
        hertz = np.sort(np.where(np.diff(hertz, axis=0, prepend=0) > 0, hertz, 0), axis=0)
        count = (hertz > 0).sum(axis=0)
        time = _time_to_line_up(hertz[-_MOST_WAVES:])
        time = np.where(count > _MOST_WAVES, np.inf, time)
        time = np.where(count > 2, np.minimum(time, common_period(hertz)), time)
    if sample_time:  # A wave near a multiple of half the sample rate beats with the sampling.
        folds = np.rint(2 * hertz * sample_time)
        beats = period_of(abs(hertz - folds / (2 * sample_time)), hertz) * (folds > 0)
        time = np.maximum(time, beats.max(axis=0))
    return time
