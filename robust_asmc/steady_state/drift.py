"""Whether a signal is seen to move from the third quarter of a run to the last.

The signals are the squared norm, the plant's slowest state, and each state of the law. Let a signal
have the means m3 and m4 in the last two quarters, and the standard deviations s3 and s4. It is
moving if

    |m4 - m3| > allowed shift   and   |m4 - m3| * s3 / (s3 - s4) > 2 * precision * size.

The first condition says that the shift is more than waves or noise explain. The second extrapolates
it as a geometric series, and asks whether what is still to come matters. A signal whose standard
deviation grows is moving too.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.outputs.moments import OF_LOOPS, SLOW_COORDINATE, SQUARED_NORM
from robust_asmc.steady_state.prediction import Prediction
from robust_asmc.steady_state.statistics import (
    RunStatistics,
)

# The allowed shift of a mean, in standard deviations. A straight line shifts by 3.5 of them, so it
# is caught under any allowance.
_LEAST_SHIFT = 0.5
_MOST_SHIFT = 2.5
_SHIFT_BY_CHANCE = 7.0  # Over the square root of the number of independent stretches in a quarter.
_SHIFT_BY_WAVES = 3.2  # Over the number of periods in a quarter, which cuts one of them.
_PERIODS_IN_A_QUARTER = 6
_SHIFT_BY_WOBBLE = 6.0  # Times the scatter of the four windows' means about a straight line.

# What is still to come of a change.
MOST_TO_COME = 2.0  # Times the precision and the signal's size.
_STEADY_SLOPE = 0.9  # A slope that keeps this share from one quarter to the next is not decaying.

# Floors under a signal's size.
RESOLUTION_OF_SPREAD = 1e-6  # Of its present size. Sums of squares resolve nothing smaller.
RESOLUTION_OF_MEAN = 1e-9  # Likewise.
_VANISHED_STATE = 1e-4  # Of a law's state in the first half.

# How far the norm's peak may move between the quarters, as a share of itself.
PEAK_SLACK = 0.3  # Times the precision.
_PEAK_SLACK_OF_KNOWN_LOOP = 0.5  # Times the precision, once every slow time has been outlasted.
_PEAK_SLACK_OF_SWITCHING = 0.03  # A switching pattern does not repeat its peaks exactly.


class Drift(NamedTuple):
    """The three parts of the rule above."""

    is_shifted: Array
    to_come: Floats
    """What is left of the change, over the precision."""
    swells: Array

    def moves(self, sizes: Floats) -> Array:
        matters = self.to_come > MOST_TO_COME * sizes
        return np.asarray(self.is_shifted & matters | self.swells)


class Signals:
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


class Acting(NamedTuple):
    """What the inputs did in the second half."""

    met_a_limit: Array
    is_open: Array
    """Whether no command changed in the last quarter, so that nothing shows any feedback."""
    excess: Floats
    """For each loop, how far the command lay beyond a limit that it never left; else 0."""


def acting_of(prediction: Prediction, signals: Signals) -> Acting:
    first, plants = signals.of_law.stop, signals.mean.shape[1]
    loops = (len(signals.mean) - first) // 2
    if not loops:  # The ideal controller has no limits.
        return Acting(np.zeros(plants, bool), prediction.has_no_feedback, np.zeros((0, plants)))
    commands, excesses = slice(first, first + loops), slice(first + loops, None)
    is_still = signals.spread[commands] <= RESOLUTION_OF_SPREAD * abs(signals.mean[commands])
    sizes = abs(signals.mean[excesses]) + signals.spread[excesses] + signals.spread_before[excesses]
    return Acting(
        np.asarray(sizes.any(axis=0)),
        np.asarray(is_still.all(axis=0)),
        is_still * signals.mean[excesses],
    )


class Allowances:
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
        slack = np.where(self.is_outlasted, _PEAK_SLACK_OF_KNOWN_LOOP, PEAK_SLACK)
        self.peak = run.precision * slack + _PEAK_SLACK_OF_SWITCHING * prediction.switches

    def drift(
        self,
        shift: Floats,
        spread_before: Floats,
        spread: Floats,
        sizes: Floats,
        wobble: Floats | float = np.inf,
        shifts_ahead: Floats | float = np.inf,
    ) -> Drift:
        allowed = np.minimum(self.shift * spread, np.where(self.is_outlasted, np.inf, wobble))
        is_shifted = shift > np.maximum(allowed, RESOLUTION_OF_MEAN * sizes)
        # The spread within a quarter measures the slope there, so its fall gives the rate of decay.
        # A slope that does not fall is none of the known transients, whatever their rates.
        unresolved = RESOLUTION_OF_SPREAD * sizes
        is_steady = spread > np.maximum(_STEADY_SLOPE * spread_before, unresolved)
        predicted = np.where(is_steady, np.inf, self.shifts_left)
        measured = np.fmin(spread_before / np.maximum(spread_before - spread, 0), shifts_ahead)
        swells = (spread > (1 + self.shift / 2) * spread_before + unresolved) & ~self.is_certain
        return Drift(is_shifted, shift * np.fmin(measured, predicted) / self._precision, swells)


def _allowed_shift(prediction: Prediction, run: RunStatistics, memory: Floats) -> Floats:
    """In standard deviations. The longer a quarter is, the less waves and noise move its mean."""
    quarter = run.duration / 4
    is_random = (prediction.scatter > 0) | prediction.switches
    correlation_time = np.maximum(memory, prediction.forcing.coherence)
    by_chance = _SHIFT_BY_CHANCE * np.sqrt(correlation_time / quarter)
    by_chance = np.where(is_random & np.isfinite(memory), by_chance, 0)
    by_waves = _SHIFT_BY_WAVES * prediction.forcing.period / quarter
    return np.clip(np.maximum(by_chance, by_waves), _LEAST_SHIFT, _MOST_SHIFT)


def sizes_of(prediction: Prediction, run: RunStatistics, signals: Signals) -> tuple[Floats, Floats]:
    """What each signal is measured against, and how large it was in the first half."""
    rows = signals.of_plant_and_law
    sizes, early = abs(signals.mean[rows]) + signals.spread[rows], signals.early_size[rows].copy()
    sizes[SLOW_COORDINATE] = np.maximum(sizes[SLOW_COORDINATE], run.later)
    early[SLOW_COORDINATE] = np.sqrt(early[SQUARED_NORM])
    # A state of the law is measured against the largest of its values in any loop.
    states, loops = early[OF_LOOPS:], prediction.states.loops
    states[:] = states.reshape(-1, loops, states.shape[1]).max(axis=1).repeat(loops, axis=0)
    slight = prediction.slight_gain
    vanished = np.where(slight > 0, slight, _VANISHED_STATE * states)
    sizes[OF_LOOPS:] = np.maximum(sizes[OF_LOOPS:], vanished)
    return sizes, early


def drift_of_signals(
    prediction: Prediction,
    run: RunStatistics,
    signals: Signals,
    allowed: Allowances,
    sizes: Floats,
) -> Drift:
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
