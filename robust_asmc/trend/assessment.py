"""Where each plant's norm is heading, from what the run showed and what the model knows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.kernel.monitor import BEFORE_TAIL, TAIL
from robust_asmc.model.controllers import Loop
from robust_asmc.model.mesh import Chain
from robust_asmc.model.modes import NEUTRAL
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import SETTLED, Trend
from robust_asmc.stability.linear_loop import LinearLoop, linear_loop
from robust_asmc.trend import drift
from robust_asmc.trend.adaptation import adaptation
from robust_asmc.trend.norm_trend import NormTrend
from robust_asmc.trend.slowest_mode import in_whole_runs, long_run

_CYCLING = 0.02  # A share of the time at a limit that shows an oscillation to have grown out.
_QUANTA = 10
_DIED_AWAY = 1e-3  # Of the largest norm.


class Observed(NamedTuple):
    """What one run showed. Windows are the early run, then eight quarter-tails."""

    norms: Floats  # (window, plant): peaks
    gains: Floats  # (window, end, plant): peaks
    final_gain: Floats  # (end, plant)
    saturated_share: Floats  # (end, plant)
    diverged: Array  # (plant)


def assess(
    plants: Plants, loop: Loop, chain: Chain, rate: Floats, ceiling: Floats, seen: Observed
) -> Arrays:
    """`chain` is the open loop; `rate` and the steady norm `ceiling` are those under -k z alone."""
    spec = plants.problem.spec

    def chain_of(chosen: Array) -> Chain:
        return replace(chain, **{name: part[:, chosen] for name, part in vars(chain).items()})

    with np.errstate(all="ignore"):
        model = long_run(plants, loop, rate, seen.saturated_share, chain_of)
        ceiling = np.where(rate * spec.solver.duration < -NEUTRAL, ceiling, np.nan)
        norm = NormTrend(spec, model, seen.norms, ceiling, not loop.departures)
        gains = adaptation(
            plants, loop, model.forcing, seen.gains, seen.final_gain, seen.saturated_share
        )
        linear = linear_loop(plants, loop, lambda: chain, rate)
        endless, may_grow = growing_oscillations(loop, linear, norm.value, seen.saturated_share)
        trend = np.where(may_grow, Trend.RISING, norm.trend(gains))
        needed = in_whole_runs(np.fmax(model.duration, gains.duration), spec.solver.duration)
        needless = 2 * (plants.forcing_size + plants.mismatch) < seen.final_gain
        runaway = (drift.keeps_rising(seen.gains) & needless).any(axis=0)
        if loop.written:
            # A gain that is still on its way may take the norm up or down.
            moving = drift.creeps(seen.gains).any(axis=0) & ~norm.rounding
            trend[moving & (trend == Trend.STEADY)] = Trend.UNCLEAR

    lowered = (trend == Trend.FALLING) | gains.learning & ~norm.rounding
    raised = (trend == Trend.RISING) | gains.leaking | gains.fed_by_chatter & ~norm.rounding
    if loop.is_sampled:
        # A delayed relay can feed a leaking gain long before that passes the disturbance.
        leaks = loop.law.alpha.any(axis=0)
        grew = norm.value > (1 + drift.DRIFT) * seen.norms[BEFORE_TAIL:TAIL].max(axis=0)
        raised |= gains.learning & leaks & grew
    cases = {
        Trend.UNSTABLE: model.unstable | endless | seen.diverged,
        Trend.UNCLEAR: (trend == Trend.UNCLEAR) | lowered & raised | model.fragile & ~raised,
        Trend.RISING: raised,
        Trend.DIED_AWAY: lowered & (norm.value <= _DIED_AWAY * norm.peak),
        # A tail that is the whole run holds the transient however long the run is.
        Trend.FALLING: lowered & (spec.record.tail < 1),
    }
    trend = np.select(list(cases.values()), list(cases), Trend.STEADY)
    adapts = loop.law.gamma.any(axis=0) | bool(loop.written and loop.written.equations.gain)
    return {
        "trend": trend,
        "linear_stable": linear.stable,
        "settled": np.isin(trend, SETTLED),
        "needed_duration": np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed),
        "gain_runaway": np.where(seen.diverged, adapts, runaway),
    }


def growing_oscillations(
    loop: Loop, linear: LinearLoop, bound: Floats, saturated_share: Floats
) -> tuple[Array, Array]:
    """The plants that grow without end, and those whose oscillation may yet grow. `bound` and
    `saturated_share`, shaped (end, plant), are from the run."""
    quantum = loop.sensor.quantisation.max(axis=0)
    # An error that the sensor cannot see is not fed back.
    endless = linear.grows & (bound >= _QUANTA * quantum) & (not loop.is_limited)
    cycling = saturated_share.max(axis=0) > _CYCLING
    return endless, (linear.grows | linear.suspect) & ~endless & ~cycling
