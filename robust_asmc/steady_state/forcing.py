"""What drives each plant in the long run, when that last changes, and how slowly it repeats."""

import itertools
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.own_metrics import signal
from robust_asmc.model.controllers import Controller
from robust_asmc.model.disturbances import TableTerm
from robust_asmc.model.plants import Plants

_MINOR = 0.01  # Of all that lasts. A term below this cannot move the norm by the tolerance.
_PATIENCE = 16.0  # Durations: the longest period that is waited for, if its effect is slight.
_MOST_IN_THREES = 12  # With more terms, there are too many triples to look for beats among them.
_HARMONICS = ((1, 2), (1, 3), (1, 4), (1, 5), (2, 3))  # Near these ratios two waves beat weakly.
_LOCKED = 1e-9  # Frequencies that differ by less than this share are equal but for rounding.


class Forcing(NamedTuple):
    """Arrays whose last axis is the plant."""

    level: Floats
    """For each end, a bound on the disturbances that never stop."""
    irregular: Floats
    """The part of that which is noise, a record or a chirp."""
    changed: Floats
    """The time at which the last term or the controller starts or stops."""
    period: Floats
    """A stretch of time that holds the peak of every wave and every beat."""
    coherence: Floats
    """How long the irregular part takes to forget itself."""
    is_replayed: Array
    """Whether a record or a chirp goes on after the written run."""
    is_known: Array
    """Whether `period` is all that there is to wait for."""
    is_constant: Array
    """Whether nothing that goes on varies, the sensor's noise included."""
    is_staged: Array
    """Whether the tail holds a pulse, a recipe or the start, and so is to be judged with it."""


def _period(hertz: Array, compared_to: Array | float = 0.0) -> Floats:
    """It is 0 where there is no wave, or where the frequency is a difference of locked ones."""
    is_wave = hertz > _LOCKED * compared_to
    return np.asarray(np.divide(1, hertz, out=np.zeros_like(hertz), where=is_wave))


def _beats_of_three(hertz: Array) -> list[Floats]:
    """Three waves beat where one is near the sum of the others, or near their mean."""
    triples = np.array([*itertools.combinations(range(len(hertz)), 3)]).T
    low, middle, high = np.sort(hertz, axis=0)[triples]
    differ = (low > 0) & (low < middle) & (middle < high)
    differences = low + middle - high, low - 2 * middle + high
    return [_period(abs(difference), high) * differ for difference in differences]


def _slowest_beat(
    waves: list[Floats], sample_time: float | None, patience: float, in_threes: bool
) -> Floats:
    """Each wave is given by its frequency: negative if it is minor, and 0 if it does not last.

    A strong beat is waited for however slow it is, and a weak one only up to `patience`.
    """
    distinct = np.array(list({wave.tobytes(): wave for wave in waves}.values()))
    if (distinct == distinct[:, :1]).all():  # One plant then stands for all.
        distinct = distinct[:, :1]
    hertz = abs(distinct)
    first, second = np.triu_indices(len(distinct), 1)
    low, high = np.minimum(hertz[first], hertz[second]), np.maximum(hertz[first], hertz[second])
    direct = _period(high - low, high) * (low > 0)
    are_major = (distinct[first] > 0) & (distinct[second] > 0)
    strong, weak = [direct * are_major], [direct]
    for few, many in _HARMONICS:
        weak.append(_period(abs(few * high - many * low), high) * (low > 0))
    if in_threes and len(distinct) > 2:
        weak += _beats_of_three(hertz)
    if sample_time:  # A wave near a multiple of half the sample rate beats with the sampling.
        folds = np.rint(2 * hertz * sample_time)
        strong.append(_period(abs(hertz - folds / (2 * sample_time)), hertz) * (folds > 0))
    slowest_strong = np.vstack(strong).max(axis=0, initial=0)
    slowest_weak = np.vstack(weak).max(axis=0, initial=0)
    return np.asarray(np.maximum(slowest_strong, np.minimum(slowest_weak, patience)))


def _constant_level(plants: Plants, controller: Controller) -> Floats:
    """What acts as a constant disturbance: a mismatch, limits that leave out zero, and a bias."""
    actuator = controller.actuator
    least_input = np.maximum(np.maximum(actuator.min_input, -actuator.max_input), 0)
    bias = abs(controller.sensor.bias) * plants.ends.stiffness
    return np.asarray(plants.mismatch + least_input + bias)


def forcing(plants: Plants, controller: Controller) -> Forcing:
    problem = plants.problem
    spec = problem.spec
    duration, tail = spec.solver.duration, spec.record.tail
    patience = _PATIENCE * duration

    level = _constant_level(plants, controller)
    changed = np.maximum(controller.start, controller.adapt_start)
    is_staged = np.full(plants.count, tail == 1)
    lasting = []
    for term in plants.terms + plants.setpoints:
        size, stop = plants.size_at_ends(term), term.final_stop
        acts = size.any(axis=0) & (term.start < stop)
        changed = np.maximum(changed, acts * term.last_change)
        is_staged |= acts & (term.start >= (1 - tail) * duration) & (stop < duration)
        if isinstance(term, TableTerm) and term.is_recipe_in_tail:
            is_staged |= acts
        lasting_size = size * ~np.isfinite(stop)
        level += lasting_size
        lasting.append((term, lasting_size))

    # A tracking error, or a metric of the campaign's own, may hang on the slightest term.
    followed = [problem.formulas[n] for n in problem.formulas if n in problem.followed_metrics]
    least_major = 0.0 if followed or spec.setpoint else _MINOR * level.max(axis=0)
    irregular = np.zeros_like(level)
    period, coherence = np.zeros((2, plants.count))
    is_replayed = np.zeros(plants.count, bool)
    varies = controller.sensor.sensor_noise.max(axis=0) > 0
    waves = []
    for term, size in lasting:
        lasts, is_minor = size.any(axis=0), size.max(axis=0) < least_major
        hertz = term.hertz * lasts
        own_period = _period(hertz)
        varies |= lasts & ((hertz > 0) | term.is_replayed)
        period = np.maximum(
            period, np.where(is_minor, np.minimum(own_period, patience), own_period)
        )
        if term.is_random or term.is_replayed:
            irregular += size
            is_replayed |= lasts & term.is_replayed
            own_coherence = lasts * tail * duration / 4 if term.record else own_period / 2
            coherence = np.maximum(coherence, own_coherence)
        elif hertz.any():
            waves.append(np.where(is_minor, -hertz, hertz))

    if waves:
        in_threes = len(spec.disturbance + spec.setpoint) <= _MOST_IN_THREES
        beat = _slowest_beat(waves, controller.sample_time, patience, in_threes)
        period = np.maximum(period, beat)
    if tail != 0.25:  # The written run's last quarter is then not what plays back and forth.
        period = np.maximum(period, is_replayed * max(2 * tail, 0.5) * duration)
    metric_reads_time = any(signal("t") in formula.names for formula in followed)
    if metric_reads_time or (controller.written and controller.written.equations.reads("t")):
        # Such a law or metric may change at any time, so it is watched for long.
        period, varies = np.maximum(period, patience), np.ones_like(varies)
    return Forcing(
        level=level,
        irregular=irregular,
        changed=changed + 2 * controller.sensor.delay.max(axis=0),
        period=period,
        coherence=coherence,
        is_replayed=is_replayed,
        is_known=~is_replayed & (period != patience),
        is_constant=~varies,
        is_staged=is_staged,
    )
