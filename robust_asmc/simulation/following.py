"""Each plant's long run: by proof, by the test of rest, or by running it for longer.

A longer run begins with the very steps of the written one, so it goes on from where that stopped.
Starting it afresh costs twice the steps, but fills every vector with plants that are still open.
"""

import math
from collections.abc import Iterator

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats, is_among
from robust_asmc.campaign.problem import Problem
from robust_asmc.long_run.foresight import Foresight, foresee, in_whole_runs
from robust_asmc.long_run.rest import (
    DIED_AWAY,
    ROUNDING,
    Seen,
    Standing,
    cut_share,
    keeps_its_pace,
    standing,
    standing_of_metric,
)
from robust_asmc.metrics import BOUND
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.outputs import MEASURED, SETTLED, Fate, Trend, long_run_names
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import held_norm
from robust_asmc.simulation.prepared import Prepared, Ran

_STEADY, _STEADY_UNDER_NOISE = 0.05, 0.3  # The change in the bound that is no trend.
_FALLEN_ENOUGH = 16  # Durations for which a falling norm is followed, if no limit says otherwise.
_VANISHED = 1e-6  # Of the largest norm: how far it is followed towards a limit of zero.
_FOR_RARE_BEATS = 32  # Budgets.
_ENDLESS_RISE, _ENDLESS_PACE = 30.0, 1.1  # Over the written run's bound, and in one quarter.


def long_run_outputs(problem: Problem) -> list[str]:
    own = (
        name
        for metric in (BOUND.name, *problem.followed_metrics)
        for name in long_run_names(metric)
    )
    return [*own, "followed_for", "settled", "needed_duration"]


class _Followed:
    """The latest that is known of each plant's norm."""

    def __init__(self, metric: str, model: Foresight, limit: float, ran: Ran) -> None:
        self.metric, self.model, self.limit, self.written = metric, model, limit, ran.seen.duration
        self.value, self.size, count = ran.outputs[metric], self._size(ran), len(ran.seen.later)
        self.fate, self.is_done = np.zeros(count, int), np.zeros(count, bool)
        self.bound, self.duration, self.earlier, self.later = np.zeros((4, count))
        self.take(np.arange(count), ran)

    def _size(self, ran: Ran) -> Floats:
        return ran.outputs["peak_norm"]

    def _standing(self, model: Foresight, ran: Ran) -> tuple[Standing, Seen]:
        return standing(model, ran.seen, ran.seen.duration == self.written), ran.seen

    def _has_fallen_enough(self, bound: Floats, model: Foresight, ran: Ran) -> Array:
        seen = ran.seen
        if self.limit < math.inf:
            return bound <= (self.limit or _VANISHED * seen.size)
        return (bound <= DIED_AWAY * seen.size) | (seen.duration >= _FALLEN_ENOUGH * self.written)

    @property
    def scatter(self) -> Floats:
        return self.model.scatter

    def take(self, plants: Array, ran: Ran) -> None:
        """A plant that is done keeps what it had at its own stopping point."""
        is_written_run = ran.seen.duration == self.written
        model = self.model if is_written_run else self.model.at(plants)
        (fate, bound), seen = self._standing(model, ran)
        if not is_written_run:  # A switching pattern's allowance must not hide a drift.
            drifts = keeps_its_pace(seen, self.later[plants], self.duration[plants])
            drifts &= model.switches & is_among(fate, MEASURED)
            fate, bound = np.where(drifts, Fate.OPEN, fate), np.where(drifts, np.nan, bound)
        is_done = (fate != Fate.OPEN) & (
            (fate != Fate.FALLS) | self._has_fallen_enough(bound, model, ran)
        )
        plants = plants[is_new := ~self.is_done[plants]]
        self.is_done[plants], self.duration[plants] = is_done[is_new], seen.duration
        self.fate[plants], self.bound[plants] = fate[is_new], bound[is_new]
        self.earlier[plants], self.later[plants] = seen.earlier[is_new], seen.later[is_new]

    def conclude(self, chosen: Array, fate: Fate, bound: Floats | float) -> None:
        self.fate[chosen], self.is_done[chosen] = fate, True
        self.bound = np.where(chosen, bound, self.bound)

    def close(self) -> None:
        """Once no run is left."""
        if self.limit < math.inf:
            self.conclude(~self.is_done & ~(self.bound <= self.limit), Fate.OPEN, np.nan)
        self.conclude(
            self.model.forcing.is_staged & (self.bound <= self.value), Fate.AT_REST, self.value
        )

    def trend(self) -> Array:
        return _trend(self)


