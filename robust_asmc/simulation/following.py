"""Running a batch's plants for longer, until a proof or the test of rest decides them.

A longer run begins with the very steps of the written one, so it goes on from where that stopped.
Starting it afresh costs twice the steps, but fills every vector with plants that are still open.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.outputs.moments import SQUARED_NORM
from robust_asmc.metrics import BOUND
from robust_asmc.model.controllers import least_controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import NEUTRAL, growth_rate
from robust_asmc.outputs import Fate, long_run_names
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import held_norm
from robust_asmc.simulation.prepared import Prepared, Ran, parts_of
from robust_asmc.steady_state.prediction import predict
from robust_asmc.steady_state.trackers import (
    LastTimeTracker,
    MetricTracker,
    NormTracker,
    PeakTracker,
    tracked_outputs,
)

_BUDGETS_IF_FORESEEN = 32
"""Where the model names a time that would decide a plant, that plant gets so many budgets."""
_BEYOND_FORESEEN = 16  # Times that time, which is only the least that could do.
_LAST_LOOK = 16  # Durations, for a plant that no run can show at rest. It may still diverge.


def long_run_outputs(problem: Problem) -> list[str]:
    own = (
        name
        for metric in (BOUND.name, *problem.followed_metrics)
        for name in long_run_names(metric)
    )
    return [*own, "followed_for", "settled", "needed_duration"]


def _proof(prepared: Prepared, ran: Ran) -> Floats:
    """The least bound that holds without a run; NaN if there is none."""
    compared, law = ran.outputs["comparison_bound"], ran.controller.law_at_ends
    proof = np.fmin(compared, ran.outputs["theorem_bound"])
    # Gains that never leak stop growing only once z stays within the dead zone at both ends. The
    # comparison's conditions are enough for that, so the disturbance may jump.
    learns = ((law.gamma > 0) & (law.alpha == 0)).all(axis=0) & np.isfinite(compared)
    if learns.any() and not prepared.job.problem.sources:
        held = held_norm(prepared.chain, law.dead_zone) if law.dead_zone.any() else 0
        proof = np.where(learns, np.fmin(proof, held), proof)
    return np.asarray(proof)


def _stages(job: Job, controller: str, norm: NormTracker) -> Iterator[tuple[float, Array]]:
    """Each horizon, with the plants that it could decide."""
    usual, prediction = job.horizons(controller), norm.prediction
    longest = job.horizons(controller, _BUDGETS_IF_FORESEEN)
    if not usual:
        return
    last_look = max(time for time in usual if time <= max(_LAST_LOOK * job.duration, usual[0]))
    if job.problem.spec.solver.follow_for:
        last_look = usual[-1]
    for horizon in longest:
        is_hopeless = norm.never_rests | (prediction.earliest > longest[-1])
        is_due = prediction.earliest <= horizon
        if horizon > usual[-1]:
            is_due &= horizon < _BEYOND_FORESEEN * prediction.telling_time
        yield horizon, np.where(is_hopeless, horizon == last_look, is_due)


def is_random_in_long_run(problem: Problem, controller: str) -> bool:
    """Under a noisy sensor a later peak is one draw among many, whichever way a switch falls."""
    least = least_controller(problem, controller)
    return least.switches and bool(least.sensor.sensor_noise.any())


@np.errstate(invalid="ignore")
def late_values(job: Job, ran: Ran) -> Arrays:
    """What a followed run shows of each metric, as far as the long run rests on that, and in a
    second row by how much that scatters. A root mean square stands for a peak that is random."""
    run = ran.statistics
    quarters: dict[str, tuple[Floats, ...]] = {BOUND.name: (run.later, run.later)}
    for name, own in ran.tails.items():
        value = own.as_taken(own.later.level)
        if own.is_last_time:
            value = np.maximum(ran.outputs[name][: len(own.size)], job.settings.duration)
        quarters[name] = value, value
    is_random = is_random_in_long_run(job.problem, ran.controller.name)
    for name in job.problem.peaks:
        peak = ran.outputs[name][: len(run.later)]
        quarters[name] = (np.zeros_like(peak),) * 2 if is_random else (peak, peak)
    if is_random:
        squares = run.means[1:, SQUARED_NORM]
        quarters[BOUND.name] = np.sqrt(squares[:2].mean(axis=0)), np.sqrt(squares[2:].mean(axis=0))
        for name, own in ran.tails.items():
            if not own.is_last_time:
                quarters[name] = tuple(
                    own.as_taken(np.hypot(part.mean, part.spread))
                    for part in (own.earlier, own.later)
                )
    return {
        name: np.array([np.where(run.diverged, np.inf, later), abs(later - earlier)])
        for name, (earlier, later) in quarters.items()
    }


def _ramps(prepared: Prepared, norm: NormTracker) -> Array:
    """A neutral plant under a flux that nothing takes away grows too slowly to pass a threshold.
    Heat that depends on z may yet take it away."""
    ramps = norm.seems_to_ramp()
    ramps &= not prepared.job.problem.is_nonlinear
    if ramps.any():
        ramps &= growth_rate(prepared.chain) * norm.written_duration > -NEUTRAL
    return ramps


def _still_open(trackers: list[NormTracker], wanted: Array) -> Array:
    """The plants after those of `wanted` only fill the last tile."""
    is_done = np.all([tracker.is_done[: len(wanted)] for tracker in trackers], axis=0)
    return np.asarray(wanted & ~is_done)


def _runs_until(
    horizon: float,
    controller: str,
    longer: Sequence[tuple[Job, Array]],
    is_open: Array,
    prepared: Prepared,
    cancel: Array,
) -> Iterator[tuple[Array, Ran]]:
    for job, is_its_own in longer:
        chosen = np.flatnonzero(is_open & is_its_own)
        if chosen.size:
            inputs = prepared.plants.inputs[:, chosen]
            for part in parts_of(job.followed(controller, horizon), inputs):
                yield chosen[part.plants], part.prepared.run(controller, cancel)


@np.errstate(all="ignore")
def follow(
    longer: Sequence[tuple[Job, Array]], prepared: Prepared, ran: Ran, cancel: Array
) -> tuple[Arrays, Arrays]:
    """`longer` has jobs, each with the plants that are to run for longer at its settings if they
    are open. Returns the outputs on the time after the written run, and the `late_values` of each
    plant's longest run."""
    job, wanted = prepared.job, np.any([plants for _, plants in longer], axis=0)
    name = ran.controller.name
    limits, longest = job.question(name), max(job.horizons(name), default=0.0)
    has_heat = bool(job.problem.heats)
    coarser = Meshed(prepared.plants, job.base.mesh) if job.base and not has_heat else None
    prediction = predict(ran.meshed, ran.controller, ran.proportional, longest, coarser)
    norm = NormTracker(BOUND.name, prediction, limits.get(BOUND.name, math.inf), ran)
    trackers = [norm]
    for metric in ran.tails:
        kind = LastTimeTracker if job.outputs[metric].is_last_time else MetricTracker
        trackers.append(kind(metric, prediction, limits.get(metric, math.inf), ran))
    for metric in job.problem.peaks:
        trackers.append(PeakTracker(metric, prediction, limits.get(metric, math.inf), ran))
    awaited = [tracker for tracker in trackers if tracker.metric in limits] or trackers
    if job.problem.spec.solver.follow_for and name not in job.asked:  # The user wants them all.
        awaited = trackers
    proven = _proof(prepared, ran)
    norm.accept_proof(proven, ran.statistics.size)

    late = {tracker.metric: np.zeros((2, prepared.count)) for tracker in trackers}
    if _still_open(awaited, wanted).any():
        for horizon, is_due in _stages(job, name, norm):
            is_open = _still_open(awaited, wanted) & is_due[: prepared.count]
            for plants, again in _runs_until(horizon, name, longer, is_open, prepared, cancel):
                if has_heat:
                    later = predict(again.meshed, again.controller, again.proportional, longest)
                    prediction.take_slow_times(plants, later)
                for tracker in trackers:
                    tracker.update(plants, again)
                for metric, values in late_values(job, again).items():
                    late[metric][:, plants] = values

    ramps = _ramps(prepared, norm)
    if norm.limit == math.inf:
        norm.conclude((norm.fate == Fate.OPEN) & (proven < norm.written_value), Fate.PROVEN, proven)
    for tracker in trackers:
        tracker.conclude(ramps | (norm.fate == Fate.DIVERGES), Fate.DIVERGES, np.inf)
        tracker.close()
    return tracked_outputs(trackers), late
