"""The test of rest: between the last two quarters of a run, has any signal of the loop moved?

The signals are the squared norm, the plant's slowest state, and each state of the law. Let a signal
have the means m3 and m4 in those quarters, and the standard deviations s3 and s4. It is moving if

    |m4 - m3| > allowed * s4   and   |m4 - m3| * s3 / (s3 - s4) > 2 * precision * size.

The first condition says that the shift is more than waves or noise explain. A slow state has little
scatter, so its drift meets this condition however slow it is. The second extrapolates the shift as
a geometric series, and asks whether what is still to come matters. A signal whose standard
deviation grows is moving too. A plant is at rest if no signal moves and its norm's peak is level.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.outputs.recorder import LAW_STATES, SLOW_COORDINATE, SQUARED_NORM
from robust_asmc.outputs import Fate
from robust_asmc.steady_state.prediction import Prediction
from robust_asmc.steady_state.statistics import (
    FIRST_HALF,
    LAST_QUARTER,
    THIRD_QUARTER,
    MetricStatistics,
    RunStatistics,
)

# Shares of the largest norm.
DIED_AWAY = 1e-3  # A norm that has fallen this far no longer matters to a design.
ROUNDING = 1e-12  # A norm this small is zero.

# The allowed shift of a mean, in standard deviations. A straight line shifts by 3.5 of them, so it
# is caught under any allowance.
_LEAST_SHIFT = 0.5
_MOST_SHIFT = 2.0
_SHIFT_BY_CHANCE = 7.0  # Over the square root of the number of independent stretches in a quarter.
_SHIFT_BY_WAVES = 1.1  # Over the number of periods in a quarter, which cuts one of them.

# What is still to come of a change.
_MOST_TO_COME = 2.0  # Times the precision and the signal's size.
_MOST_QUARTERS_AHEAD = 1e4  # A steady drift is extrapolated no further than this.
_STEADY_SLOPE = 0.9  # A slope that keeps this share from one quarter to the next is not decaying.

# Floors under a signal's size.
_RESOLUTION_OF_SPREAD = 1e-6  # Of its present size. Sums of squares resolve nothing smaller.
_VANISHED_STATE = 1e-4  # Of a law's state in the first half.
_VANISHED_METRIC = 1e-5  # Of a metric's signal in the first half.
_SIZE_OF_A_PEAK = 0.1  # Of its signal's extent. A peak can lie near zero while the signal does not.

# How far the norm's peak may move between the quarters, as a share of itself.
_PEAK_SLACK = 0.3  # Times the precision.
_PEAK_SLACK_OF_KNOWN_LOOP = 0.5  # Times the precision, once every slow time has been outlasted.
_PEAK_SLACK_OF_SWITCHING = 0.03  # A switching pattern does not repeat its peaks exactly.

_LEAST_RIPPLE_OF_CYCLE = 0.01  # Of the norm. Under constant inputs, more is a limit cycle.
_NEARLY_WHOLE = 0.99  # Windows end on steps, so one may be a little shorter than was asked.


class SteadyState(NamedTuple):
    fate: Array
    bound: Floats
    """The value in the long run. It is NaN if the fate is open, and infinite if unstable."""


class _Drift(NamedTuple):
    """The three parts of the rule above."""

    is_shifted: Array
    to_come: Floats
    """What is left of the change, over the precision."""
    swells: Array

    def moves(self, sizes: Floats) -> Array:
        matters = self.to_come > _MOST_TO_COME * sizes
        return np.asarray(self.is_shifted & matters | self.swells)


class _Allowances:
    """How much may change from the third quarter to the last, in a plant that is at rest."""

    def __init__(self, prediction: Prediction, run: RunStatistics) -> None:
        memory = np.where(run.saturated, prediction.memory_at_limits, prediction.memory)
        self._precision = run.precision
        self.is_outlasted = prediction.outlasted(memory, run.duration)
        self.shift = _allowed_shift(prediction, run, np.where(self.is_outlasted, memory, np.inf))
        # Where the slowest rate is certain, it says how many times the last shift is still to come.
        self._is_certain = self.is_outlasted & prediction.is_certain & ~run.saturated
        quarter_in_time_constants = run.duration / (4 * memory)
        self.shifts_left = np.where(
            self._is_certain, 1 / np.expm1(quarter_in_time_constants), np.inf
        )
        slack = np.where(self.is_outlasted, _PEAK_SLACK_OF_KNOWN_LOOP, _PEAK_SLACK)
        self.peak = run.precision * slack + _PEAK_SLACK_OF_SWITCHING * prediction.switches

    def drift(self, shift: Floats, spread_before: Floats, spread: Floats, sizes: Floats) -> _Drift:
        unresolved = _RESOLUTION_OF_SPREAD * sizes
        is_shifted = shift > np.maximum(self.shift * spread, unresolved)
        # The spread within a quarter measures the slope there, so its fall gives the rate of decay.
        # A slope that does not fall is none of the known transients, whatever their rates.
        predicted = np.where(spread > _STEADY_SLOPE * spread_before, np.inf, self.shifts_left)
        measured = spread_before / np.maximum(spread_before - spread, 0)
        shifts_ahead = np.fmin(measured, np.minimum(predicted, _MOST_QUARTERS_AHEAD))
        swells = (spread > (1 + self.shift / 2) * spread_before + unresolved) & ~self._is_certain
        return _Drift(is_shifted, shift * shifts_ahead / self._precision, swells)


def _allowed_shift(prediction: Prediction, run: RunStatistics, memory: Floats) -> Floats:
    """In standard deviations. The longer a quarter is, the less waves and noise move its mean."""
    quarter = run.duration / 4
    is_random = (prediction.scatter > 0) | prediction.switches
    correlation_time = np.maximum(memory, prediction.forcing.coherence)
    by_chance = _SHIFT_BY_CHANCE * np.sqrt(correlation_time / quarter)
    by_chance = np.where(is_random & np.isfinite(memory), by_chance, 0)
    by_waves = _SHIFT_BY_WAVES * prediction.forcing.period / quarter
    return np.clip(np.maximum(by_chance, by_waves), _LEAST_SHIFT, _MOST_SHIFT)


def _sizes(prediction: Prediction, run: RunStatistics) -> tuple[Floats, Floats]:
    """What each signal is measured against, and how large it was in the first half."""
    sizes = abs(run.means[LAST_QUARTER]) + run.spreads[LAST_QUARTER]
    early = abs(run.means[FIRST_HALF]) + run.spreads[FIRST_HALF]
    sizes[SLOW_COORDINATE] = np.maximum(sizes[SLOW_COORDINATE], run.later)
    early[SLOW_COORDINATE] = np.sqrt(early[SQUARED_NORM])
    # A state of the law is measured against the larger of its values in the two loops.
    states = early[LAW_STATES:]
    states[:] = np.maximum(states[::2], states[1::2]).repeat(2, axis=0)
    slight = prediction.slight_gain
    vanished = np.where(slight > 0, slight, _VANISHED_STATE * states)
    sizes[LAW_STATES:] = np.maximum(sizes[LAW_STATES:], vanished)
    return sizes, early


def _drift_of_signals(
    prediction: Prediction, run: RunStatistics, allowed: _Allowances, sizes: Floats
) -> _Drift:
    shift = abs(run.means[LAST_QUARTER] - run.means[THIRD_QUARTER])
    if len(shift) == LAW_STATES + 2:
        # A switching gain that already holds the input on its limits may grow without any effect.
        shift[LAW_STATES:] *= run.means[THIRD_QUARTER, LAW_STATES:] <= prediction.ample_gain
    drift = allowed.drift(shift, run.spreads[THIRD_QUARTER], run.spreads[LAST_QUARTER], sizes)
    # The squared norm is too spiky for a test of its spread. Its peak is watched instead.
    drift.swells[SQUARED_NORM] = False
    return drift


def _bound(prediction: Prediction, run: RunStatistics, is_written_run: bool) -> Floats:
    """The norm's peak at rest.

    Under noise a longer window meets higher peaks, so the window is kept to the tail's length.
    Whatever the last quarter has above that, beyond all that noise explains, is a slow cycle.
    """
    forcing = prediction.forcing
    # After the written run a record plays backwards and then forwards, which takes two tails.
    tails = 1 if is_written_run else 1 + forcing.is_replayed
    wanted = np.minimum(np.maximum(forcing.period, run.tail * tails), run.duration / 2)
    window = np.searchsorted(-run.lengths, -_NEARLY_WHOLE * wanted, side="right") - 1
    in_window = np.take_along_axis(run.peaks, window[None], axis=0)[0]
    under_noise = np.maximum(in_window, run.later - prediction.scatter)
    return np.where(prediction.scatter > 0, under_noise, run.later)


def _with_bound(fate: Array, measured: Floats) -> SteadyState:
    cases = [fate >= Fate.DIVERGES, fate == Fate.OPEN]
    return SteadyState(fate, np.select(cases, [np.inf, np.nan], measured))


def keeps_its_pace(run: RunStatistics, peak_before: Floats, duration_before: Floats) -> Array:
    """Whether the peak moves as it has since a shorter run ended, within a factor of two.

    Scatter does not do that, so this finds a drift that is within the slack for switching.
    """
    rise = run.later - run.earlier
    pace = (run.later - peak_before) / (run.duration - duration_before)
    is_steady = abs(np.log2(rise / (pace * run.duration / 4))) < 1
    return np.asarray(is_steady & (abs(rise) > _PEAK_SLACK * run.precision * abs(run.later)))


@np.errstate(all="ignore")
def steady_state_of_norm(
    prediction: Prediction, run: RunStatistics, is_written_run: bool
) -> SteadyState:
    forcing, allowed = prediction.forcing, _Allowances(prediction, run)
    sizes, early_sizes = _sizes(prediction, run)
    drift = _drift_of_signals(prediction, run, allowed, sizes)
    moves = drift.moves(sizes)

    rise = run.later - run.earlier
    peak_to_come = abs(rise) * np.minimum(allowed.shifts_left, 1)
    peak_is_level = peak_to_come <= allowed.peak * run.later + prediction.scatter
    is_zero = run.later <= ROUNDING * run.size
    is_level = peak_is_level & ~moves[SQUARED_NORM] & ~moves[SLOW_COORDINATE] | is_zero
    falls = (rise < 0) & (
        run.means[LAST_QUARTER, SQUARED_NORM] < run.means[THIRD_QUARTER, SQUARED_NORM]
    )

    law_converges = ~moves[LAW_STATES:].any(axis=0)
    # Noise can hide that the norm still follows a state of the law that creeps to its limit.
    creeps = drift.is_shifted[LAW_STATES:].any(axis=0)
    creeps &= (prediction.scatter > 0) & ~allowed.is_outlasted
    rests = law_converges & is_level & (~creeps | is_zero)

    # With nothing to drive the loop, every state may vanish along with the norm.
    dies_away = falls & (run.later <= DIED_AWAY * run.size) & ~forcing.level.any(axis=0)
    dies_away &= ~drift.moves(early_sizes)[SLOW_COORDINATE:].any(axis=0)

    spread = run.spreads[LAST_QUARTER]
    ripple = np.maximum(spread[SLOW_COORDINATE] / run.later, spread[SQUARED_NORM] / run.later**2)
    cycles = forcing.is_constant & (ripple > _LEAST_RIPPLE_OF_CYCLE) & ~is_zero

    has_empty_part = np.isnan(run.means[:, SQUARED_NORM]).any(axis=0)
    cases = {
        Fate.DIVERGES: run.diverged,
        Fate.UNSTABLE: prediction.is_unstable,
        Fate.OPEN: ~(prediction.earliest <= run.duration) | has_empty_part,
        Fate.CYCLES: rests & cycles,
        Fate.AT_REST: rests,
        Fate.FALLS: law_converges & (is_level | falls & ~moves[SLOW_COORDINATE]) | dies_away,
    }
    fate = np.select(list(cases.values()), list(cases), Fate.OPEN)
    return _with_bound(fate, _bound(prediction, run, is_written_run))


def cut_share(prediction: Prediction, run: RunStatistics, metric: MetricStatistics) -> Floats:
    """How far a mean can be off because the last quarter cuts a period, in standard deviations."""
    if metric.is_peak:
        return np.zeros_like(prediction.forcing.period)
    return prediction.forcing.period / (run.duration / 2)


@np.errstate(all="ignore")
def steady_state_of_metric(
    prediction: Prediction,
    run: RunStatistics,
    fate_of_norm: Array,
    metric: MetricStatistics,
    is_written_run: bool,
) -> SteadyState:
    """A tracking error can be a sliver of the norm, so each metric takes the test by itself too."""
    allowed = _Allowances(prediction, run)
    earlier, later = metric.earlier, metric.later
    extent = abs(later.mean) + later.spread
    if metric.is_peak:
        extent = extent * _SIZE_OF_A_PEAK
    size = np.maximum(abs(later.level), extent) + _VANISHED_METRIC * metric.size
    drift = allowed.drift(abs(later.mean - earlier.mean), earlier.spread, later.spread, size)

    rise, is_noisy = later.level - earlier.level, prediction.scatter > 0
    change = abs(rise)
    if metric.is_peak:
        change = change * np.minimum(allowed.shifts_left, 1)
    slack = allowed.peak * size + is_noisy * allowed.shift * later.spread
    is_level = (change <= slack) & ~drift.moves(size)

    cut = cut_share(prediction, run, metric) * later.spread
    is_cut = cut > run.precision * size
    falls = (rise < 0) & (later.spread <= earlier.spread)
    if is_written_run:  # An error that falls may be about to cross zero, and to grow again.
        falls = np.zeros_like(falls)

    cases: list[tuple[Array, Any]] = [
        (fate_of_norm >= Fate.DIVERGES, fate_of_norm),
        (np.isnan(later.level + metric.in_tail), Fate.DIVERGES),
        (fate_of_norm == Fate.OPEN, Fate.OPEN),
        (is_level & ~is_cut, np.where(fate_of_norm == Fate.CYCLES, Fate.CYCLES, Fate.AT_REST)),
        (is_level | falls, Fate.FALLS),
    ]
    fate = np.select([holds for holds, _ in cases], [fate for _, fate in cases], Fate.OPEN)
    # As for the norm, a peak under noise is taken over the tail's length.
    keeps_to_tail = is_noisy & metric.is_peak & (prediction.forcing.period <= run.tail)
    level = np.where(keeps_to_tail, metric.in_tail, later.level)
    return _with_bound(fate, metric.as_taken(level + cut * (fate == Fate.FALLS)))
