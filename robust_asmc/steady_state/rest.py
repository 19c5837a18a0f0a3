"""The test of rest: does the second half of a run show that nothing is left to change?

The signals are the squared norm, the plant's slowest state, and each state of the law. Let a signal
have the means m3 and m4 in the last two quarters, and the standard deviations s3 and s4. It is
moving if

    |m4 - m3| > allowed shift   and   |m4 - m3| * s3 / (s3 - s4) > 2 * precision * size.

The first condition says that the shift is more than waves or noise explain. The second extrapolates
it as a geometric series, and asks whether what is still to come matters. A signal whose standard
deviation grows is moving too.

That no signal moves is not yet evidence, since a slow drift can hide in a ripple. The run must also
have outlasted the slowest time of the loop as it was acting, or have measured the means so sharply
that no drift that matters could have hidden. A plant is at rest if both hold, and the peak of its
norm is level.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.outputs.moments import OF_LOOPS, SLOW_COORDINATE, SQUARED_NORM
from robust_asmc.outputs import Fate
from robust_asmc.steady_state.prediction import Prediction
from robust_asmc.steady_state.statistics import (
    MetricStatistics,
    RunStatistics,
)

# Shares of the largest norm.
DIED_AWAY = 1e-3  # A norm that has fallen this far no longer matters to a design.
ROUNDING = 1e-12  # A norm this small is zero.

# The allowed shift of a mean, in standard deviations. A straight line shifts by 3.5 of them, so it
# is caught under any allowance.
_LEAST_SHIFT = 0.5
_MOST_SHIFT = 2.5
_SHIFT_BY_CHANCE = 7.0  # Over the square root of the number of independent stretches in a quarter.
_SHIFT_BY_WAVES = 3.2  # Over the number of periods in a quarter, which cuts one of them.
_PERIODS_IN_A_QUARTER = 6
_SHIFT_BY_WOBBLE = 6.0  # Times the scatter of the four windows' means about a straight line.

# What is still to come of a change.
_MOST_TO_COME = 2.0  # Times the precision and the signal's size.
_STEADY_SLOPE = 0.9  # A slope that keeps this share from one quarter to the next is not decaying.

# Floors under a signal's size.
_RESOLUTION_OF_SPREAD = 1e-6  # Of its present size. Sums of squares resolve nothing smaller.
_RESOLUTION_OF_MEAN = 1e-9  # Likewise.
_VANISHED_STATE = 1e-4  # Of a law's state in the first half.
_VANISHED_METRIC = 1e-5  # Of a metric's signal in the first half.
_SIZE_OF_A_PEAK = 0.1  # Of its signal's extent. A peak can lie near zero while the signal does not.

# Evidence that no drift hides, where the slowest time has not been outlasted.
_QUARTERS_UNDER_FEEDBACK = 10.0  # For which a hidden drift could go on while feedback returns.
_WOBBLE_UNDER_NOISE = 0.25  # Of the standard deviation. A signal that wanders wobbles by far more.
_TO_COME_IN_OPEN_LOOP = 0.1  # Times the precision, since any change may make the law act again.
_OPEN_LOOP_TIMES = 4.0  # So many time constants within a quarter leave nothing of a transient.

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
    never_rests: Array
    """Whether noise keeps changing the loop, so that no run could show it at rest."""


class _Drift(NamedTuple):
    """The three parts of the rule above."""

    is_shifted: Array
    to_come: Floats
    """What is left of the change, over the precision."""
    swells: Array

    def moves(self, sizes: Floats) -> Array:
        matters = self.to_come > _MOST_TO_COME * sizes
        return np.asarray(self.is_shifted & matters | self.swells)


class _Signals:
    """Their moments in the last two quarters, shaped (signal, plant)."""

    def __init__(self, run: RunStatistics) -> None:
        early, *means = run.means
        early_spread, *spreads = run.spreads

        def quarter(first: int) -> tuple[Floats, Floats]:
            one, other = means[first], means[first + 1]
            variance = (spreads[first] ** 2 + spreads[first + 1] ** 2 + (one - other) ** 2 / 2) / 2
            return (one + other) / 2, np.sqrt(variance)

        (self.mean_before, self.spread_before), (self.mean, self.spread) = quarter(0), quarter(2)
        self.early_size = abs(early) + early_spread
        bends = [means[n] - 2 * means[n + 1] + means[n + 2] for n in range(2)]
        self.wobble = _SHIFT_BY_WOBBLE * np.sqrt((bends[0] ** 2 + bends[1] ** 2) / 12)
        """The shift from one quarter to the next that ripple and noise could make, or hide."""
        rises = means[1] - means[0], means[3] - means[2]
        slows_down = (
            (bends[0] * rises[0] < 0) & (bends[1] * rises[0] < 0) & (abs(bends[1]) < abs(bends[0]))
        )
        slows_down &= (abs(bends[0]) < 4 * abs(bends[1])) & (rises[1] / rises[0] < _STEADY_SLOPE)
        self.shifts_ahead = np.where(slows_down, rises[0] / (rises[0] - rises[1]), np.inf)
        """As the means show it. Their spreads say nothing of that under a ripple."""
        self.of_plant_and_law = slice(OF_LOOPS + run.states)
        self.of_law = slice(OF_LOOPS, OF_LOOPS + run.states)


class _Acting(NamedTuple):
    """What the inputs did in the second half."""

    met_a_limit: Array
    is_open: Array
    """Whether no command changed in the last quarter, so that nothing shows any feedback."""
    excess: Floats
    """For each loop, how far the command lay beyond a limit that it never left; else 0."""


def _acting(prediction: Prediction, signals: _Signals) -> _Acting:
    first, plants = signals.of_law.stop, signals.mean.shape[1]
    loops = (len(signals.mean) - first) // 2
    if not loops:  # The ideal controller has no limits.
        return _Acting(np.zeros(plants, bool), prediction.has_no_feedback, np.zeros((0, plants)))
    commands, excesses = slice(first, first + loops), slice(first + loops, None)
    is_still = signals.spread[commands] <= _RESOLUTION_OF_SPREAD * abs(signals.mean[commands])
    sizes = abs(signals.mean[excesses]) + signals.spread[excesses] + signals.spread_before[excesses]
    return _Acting(
        np.asarray(sizes.any(axis=0)),
        np.asarray(is_still.all(axis=0)),
        is_still * signals.mean[excesses],
    )


class _Allowances:
    """How much may change from the third quarter to the last, in a plant that is at rest."""

    def __init__(self, prediction: Prediction, run: RunStatistics, met_a_limit: Array) -> None:
        open_loop = np.where(prediction.open_loop_time > 0, prediction.open_loop_time, np.inf)
        memory = np.where(met_a_limit, np.maximum(prediction.memory, open_loop), prediction.memory)
        own = prediction.plant_memory
        self.plant_memory = np.where(met_a_limit, np.maximum(own, open_loop), own)
        """While feedback keeps returning, it is known only to be no slower than the plant alone."""
        self.plant_is_outlasted = prediction.outlasted(self.plant_memory, run.duration)
        self.open_loop_time = open_loop
        self._precision = run.precision
        self.is_outlasted = prediction.outlasted(memory, run.duration)
        self.shift = _allowed_shift(prediction, run, np.where(self.is_outlasted, memory, np.inf))
        # Where the slowest rate is certain, it says how many times the last shift is still to come.
        self.is_certain = self.is_outlasted & prediction.is_certain & ~met_a_limit
        quarter_in_time_constants = run.duration / (4 * memory)
        self.shifts_left = np.where(
            self.is_certain, 1 / np.expm1(quarter_in_time_constants), np.inf
        )
        slack = np.where(self.is_outlasted, _PEAK_SLACK_OF_KNOWN_LOOP, _PEAK_SLACK)
        self.peak = run.precision * slack + _PEAK_SLACK_OF_SWITCHING * prediction.switches

    def drift(
        self,
        shift: Floats,
        spread_before: Floats,
        spread: Floats,
        sizes: Floats,
        wobble: Floats | float = np.inf,
        shifts_ahead: Floats | float = np.inf,
    ) -> _Drift:
        allowed = np.minimum(self.shift * spread, np.where(self.is_outlasted, np.inf, wobble))
        is_shifted = shift > np.maximum(allowed, _RESOLUTION_OF_MEAN * sizes)
        # The spread within a quarter measures the slope there, so its fall gives the rate of decay.
        # A slope that does not fall is none of the known transients, whatever their rates.
        unresolved = _RESOLUTION_OF_SPREAD * sizes
        is_steady = spread > np.maximum(_STEADY_SLOPE * spread_before, unresolved)
        predicted = np.where(is_steady, np.inf, self.shifts_left)
        measured = np.fmin(spread_before / np.maximum(spread_before - spread, 0), shifts_ahead)
        swells = (spread > (1 + self.shift / 2) * spread_before + unresolved) & ~self.is_certain
        return _Drift(is_shifted, shift * np.fmin(measured, predicted) / self._precision, swells)


def _allowed_shift(prediction: Prediction, run: RunStatistics, memory: Floats) -> Floats:
    """In standard deviations. The longer a quarter is, the less waves and noise move its mean."""
    quarter = run.duration / 4
    is_random = (prediction.scatter > 0) | prediction.switches
    correlation_time = np.maximum(memory, prediction.forcing.coherence)
    by_chance = _SHIFT_BY_CHANCE * np.sqrt(correlation_time / quarter)
    by_chance = np.where(is_random & np.isfinite(memory), by_chance, 0)
    by_waves = _SHIFT_BY_WAVES * prediction.forcing.period / quarter
    return np.clip(np.maximum(by_chance, by_waves), _LEAST_SHIFT, _MOST_SHIFT)


def _sizes(prediction: Prediction, run: RunStatistics, signals: _Signals) -> tuple[Floats, Floats]:
    """What each signal is measured against, and how large it was in the first half."""
    rows = signals.of_plant_and_law
    sizes, early = abs(signals.mean[rows]) + signals.spread[rows], signals.early_size[rows].copy()
    sizes[SLOW_COORDINATE] = np.maximum(sizes[SLOW_COORDINATE], run.later)
    early[SLOW_COORDINATE] = np.sqrt(early[SQUARED_NORM])
    # A state of the law is measured against the larger of its values in the two loops.
    states = early[OF_LOOPS:]
    states[:] = np.maximum(states[::2], states[1::2]).repeat(2, axis=0)
    slight = prediction.slight_gain
    vanished = np.where(slight > 0, slight, _VANISHED_STATE * states)
    sizes[OF_LOOPS:] = np.maximum(sizes[OF_LOOPS:], vanished)
    return sizes, early


def _drift_of_signals(
    prediction: Prediction,
    run: RunStatistics,
    signals: _Signals,
    allowed: _Allowances,
    sizes: Floats,
) -> _Drift:
    rows = signals.of_plant_and_law
    shift = abs(signals.mean[rows] - signals.mean_before[rows])
    spreads = signals.spread_before[rows], signals.spread[rows]
    # With few periods in a window, what leaks into the four means can look like a drift.
    is_leaky = _PERIODS_IN_A_QUARTER * prediction.forcing.period > run.duration / 4
    wobble = np.where(is_leaky & allowed.plant_is_outlasted, np.inf, signals.wobble[rows])
    wobble[OF_LOOPS:] = signals.wobble[signals.of_law]
    drift = allowed.drift(shift, *spreads, sizes, wobble, signals.shifts_ahead[rows])
    # The squared norm is too spiky for a test of its spread. Its peak is watched instead.
    drift.swells[SQUARED_NORM] = False
    return drift


def _idle_and_fed(
    prediction: Prediction, signals: _Signals, acting: _Acting, moves: Array
) -> tuple[Array, Array]:
    """The law's states that move nothing, and those that noise keeps moving however rarely."""
    values = signals.mean_before[signals.of_law]
    fed = prediction.states.fed_by_noise(signals.mean[signals.of_law])
    directions = np.where(fed != 0, fed, np.sign(signals.mean[signals.of_law] - values) * moves)
    is_idle = prediction.states.without_effect(values, directions, acting.excess)
    return is_idle, (fed != 0) & ~is_idle


