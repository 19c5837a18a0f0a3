"""Each plant's long run: by proof, by the test of rest, or by running it for longer.

A longer run begins with the very steps of the written one, so it goes on from where that stopped.
Starting it afresh costs twice the steps, but fills every vector with plants that are still open.
"""

from collections.abc import Iterator

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.long_run.foresight import Foresight, foresee, in_whole_runs
from robust_asmc.long_run.rest import DIED_AWAY, ROUNDING, Seen, keeps_its_pace, standing
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.outputs import MEASURED, SETTLED, Fate, Trend
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import held_norm
from robust_asmc.simulation.prepared import Prepared, Ran

LONG_RUN_OUTPUTS = "long_run_bound", "followed_for", "fate", "trend", "settled", "needed_duration"

_STEADY, _STEADY_UNDER_NOISE = 0.05, 0.3  # The change in the bound that is no trend.
_FALLEN_ENOUGH = 16  # Durations for which a falling norm is followed, if no limit says otherwise.
_VANISHED = 1e-6  # Of the largest norm: how far it is followed towards a limit of zero.
_FOR_RARE_BEATS = 32  # Budgets.
_ENDLESS_RISE, _ENDLESS_PACE = 30.0, 1.1  # Over the written run's bound, and in one quarter.


class _Followed:
    """The latest that is known of each plant."""

    def __init__(self, model: Foresight, limit: float | None, seen: Seen) -> None:
        self.model, self.limit, self.written, count = model, limit, seen.duration, len(seen.later)
        self.fate, self.is_done = np.zeros(count, int), np.zeros(count, bool)
        self.bound, self.duration, self.earlier, self.later = np.zeros((4, count))
        self.take(np.arange(count), seen)

    def take(self, plants: Array, seen: Seen) -> None:
        is_written_run = seen.duration == self.written
        model = self.model if is_written_run else self.model.at(plants)
        fate, bound = standing(model, seen, is_written_run)
        if not is_written_run:  # A switching pattern's allowance must not hide a drift.
            drifts = keeps_its_pace(seen, self.later[plants], self.duration[plants])
            drifts &= model.switches & np.isin(fate, MEASURED)
            fate, bound = np.where(drifts, Fate.OPEN, fate), np.where(drifts, np.nan, bound)
        if self.limit is None:
            is_long = seen.duration >= _FALLEN_ENOUGH * self.written
            enough = (bound <= DIED_AWAY * seen.size) | is_long
        else:
            enough = bound <= (self.limit or _VANISHED * seen.size)
        self.is_done[plants] = (fate != Fate.OPEN) & ((fate != Fate.FALLS) | enough)
        self.fate[plants], self.bound[plants], self.duration[plants] = fate, bound, seen.duration
        self.earlier[plants], self.later[plants] = seen.earlier, seen.later

    def conclude(self, chosen: Array, fate: Fate, bound: Floats | float) -> None:
        self.fate[chosen], self.is_done[chosen] = fate, True
        self.bound = np.where(chosen, bound, self.bound)


def _proof(prepared: Prepared, ran: Ran) -> Floats:
    """The least bound that holds without a run; NaN if there is none."""
    compared, law = ran.outputs["comparison_bound"], ran.loop.law
    proof = np.fmin(compared, ran.outputs["theorem_bound"])
    # Gains that never leak stop growing only once z stays within the dead zone at both ends. The
    # comparison's conditions are enough for that, so the disturbance may jump.
    learns = ((law.gamma > 0) & (law.alpha == 0)).all(axis=0) & np.isfinite(compared)
    if learns.any() and not prepared.job.problem.sources:
        held = held_norm(prepared.job, prepared.chain, law.dead_zone) if law.dead_zone.any() else 0
        proof = np.where(learns, np.fmin(proof, held), proof)
    return np.asarray(proof)


def _stages(job: Job, controller: str, model: Foresight) -> Iterator[tuple[float, Array]]:
    """Each horizon, with the plants that could be at rest by then."""
    usual = job.horizons(controller)
    for horizon in usual:
        yield horizon, (model.earliest <= horizon) | (horizon == usual[-1])
    frequencies = (key for key in job.problem.quantities if "frequency" in key)
    if usual and any(map(job.problem.inputs_of, frequencies)):
        # Drawn frequencies nearly meet in a few plants, whose slow beat gets more than its share.
        beats = 4 * model.forcing.period
        for horizon in job.horizons(controller, _FOR_RARE_BEATS)[len(usual) :]:
            yield horizon, (beats <= horizon) & (horizon < 8 * beats)


