"""Running a batch's plants for longer, until a proof or the test of rest decides them.

A longer run begins with the very steps of the written one, so it goes on from where that stopped.
Starting it afresh costs twice the steps, but fills every vector with plants that are still open.
"""

import math
from collections.abc import Iterator

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.metrics import BOUND
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.outputs import Fate, long_run_names
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import held_norm
from robust_asmc.simulation.prepared import Prepared, Ran
from robust_asmc.steady_state.prediction import Prediction, predict
from robust_asmc.steady_state.trackers import (
    LastTimeTracker,
    MetricTracker,
    NormTracker,
    tracked_outputs,
)

_BUDGETS_FOR_RARE_BEATS = 32  # Few plants need them, so together they cost little.


def long_run_outputs(problem: Problem) -> list[str]:
    own = (
        name
        for metric in (BOUND.name, *problem.followed_metrics)
        for name in long_run_names(metric)
    )
    return [*own, "followed_for", "settled", "needed_duration"]


def _proof(prepared: Prepared, ran: Ran) -> Floats:
    """The least bound that holds without a run; NaN if there is none."""
    compared, law = ran.outputs["comparison_bound"], ran.controller.law
    proof = np.fmin(compared, ran.outputs["theorem_bound"])
    # Gains that never leak stop growing only once z stays within the dead zone at both ends. The
    # comparison's conditions are enough for that, so the disturbance may jump.
    learns = ((law.gamma > 0) & (law.alpha == 0)).all(axis=0) & np.isfinite(compared)
    if learns.any() and not prepared.job.problem.sources:
        held = held_norm(prepared.chain, law.dead_zone) if law.dead_zone.any() else 0
        proof = np.where(learns, np.fmin(proof, held), proof)
    return np.asarray(proof)


def _stages(job: Job, controller: str, prediction: Prediction) -> Iterator[tuple[float, Array]]:
    """Each horizon, with the plants that could be at rest by then."""
    usual = job.horizons(controller)
    for horizon in usual:
        yield horizon, (prediction.earliest <= horizon) | (horizon == usual[-1])
    frequencies = (key for key in job.problem.quantities if "frequency" in key)
    if usual and any(map(job.problem.inputs_of, frequencies)):
        # Drawn frequencies nearly meet in a few plants, whose slow beat gets more than its share.
        beats = 4 * prediction.forcing.period
        for horizon in job.horizons(controller, _BUDGETS_FOR_RARE_BEATS)[len(usual) :]:
            yield horizon, (beats <= horizon) & (horizon < 8 * beats)


def _ramps(prepared: Prepared, norm: NormTracker) -> Array:
    """A neutral plant under a flux that nothing takes away grows too slowly to pass a threshold."""
    ramps = norm.seems_to_ramp()
    if ramps.any():
        ramps &= growth_rate(prepared.chain) * norm.written_duration > -NEUTRAL
    return ramps


def _still_open(trackers: list[NormTracker], count: int) -> Array:
    """`count` plants were drawn. The others only fill the last tile."""
    is_open = ~np.all([tracker.is_done for tracker in trackers], axis=0)
    is_open[count:] = False
    return np.asarray(is_open)


@np.errstate(all="ignore")
def follow(prepared: Prepared, ran: Ran, cancel: Array) -> Arrays:
    """Run the open plants for longer, and give the outputs on the time after the written run."""
    job, name = prepared.job, ran.controller.name
    limits, longest = job.question(name), max(job.horizons(name), default=0.0)
    prediction = predict(prepared.meshed, ran.controller, ran.proportional, longest)
    norm = NormTracker(BOUND.name, prediction, limits.get(BOUND.name, math.inf), ran)
    trackers = [norm]
    for metric in ran.tails:
        kind = LastTimeTracker if job.outputs[metric].is_last_time else MetricTracker
        trackers.append(kind(metric, prediction, limits.get(metric, math.inf), ran))
    awaited = [tracker for tracker in trackers if tracker.metric in limits] or trackers
    proven = _proof(prepared, ran)
    norm.accept_proof(proven, ran.statistics.size)

    if _still_open(awaited, prepared.count).any():
        for horizon, is_due in _stages(job, name, prediction):
            chosen = np.flatnonzero(_still_open(awaited, prepared.count) & is_due)
            if chosen.size:
                longer = Prepared(job.followed(name, horizon), prepared.plants.inputs[:, chosen])
                again = longer.run(name, cancel)
                for tracker in trackers:
                    tracker.update(chosen, again)

    ramps = _ramps(prepared, norm)
    if norm.limit == math.inf:
        norm.conclude((norm.fate == Fate.OPEN) & (proven < norm.written_value), Fate.PROVEN, proven)
    for tracker in trackers:
        tracker.conclude(ramps | (norm.fate == Fate.DIVERGES), Fate.DIVERGES, np.inf)
        tracker.close()
    return tracked_outputs(trackers)