class _FollowedMetric(_Followed):
    """Likewise of a metric over the tail."""

    def _size(self, ran: Ran) -> Floats:
        return ran.tails[self.metric].size

    def _standing(self, model: Foresight, ran: Ran) -> tuple[Standing, Seen]:
        own, (loop, seen) = ran.tails[self.metric], super()._standing(model, ran)
        found = standing_of_metric(model, seen, loop.fate, own, seen.duration == self.written)
        earlier, later = (own.as_taken(quarter.level) for quarter in (own.earlier, own.later))
        return found, seen._replace(earlier=earlier, later=later)

    def _has_fallen_enough(self, bound: Floats, model: Foresight, ran: Ran) -> Array:
        is_whole = cut_share(model, ran.seen, ran.tails[self.metric]) <= ran.seen.precision
        return (
            (bound <= self.limit) & is_whole & (ran.seen.duration >= _FALLEN_ENOUGH * self.written)
        )

    @property
    def scatter(self) -> Floats:
        return np.where(self.model.scatter > 0, np.inf, 0)


class _FollowedTime(_FollowedMetric):
    """Likewise of the last time at which something holds. That is known once what it is taken of
    has come to rest, and is infinite if it still holds then."""

    def __init__(self, metric: str, model: Foresight, limit: float, ran: Ran) -> None:
        self._latest = ran.outputs[metric].copy()
        super().__init__(metric, model, limit, ran)

    def take(self, plants: Array, ran: Ran) -> None:
        times = ran.outputs[self.metric][: len(plants)]
        is_later = ~self.is_done[plants] & (times > self.written)
        self._latest[plants[is_later]] = times[is_later]
        super().take(plants, ran)

    def _has_fallen_enough(self, bound: Floats, model: Foresight, ran: Ran) -> Array:
        return np.isfinite(bound) & (ran.seen.duration >= _FALLEN_ENOUGH * self.written)

    def close(self) -> None:
        """An open plant keeps the latest time that was seen, since it can only end later."""
        self.fate[(self.fate == Fate.FALLS) & np.isinf(self.bound)] = Fate.OPEN
        never_ends = np.isinf(self.bound) & (self.fate != Fate.OPEN)
        self.bound = np.where(never_ends, np.inf, self._latest)

    def trend(self) -> Array:
        cases = {
            Trend.UNSTABLE: self.fate >= Fate.DIVERGES,
            Trend.RISING: self.bound > self.value,
            Trend.UNCLEAR: self.fate == Fate.OPEN,
        }
        return np.select(list(cases.values()), list(cases), Trend.STEADY)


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


def _trend(found: _Followed) -> Array:
    """Where it was heading when the written run ended."""
    fate, scatter, value, size = found.fate, found.scatter, found.value, found.size
    is_measured, went_on = is_among(fate, MEASURED), found.duration > found.written
    # Without a later value to go by, the last two quarters give the direction.
    compares = is_measured | went_on | (fate == Fate.PROVEN) & (found.bound < (1 - _STEADY) * value)
    before = np.where(compares, value, found.earlier)
    after = np.where(compares & np.isfinite(found.bound), found.bound, found.later)
    larger = np.maximum(abs(before), abs(after))
    slack = np.where(compares, _STEADY, _STEADY / 5) * larger + ROUNDING * size
    slack += np.minimum(scatter, _STEADY_UNDER_NOISE * larger)
    falls = (after < before - slack) | (fate == Fate.FALLS) & ~went_on
    is_small = np.maximum(abs(value), abs(found.bound)) <= DIED_AWAY * size
    cases = {
        Trend.UNSTABLE: fate >= Fate.DIVERGES,
        Trend.RISING: (after > before + slack) | (fate == Fate.OPEN) & found.model.linear.grows,
        Trend.DIED_AWAY: (falls | ~is_measured) & is_small,
        Trend.FALLING: falls,
        Trend.STEADY: is_measured,
    }
    return np.select(list(cases.values()), list(cases), Trend.UNCLEAR)


