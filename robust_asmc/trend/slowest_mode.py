"""What the model says of a loop in the long run: whether it is unstable, and how slow it is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.model.controllers import Loop, greatest_loop
from robust_asmc.model.mesh import Chain
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.model.plants import Plants
from robust_asmc.trend.forcing import Forcing, forcing

AMPLE = 4.0  # Time constants: under 2% of a transient is left.

_HELD = 1e60  # A gain that holds its end at zero.
_EVIDENT = 40.0  # Time constants in which a mode grows from rounding errors into plain view.
_HEAVY_SATURATION = 0.3


class LongRun(NamedTuple):
    forcing: Forcing
    rate: Floats  # of the slowest mode, under the gain that acts in the long run
    unstable: Array  # whatever the switching gains do
    fragile: Array  # undisturbed, and held only by a switching gain that leaks away
    is_ample: Array  # whether the run outlasts that mode, and shows the slowest term's peak
    duration: Floats  # one that would, with a margin
    partial: bool  # whether the loop has states of its own, which may be slower still


def long_run(
    plants: Plants,
    loop: Loop,
    proportional_rate: Floats,
    saturated_share: Floats,
    chain_of: Callable[[Array], Chain],
) -> LongRun:
    """`chain_of` gives the open loop of the plants at some indices. Few plants need it."""
    spec, drive = plants.problem.spec, forcing(plants, loop)
    duration, tail = spec.solver.duration, spec.record.tail
    k, gamma, alpha = loop.law.k, loop.law.gamma, loop.law.alpha

    def rate_under(gain: Floats, wanted: Array, otherwise: Floats) -> Floats:
        rate, chosen = otherwise.copy(), np.flatnonzero(wanted)
        if chosen.size:
            rate[chosen] = growth_rate(chain_of(chosen).with_feedback(gain[:, chosen]))
        return rate

    def grows(rate: Floats) -> Array:
        return rate * duration > NEUTRAL

    # M tends to γ |z| / α, so the relay acts as more proportional gain. A fixed one helps only
    # while it slides, which a plant that needs it must do.
    elapsed, relay = duration - drive.began, loop.law.has_relay
    holds = (gamma > 0) | (relay & grows(proportional_rate))
    gain = k + np.divide(gamma, alpha, out=_HELD * holds, where=alpha > gamma / _HELD)
    if written := loop.written is not None:
        # Nothing is known of a written law, so it is credited with holding both ends.
        relay, gain = np.ones_like(relay), gain + _HELD
    slow = -proportional_rate * elapsed < 3 * AMPLE
    rate = rate_under(gain, slow & (relay[0] | relay[1]), proportional_rate)

    # While it slides a relay does better than that, but nothing does better than z = 0.
    best = rate_under(gain + _HELD * relay, grows(rate) & (relay[0] | relay[1]), rate)
    fragile = grows(rate) & ~drive.level.any(axis=0)

    if written:
        # It may yet hold that mode from the other end, but only a long run could show so.
        fragile, best = grows(best) & (best * elapsed < _EVIDENT), np.zeros_like(best)

    limited = saturated_share > _HEAVY_SATURATION
    rate = rate_under(gain * ~limited, limited[0] | limited[1], rate)
    lag = loop.actuator.lag.max(axis=0)
    rate = np.maximum(rate, np.divide(-1, lag, out=np.full_like(lag, -np.inf), where=lag > 0))
    speed = np.maximum(np.abs(rate), NEUTRAL / duration)
    is_ample = (speed * elapsed >= AMPLE) & (np.minimum(elapsed, tail * duration) >= drive.period)
    settling = np.maximum(drive.began, drive.ended) + 1.5 * AMPLE / speed
    enough = np.maximum(settling / max(1 - tail, 0.25), drive.period / tail)
    return LongRun(
        drive,
        rate,
        grows(best),
        fragile,
        is_ample,
        enough,
        written or greatest_loop(plants.problem, loop.name).actuator.lag.max() > 0,
    )


def in_whole_runs(needed: Floats, duration: float) -> Floats:
    """At least twice the duration, and a multiple of it, which suits any sample time that did."""
    return np.asarray(duration * np.clip(np.ceil(needed / duration), 2, 1e6))
