"""What the model knows of the long run before any run: what grows, and what takes how long."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.long_run.forcing import Forcing, forcing
from robust_asmc.model.controllers import Loop
from robust_asmc.model.mesh import Chain
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import HELD, NEUTRAL, growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import STABLE
from robust_asmc.stability.linear_loop import EMERGING, LinearLoop, linear_loop, slow_time_near_rest

_AMPLE = 4.0  # Time constants: under 2% of a transient is left.
_CONFIRMING = 8  # Durations for which a law with states and no linear loop is followed at least.


class Foresight(NamedTuple):
    """Arrays whose last axis is the plant."""

    forcing: Forcing
    linear: LinearLoop
    is_unstable: Array
    earliest: Floats
    """The shortest run that outlasts every slow time that is known."""
    memory: Floats
    """No state is slower than this while the input is within its limits; infinite if not known."""
    memory_at_limits: Floats
    is_certain: Array
    """Whether `memory` is a bound. Chatter that feeds a gain can make the loop far slower."""
    scatter: Floats
    """Roughly the most by which noise moves the norm's peak from one window to the next."""
    slight_gain: Floats
    """A switching gain of the paper's law that is of no account; else 0."""
    ample_gain: Floats
    """(end, plant): one that only holds the input at its limits, and never comes down."""
    switches: Array

    def at(self, plants: Array) -> "Foresight":
        return Foresight(
            Forcing._make(part[..., plants] for part in self.forcing),
            LinearLoop._make(part[plants] for part in self.linear),
            *(np.asarray(part)[..., plants] for part in self[2:]),
        )

    def outlasted(self, time_constant: Floats, duration: float) -> Array:
        return _run_to_outlast(self.forcing, time_constant) <= duration


def _run_to_outlast(drive: Forcing, time_constant: Floats) -> Floats:
    """Rest is tested over a run's second half, and the bound is taken in its last quarter."""
    return np.maximum(2 * drive.changed, (drive.changed + _AMPLE * time_constant) / 0.75)


class _Rates:
    """Of the slowest mode under other gains at the ends. Few plants need them."""

    def __init__(self, chain: Chain, duration: float) -> None:
        self._chain, self._neutral = chain, NEUTRAL / duration

    def under(self, gain: Floats, wanted: Array, otherwise: Floats) -> Floats:
        rate, chosen = otherwise.copy(), np.flatnonzero(wanted)
        if chosen.size:
            rate[chosen] = growth_rate(self._chain.of_plants(chosen).with_feedback(gain[:, chosen]))
        return rate

    def grows(self, rate: Floats) -> Array:
        return rate > self._neutral

    def slow_time(self, rate: Floats) -> Floats:
        """A neutral mode has none, and the test of rest sees whether it drifts."""
        return np.where(abs(rate) > self._neutral, np.where(rate > 0, EMERGING, -1) / rate, 0)


def _decay_time(rate: Floats) -> Floats:
    return np.where(rate < 0, -1 / rate, np.inf)


def _scatter(plants: Plants, loop: Loop, drive: Forcing, steady_norm: Floats) -> Floats:
    sensed = loop.sensor.sensor_noise.max(axis=0)
    if not drive.irregular.any():
        return np.asarray(sensed)
    direct = (drive.irregular / (loop.own_gain + plants.ends.stiffness)).max(axis=0)
    share = drive.irregular.sum(axis=0) / plants.forcing_size.sum(axis=0)
    most = np.fmax(direct, share * steady_norm) if loop.is_collocated_paper else direct
    return np.asarray(sensed + most / 2)