def _trend(found: _Followed, value: Floats, size: Floats) -> Array:
    """Where the norm was heading when the written run ended."""
    fate, scatter = found.fate, found.model.scatter
    is_measured, went_on = np.isin(fate, MEASURED), found.duration > found.written
    # Without a later value to go by, the last two quarters give the direction.
    compares = is_measured | went_on | (fate == Fate.PROVEN) & (found.bound < (1 - _STEADY) * value)
    before = np.where(compares, value, found.earlier)
    after = np.where(compares & np.isfinite(found.bound), found.bound, found.later)
    larger = np.maximum(before, after)
    slack = np.where(compares, _STEADY, _STEADY / 5) * larger + ROUNDING * size
    slack += np.minimum(scatter, _STEADY_UNDER_NOISE * larger)
    falls = (after < before - slack) | (fate == Fate.FALLS) & ~went_on
    is_small = value <= DIED_AWAY * size
    cases = {
        Trend.UNSTABLE: fate >= Fate.DIVERGES,
        Trend.RISING: (after > before + slack) | (fate == Fate.OPEN) & found.model.linear.grows,
        Trend.DIED_AWAY: (falls | ~is_measured) & (found.bound <= DIED_AWAY * size) & is_small,
        Trend.FALLING: falls,
        Trend.STEADY: is_measured,
    }
    return np.select(list(cases.values()), list(cases), Trend.UNCLEAR)


@np.errstate(all="ignore")
def long_run(prepared: Prepared, ran: Ran, cancel: Array) -> Arrays:
    """The outputs that speak of the time after the written run."""
    job, name, plants = prepared.job, ran.loop.name, prepared.plants
    value, duration, limit = ran.outputs["ultimate_bound"], job.duration, job.limit_for(name)
    longest = max(job.horizons(name), default=0.0)
    model = foresee(plants, ran.loop, prepared.chain, *ran.proportional, longest)
    found = _Followed(model, limit, ran.seen)
    proof = _proof(prepared, ran)
    suffices = proof <= (DIED_AWAY * value if limit is None else limit)
    # Rest is only measured, so a proof of less overrules it.
    is_less = proof < (1 - _STEADY) * found.bound - ROUNDING * ran.seen.size
    found.conclude(
        suffices & (~found.is_done | is_less & np.isfinite(found.bound)), Fate.PROVEN, proof
    )
    found.is_done[prepared.count :] = True

    for horizon, is_due in _stages(job, name, model) if not found.is_done.all() else ():
        if (chosen := np.flatnonzero(~found.is_done & is_due)).size:
            longer = Prepared(job.followed(name, horizon), plants.inputs[:, chosen])
            found.take(chosen, longer.run(name, cancel).seen.of_first(chosen.size))

    # A neutral plant under a flux that nothing takes away grows too slowly to pass any threshold.
    ramps = (found.later > _ENDLESS_RISE * value) & (found.later > _ENDLESS_PACE * found.earlier)
    ramps &= (model.earliest <= duration) & (found.duration >= _ENDLESS_RISE * duration)
    if (ramps := ramps & ~found.is_done).any():
        is_neutral = growth_rate(prepared.chain) * duration > -NEUTRAL
        found.conclude(ramps & is_neutral, Fate.DIVERGES, np.inf)
    if limit is None:
        found.conclude((found.fate == Fate.OPEN) & (proof < value), Fate.PROVEN, proof)
    else:
        found.conclude(~found.is_done, Fate.OPEN, np.nan)
    staged = model.forcing.is_staged & (found.bound <= value)
    found.conclude(staged, Fate.AT_REST, value)

    trend = _trend(found, value, ran.outputs["peak_norm"])
    needed = np.where(np.isin(found.fate, MEASURED), found.duration, 2 * found.duration)
    needed = in_whole_runs(np.maximum(needed, model.earliest), duration)
    return {
        "long_run_bound": found.bound,
        "followed_for": found.duration,
        "fate": found.fate,
        "trend": trend,
        "settled": np.isin(trend, SETTLED),
        "needed_duration": np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed),
        "linear_stable": model.linear.stable,
    }
