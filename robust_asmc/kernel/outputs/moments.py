"""The means and the spreads of the loop's signals, which the test of rest compares.

The second half of the run is cut into four windows. Each weighs its steps by a bell, (s (1 - s))²
at the share s of its length. A ripple of n periods then leaks only about 1 / n³ into the mean.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.controller import Controller
from robust_asmc.kernel.inputs.clock import Step
from robust_asmc.kernel.schemes.stepper import Stepper
from robust_asmc.kernel.vectors import (
    Vec,
    fma,
    local_array,
    maximum,
    minimum,
    repeat,
    sqrt,
    when,
    where,
    whole,
)

WINDOWS = 4
PARTS = 1 + WINDOWS
"""The first half, and then the windows."""

SQUARED_NORM, SLOW_COORDINATE, OF_LOOPS = range(3)
"""The signals. From OF_LOOPS on come the first of each loop's `watched`, then the second, and so
on."""

_STRIDE = 16  # The first half only gives sizes, for which one step in so many is enough.


class Moments(NamedTuple):
    is_wanted: bool
    half: float
    """The position of the middle of the run."""
    slow_unit: Any
    """The slow coordinate where z is about 1."""
    means: Any
    spreads: Any
    """These two are the outputs, shaped (part, signal, plant)."""


class MomentSums:
    def __init__(self, moments: Moments, stepper: Stepper, controller: Controller) -> None:
        self._moments, self._stepper, self._controller = moments, stepper, controller
        self._sums = local_array(*moments.means.shape, 2)
        self._weights = local_array(PARTS).lane(0)
        self._windows_per_position = WINDOWS / moments.half

    def after_step(self, step: Step, squared_norm: Vec) -> None:
        is_late = step.end > self._moments.half
        with when(self._moments.is_wanted & (is_late | (step.slot & _STRIDE - 1 == 0))):
            place = (step.end - self._moments.half) * self._windows_per_position
            window = minimum(whole(place), WINDOWS - 1)
            bell = (place - window) * (1.0 - (place - window))
            weight = step.stretch.size * where(is_late, bell * bell, 1.0)
            self._add(where(is_late, 1 + window, 0), weight, squared_norm)

    def _add(self, part: Vec, weight: Vec, squared_norm: Vec) -> None:
        loops = len(self._controller.wiring)
        signals = {SQUARED_NORM: squared_norm, SLOW_COORDINATE: self._stepper.slow_coordinate()}
        for loop in self._controller.acting:
            for number, value in enumerate(self._controller.watched(loop)):
                signals[OF_LOOPS + loops * number + loop] = value
        sums = self._sums[part]
        self._weights[part] += weight
        for signal, value in signals.items():
            weighted = weight * value
            sums[signal, 0] += weighted
            sums[signal, 1] = fma(weighted, value, sums[signal, 1])

    def finish(self) -> None:
        moments = self._moments
        for part in repeat(where(moments.is_wanted, PARTS, 0)):
            share = 1.0 / self._weights[part]
            for signal in repeat(moments.means.shape[1]):
                mean, square = (self._sums[part, signal, n] * share for n in range(2))
                moments.means[part, signal] = mean
                moments.spreads[part, signal] = sqrt(maximum(0.0, square - mean * mean))
            moments.means[part, SLOW_COORDINATE] /= moments.slow_unit
            moments.spreads[part, SLOW_COORDINATE] /= moments.slow_unit
