"""From the true value at a sensor to its reading.

The value passes the sensor's lag and gains its bias, which gives the sensor's output. At a sample
that output is delayed, gets Gaussian noise, and is quantised.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.close_calls import OF_QUANTISER, closeness_to_whole
from robust_asmc.kernel.controllers.courses import Courses
from robust_asmc.kernel.controllers.noise import SAMPLES_AT_A_TIME
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    fma,
    maximum,
    minimum,
    nearest,
    real,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import decay_integrals


class Filter(NamedTuple):
    lag: Any
    bias: Any


class Delay(NamedTuple):
    seconds: Any
    ticks: Any
    ring: Any
    """Room for past outputs, shaped (a power of two, loop)."""


class Noise(NamedTuple):
    deviation: Any
    draw: Any
    """The routine that fills `draws`."""
    draws: Any


class SensorSettings(NamedTuple):
    """Arrays have a value for each loop. A part that no sensor has is None."""

    filter: Filter | None
    drifts: Courses | None
    """The biases that change in time, in place of those of the filter."""
    delay: Delay | None
    noise: Noise | None
    quantum: Any


class Sensors(State):
    """One for each loop."""

    def __init__(self, settings: SensorSettings, truths: Sequence[Vec]) -> None:
        self._settings, self._draws_used = settings, whole(0)
        self._sensors = [State(truth=truth, lagged=truth) for truth in truths]
        for loop, sensor in enumerate(self._sensors):
            if settings.filter:
                sensor.bias = settings.filter.bias[loop]
            if settings.drifts and settings.drifts.has(loop):
                sensor.drift = 0.0
            if settings.delay:
                sensor.delay = settings.delay.ticks[loop]
            if settings.noise:
                sensor.deviation = settings.noise.deviation[loop]
            if settings.quantum is not None:
                sensor.quantum = settings.quantum[loop]

    def resize(self, h: Vec) -> None:
        if self._settings.filter:
            for loop, sensor in enumerate(self._sensors):
                sensor.kept, sensor.behind, _ = decay_integrals(h / self._settings.filter.lag[loop])

    def follow(self, truths: Sequence[Vec]) -> None:
        """Through one step. The lag is exact for a value that changes steadily over it."""
        for sensor, truth in zip(self._sensors, truths, strict=True):
            if self._settings.filter:
                lagged = fma(sensor.kept, sensor.lagged - sensor.truth, truth)
                sensor.lagged = fma(sensor.behind, sensor.truth - truth, lagged)
            sensor.truth = truth

    def truth(self, loop: int) -> Vec:
        return self._sensors[loop].truth

    def output(self, loop: int) -> Vec:
        """A bias that changes counts as it was in the last reading."""
        drifts = self._settings.drifts
        if drifts and drifts.has(loop):
            return self._steady_output(loop) + self._sensors[loop].drift
        return self._steady_output(loop)

    def _steady_output(self, loop: int) -> Vec:
        sensor = self._sensors[loop]
        return sensor.lagged + sensor.bias if self._settings.filter else sensor.truth

    def remember(self, tick: Vec) -> None:
        if self._settings.delay:
            ring = self._settings.delay.ring
            for loop in range(len(self._sensors)):
                ring[tick & ring.length - 1, loop] = self._steady_output(loop)

    def _delayed(self, delay: Delay, loop: int, tick: Vec) -> Vec:
        """Linear between ticks, and the initial value before t = 0."""
        past, wrap = delay.ring.transposed()[loop], delay.ring.length - 1
        position = maximum(real(tick) - self._sensors[loop].delay, 0.0)
        before = whole(position)
        early, late = past.gather(before & wrap), past.gather(minimum(before + 1, tick) & wrap)
        return early + (position - before) * (late - early)

    def read(self, tick: Vec, time: Vec, note_call: Callable[[int, int, Vec], None]) -> list[Vec]:
        """Take a sample. A quantiser tells `note_call` how nearly it rounded the other way."""
        delay, noise, readings = self._settings.delay, self._settings.noise, []
        if noise:
            with when(self._draws_used == 0, rarely=True):
                noise.draw(tick)
        for loop, sensor in enumerate(self._sensors):
            reading = self._delayed(delay, loop, tick) if delay else self._steady_output(loop)
            drifts = self._settings.drifts
            if drifts and drifts.has(loop):
                then = maximum(time - delay.seconds[loop], 0.0) if delay else time
                sensor.drift = drifts.between(loop, then, then)
                reading += sensor.drift
            if noise:
                reading = fma(sensor.deviation, noise.draws[loop, self._draws_used], reading)
            if self._settings.quantum is not None:
                quanta = reading / sensor.quantum
                note_call(loop, OF_QUANTISER, closeness_to_whole(quanta + 0.5))
                reading = where(sensor.quantum > 0.0, sensor.quantum * nearest(quanta), reading)
            readings.append(reading)
        if noise:
            self._draws_used = self._draws_used + 1 & SAMPLES_AT_A_TIME - 1
        return readings
