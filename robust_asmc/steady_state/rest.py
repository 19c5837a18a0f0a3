"""The test of rest: does the second half of a run show that nothing is left to change?

That no signal is seen to move is no evidence, since a slow drift can hide in a ripple. The run must
also have outlasted the slowest time of the loop as it was acting, or have measured the means so
sharply that no drift that matters could have hidden. A plant is at rest if both hold, and the peak
of its norm is level.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.outputs.moments import OF_LOOPS, SLOW_COORDINATE, SQUARED_NORM
from robust_asmc.outputs import Fate
from robust_asmc.steady_state.drift import (
    MOST_TO_COME,
    PEAK_SLACK,
    RESOLUTION_OF_MEAN,
    RESOLUTION_OF_SPREAD,
    Acting,
    Allowances,
    Signals,
    acting_of,
    drift_of_signals,
    sizes_of,
)
from robust_asmc.steady_state.prediction import Prediction
from robust_asmc.steady_state.statistics import (
    MetricStatistics,
    RunStatistics,
)

# Shares of the largest norm.
DIED_AWAY = 1e-3  # A norm that has fallen this far no longer matters to a design.
ROUNDING = 1e-12  # A norm this small is zero.

# Floors under a metric's size.
_VANISHED_METRIC = 1e-5  # Of a metric's signal in the first half.
_SIZE_OF_A_PEAK = 0.1  # Of its signal's extent. A peak can lie near zero while the signal does not.

# Evidence that no drift hides, where the slowest time has not been outlasted.
_QUARTERS_UNDER_FEEDBACK = 10.0  # For which a hidden drift could go on while feedback returns.
_WOBBLE_UNDER_NOISE = 0.25  # Of the standard deviation. A signal that wanders wobbles by far more.
_TO_COME_IN_OPEN_LOOP = 0.1  # Times the precision, since any change may make the law act again.
_OPEN_LOOP_TIMES = 4.0  # So many time constants within a quarter leave nothing of a transient.

_LEAST_RIPPLE_OF_CYCLE = 0.01  # Of the norm. Under constant inputs, more is a limit cycle.
_NEARLY_WHOLE = 0.99  # Windows end on steps, so one may be a little shorter than was asked.


class SteadyState(NamedTuple):
    fate: Array
    bound: Floats
    """The value in the long run. It is NaN if the fate is open, and infinite if unstable."""
    never_rests: Array
    """Whether noise keeps changing the loop, so that no run could show it at rest."""


def _idle_and_fed(
    prediction: Prediction, signals: Signals, acting: Acting, moves: Array
) -> tuple[Array, Array]:
    """The law's states that move nothing, and those that noise keeps moving however rarely."""
    values = signals.mean_before[signals.of_law]
    fed = prediction.states.fed_by_noise(signals.mean[signals.of_law])
    directions = np.where(fed != 0, fed, np.sign(signals.mean[signals.of_law] - values) * moves)
    is_idle = prediction.states.without_effect(values, directions, acting.excess)
    is_idle = is_idle | prediction.states.are_cut_off(len(values))
    return is_idle, (fed != 0) & ~is_idle


def _hides_no_drift(
    prediction: Prediction,
    run: RunStatistics,
    signals: Signals,
    acting: Acting,
    allowed: Allowances,
    sizes: Floats,
) -> Array:
    """The evidence that a plant needs, besides that none of its signals is seen to move."""
    quarter, forcing, is_noisy = run.duration / 4, prediction.forcing, prediction.scatter > 0
    size, wobble = sizes[SLOW_COORDINATE], signals.wobble[SLOW_COORDINATE]
    shifts = abs(signals.mean - signals.mean_before) + signals.wobble
    open_loop = allowed.open_loop_time

    quarters_ahead = np.clip(allowed.plant_memory / quarter, 1, _QUARTERS_UNDER_FEEDBACK)
    is_sharp = ~forcing.has_waves | (wobble * quarters_ahead <= MOST_TO_COME * run.precision * size)
    is_sharp &= ~is_noisy | (wobble <= _WOBBLE_UNDER_NOISE * signals.spread[SLOW_COORDINATE])
    under_feedback = allowed.plant_is_outlasted | is_sharp

    # Without feedback a neutral or a growing mode rests only if it stands still to rounding.
    to_come = shifts[SLOW_COORDINATE] * np.maximum(open_loop / quarter, 1)
    in_open_loop = (
        (quarter >= _OPEN_LOOP_TIMES * open_loop)
        | (to_come <= _TO_COME_IN_OPEN_LOOP * run.precision * size)
        | (shifts[SLOW_COORDINATE] <= RESOLUTION_OF_MEAN * size)
    )
    is_linear = np.isfinite(prediction.memory) & ~acting.met_a_limit & ~prediction.has_no_feedback
    is_linear |= prediction.has_no_feedback & np.isfinite(open_loop)
    has_evidence = np.where(acting.is_open & ~is_linear, in_open_loop, under_feedback)

    # So does a neutral pole of the closed loop, as when two integrals can pull against each other.
    rows = slice(SLOW_COORDINATE, signals.of_law.stop)
    stands_still = (shifts[rows] <= RESOLUTION_OF_SPREAD * sizes[rows]).all(axis=0)
    return np.asarray(
        has_evidence & (~prediction.linear.can_drift | acting.met_a_limit | stands_still)
    )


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


