"""Whether a signal still drifts, judged from its peak in each window, shaped (window, ...)."""

from typing import NamedTuple

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.kernel.monitor import BEFORE_TAIL, SECOND_HALF, TAIL
from robust_asmc.kernel.tiles import Array
from robust_asmc.model.mesh import Chain
from robust_asmc.model.plants import Plants
from robust_asmc.results.variables import Arrays

_DRIFT = 0.05
_DIED_AWAY = 1e-3
_ROUGHNESS = 0.75  # Von Neumann's ratio is 0.17 for a ramp, and about 2 for independent peaks.


def _halves(peaks: Floats) -> tuple[Floats, Floats]:
    return peaks[TAIL:SECOND_HALF].max(axis=0), peaks[SECOND_HALF:].max(axis=0)


def _only_fluctuates(peaks: Floats) -> Array:
    """Noise and beats make the peaks differ too, but not smoothly, and not just in the last."""
    levels = np.log(peaks[BEFORE_TAIL:])
    spread = sum((levels - sum(levels) / len(levels)) ** 2)
    rough = sum(np.diff(levels, axis=0) ** 2) > _ROUGHNESS * spread
    earlier, last = levels[:-1], levels[-1]
    low, high = earlier.min(axis=0), earlier.max(axis=0)
    return np.asarray(rough & (last < 2 * high - low) & (last > 2 * low - high))


def is_steady(peaks: Floats) -> Array:
    """The tail matches the stretch before it, or its halves match, or the signal has died away."""
    first, second = _halves(peaks)
    tail, highest = np.maximum(first, second), peaks.max(axis=0)
    return (
        (np.abs(tail - peaks[BEFORE_TAIL:TAIL].max(axis=0)) <= _DRIFT * tail)
        | (np.abs(second - first) <= _DRIFT / 2 * tail)
        | ((tail <= _DIED_AWAY * highest) & (second <= first))
        | (tail <= 1e-10 * highest)
        | _only_fluctuates(peaks)
    )


def keeps_rising(peaks: Floats) -> Array:
    """Each half of the tail sets a clear new record."""
    first, second = _halves(peaks)
    step = 1 + _DRIFT / 2
    return np.asarray((second > step * first) & (first > step * peaks[:TAIL].max(axis=0)))


class Observed(NamedTuple):
    """What one run showed. Windows are the early run, then eight quarter-tails."""

    norms: Floats  # (window, plant): peaks
    gains: Floats  # (window, end, plant): peaks
    final_gain: Floats  # (end, plant)
    saturated_share: Floats  # (end, plant)
    diverged: Array  # (plant)


def assess(
    plants: Plants, controller: str, chain: Chain, rate: Floats, ceiling: Floats, seen: Observed
) -> Arrays:
    """`chain` is the open loop; `rate` and the steady norm `ceiling` are those under -k z alone."""
    with np.errstate(all="ignore"):
        steady = is_steady(seen.norms) & is_steady(seen.gains).all(axis=0)
        mismatch = np.abs(plants.pair("beam.feedforward") - plants.pair("beam.equilibrium"))
        needless = 2 * (plants.disturbance_bound + mismatch) < seen.final_gain
        runaway = (keeps_rising(seen.gains) & needless).any(axis=0)
    adapts = plants.pair(f"controller.{controller}.gamma").any(axis=0)
    return {
        "settled": steady & ~seen.diverged,
        "gain_runaway": np.where(seen.diverged, adapts, runaway),
    }
