"""A plant's modes under logged drives that are linear between the steps.

A channel is an end or a source. Its command is u = drive · (gain + per_kelvin · z + joule · drive)
- zero, which covers an input, a temperature and a module's current. The plant receives v, with
lag · v' = u - v. Modes and lags are stepped exactly for a u that is linear over the step, so only a
current needs steps that are shorter than the rows.
"""

from typing import Any, NamedTuple

from robust_asmc.kernel.schemes.modal import INITIAL, LEFT, RATE, SHORTEST_LAG
from robust_asmc.kernel.schemes.stepper import ENDS, local_copy
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    fma,
    kernel,
    local_array,
    maximum,
    real,
    repeat,
    when,
)
from robust_asmc.kernel.vectors.functions import decay_integrals, dot, flushed, sum_of_products

_SAME_STEP = 1e-9  # Logged times differ from even ones by rounding.
_VALUE, _OF_OLD, _OF_RECEIVED, _OF_NEW = range(4)
"""Of a mode, for each channel: its share, and the weights of the old u, the old v and the new u."""


class Channels(NamedTuple):
    """Arrays with a value for each. The two ends come first, and only they have a `per_kelvin`."""

    number: int
    admittance: Any
    zero: Any
    gain: Any
    per_kelvin: Any
    joule: Any
    lag: Any
    received: Any
    """v at the start."""


class Log(NamedTuple):
    times: Any
    drives: Any
    """Shaped (time, channel)."""
    rows: Any
    """The row of the readings that each time has, or -1."""


class _Plant(State):
    def __init__(self, modes: Any, channels: Channels, has_lags: bool) -> None:
        self._given, self._settings, self._has_lags = modes, channels, has_lags
        self.size, self.h = modes.length, real(0.0)
        self.states, self._decays = local_array(self.size), local_array(self.size)
        self._weights = local_array(self.size, channels.number, 4)
        self._numbers = range(channels.number)
        self._channels = [State(received=channels.received[n], command=0.0) for n in self._numbers]
        for own in self._channels:
            own.lag_decay = own.lag_mean = own.to_left = own.to_right = 0.0
        for mode in repeat(self.size):
            self.states[mode] = modes[mode, INITIAL]
            for end in self._numbers:
                self._weights[mode, end, _VALUE] = modes[mode, LEFT + end]

    def _at_end(self, end: int) -> Vec:
        return sum_of_products(self.size, lambda m: (self.states[m], self._weights[m, end, _VALUE]))

    def _command(self, end: int, drive: Vec) -> tuple[Vec, Vec]:
        """u at the present z, and its slope in z."""
        ends = self._settings
        at_zero = drive * fma(ends.joule[end], drive, ends.gain[end]) - ends.zero[end]
        slope = drive * ends.per_kelvin[end]
        return fma(slope, self._at_end(end), at_zero), slope

    def begin(self, drives: Any) -> None:
        for end, own in enumerate(self._channels):
            own.command, _ = self._command(end, drives[end])

    def resize(self, h: Vec) -> None:
        self.h = h
        lags = [maximum(self._settings.lag[end] * (1.0 / h), SHORTEST_LAG) for end in self._numbers]
        for own, lag in zip(self._channels, lags, strict=True):
            own.lag_decay, own.lag_mean, _ = decay_integrals(1.0 / lag)
            own.to_left = own.to_right = 0.0
        for mode in repeat(self.size):
            exponent, weights = h * self._given[mode, RATE], self._weights[mode]
            decay, mean, moment = decay_integrals(exponent)
            self._decays[mode] = decay
            for end, own in enumerate(self._channels):
                share = State(received=0.0, new=moment)
                with when(self._has_lags):
                    _, apart, _ = decay_integrals(abs(exponent - 1.0 / lags[end]))
                    share.received = maximum(decay, own.lag_decay) * apart
                    share.new = fma(lags[end], share.received - mean, moment)
                inflow = h * self._settings.admittance[end] * weights[end, _VALUE]
                weights[end, _OF_OLD] = inflow * (mean - share.received - share.new)
                weights[end, _OF_RECEIVED] = inflow * share.received
                weights[end, _OF_NEW] = inflow * share.new
                own.to_left = fma(weights[0, _VALUE], weights[end, _OF_NEW], own.to_left)
                own.to_right = fma(weights[1, _VALUE], weights[end, _OF_NEW], own.to_right)

    def advance(self, drives: Any) -> None:
        """The new commands depend on the new z, so two linear equations give them."""
        left, right, *_ = self._channels
        of_sources = {n: self._settings.gain[n] * drives[n] for n in self._numbers[len(ENDS) :]}
        for mode in repeat(self.size):
            state = flushed(self._decays[mode] * self.states[mode])
            for end, own in enumerate(self._channels):
                state = fma(self._weights[mode, end, _OF_OLD], own.command, state)
                state = fma(self._weights[mode, end, _OF_RECEIVED], own.received, state)
            for source, command in of_sources.items():
                state = fma(self._weights[mode, source, _OF_NEW], command, state)
            self.states[mode] = state
        (free0, slope0), (free1, slope1) = (self._command(end, drives[end]) for end in ENDS)
        own0, own1 = 1.0 - slope0 * left.to_left, 1.0 - slope1 * right.to_right
        cross0, cross1 = slope0 * right.to_left, slope1 * left.to_right
        inverse = 1.0 / (own0 * own1 - cross0 * cross1)
        new = fma(own1, free0, cross0 * free1) * inverse, fma(own0, free1, cross1 * free0) * inverse
        for mode in repeat(self.size):
            state = fma(self._weights[mode, 0, _OF_NEW], new[0], self.states[mode])
            self.states[mode] = fma(self._weights[mode, 1, _OF_NEW], new[1], state)
        for own, command in zip(self._channels, [*new, *of_sources.values()], strict=True):
            behind = (own.received - own.command) * own.lag_decay
            own.received = command + flushed(fma(own.command - command, own.lag_mean, behind))
            own.command = command


@kernel
def follow(
    modes: Any, sensed: Any, channels: Channels, has_lags: bool, log: Log, readings: Any
) -> None:
    """Fill `readings`, which is shaped (row, sensor, plant).

    `sensed` is each mode's value at each sensor, shaped (sensor, mode, plant).
    """
    plant, shapes = _Plant(modes, channels, has_lags), local_copy(sensed, modes.length)
    plant.begin(log.drives[0])
    for index in repeat(log.times.length):
        with when(index > 0):
            h = log.times[index] - log.times[index - 1]
            with when(abs(h - plant.h) > _SAME_STEP * plant.h):
                plant.resize(h)
            plant.advance(log.drives[index])
        with when(log.rows[index] >= 0):
            for sensor in repeat(shapes.length):
                readings[log.rows[index], sensor] = dot(shapes[sensor], plant.states)