def _with_bound(fate: Array, measured: Floats, never_rests: Array) -> SteadyState:
    cases = [fate >= Fate.DIVERGES, fate == Fate.OPEN]
    return SteadyState(fate, np.select(cases, [np.inf, np.nan], measured), never_rests)


def keeps_its_pace(run: RunStatistics, peak_before: Floats, duration_before: Floats) -> Array:
    """Whether the peak moves as it has since a shorter run ended, within a factor of two.

    Scatter does not do that, so this finds a drift that is within the slack for switching.
    """
    rise = run.later - run.earlier
    pace = (run.later - peak_before) / (run.duration - duration_before)
    is_steady = abs(np.log2(rise / (pace * run.duration / 4))) < 1
    return np.asarray(is_steady & (abs(rise) > PEAK_SLACK * run.precision * abs(run.later)))


@np.errstate(all="ignore")
def steady_state_of_norm(
    prediction: Prediction, run: RunStatistics, is_written_run: bool
) -> SteadyState:
    forcing, signals = prediction.forcing, Signals(run)
    acting = acting_of(prediction, signals)
    allowed = Allowances(prediction, run, acting.met_a_limit)
    sizes, early_sizes = sizes_of(prediction, run, signals)
    drift = drift_of_signals(prediction, run, signals, allowed, sizes)
    moves = drift.moves(sizes)
    is_idle, is_fed = _idle_and_fed(prediction, signals, acting, moves[OF_LOOPS:])

    rise = run.later - run.earlier
    peak_to_come = abs(rise) * np.minimum(allowed.shifts_left, 1)
    peak_is_level = peak_to_come <= allowed.peak * run.later + prediction.scatter
    is_zero = run.later <= ROUNDING * run.size
    is_level = peak_is_level & ~moves[SQUARED_NORM] & ~moves[SLOW_COORDINATE] | is_zero
    falls = (rise < 0) & (signals.mean[SQUARED_NORM] < signals.mean_before[SQUARED_NORM])

    law_converges = ~(moves[OF_LOOPS:] & ~is_idle).any(axis=0)
    law_converges &= _hides_no_drift(prediction, run, signals, acting, allowed, sizes) | is_zero
    # Noise can hide that the norm still follows a state of the law that creeps to its limit.
    shifts = abs(signals.mean - signals.mean_before)[signals.of_law]
    creeps = (
        (shifts > allowed.shift * signals.spread[signals.of_law])
        & drift.is_shifted[OF_LOOPS:]
        & ~is_idle
    ).any(axis=0)
    creeps &= (prediction.scatter > 0) & ~allowed.is_outlasted
    rests = law_converges & is_level & (~creeps | is_zero)

    # With nothing to drive the loop, every state may vanish along with the norm.
    dies_away = falls & (run.later <= DIED_AWAY * run.size) & ~forcing.level.any(axis=0)
    still_moves = drift.moves(early_sizes)
    dies_away &= ~still_moves[SLOW_COORDINATE] & ~(still_moves[OF_LOOPS:] & ~is_idle).any(axis=0)

    spread = signals.spread
    ripple = np.maximum(spread[SLOW_COORDINATE] / run.later, spread[SQUARED_NORM] / run.later**2)
    cycles = forcing.is_constant & (ripple > _LEAST_RIPPLE_OF_CYCLE) & ~is_zero

    has_empty_part = np.isnan(run.means[:, SQUARED_NORM]).any(axis=0)
    never_rests = prediction.cannot_rest | is_fed.any(axis=0)
    cases = {
        Fate.DIVERGES: run.diverged,
        Fate.UNSTABLE: prediction.is_unstable,
        Fate.OPEN: ~(prediction.earliest <= run.duration) | has_empty_part | never_rests,
        Fate.CYCLES: rests & cycles,
        Fate.AT_REST: rests,
        Fate.FALLS: law_converges & (is_level | falls & ~moves[SLOW_COORDINATE]) | dies_away,
    }
    fate = np.select(list(cases.values()), list(cases), Fate.OPEN)
    # One that is seen to move may yet diverge, and so is still worth following.
    return _with_bound(
        fate, _bound(prediction, run, is_written_run), never_rests & ~moves.any(axis=0)
    )


def cut_share(prediction: Prediction, run: RunStatistics, metric: MetricStatistics) -> Floats:
    """How far an average can be off because the last quarter cuts a period: a mean in standard
    deviations, and a count as a share of itself."""
    if metric.is_peak:
        return np.zeros_like(prediction.forcing.period)
    periods = np.where(metric.has_whole_cycles, 0, prediction.forcing.period / (run.duration / 4))
    if metric.turns is None:
        return periods / 2
    # A loop that switches has a period of its own, of which the quarter may cut one turn.
    may_cut_one = (metric.turns > 0) & (prediction.switches | ~metric.has_whole_cycles)
    return np.maximum(periods, may_cut_one / np.maximum(metric.turns, 1))


@np.errstate(all="ignore")
def steady_state_of_metric(
    prediction: Prediction,
    run: RunStatistics,
    norm: SteadyState,
    metric: MetricStatistics,
    is_written_run: bool,
) -> SteadyState:
    """A tracking error can be a sliver of the norm, so each metric takes the test by itself too."""
    allowed = Allowances(prediction, run, acting_of(prediction, Signals(run)).met_a_limit)
    fate_of_norm = norm.fate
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

    cut = cut_share(prediction, run, metric)
    cut = cut * (later.spread if metric.turns is None else later.level)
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
    return _with_bound(fate, metric.as_taken(level + cut * (fate == Fate.FALLS)), norm.never_rests)
