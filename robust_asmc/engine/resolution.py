"""The resolution check: a few plants again, with twice the cells and half the step."""

from dataclasses import replace

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.engine.executor import Executor
from robust_asmc.engine.store import Store
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.plants import Plants
from robust_asmc.model.theorem import term_jumps
from robust_asmc.results.variables import CHECKED_METRICS, DIVERGED, Arrays
from robust_asmc.simulation.batch import Batch
from robust_asmc.simulation.job import Job

_ROWS_AT_A_TIME = 2**16
_NEGLIGIBLE_SHARE = 1e-6


def _chosen_plants(store: Store, plants: int, controllers: int) -> list[list[int]]:
    """For each controller: the worst plant by each metric, one that diverged, and the first few."""
    names = (*CHECKED_METRICS, "status")
    worst, where = (
        np.full((controllers, len(names)), -1.0),
        np.zeros((controllers, len(names)), int),
    )
    for start in range(0, plants, _ROWS_AT_A_TIME):
        for column, name in enumerate(names):
            values = store.read(name, start, min(start + _ROWS_AT_A_TIME, plants))
            values = np.nan_to_num(values.max(axis=2) if values.ndim == 3 else values, posinf=-1)
            better = values.max(axis=1) > worst[:, column]
            worst[better, column] = values.max(axis=1)[better]
            where[better, column] = start + values.argmax(axis=1)[better]
    first = range(min(plants, LANES))
    return [list(dict.fromkeys([*row, *first]))[:LANES] for row in where.tolist()]


def _relative_changes(job: Job, coarse: Arrays, fine: Arrays) -> Floats:
    """The largest over the plants, for each checked metric; NaN where it does not apply."""
    flipped = (coarse["status"] != fine["status"]).any()
    finite = (fine["status"] != DIVERGED) & (coarse["status"] != DIVERGED)
    # A value that has decayed to nothing has a large relative error that matters to nobody.
    norm_floor = _NEGLIGIBLE_SHARE * fine["peak_norm"][finite]
    floors = {
        "ultimate_bound": norm_floor,
        "final_gain": 1e-3 * fine["peak_gain"][finite].max(axis=-1, keepdims=True),
        "chatter_energy": job.settings.steps * norm_floor[:, None] ** 2,
    }
    sampled = not np.isnan(fine["chatter_energy"]).all()
    changes = []
    for name in CHECKED_METRICS:
        old, new = coarse[name][finite], fine[name][finite]
        scale = np.maximum(np.maximum(new, floors[name]), 1e-300)
        if sampled and fine["peak_gain"].any() and len(scale):
            # Each plant's switching pattern shifts at random; the sum keeps what is systematic.
            old, new, scale = old.sum(axis=0), new.sum(axis=0), scale.sum(axis=0)
        changes.append(np.max(np.abs(old - new) / scale) if finite.any() else np.nan)
    if not sampled:
        changes[-1] = np.nan
    return np.array([np.inf if flipped else changes[0], *changes[1:]])


def _is_second_order(job: Job, controller: str, inputs: Floats) -> bool:
    problem, plants = job.problem, Plants(job.problem, inputs)
    sampled = problem.spec.controller[controller].sample_time
    return not (
        (sampled and job.settings.scheme == "implicit")
        or any(term_jumps(plants, index, end).any() for index, end in problem.terms)
    )


def check_resolution(job: Job, store: Store, plants: int, executor: Executor) -> Arrays:
    """Richardson's estimate: 4/3 of the change at second order, and twice it at first."""
    settings = job.settings
    finer, shorter = settings.refined(job.problem), replace(settings, steps=2 * settings.steps)
    chosen = _chosen_plants(store, plants, len(job.controllers))
    batches: list[Batch] = []
    reruns: dict[int, Arrays] = {}
    inputs = [np.vstack([store.read("inputs", p, p + 1) for p in own]).T for own in chosen]
    for other in (finer, shorter):
        for name, values in zip(job.controllers, inputs, strict=True):
            variant = replace(job, points=0, controllers=(name,), settings=other)
            batches.append(Batch(len(batches), len(batches) + 1, values, variant))
    executor.execute(job, batches, lambda batch, arrays: reruns.update({batch.start: arrays}))

    errors = np.empty((2, len(job.controllers), len(CHECKED_METRICS)))
    for index, controller in enumerate(job.controllers):
        coarse = {
            name: np.concatenate([store.read(name, p, p + 1)[[index]] for p in chosen[index]], 1)
            for name in (*CHECKED_METRICS, "status")
        }
        factor = 4 / 3 if _is_second_order(job, controller, inputs[index]) else 2
        for kind in range(2):
            rerun = reruns[kind * len(job.controllers) + index]
            errors[kind, index] = factor * _relative_changes(job, coarse, rerun)
    return {"discretisation_error": errors[0], "time_step_error": errors[1]}
