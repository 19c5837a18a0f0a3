"""Where each plant's norm is heading, from what the run showed and what the model knows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.kernel.monitor import BEFORE_TAIL, TAIL
from robust_asmc.kernel.tiles import Array
from robust_asmc.model.linear_loop import fates, linear_loop
from robust_asmc.model.long_run import NEUTRAL, in_whole_runs, long_run
from robust_asmc.model.mesh import Chain
from robust_asmc.model.plants import Plants
from robust_asmc.model.theorem import departures
from robust_asmc.results.variables import SETTLED, Arrays, Trend
from robust_asmc.simulation import drift
from robust_asmc.simulation.adaptation import adaptation
from robust_asmc.simulation.course import Course

_DIED_AWAY = 1e-3  # Of the largest norm.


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
    spec = plants.problem.spec

    def chain_of(chosen: Array) -> Chain:
        return replace(chain, **{name: part[:, chosen] for name, part in vars(chain).items()})

    with np.errstate(all="ignore"):
        model = long_run(plants, controller, rate, seen.saturated_share, chain_of)
        ceiling = np.where(rate * spec.solver.duration < -NEUTRAL, ceiling, np.nan)
        norm = Course(spec, model, seen.norms, ceiling, not departures(plants.problem, controller))
        gains = adaptation(
            plants, controller, model.forcing, seen.gains, seen.final_gain, seen.saturated_share
        )
        loop = linear_loop(plants, controller, lambda: chain, rate)
        endless, swelling = fates(plants, controller, loop, norm.value, seen.saturated_share)
        trend = np.where(swelling, Trend.RISING, norm.trend(gains))
        needed = in_whole_runs(np.fmax(model.duration, gains.duration), spec.solver.duration)
        mismatch = np.abs(plants.pair("beam.feedforward") - plants.pair("beam.equilibrium"))
        needless = 2 * (plants.forcing_size + mismatch) < seen.final_gain
        runaway = (drift.keeps_rising(seen.gains) & needless).any(axis=0)
        if spec.controller[controller].law:
            # A gain that is still on its way may take the norm up or down.
            moving = drift.creeps(seen.gains).any(axis=0) & ~norm.rounding
            trend[moving & (trend == Trend.STEADY)] = Trend.UNCLEAR

    lowered = (trend == Trend.FALLING) | gains.learning & ~norm.rounding
    raised = (trend == Trend.RISING) | gains.leaking | gains.overfed & ~norm.rounding
    if spec.controller[controller].sample_time:
        # A delayed relay can feed a leaking gain long before that passes the disturbance.
        leaks = plants.pair(f"controller.{controller}.alpha").any(axis=0)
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
    law = spec.law_of(controller)
    adapts = plants.pair(f"controller.{controller}.gamma").any(axis=0) | bool(law and law.gain)
    return {
        "trend": trend,
        "linear_stable": loop.stable,
        "settled": np.isin(trend, SETTLED),
        "needed_duration": np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed),
        "gain_runaway": np.where(seen.diverged, adapts, runaway),
    }