@np.errstate(all="ignore")
def foresee(
    meshed: Meshed,
    loop: Loop,
    proportional: Floats,
    steady_norm: Floats,
    longest: float = 0.0,
) -> Foresight:
    """The rate `proportional` and the `steady_norm` are under -k z.

    `longest` is the time to which a plant may be followed, or 0.
    """
    plants, chain = meshed.plants, meshed.chain
    duration, drive = plants.problem.spec.solver.duration, forcing(plants, loop)
    # Just under the longest time constant that the written run outlasts.
    outlasted = np.maximum(0.749 * duration - drive.changed, duration / 8) / _AMPLE
    rates = _Rates(chain, duration)
    linear = linear_loop(meshed, loop, proportional, outlasted, longest > 0)
    law, lag, zero = loop.law, loop.actuator.lag.max(axis=0), np.zeros(plants.count)
    lag = np.maximum(lag, loop.sensor.lag.max(axis=0))
    slow, shortest = -proportional * duration < 8 * _AMPLE, 4 * drive.period
    if not loop.is_collocated_paper:
        # Unless its poles are known, a law is credited with holding each end that it drives.
        held = HELD * np.isin(END_NAMES, loop.drives)[:, None] + 0 * law.k
        rate = rates.under(held, slow & ~linear.is_exact, proportional)
        plant_time = np.where(linear.is_exact, 0, rates.slow_time(rate))
        if longest and not linear.is_exact.all():
            # The drift of a state that also ripples shows only in its poles, or over a long time.
            if loop.written:
                near = slow_time_near_rest(meshed, loop, outlasted, ~linear.is_exact)
                plant_time = np.maximum(plant_time, near)
            least = min(_CONFIRMING * duration, longest) * bool(loop.states)
            shortest = np.maximum(shortest, least * ~linear.is_exact)
        unstable = fragile = zero > 0
        memory = np.where(linear.is_exact, linear.slow_time, np.inf)
        is_certain = linear.stable == STABLE
    else:
        # M tends to γ |z| / α, so the relay acts as more proportional gain. A fixed one helps only
        # while it slides, which a plant that needs it must do.
        holds = (law.gamma > 0) | law.has_relay & rates.grows(proportional)
        gain = law.k + np.where(law.alpha > law.gamma / HELD, law.gamma / law.alpha, HELD * holds)
        has_relay = law.has_relay.any(axis=0)
        rate = rates.under(gain, slow & has_relay, proportional)
        plant_time, grows = rates.slow_time(rate), rates.grows(rate)
        # While it slides a relay does better than that, but nothing does better than z = 0.
        unstable = rates.grows(rates.under(gain + HELD * law.has_relay, grows & has_relay, rate))
        # Left at exactly zero by a gain that then leaks away, it would never show its growth.
        fragile = grows & ~drive.level.any(axis=0)
        leak = np.where((law.gamma > 0) | law.has_relay & (law.alpha > 0), 1 / law.alpha, 0)
        memory = np.max([*leak, _decay_time(proportional), linear.slow_time, lag], axis=0)
        is_certain = (linear.stable == STABLE) & (~has_relay | (lag == 0) & (not loop.is_sampled))
    # Within a step of the sensor the loop is open.
    is_quantised = loop.sensor.quantisation.max(axis=0) > 0
    memory = at_limits = np.where(is_quantised, np.inf, memory)
    if loop.is_limited:
        open_loop = rates.under(0 * law.k, np.isfinite(memory), zero)
        at_limits = np.maximum(memory, _decay_time(open_loop))
    slowest = np.where(fragile, np.inf, np.max([plant_time, linear.slow_time, lag], axis=0))
    # An error that the sensor cannot see is not fed back.
    unstable = unstable | linear.grows & ~is_quantised & (not loop.is_limited)
    reach = np.maximum(loop.actuator.most, -loop.actuator.least)
    return Foresight(
        drive,
        linear,
        unstable,
        np.maximum(_run_to_outlast(drive, slowest), shortest),
        memory,
        at_limits,
        is_certain & drive.is_known & ~linear.can_drift,
        _scatter(plants, loop, drive, steady_norm),
        zero if loop.written else 0.01 * drive.level.max(axis=0),
        np.where((law.alpha == 0) & (law.gamma > 0), reach, np.inf),
        np.full(plants.count, loop.switches),
    )


def in_whole_runs(needed: Floats, duration: float) -> Floats:
    """At least twice the duration, and a multiple of it, which suits any sample time that did."""
    return np.asarray(duration * np.clip(np.ceil(needed / duration), 2, 1e6))
