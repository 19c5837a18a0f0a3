"""What the switching gains will yet do to the norm."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.model.controllers import Loop
from robust_asmc.model.plants import Plants
from robust_asmc.trend import drift
from robust_asmc.trend.forcing import Forcing
from robust_asmc.trend.slowest_mode import AMPLE

_FURTHEST = 100.0  # Tails over which the growth of a gain without a leak is carried on.
_PURE_LEAK = 0.8  # Of the rate α.


class Adaptation(NamedTuple):
    """Each flag holds for a plant if it does at either end."""

    learning: Array  # still growing to meet the disturbance, which lowers the norm
    easing: Array  # coming down slowly, which may raise it
    leaking: Array  # shedding an excess that hides the disturbance
    fed_by_chatter: Array  # fed by its own chatter, which raises it
    duration: Floats  # one that sees this out


def adaptation(
    plants: Plants, loop: Loop, drive: Forcing, peaks: Floats, final: Floats, limited: Floats
) -> Adaptation:
    """From the gains' `peaks` in each window, their `final` values and the saturated share."""
    spec, level = plants.problem.spec, drive.level
    if loop.written:  # All that follows is about the paper's law.
        return Adaptation._make([*np.zeros((4, plants.count), bool), np.zeros(plants.count)])
    duration, tail = spec.solver.duration, spec.record.tail
    alpha, halves = loop.law.alpha, drift.halves(peaks)
    leak = alpha * tail * duration
    reach = np.maximum(loop.actuator.max_input, -loop.actuator.min_input)
    acts = (final < np.minimum(loop.actuator.saturation, reach)) & (limited < 0.5)
    lags = acts & (alpha * (duration - drive.began) < AMPLE)
    to_come = (peaks[-1] - peaks[-5]) / np.maximum(leak, 1 / _FURTHEST)
    learning = lags & (halves[1:] >= halves[:-1]).all(axis=0) & (to_come > drift.DRIFT * final)
    fed_by_chatter = np.zeros_like(learning)
    if loop.is_sampled:
        # Without a leak, and with no error too small to count, chatter feeds the gain for ever.
        deaf = loop.law.dead_zone + loop.sensor.quantisation > 0
        fed_by_chatter = (
            acts & drift.climbs(peaks) & (final > level) | learning & (alpha == 0) & ~deaf
        )
        learning &= final < level
    learning &= drive.ended <= (1 - tail) * duration
    recent = alpha * (duration - np.maximum(drive.began, drive.ended)) < AMPLE
    easing = acts & recent & drift.descends(halves)
    # The third window from the end peaks three quarters of a tail before it.
    leaking = drift.descends(peaks[-4:]) & (final <= peaks[-3] * np.exp(-_PURE_LEAK * 0.75 * leak))
    leaking &= level.any(axis=0)

    excess = np.log(np.clip(final / level.max(axis=0), 1, 1e12))
    shedding = np.where(leaking | easing, duration + (excess + AMPLE) / alpha, 0)
    catching_up = np.fmin(AMPLE / alpha, 3 * duration * np.maximum(level / final, 1))
    needed = np.fmax(shedding, np.where(learning, catching_up, 0)).max(axis=0) / max(1 - tail, 0.25)
    flags = (ends[0] | ends[1] for ends in (learning, easing, leaking, fed_by_chatter))
    return Adaptation._make([*flags, needed])