def _prove(norm: _Followed, proof: Floats, size: Floats) -> None:
    suffices = proof <= (norm.limit if norm.limit < math.inf else DIED_AWAY * norm.value)
    # Rest is only measured, so a proof of less overrules it.
    is_less = proof < (1 - _STEADY) * norm.bound - ROUNDING * size
    norm.conclude(
        suffices & (~norm.is_done | is_less & np.isfinite(norm.bound)), Fate.PROVEN, proof
    )


def _ramps(prepared: Prepared, norm: _Followed) -> Array:
    """A neutral plant under a flux that nothing takes away grows too slowly to pass a threshold."""
    ramps = (norm.later > _ENDLESS_RISE * norm.value) & (norm.later > _ENDLESS_PACE * norm.earlier)
    ramps &= (norm.model.earliest <= norm.written) & (norm.duration >= _ENDLESS_RISE * norm.written)
    if (ramps := ramps & ~norm.is_done).any():
        ramps &= growth_rate(prepared.chain) * norm.written > -NEUTRAL
    return np.asarray(ramps)


def _outputs(followed: list[_Followed]) -> Arrays:
    found, needed, norm = dict[str, Array](), [], followed[0]
    for each in followed:
        trend = each.trend()
        found |= dict(zip(long_run_names(each.metric), (each.bound, each.fate, trend), strict=True))
        time = np.where(is_among(each.fate, MEASURED), each.duration, 2 * each.duration)
        time = in_whole_runs(np.maximum(time, each.model.earliest), each.written)
        needed.append(np.where(is_among(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, time))
    # The norm can be within a few percent of its limit while an error has yet to overshoot.
    settles_later = np.zeros(len(norm.value), bool)
    for each in followed:
        if isinstance(each, _FollowedTime):
            settles_later |= np.isfinite(each.bound) & (each.bound > each.written)
    direction = np.where(norm.bound < norm.value, Trend.FALLING, Trend.RISING)
    found["trend"] = np.where(
        settles_later & (found["trend"] == Trend.STEADY), direction, found["trend"]
    )
    return found | {
        "followed_for": np.max([each.duration for each in followed], axis=0),
        "settled": is_among(found["trend"], SETTLED),
        "needed_duration": np.fmax.reduce(needed),
        "linear_stable": norm.model.linear.stable,
    }


@np.errstate(all="ignore")
def long_run(prepared: Prepared, ran: Ran, cancel: Array) -> Arrays:
    """The outputs that speak of the time after the written run."""
    job, name = prepared.job, ran.loop.name
    asked, longest = job.question(name), max(job.horizons(name), default=0.0)
    model = foresee(prepared.meshed, ran.loop, *ran.proportional, longest)
    norm = _Followed(BOUND.name, model, asked.get(BOUND.name, math.inf), ran)
    followed = [norm]
    for metric in ran.tails:
        kind = _FollowedTime if job.outputs[metric].is_last_time else _FollowedMetric
        followed.append(kind(metric, model, asked.get(metric, math.inf), ran))
    awaited = [each for each in followed if each.metric in asked] or followed
    _prove(norm, proof := _proof(prepared, ran), ran.seen.size)

    def still_open() -> Array:
        is_drawn = np.arange(len(proof)) < prepared.count
        return np.asarray(is_drawn & ~np.all([each.is_done for each in awaited], axis=0))

    for horizon, is_due in _stages(job, name, model) if still_open().any() else ():
        if (chosen := np.flatnonzero(still_open() & is_due)).size:
            longer = Prepared(job.followed(name, horizon), prepared.plants.inputs[:, chosen])
            again = longer.run(name, cancel)
            for each in followed:
                each.take(chosen, again)

    ramps = _ramps(prepared, norm)
    if norm.limit == math.inf:
        norm.conclude((norm.fate == Fate.OPEN) & (proof < norm.value), Fate.PROVEN, proof)
    for each in followed:
        each.conclude(ramps | (norm.fate == Fate.DIVERGES), Fate.DIVERGES, np.inf)
        each.close()
    return _outputs(followed)
