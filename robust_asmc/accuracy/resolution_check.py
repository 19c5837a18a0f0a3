"""The resolution check: the worst plants of a run again, with every setting twice as fine."""

from dataclasses import replace

import numpy as np

from robust_asmc.accuracy.differences import Trial, joined, richardson_factor
from robust_asmc.accuracy.refinement import DT, GRADING, KNOBS, SHIFTS, halved
from robust_asmc.arrays import Arrays, Floats
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.outputs import CHECK_OUTPUTS
from robust_asmc.simulation.batch import Executor
from robust_asmc.simulation.job import Job
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.settings import Settings, parts
from robust_asmc.storage.store import Readable

PLANTS_THAT_AVERAGE = 30

_ROWS_AT_A_TIME = 2**16
_WORST_BY = ("ultimate_bound", "final_gain", "chatter_energy", "control_effort", "status")
_MOST_SPLIT = 16


def _chosen_plants(store: Readable, plants: int, job: Job) -> list[list[int]]:
    """For each controller: the worst plant by some metrics, a diverged one, and the first few."""
    metrics = *job.problem.metrics, *_WORST_BY
    worst = np.full((len(job.controllers), len(metrics)), -np.inf)
    where = np.zeros(worst.shape, int)
    for start in range(0, plants, _ROWS_AT_A_TIME):
        for column, name in enumerate(metrics):
            values = store.read(name, start, min(start + _ROWS_AT_A_TIME, plants))
            values = values.max(axis=2) if values.ndim == 3 else values
            values = np.where(np.isfinite(values), values, -np.inf)
            better = values.max(axis=1) > worst[:, column]
            worst[better, column] = values.max(axis=1)[better]
            where[better, column] = start + values.argmax(axis=1)[better]
    first = range(min(plants, LANES))
    return [list(dict.fromkeys([*row, *first]))[:LANES] for row in where.tolist()]


def _finer_settings(job: Job, controller: str) -> list[Settings]:
    """In time alone, in everything, and where one halving shows too little, finer still."""
    problem, settings = job.problem, job.settings
    if problem.spec.solver.dt:
        # Halving a step that passes over a whole feature of a signal would reveal nothing.
        guess = first_guess(problem, obedient=False)
        splits = {
            n: min(parts(dt, 4 * guess.dts[n]), _MOST_SPLIT) for n, dt in settings.dts.items()
        }
        settings = replace(settings, dts={n: dt / splits[n] for n, dt in settings.dts.items()})
    finer = [halved(problem, settings, knobs) for knobs in ((DT, GRADING), KNOBS)]
    if greatest_controller(problem, controller).rings_against_limits:
        finer.append(halved(problem, finer[-1], (DT, GRADING, SHIFTS)))
    return finer


def _runs(job: Job, trials: dict[str, Trial], executor: Executor) -> dict[str, list[Arrays]]:
    """Of each trial: as it is, and then at each of the finer settings."""
    tasks = [(own, name) for name in trials for own in [job.settings, *_finer_settings(job, name)]]
    batches = [trials[name].batch(settings, n) for n, (settings, name) in enumerate(tasks)]
    runs: dict[int, Arrays] = {}
    executor.execute(job, batches, lambda batch, arrays: runs.update({batch.start: arrays}))
    return {name: [runs[n] for n, task in enumerate(tasks) if task[1] == name] for name in trials}


def check_resolution(job: Job, store: Readable, plants: int, executor: Executor) -> Arrays:
    """Richardson's estimate of each controller's errors, and any switching pattern's scatter."""

    def first(count: int) -> Floats:
        return np.ascontiguousarray(store.read("inputs", 0, min(count, plants)).T)

    many = first if plants >= PLANTS_THAT_AVERAGE and job.problem.inputs else None
    chosen = _chosen_plants(store, plants, job)
    whole = {
        name: Trial.of(job, name, np.vstack([store.read("inputs", p, p + 1) for p in own]).T, many)
        for name, own in zip(job.controllers, chosen, strict=True)
    }
    trials = {name: trial.glimpse() for name, trial in whole.items()}
    runs = _runs(job, trials, executor)
    if more := [n for n, t in whole.items() if t.needs_more(trials[n], runs[n][0], runs[n][2])]:
        for name, rest in _runs(
            job, {n: whole[n].beyond_glimpse() for n in more}, executor
        ).items():
            trials[name], runs[name] = whole[name], list(map(joined, runs[name], rest))
    rows = []
    for name, trial in trials.items():
        coarse, *finer = runs[name]
        in_time, *in_all = (richardson_factor(job, name) * trial.changes(coarse, f) for f in finer)
        errors, fine = (np.fmax.reduce(in_all), in_time), finer[1]
        rows.append([*errors, trial.scatter(coarse, fine), trial.moving_share(coarse, fine)])
    return dict(zip(CHECK_OUTPUTS, np.concatenate(rows, axis=1), strict=True))
