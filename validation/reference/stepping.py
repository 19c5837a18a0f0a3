"""Exact steps of the modes under an input that is linear over the step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from validation.case import Floats
from validation.reference.elements import Modes

BINS = 8000
_SLOTS = 1024
_FAST = {"reassoc", "contract"}


class Stepper(NamedTuple):
    rates: Floats
    shapes: Floats
    admittance: Floats
    sources: Floats  # (source, mode)
    sensors: Floats  # (sensor, mode)
    state: Floats
    stirred: Floats  # (mode): what the sources add over the coming step
    sizes: Floats  # (slot): the step whose weights a slot holds
    weights: Floats  # (slot, 3, mode): of the state, and of the input at the start and the finish
    responses: Floats  # (slot, start or finish, end, end of the input)


def make_stepper(modes: Modes, admittance: Floats) -> Stepper:
    return Stepper(
        modes.rates,
        np.ascontiguousarray(modes.shapes),
        np.array(admittance),
        modes.sources.copy(),
        np.ascontiguousarray(modes.sensors),
        modes.initial.copy(),
        np.zeros(len(modes.rates)),
        np.zeros(_SLOTS),
        np.empty((_SLOTS, 3, len(modes.rates))),
        np.empty((_SLOTS, 2, 2, 2)),
    )


@njit
def prepare(stepper: Stepper, step: float) -> int:
    """The slot that holds this step's weights."""
    slot = round(15 * math.log2(step)) % _SLOTS
    if abs(stepper.sizes[slot] - step) < 1e-9 * step:
        return slot
    stepper.sizes[slot] = step
    stepper.responses[slot] = 0.0
    for mode in range(len(stepper.rates)):
        x = stepper.rates[mode] * step
        if abs(x) < 1e-3:
            late = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))
            mean = 1 - x * late
            decay = 1 - x * mean
        else:
            decay = math.exp(-x) if x < 40 else 0.0
            mean = (1 - decay) / x
            late = (1 - mean) / x
        stepper.weights[slot, 0, mode] = decay
        for side, weight in enumerate((step * (mean - late), step * late)):
            stepper.weights[slot, 1 + side, mode] = weight
            for end in range(2):
                for source in range(2):
                    link = stepper.shapes[end, mode] * stepper.shapes[source, mode]
                    stepper.responses[slot, side, end, source] += (
                        weight * link * stepper.admittance[source]
                    )
    return slot


@njit(fastmath=_FAST)
def stir(stepper: Stepper, slot: int, early: Floats, late: Floats) -> None:
    """Work out what the sources add over a step, from every channel's value at its limits."""
    stirred, sources, weights = stepper.stirred, stepper.sources, stepper.weights
    for mode in range(len(stirred)):
        stirred[mode] = 0.0
    for source in range(len(sources)):
        first, last = early[2 + source], late[2 + source]
        for mode in range(len(stirred)):
            signal = weights[slot, 1, mode] * first + weights[slot, 2, mode] * last
            stirred[mode] += sources[source, mode] * signal


@njit(fastmath=_FAST)
def coast(
    state: Floats, stirred: Floats, shapes: Floats, weights: Floats, slot: int
) -> tuple[float, float]:
    """The end values after a step without input at the ends."""
    left = right = 0.0
    for mode in range(len(state)):
        decayed = weights[slot, 0, mode] * state[mode] + stirred[mode]
        left += shapes[0, mode] * decayed
        right += shapes[1, mode] * decayed
    return left, right


@njit(fastmath=_FAST)
def advance(
    state: Floats,
    stirred: Floats,
    shapes: Floats,
    weights: Floats,
    slot: int,
    early: Any,
    late: Any,
) -> float:
    """Take a step under the fluxes `early` and `late` at its limits. Returns Σ q²."""
    energy = 0.0
    for mode in range(len(state)):
        left, right = shapes[0, mode], shapes[1, mode]
        new = (
            weights[slot, 0, mode] * state[mode]
            + stirred[mode]
            + weights[slot, 1, mode] * (left * early[0] + right * early[1])
            + weights[slot, 2, mode] * (left * late[0] + right * late[1])
        )
        new = new if abs(new) > 1e-140 else 0.0  # Subnormal numbers are slow.
        state[mode] = new
        energy += new * new
    return energy


@njit(fastmath=_FAST)
def sense(sensors: Floats, sensor: int, state: Floats) -> float:
    value = 0.0
    for mode in range(len(state)):
        value += sensors[sensor, mode] * state[mode]
    return value


@njit
def disturbance(
    straight: Floats,
    waves: Any,
    knots: Floats,
    event: int,
    begin: float,
    span: float,
    past: float,
    psi: Floats,
) -> None:
    """Fill `psi` for each channel, `past` seconds into the interval that starts at `event`."""
    share, middle = past / span, begin + span / 2
    for channel in range(straight.shape[1]):
        first, last = straight[event, channel, 0], straight[event, channel, 1]
        psi[channel] = first + share * (last - first)
    for index in range(len(waves)):
        wave = waves[index]
        if wave.start <= middle < wave.stop:
            age = begin + past - wave.start
            position = wave.phase + age * (wave.rate + age * wave.sweep)
            if wave.first_knot < 0:
                value = math.sin(position)
            else:
                knot, s = wave.first_knot + int(position), position - int(position)
                r = 1 - s
                value = (knots[knot] * r**3 + knots[knot + 3] * s**3) / 6
                value += knots[knot + 1] * (2 / 3 - s * s + s**3 / 2)
                value += knots[knot + 2] * (2 / 3 - r * r + r**3 / 2)
            psi[wave.channel] += wave.amplitude * value


@njit
def rung(step: float, unit: float) -> float:
    """The largest of `unit` times a power of two that does not exceed `step`."""
    return unit * 2.0 ** math.floor(math.log2(step / unit) + 1e-6)


class Tally(NamedTuple):
    peaks: Floats  # (BINS): of the norm, over equal parts of the run
    ultimate_bound: Floats  # (1)
    effort: Floats  # this and the rest: (end)
    gain: Floats
    peak_gain: Floats
    saturated: Floats
    chatter: Floats
    measured_chatter: Floats


def make_tally(initial_norm: float, gain: Floats) -> Tally:
    tally = Tally(np.zeros(BINS), np.zeros(1), *np.zeros((6, 2)))
    tally.peaks[0], tally.gain[:], tally.peak_gain[:] = initial_norm, gain, gain
    return tally