def _hides_no_drift(
    prediction: Prediction,
    run: RunStatistics,
    signals: _Signals,
    acting: _Acting,
    allowed: _Allowances,
    sizes: Floats,
) -> Array:
    """The evidence that a plant needs, besides that none of its signals is seen to move."""
    quarter, forcing, is_noisy = run.duration / 4, prediction.forcing, prediction.scatter > 0
    size, wobble = sizes[SLOW_COORDINATE], signals.wobble[SLOW_COORDINATE]
    shifts = abs(signals.mean - signals.mean_before) + signals.wobble
    open_loop = allowed.open_loop_time

    quarters_ahead = np.clip(allowed.plant_memory / quarter, 1, _QUARTERS_UNDER_FEEDBACK)
    is_sharp = ~forcing.has_waves | (
        wobble * quarters_ahead <= _MOST_TO_COME * run.precision * size
    )
    is_sharp &= ~is_noisy | (wobble <= _WOBBLE_UNDER_NOISE * signals.spread[SLOW_COORDINATE])
    under_feedback = allowed.plant_is_outlasted | is_sharp

    # Without feedback a neutral or a growing mode rests only if it stands still to rounding.
    to_come = shifts[SLOW_COORDINATE] * np.maximum(open_loop / quarter, 1)
    in_open_loop = (
        (quarter >= _OPEN_LOOP_TIMES * open_loop)
        | (to_come <= _TO_COME_IN_OPEN_LOOP * run.precision * size)
        | (shifts[SLOW_COORDINATE] <= _RESOLUTION_OF_MEAN * size)
    )
    is_linear = np.isfinite(prediction.memory) & ~acting.met_a_limit & ~prediction.has_no_feedback
    is_linear |= prediction.has_no_feedback & np.isfinite(open_loop)
    has_evidence = np.where(acting.is_open & ~is_linear, in_open_loop, under_feedback)

    # So does a neutral pole of the closed loop, as when two integrals can pull against each other.
    rows = slice(SLOW_COORDINATE, signals.of_law.stop)
    stands_still = (shifts[rows] <= _RESOLUTION_OF_SPREAD * sizes[rows]).all(axis=0)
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
    return np.asarray(is_steady & (abs(rise) > _PEAK_SLACK * run.precision * abs(run.later)))


@np.errstate(all="ignore")
def steady_state_of_norm(
    prediction: Prediction, run: RunStatistics, is_written_run: bool
) -> SteadyState:
    forcing, signals = prediction.forcing, _Signals(run)
    acting = _acting(prediction, signals)
    allowed = _Allowances(prediction, run, acting.met_a_limit)
    sizes, early_sizes = _sizes(prediction, run, signals)
    drift = _drift_of_signals(prediction, run, signals, allowed, sizes)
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
    """How far a mean can be off because the last quarter cuts a period, in standard deviations."""
    if metric.is_peak:
        return np.zeros_like(prediction.forcing.period)
    return prediction.forcing.period / (run.duration / 2)


@np.errstate(all="ignore")
def steady_state_of_metric(
    prediction: Prediction,
    run: RunStatistics,
    norm: SteadyState,
    metric: MetricStatistics,
    is_written_run: bool,
) -> SteadyState:
    """A tracking error can be a sliver of the norm, so each metric takes the test by itself too."""
    allowed = _Allowances(prediction, run, _acting(prediction, _Signals(run)).met_a_limit)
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
    return _with_bound(fate, metric.as_taken(level + cut * (fate == Fate.FALLS)), norm.never_rests)
