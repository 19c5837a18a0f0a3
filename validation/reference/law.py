"""The controller and actuator at one end, with the relay as a set-valued map."""

import math
from typing import Any

import numpy as np
from numba import njit

from validation.case import Keys
from validation.reference.instruments import Instruments
from validation.reference.plant import ENDS, Modules, Plant
from validation.reference.values import pair

_SETTINGS = ("k", "gamma", "alpha", "dead_zone", "quantisation")
_OTHERS = "least most lag admittance b mass initial target joule holding believed_joule feedforward"
_SENSOR = ("sensor_lag", "sensor_bias", "first_reading", "nudge")
END = np.dtype(
    [(name, float) for name in (*_SETTINGS, *_OTHERS.split(), "current_limit", *_SENSOR)]
    + [(name, int) for name in ("reads", "drives", "imposed", "instant")]
)
"""An end, and the loop of its number, which `reads` a sensor and `drives` a channel.

`target` is 0 unless the plant is a beam. `nudge` shifts readings by that share of the norm.
"""


def make_ends(
    plant: Plant, controller: Keys, believed: Modules | None, instruments: Instruments, sources: int
) -> Any:
    """The actuators' channels follow those of the `sources` disturbances inside."""
    ends = np.zeros(2, END)
    ends["imposed"], ends["instant"] = plant.imposed, plant.instant
    ends["reads"] = instruments.reads
    ends["drives"] = [index + sources * (index >= 2) for index in instruments.drives]
    ends["sensor_lag"], ends["sensor_bias"] = instruments.lag, instruments.bias
    for name in _SETTINGS:
        ends[name] = pair(controller, name)
    saturation = pair(controller, "saturation", 1e100)
    ends["least"] = np.maximum(pair(controller, "min_input", -1e100), -saturation)
    ends["most"] = np.minimum(pair(controller, "max_input", 1e100), saturation)
    ends["admittance"], ends["mass"] = plant.admittance, plant.end_mass
    ends["b"] = np.where(plant.b < 1e-6 * plant.a, plant.a, plant.b)  # It only sizes the inputs.
    ends["initial"], ends["lag"] = plant.initial.at(ENDS), plant.lag
    if plant.modules and believed:
        for name in ("target", "joule", "holding", "current_limit"):
            ends[name] = getattr(plant.modules, name)
        ends["believed_joule"], ends["feedforward"] = believed.joule, believed.holding
    return ends


@njit
def _leaked(end: Any, gain: float, step: float) -> tuple[float, float]:
    """What a step leaves of M, and what it adds for each unit of mean drive."""
    lost = -math.expm1(-end.alpha * step)
    return gain * (1 - lost), end.gamma * (lost / end.alpha if end.alpha else step)


@njit
def coming_gain(end: Any, gain: float, z: float, step: float) -> tuple[float, float]:
    """M after a step from z is the first value plus the second times the new |z|."""
    kept, uptake = _leaked(end, gain, step)
    return (kept + uptake / 2 * abs(z), uptake / 2) if abs(z) >= end.dead_zone else (kept, 0.0)


@njit
def adapted(end: Any, gain: float, before: float, after: float, step: float) -> float:
    """M after a step, counting only the part of it that lies outside the dead zone."""
    kept, uptake = _leaked(end, gain, step)
    low, high = min(abs(before), abs(after)), max(abs(before), abs(after))
    if high <= end.dead_zone:
        return kept
    if low >= end.dead_zone:
        return kept + uptake * (low + high) / 2
    return kept + uptake * (high + end.dead_zone) / 2 * (high - end.dead_zone) / (high - low)


@njit
def kelvin(end: Any, z: float) -> float:
    return max(end.target + z, 1.0)


@njit
def current_for(joule: float, temperature: float, u: float) -> float:
    return (math.sqrt(max(temperature**2 + 4 * joule * u, 0.0)) - temperature) / (2 * joule)


@njit
def limits(end: Any, z: float) -> tuple[float, float]:
    """The least and greatest command, for a controller that believes the state is z."""
    if end.target == 0:
        return end.least, end.most
    least, most = module_limits(end, z)
    return max(least, end.least), min(most, end.most)


@njit
def module_limits(end: Any, z: float) -> tuple[float, float]:
    temperature, joule, most = kelvin(end, z), end.believed_joule, end.current_limit
    least = max(-most, -temperature / (2 * joule))
    return least * temperature + joule * least**2, most * temperature + joule * most**2


@njit
def module_input(end: Any, current: float, z: float) -> float:
    return current * kelvin(end, z) + end.joule * current**2 - end.holding


@njit
def _delivered(end: Any, wanted: float, z: float) -> float:
    least, most = limits(end, z)
    u = min(max(wanted, least), most)
    if end.target == 0:
        return u
    return module_input(end, current_for(end.believed_joule, kelvin(end, z), u), z)


@njit
def kick(end: Any, z: float, r: float, gain: float) -> float:
    """The command just after a jump. NaN where only the next step can tell."""
    if end.instant or abs(z - r) <= 1e-9 * abs(r):
        return math.nan
    least, most = limits(end, z)
    return min(max(end.feedforward - end.k * (z - r) - math.copysign(gain, z - r), least), most)


@njit
def close_loop(
    end: Any, free: float, response: float, k: float, gain: float, guess: float
) -> tuple[float, float, float, float]:
    """Solve z = free + response · input(z), with a beam's modules at the state `guess`.

    z and `free` count from the set-point, and `guess` does not.
    Returns z, the input, the command, and 1 if that is at a limit.
    """
    above = free + response * _delivered(end, end.feedforward - gain, guess)
    below = free + response * _delivered(end, end.feedforward + gain, guess)
    if above <= 0 <= below:
        u = delivered = -free / response
        if end.target:
            temperature = kelvin(end, guess)
            current = current_for(end.joule, temperature, delivered + end.holding)
            u = current * temperature + end.believed_joule * current**2
        return 0.0, delivered, u, 0.0
    level = end.feedforward + (-gain if above > 0 else gain)
    least, most = limits(end, guess)
    if end.target == 0:
        z = (free + response * level) / (1 + response * k)
        u = min(max(level - k * z, least), most)
        if u == level - k * z:  # An input that only touches a limit is not held back by it.
            return z, u, u, 0.0
        return free + response * u, u, u, 1.0
    # The Illinois rule, from the bracket between 0 and the state without proportional action.
    z = above if above > 0 else below
    other, other_miss = 0.0, -z
    miss, small = z - free - response * _delivered(end, level - k * z, guess), 1e-12 * abs(z)
    for _ in range(60):
        if abs(miss) <= small or miss == other_miss:
            break
        new = z - miss * (z - other) / (miss - other_miss)
        new_miss = new - free - response * _delivered(end, level - k * new, guess)
        other, other_miss = (z, miss) if new_miss * miss < 0 else (other, other_miss / 2)
        z, miss = new, new_miss
    u = min(max(level - k * z, least), most)
    return z, _delivered(end, u, guess), u, 0.0 if least < u < most else 1.0
