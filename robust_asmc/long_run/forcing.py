"""What drives each plant in the long run, when that last changes, and how slowly it repeats."""

import itertools
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.model.controllers import Loop
from robust_asmc.model.plants import Plants

_MINOR = 0.01  # Of all that lasts.
_PATIENCE = 16.0  # Durations: the longest period that is waited for, if its effect is slight.
_HARMONICS = ((1, 2), (1, 3), (1, 4), (1, 5), (2, 3))


class Forcing(NamedTuple):
    level: Floats  # (end, plant): a bound on what never stops
    irregular: Floats  # (end, plant): the part of it that is noise, a record or a chirp
    changed: Floats  # when the last term or controller starts or stops
    period: Floats  # a stretch that holds the peak of every wave and beat
    coherence: Floats  # how long the irregular part takes to forget itself
    is_replayed: Array  # whether a record or a chirp goes on
    is_known: Array  # whether `period` is all that there is to wait for
    is_constant: Array  # whether nothing that goes on varies, the sensor's noise included
    is_staged: Array  # whether the tail holds a whole pulse or the start, to be judged with it


def _period(hertz: Floats, least: Floats | float = 0.0) -> Floats:
    """0 where there is no wave, or where two are locked but for rounding."""
    return np.asarray(np.divide(1, hertz, out=np.zeros_like(hertz), where=hertz > 1e-9 * least))


def _slowest_beat(
    waves: list[tuple[Floats, Array]], sample_time: float | None, patience: float
) -> Floats | float:
    """Each wave is its frequency, or 0, and whether it is minor."""
    slowest: Floats | float = 0.0
    for (one, minor), (other, also_minor) in itertools.combinations(waves, 2):
        low, high = np.minimum(one, other), np.maximum(one, other)
        if not ((low > 0) & (low < high)).any():
            continue
        beat = _period(high - low, high)
        beat = np.where(minor | also_minor, np.minimum(beat, patience), beat)
        for few, many in _HARMONICS:
            beat = np.fmax(beat, np.minimum(_period(abs(few * high - many * low), high), patience))
        slowest = np.maximum(slowest, beat * (low > 0))
    if sample_time:
        for hertz, _ in waves:
            folds = np.rint(2 * hertz * sample_time)
            alias = np.asarray(abs(hertz - folds / (2 * sample_time)))
            slowest = np.maximum(slowest, _period(alias, hertz) * (folds > 0))
    return slowest


def forcing(plants: Plants, loop: Loop) -> Forcing:
    spec, actuator = plants.problem.spec, loop.actuator
    duration, tail = spec.solver.duration, spec.record.tail
    level = plants.mismatch + np.maximum(np.maximum(actuator.min_input, -actuator.max_input), 0)
    irregular, changed = np.zeros_like(level), np.maximum(loop.start, loop.adapt_start)
    period, coherence = np.zeros((2, plants.count))
    replayed, staged = np.zeros(plants.count, bool), np.full(plants.count, tail == 1)
    varies, lasting = loop.sensor.sensor_noise.max(axis=0) > 0, []
    for term in plants.terms:
        size, stop = plants.size_at_ends(term), term.final_stop
        acts, stops = size.any(axis=0) & (term.start < stop), np.isfinite(stop)
        changed = np.maximum(changed, acts * np.where(stops, stop, term.start))
        staged |= acts & (term.start >= (1 - tail) * duration) & (stop < duration)
        level += size * ~stops
        lasting.append((term, size * ~stops))

    waves, patience, most = [], _PATIENCE * duration, level.max(axis=0)
    for term, size in lasting:
        lasts, minor = size.any(axis=0), size.max(axis=0) < _MINOR * most
        own = _period(hertz := term.hertz * lasts)
        varies |= lasts & ((hertz > 0) | term.is_replayed)
        period = np.maximum(period, np.where(minor, np.minimum(own, patience), own))
        if term.is_random or term.is_replayed:
            irregular += size
            replayed |= lasts & term.is_replayed
            coherence = np.maximum(
                coherence, lasts * tail * duration / 4 if term.record else own / 2
            )
        elif hertz.any():
            waves.append((hertz, minor))
    period = np.maximum(period, _slowest_beat(waves, loop.sample_time, patience))
    if loop.written and loop.written.equations.reads_time:
        # Such a law may change at any time, so it is watched for long.
        period, varies = np.maximum(period, patience), np.ones_like(varies)
    changed = changed + 2 * loop.sensor.delay.max(axis=0)
    known = ~replayed & (period != patience)
    return Forcing(level, irregular, changed, period, coherence, replayed, known, ~varies, staged)
