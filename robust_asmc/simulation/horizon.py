"""Where each plant's norm is heading, from what the run showed and what the model knows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.kernel.monitor import BEFORE_TAIL, TAIL
from robust_asmc.kernel.tiles import Array
from robust_asmc.model.long_run import AMPLE, NEUTRAL, LongRun, in_whole_runs, long_run
from robust_asmc.model.mesh import Chain
from robust_asmc.model.plants import Plants
from robust_asmc.model.theorem import departures
from robust_asmc.results.variables import SETTLED, Arrays, Trend
from robust_asmc.simulation import drift
from robust_asmc.simulation.drift import DRIFT

_DIED_AWAY, _ROUNDING = 1e-3, 1e-13  # Shares of the largest norm.
_BURST = 3.0


class Observed(NamedTuple):
    """What one run showed. Windows are the early run, then eight quarter-tails."""

    norms: Floats  # (window, plant): peaks
    gains: Floats  # (window, end, plant): peaks
    final_gain: Floats  # (end, plant)
    saturated_share: Floats  # (end, plant)
    diverged: Array  # (plant)


class _Adaptation(NamedTuple):
    """What the switching gains will yet do to the norm."""

    learning: Array  # still growing to meet the disturbance, which lowers it
    leaking: Array  # still shedding an excess that hides the disturbance
    overfed: Array  # fed by their own chatter, which raises it
    duration: Floats  # one that sees this out


def _adaptation(plants: Plants, controller: str, model: LongRun, seen: Observed) -> _Adaptation:
    spec, key, level = plants.problem.spec, f"controller.{controller}", model.forcing.level
    duration, gains, final = spec.solver.duration, seen.gains, seen.final_gain
    alpha, span = plants.pair(f"{key}.alpha"), spec.record.tail * duration
    acts = (final < plants.pair(f"{key}.saturation", np.inf)) & (seen.saturated_share < 0.5)
    lags = alpha * (duration - model.forcing.began) < AMPLE
    to_come = (gains[-1] - gains[-5]) / np.maximum(alpha * span, 0.01)
    grows = acts & lags & (np.diff(drift.halves(gains), axis=0) >= 0).all(axis=0)
    grows &= to_come > DRIFT * final
    overfed = np.zeros_like(grows)
    learning = grows
    if spec.controller[controller].sample_time:
        # With neither a leak nor a dead zone, nothing ever stops chatter from feeding the gain.
        endless = (alpha == 0) & (plants.pair(f"{key}.dead_zone") == 0)
        overfed = acts & drift.climbs(gains) & (final > level) | grows & endless
        learning = grows & (final < level)
    leaking = drift.descends(gains[-4:]) & (final <= gains[-3] * np.exp(-alpha * span * 0.6))
    leaking &= (level > 0).any(axis=0)
    excess = np.log(np.maximum(final / level.max(axis=0), 1))
    times = np.where(leaking, duration + (excess + AMPLE) / alpha, 0)
    catching_up = np.fmin(AMPLE / alpha, 3 * duration * np.maximum(level / final, 1))
    times = np.maximum(times, np.where(learning, catching_up, 0))
    learning, leaking, overfed = (flag[0] | flag[1] for flag in (learning, leaking, overfed))
    return _Adaptation(
        learning, leaking, overfed, times.max(axis=0) / max(1 - spec.record.tail, 0.25)
    )


def _norm_trend(
    plants: Plants, model: LongRun, norms: Floats, ceiling: Floats, rounding: Array
) -> Array:
    """`ceiling` bounds the limit of the norm, and is NaN where no bound is known."""
    duration, tail = plants.problem.spec.solver.duration, plants.problem.spec.record.tail
    span, drive, speed = tail * duration, model.forcing, np.abs(model.rate)
    tail_start, forced = duration - span, drive.level.any(axis=0)
    value, before, last = norms[TAIL:].max(axis=0), norms[TAIL - 1], norms[-1]
    halves = drift.halves(norms)
    decay = np.exp(-speed * span / 2)
    reach = 1 / np.maximum(1 - decay, NEUTRAL)
    change = halves[3] - halves[2]

    def is_gone(since: Floats) -> Array:
        left = norms.max(axis=0) * np.exp(-speed * np.maximum(tail_start - since, 0))
        return np.asarray(left <= DRIFT * value)

    # A run that outlasts the slowest mode drifts only on evidence that noise does not give.
    clear = is_gone(np.maximum(drive.began, drive.ended))
    undisturbed = np.maximum(drive.began, drive.ended) <= tail_start
    bursts = undisturbed & np.isnan(ceiling) & (last > _BURST * norms[BEFORE_TAIL:-2].max(axis=0))
    recovers = ~clear & drift.ascends(norms[-4:]) & (change * decay * reach > DRIFT * value)
    rebounds = ~forced & undisturbed & drift.ascends(norms[-3:]) & (last > 2 * norms[-3])
    rises = drift.climbs(norms) | bursts | recovers | rebounds
    ebbs = (value > (1 + DRIFT) * halves[3]) & ((before > value) | (drive.began > tail_start))
    ebbs |= (drive.began > tail_start) & (value > (1 + DRIFT) * last)
    falls = drift.sinks(norms) | ~clear & ebbs
    aged = np.select([rises & ~rounding, falls], [Trend.RISING, Trend.FALLING], Trend.STEADY)

    # In a shorter run, a small change may be the start of a large one.
    seen_whole = (drive.began <= tail_start) & (drive.period <= span)
    movement = np.maximum(np.abs(change), np.abs(halves[2] - halves[1]) * decay) * reach
    stays_lower = ~forced | (speed * (duration - drive.began) >= 2) & (-change * reach < 2 * value)
    young = np.select(
        [
            seen_whole & (rounding | (movement <= DRIFT * value)),
            seen_whole & drift.ascends(norms[-4:]) & (last > before),
            seen_whole & drift.descends(halves[1:]) & stays_lower & (model.rate < 0),
        ],
        [Trend.STEADY, Trend.RISING, Trend.FALLING],
        Trend.UNCLEAR,
    )
    trend = np.where(model.aged, aged, young)
    trend[np.where(forced, ceiling, 0 * ceiling) < (1 - DRIFT) * value] = Trend.FALLING

    # The response to a pulse in the tail is what the campaign asks about, not a transient.
    pulsed = (drive.ended > tail_start) & (is_gone(drive.began) | (value > (1 + DRIFT) * before))
    recovered = np.isfinite(ceiling) | (last < value) | (drive.ended > duration - span / 4)
    trend[pulsed & (model.aged | ~forced)] = Trend.STEADY
    trend[pulsed & ~recovered & (last > (1 + DRIFT) * norms[-2])] = Trend.RISING
    return trend


def assess(
    plants: Plants, controller: str, chain: Chain, rate: Floats, ceiling: Floats, seen: Observed
) -> Arrays:
    """`chain` is the open loop; `rate` and the steady norm `ceiling` are those under -k z alone."""
    spec = plants.problem.spec

    def chain_of(chosen: Array) -> Chain:
        return replace(chain, **{name: part[:, chosen] for name, part in vars(chain).items()})

    with np.errstate(all="ignore"):
        model = long_run(plants, controller, rate, seen.saturated_share, chain_of)
        value, peak = seen.norms[TAIL:].max(axis=0), seen.norms.max(axis=0)
        decays = rate * spec.solver.duration < -NEUTRAL
        rounding = value <= _ROUNDING * np.fmax(peak, np.where(decays, ceiling, 0))
        bound = np.where(decays & (not departures(plants.problem, controller)), ceiling, np.nan)
        trend = _norm_trend(plants, model, seen.norms, bound, rounding)
        gains = _adaptation(plants, controller, model, seen)
        needed = in_whole_runs(np.fmax(model.duration, gains.duration), spec.solver.duration)
        mismatch = np.abs(plants.pair("beam.feedforward") - plants.pair("beam.equilibrium"))
        needless = 2 * (plants.disturbance_bound + mismatch) < seen.final_gain
        runaway = (drift.keeps_rising(seen.gains) & needless).any(axis=0)

    lowered, raised = gains.learning & ~rounding, gains.leaking | gains.overfed & ~rounding
    lowered, raised = lowered | (trend == Trend.FALLING), raised | (trend == Trend.RISING)
    cases = {
        Trend.UNSTABLE: model.unstable | seen.diverged,
        Trend.UNCLEAR: (trend == Trend.UNCLEAR) | lowered & raised,
        Trend.RISING: raised,
        Trend.DIED_AWAY: lowered & (value <= _DIED_AWAY * peak),
        # A tail that is the whole run holds the transient however long the run is.
        Trend.FALLING: lowered & (spec.record.tail < 1),
    }
    trend = np.select(list(cases.values()), list(cases), Trend.STEADY)
    adapts = plants.pair(f"controller.{controller}.gamma").any(axis=0)
    return {
        "trend": trend,
        "settled": np.isin(trend, SETTLED),
        "needed_duration": np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed),
        "gain_runaway": np.where(seen.diverged, adapts, runaway),
    }
