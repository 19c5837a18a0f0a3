"""The test of rest: between the last two quarters of a run, has any state of the loop moved?

Each is judged against its own scatter and its own size. A slow state has little scatter, so its
drift shows however slow it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.monitor import CORE, ENERGY, LAW_STATES
from robust_asmc.long_run.foresight import Foresight
from robust_asmc.outputs import Fate

DIED_AWAY = 1e-3  # Of the largest norm.
ROUNDING = 1e-12  # Likewise.

_EARLY, _EARLIER, _LATER = range(3)
_TO_COME = 2.0  # Times the precision, of its size: what may be left of a state's change.
_FURTHEST = 1e4  # Quarters over which a steady drift is carried on.
_FAINT = 1e-6  # Of its size: what the sums of squares can resolve.
_VANISHED = 1e-4  # Of its size early in the run.
_LEAST_SHIFT, _MOST_SHIFT = 0.5, 2.0  # Of its standard deviation. A straight line moves by 3.5.
_PEAK, _PEAK_OF_KNOWN_LOOP = 0.3, 0.5  # Times the precision: how far the norm's peak may move.
_PEAK_OF_PATTERN = 0.03
_RIPPLE = 0.01
_STEADY_SLOPE = 0.9  # Of that a quarter before.
_VANISHED_METRIC = 1e-5  # Of its size early in the run: the least that it is measured against.


class Seen(NamedTuple):
    """What one run showed. The parts are its first half, its third quarter and its last."""

    duration: float
    tail: float  # its length
    precision: float  # the tolerance, as far as a test of rest can honour it
    lengths: Floats  # (window): from each window's beginning to the end of the run
    peaks: Floats  # (window, plant): of the norm over those lengths
    earlier: Floats  # the peak in the third quarter
    later: Floats  # and in the last
    size: Floats  # of the largest norm, or of the one that the disturbances would cause
    means: Floats  # (part, row, plant), with the rows of the monitor's moments
    spreads: Floats  # their standard deviations
    saturated: Array
    diverged: Array

    def of_first(self, count: int) -> "Seen":
        return Seen._make([*self[:4], *(np.asarray(part)[..., :count] for part in self[4:])])


class Quarter(NamedTuple):
    """Of what a metric is taken of."""

    level: Floats  # its peak, mean or root mean square, as the metric asks
    mean: Floats
    spread: Floats


class SeenMetric(NamedTuple):
    """What one run showed of a metric over the tail."""

    earlier: Quarter
    later: Quarter
    in_tail: Floats  # the level there
    size: Floats  # the root mean square in the run's first half
    is_peak: bool
    as_taken: Callable[[Floats], Floats]  # from a level to the metric's value


class Standing(NamedTuple):
    fate: Array
    bound: Floats


def _sizes(model: Foresight, seen: Seen) -> tuple[Floats, Floats]:
    """What each row is measured against, and how large it was early in the run."""
    sizes, early = (abs(seen.means[part]) + seen.spreads[part] for part in (_LATER, _EARLY))
    sizes[CORE] = np.maximum(sizes[CORE], seen.later)
    early[CORE] = np.sqrt(early[ENERGY])
    states = early[LAW_STATES:]
    states[:] = np.maximum(states[::2], states[1::2]).repeat(2, axis=0)
    vanished = np.where(model.slight_gain > 0, model.slight_gain, _VANISHED * states)
    sizes[LAW_STATES:] = np.maximum(sizes[LAW_STATES:], vanished)
    return sizes, early


def _allowed_shift(model: Foresight, seen: Seen, memory: Floats) -> Floats:
    """In standard deviations. A wave or noise moves a mean the less, the longer the quarter is."""
    quarter, is_random = seen.duration / 4, (model.scatter > 0) | model.switches
    by_chance = 7 * np.sqrt(np.maximum(memory, model.forcing.coherence) / quarter)
    by_chance = np.where(is_random & np.isfinite(memory), by_chance, 0)
    by_waves = 1.1 * model.forcing.period / quarter
    return np.clip(np.maximum(by_chance, by_waves), _LEAST_SHIFT, _MOST_SHIFT)


def _bound(model: Foresight, seen: Seen, is_written_run: bool) -> Floats:
    """Under noise a longer window meets higher peaks, so it is kept to the tail's length. What the
    last quarter has above that, beyond all that noise explains, is a slow cycle."""
    drive = model.forcing
    wanted = np.maximum(drive.period, seen.tail * (1 + drive.is_replayed * (not is_written_run)))
    wanted = np.minimum(wanted, seen.duration / 2)
    window = np.searchsorted(-seen.lengths, -0.99 * wanted, side="right") - 1
    in_window = np.take_along_axis(seen.peaks, window[None], axis=0)[0]
    return np.where(
        model.scatter > 0, np.maximum(in_window, seen.later - model.scatter), seen.later
    )


class _Drift(NamedTuple):
    drifts: Array
    to_come: Floats  # what is left of the change, over the precision
    swells: Array

    def beyond(self, sizes: Floats) -> Array:
        return np.asarray(self.drifts & (self.to_come > _TO_COME * sizes) | self.swells)


class _Yardstick:
    """By which a change from the third quarter to the last is judged."""

    def __init__(self, model: Foresight, seen: Seen) -> None:
        memory = np.where(seen.saturated, model.memory_at_limits, model.memory)
        self.is_known, self._precision = model.outlasted(memory, seen.duration), seen.precision
        self.allowed = _allowed_shift(model, seen, np.where(self.is_known, memory, np.inf))
        # Where the slowest rate is certain, it says how much of a change is still to come.
        self._is_certain = self.is_known & model.is_certain & ~seen.saturated
        self.left = np.where(self._is_certain, 1 / np.expm1(seen.duration / (4 * memory)), np.inf)
        share = seen.precision * np.where(self.is_known, _PEAK_OF_KNOWN_LOOP, _PEAK)
        self.peak_slack = share + _PEAK_OF_PATTERN * model.switches

    def drift(self, shift: Floats, before: Floats, spread: Floats, sizes: Floats) -> _Drift:
        """From the shift of a mean, and the standard deviations in both quarters."""
        drifts = shift > np.maximum(self.allowed * spread, _FAINT * sizes)
        # Elsewhere the spread within a quarter is a measure of the slope, and its fall tells.
        # A slope that does not fall is none of the known transients, whatever their rates.
        left = np.where(spread > _STEADY_SLOPE * before, np.inf, self.left)
        ahead = np.fmin(before / np.maximum(before - spread, 0), np.minimum(left, _FURTHEST))
        swells = (spread > (1 + self.allowed / 2) * before + _FAINT * sizes) & ~self._is_certain
        return _Drift(drifts, shift * ahead / self._precision, swells)


class _Motion:
    """What changed in the loop. Flags are shaped (row, plant)."""

    def __init__(self, model: Foresight, seen: Seen) -> None:
        judge = _Yardstick(model, seen)
        self.is_known, (self.sizes, self.early) = judge.is_known, _sizes(model, seen)
        shift = abs(seen.means[_LATER] - seen.means[_EARLIER])
        if len(shift) == LAW_STATES + 2:
            shift[LAW_STATES:] *= seen.means[_EARLIER, LAW_STATES:] <= model.ample_gain
        drift = judge.drift(shift, seen.spreads[_EARLIER], seen.spreads[_LATER], self.sizes)
        drift.swells[ENERGY] = False  # It is too spiky for that, and its peak is watched instead.
        self.drifts, self.beyond = drift.drifts, drift.beyond
        rise, slack = seen.later - seen.earlier, judge.peak_slack * seen.later + model.scatter
        self.peak_moves = ~(abs(rise) * np.minimum(judge.left, 1) <= slack)
        self.falls = (rise < 0) & (seen.means[_LATER, ENERGY] < seen.means[_EARLIER, ENERGY])


def keeps_its_pace(seen: Seen, peak_before: Floats, duration_before: Floats) -> Array:
    """Whether the peak moves just as it has since a shorter run ended, which scatter does not."""
    rise = seen.later - seen.earlier
    pace = (seen.later - peak_before) / (seen.duration - duration_before)
    is_steady = abs(np.log2(rise / (pace * seen.duration / 4))) < 1
    return np.asarray(is_steady & (abs(rise) > _PEAK * seen.precision * abs(seen.later)))


@np.errstate(all="ignore")
def standing(model: Foresight, seen: Seen, is_written_run: bool) -> Standing:
    motion, drive = _Motion(model, seen), model.forcing
    moves, is_zero = motion.beyond(motion.sizes), seen.later <= ROUNDING * seen.size
    is_level = ~(moves[ENERGY] | moves[CORE] | motion.peak_moves) | is_zero
    converges = ~moves[LAW_STATES:].any(axis=0)
    # Noise can hide that the norm still follows a state that creeps to its limit.
    creeps = motion.drifts[LAW_STATES:].any(axis=0) & (model.scatter > 0) & ~motion.is_known
    rests = converges & is_level & (~creeps | is_zero)
    # With nothing to drive it, every state may vanish along with the norm.
    dies = motion.falls & (seen.later <= DIED_AWAY * seen.size) & ~drive.level.any(axis=0)
    dies &= ~motion.beyond(motion.early)[CORE:].any(axis=0)
    spread = seen.spreads[_LATER]
    ripple = np.maximum(spread[CORE] / seen.later, spread[ENERGY] / seen.later**2)
    is_too_short = ~(model.earliest <= seen.duration) | np.isnan(seen.means[:, ENERGY]).any(axis=0)
    cases = {
        Fate.DIVERGES: seen.diverged,
        Fate.UNSTABLE: model.is_unstable,
        Fate.OPEN: is_too_short,
        Fate.CYCLES: rests & drive.is_constant & (ripple > _RIPPLE) & ~is_zero,
        Fate.AT_REST: rests,
        Fate.FALLS: converges & (is_level | motion.falls & ~moves[CORE]) | dies,
    }
    fate = np.select(list(cases.values()), list(cases), Fate.OPEN)
    bound = np.where(fate == Fate.OPEN, np.nan, _bound(model, seen, is_written_run))
    return Standing(fate, np.where(fate >= Fate.DIVERGES, np.inf, bound))


def cut_share(model: Foresight, seen: Seen, metric: SeenMetric) -> Floats:
    """Of its spread, the most by which a mean is off because the last quarter cuts a period."""
    return model.forcing.period / (seen.duration / 2) * (not metric.is_peak)


@np.errstate(all="ignore")
def standing_of_metric(
    model: Foresight, seen: Seen, loop: Array, metric: SeenMetric, is_written_run: bool
) -> Standing:
    """`loop` is the fate of the norm. A tracking error can be a sliver of that, so it is tested
    by itself too. One that falls may be about to cross zero, which the written run cannot tell."""
    judge, (earlier, later) = _Yardstick(model, seen), metric[:2]
    extent = (abs(later.mean) + later.spread) * (0.1 if metric.is_peak else 1)
    size = np.maximum(abs(later.level), extent) + _VANISHED_METRIC * metric.size
    drift = judge.drift(abs(later.mean - earlier.mean), earlier.spread, later.spread, size)
    rise, is_noisy = later.level - earlier.level, model.scatter > 0
    change = abs(rise) * (np.minimum(judge.left, 1) if metric.is_peak else 1)
    slack = judge.peak_slack * size + is_noisy * judge.allowed * later.spread
    is_level = (change <= slack) & ~drift.beyond(size)
    cut = cut_share(model, seen, metric) * later.spread
    is_cut = cut > seen.precision * size
    falls = (rise < 0) & (later.spread <= earlier.spread) & (not is_written_run)
    cases: list[tuple[Array, Any]] = [
        (loop >= Fate.DIVERGES, loop),
        (np.isnan(later.level + metric.in_tail), Fate.DIVERGES),
        (loop == Fate.OPEN, Fate.OPEN),
        (is_level & ~is_cut, np.where(loop == Fate.CYCLES, loop, Fate.AT_REST)),
        (is_level | falls, Fate.FALLS),
    ]
    fate = np.select([holds for holds, _ in cases], [fate for _, fate in cases], Fate.OPEN)
    is_windowed = is_noisy & metric.is_peak & (model.forcing.period <= seen.tail)
    bound = metric.as_taken(
        np.where(is_windowed, metric.in_tail, later.level) + cut * (fate == Fate.FALLS)
    )
    return Standing(
        fate, np.select([fate >= Fate.DIVERGES, fate == Fate.OPEN], [np.inf, np.nan], bound)
    )
