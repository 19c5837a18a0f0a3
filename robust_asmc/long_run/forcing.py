"""What drives each plant in the long run, when that last changes, and how slowly it repeats."""

import itertools
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.own_metrics import signal
from robust_asmc.model.controllers import Loop
from robust_asmc.model.disturbances import Table
from robust_asmc.model.plants import Plants

_MINOR = 0.01  # Of all that lasts.
_PATIENCE = 16.0  # Durations: the longest period that is waited for, if its effect is slight.
_MOST_IN_THREES = 12  # Terms.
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
    is_staged: Array  # whether the tail holds a pulse, a recipe or the start, to be judged with it


def _period(hertz: Array, least: Array | float = 0.0) -> Floats:
    """0 where there is no wave, or where two are locked but for rounding."""
    return np.asarray(np.divide(1, hertz, out=np.zeros_like(hertz), where=hertz > 1e-9 * least))


def _slowest_beat(
    waves: list[Floats], sample_time: float | None, patience: float, in_threes: bool
) -> Floats:
    """Each wave is its frequency: negative if it is minor, and 0 if it does not last."""
    rows = np.array(list({wave.tobytes(): wave for wave in waves}.values()))
    rows = rows[:, :1] if (rows == rows[:, :1]).all() else rows
    hertz, (first, second) = abs(rows), np.triu_indices(len(rows), 1)
    low, high = np.minimum(hertz[first], hertz[second]), np.maximum(hertz[first], hertz[second])
    are_major = (rows[first] > 0) & (rows[second] > 0)
    direct = _period(high - low, high) * (low > 0)
    full, slight = [direct * are_major], [direct]
    slight += [_period(abs(few * high - many * low), high) * (low > 0) for few, many in _HARMONICS]
    if in_threes and len(rows) > 2:
        threes = np.array([*itertools.combinations(range(len(rows)), 3)]).T
        low, middle, high = np.sort(hertz, axis=0)[threes]
        apart = low + middle - high, low - 2 * middle + high
        differ = (low > 0) & (low < middle) & (middle < high)
        slight += [_period(abs(each), high) * differ for each in apart]
    if sample_time:
        folds = np.rint(2 * hertz * sample_time)
        full.append(_period(abs(hertz - folds / (2 * sample_time)), hertz) * (folds > 0))
    slowest, slighter = (np.vstack(beats).max(axis=0, initial=0) for beats in (full, slight))
    return np.asarray(np.maximum(slowest, np.minimum(slighter, patience)))


def forcing(plants: Plants, loop: Loop) -> Forcing:
    spec, actuator = plants.problem.spec, loop.actuator
    duration, tail = spec.solver.duration, spec.record.tail
    level = plants.mismatch + np.maximum(np.maximum(actuator.min_input, -actuator.max_input), 0)
    level = level + abs(loop.sensor.bias) * plants.ends.stiffness
    irregular, changed = np.zeros_like(level), np.maximum(loop.start, loop.adapt_start)
    period, coherence = np.zeros((2, plants.count))
    replayed, staged = np.zeros(plants.count, bool), np.full(plants.count, tail == 1)
    varies, lasting = loop.sensor.sensor_noise.max(axis=0) > 0, []
    for term in plants.terms + plants.setpoints:
        size, stop = plants.size_at_ends(term), term.final_stop
        acts, stops = size.any(axis=0) & (term.start < stop), np.isfinite(stop)
        changed = np.maximum(changed, acts * term.last_change)
        staged |= acts & (term.start >= (1 - tail) * duration) & (stop < duration)
        if isinstance(term, Table) and term.is_recipe_in_tail:
            staged |= acts
        level += size * ~stops
        lasting.append((term, size * ~stops))

    # A tracking error, or a metric of the campaign's own, may hang on the slightest term.
    followed = plants.problem.followed_metrics
    tails = [formula for name, formula in plants.problem.formulas.items() if name in followed]
    most = level.max(axis=0) * (not (tails or spec.setpoint))
    waves, patience = [], _PATIENCE * duration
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
            waves.append(np.where(minor, -hertz, hertz))
    if waves:
        in_threes = len(spec.disturbance + spec.setpoint) <= _MOST_IN_THREES
        period = np.maximum(period, _slowest_beat(waves, loop.sample_time, patience, in_threes))
    if tail != 0.25:  # The written run's last quarter is then not what plays back and forth.
        period = np.maximum(period, replayed * max(2 * tail, 0.5) * duration)
    is_timed = any(signal("t") in formula.names for formula in tails)
    if is_timed or (loop.written and loop.written.equations.reads("t")):
        # Such a law or metric may change at any time, so it is watched for long.
        period, varies = np.maximum(period, patience), np.ones_like(varies)
    changed = changed + 2 * loop.sensor.delay.max(axis=0)
    known = ~replayed & (period != patience)
    return Forcing(level, irregular, changed, period, coherence, replayed, known, ~varies, staged)
