"""How far each plant's outputs move between two runs, as a share of those outputs."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.outputs import DIVERGED, OUTPUTS
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.measuring import CLOSE_CALLS, GRAZES

_VANISHED_NORM, _VANISHED_GAIN, _VANISHED_INPUT = 1e-6, 1e-3, 1e-8
_SAME_CLOSENESS = 0.2
"""A margin that has changed by less than this share keeps its sign. Second order alone would allow
three quarters, but the errors in space and in time can partly cancel."""
_SLIGHT_CALL = 1e-9  # Of the closest call of its kind. Others are rounding.
_SCATTERS = 2.0
_FALSE_ALARM = 0.9  # Of the norm at which a plant counts as diverged.


def _by_plant(values: Array) -> Array:
    return values.reshape(len(values), -1)


@np.errstate(all="ignore")
def error_floors(job: Job, controller: str, trial: Arrays) -> Arrays:
    """What each scalar output's error is measured against, if the output is smaller than that."""
    duration, sample_time = (
        job.settings.duration,
        job.problem.spec.controller[controller].sample_time,
    )
    norm = _VANISHED_NORM * np.maximum(
        np.nan_to_num(trial["peak_norm"], posinf=0), trial["forced norm"]
    )
    force, rate = _VANISHED_NORM * trial["forcing size"], 0.1 * trial["diffusion rate"]
    samples_in_tail = job.problem.spec.record.tail * duration / (sample_time or np.inf)
    scales = {
        "norm": norm,
        "gain": np.maximum(_VANISHED_GAIN * trial["peak_gain"].max(axis=1), force),
        "chatter": samples_in_tail * norm**2,
        "time": np.full_like(norm, duration / 1000),
        "effort": duration * (_VANISHED_INPUT * trial["forcing size"]) ** 2,
        "share": np.full_like(norm, 0.25),
        "one": np.ones_like(norm),
        "rate": rate,
        "steady norm": trial["comparison_bound"] * rate / abs(trial["growth_rate"]),
    }
    floors = {
        name: scales[output.error_floor]
        for name, output in OUTPUTS.items()
        if output.error_floor and not job.problem.spec.lacks(controller, output)
    }
    floors |= {name: trial[f"floor of {name}"] for name in job.problem.metrics}
    return {name: np.nan_to_num(floor, posinf=0) for name, floor in floors.items()}


@np.errstate(all="ignore")
def relative_change(old: Floats, new: Floats, floor: Floats) -> Floats:
    """For each plant, the largest of its loops'. It is 1 where only one of the runs has a value."""
    old, new = _by_plant(old), _by_plant(new)
    change = abs(old - new) / np.maximum(abs(new), floor[:, None])
    is_same = (old == new) | np.isnan(old) & np.isnan(new)
    change = np.where(is_same, 0.0, np.fmin(change, 1.0))
    return np.asarray(reduce(np.maximum, change.T))  # Far faster than `max` along so short an axis.


@np.errstate(invalid="ignore")
def change_beyond_scatter(old: Floats, new: Floats, floor: Floats) -> Floats:
    """Each has a row of values, and one of their scatter. Within that, two runs agree."""
    is_explained = abs(old[0] - new[0]) <= _SCATTERS * (old[1] + new[1])
    return np.where(
        is_explained & np.isfinite(old[0] + new[0]), 0, relative_change(old[0], new[0], floor)
    )


def largest_change(old: Arrays, new: Arrays, floors: Arrays, names: Iterable[str]) -> Floats:
    """Over these outputs. A run that only just diverges agrees with one that only just does not."""
    largest = np.zeros(len(new["status"]))
    for name in names:
        if name in floors:
            largest = np.maximum(largest, relative_change(old[name], new[name], floors[name]))
    has_diverged = (old["status"] == DIVERGED) | (new["status"] == DIVERGED)
    if has_diverged.any():
        peak = np.minimum(old["peak_norm"], new["peak_norm"])
        largest[has_diverged] = (peak < _FALSE_ALARM * new["diverging norm"])[has_diverged]
    return largest


@np.errstate(all="ignore")
def _differ(old: Floats, new: Floats, share: float = _SAME_CLOSENESS) -> Array:
    return np.asarray(abs(old - new) > share * np.maximum(old, new))


def has_unsure_graze(old: Arrays, new: Arrays, names: Iterable[str]) -> Array:
    """Whether a crest comes so near to its band that one of these last times could jump."""
    is_unsure = np.zeros(len(new["status"]), bool)
    for key in (GRAZES.format(name) for name in names):
        if key in new:
            is_unsure |= _by_plant(_differ(old[key], new[key])).any(axis=1)
    return is_unsure & (new["status"] != DIVERGED)


def unsure_share_of_calls(old: Arrays, new: Arrays, share: float = _SAME_CLOSENESS) -> Floats:
    """Of the closest calls of a sampled controller, those that differ by over that share."""
    if CLOSE_CALLS not in new:
        return np.zeros(len(new["status"]))
    larger = np.maximum(old[CLOSE_CALLS], new[CLOSE_CALLS])
    counts = larger > _SLIGHT_CALL * larger.max(axis=-1, keepdims=True)
    unsure = (_differ(old[CLOSE_CALLS], new[CLOSE_CALLS], share) & counts).mean(axis=-1)
    return np.asarray(_by_plant(unsure).max(axis=1) * (new["status"] != DIVERGED))


@np.errstate(all="ignore")
def change_of_histories(old: Arrays, new: Arrays, floors: Arrays, widths: Floats) -> Arrays:
    """For each plant. `widths` are those of the coarser mesh, whose nodes the finer one has too.

    The inputs and the values at the ends can jump, so one recorded time may always be off. Their
    average error counts.
    """

    def distance(name: str) -> Floats:
        return np.asarray(abs(old[name] - new[name]))

    def largest(values: Floats) -> Floats:
        return np.asarray(_by_plant(abs(values)).max(axis=1))

    norm, force = floors["ultimate_bound"], _VANISHED_NORM * new["forcing size"]
    peak_norm = np.maximum(new["peak_norm"], norm)
    stride = (new["final_state"].shape[1] - 1) // (len(widths) - 1)
    in_final_state = (widths * (old["final_state"] - new["final_state"][:, ::stride]) ** 2).sum(1)
    at_ends = np.sqrt((distance("boundary_state") ** 2).mean(axis=-1))
    changes = {
        "l2_norm": largest(distance("l2_norm")) / peak_norm,
        "gain": largest(distance("gain")) / np.maximum(largest(new["peak_gain"]), force),
        "final_state": np.sqrt(in_final_state) / np.maximum(new["ultimate_bound"], norm),
        "boundary_state": largest(at_ends) / np.maximum(peak_norm, largest(new["boundary_state"])),
        "control": largest(distance("control").mean(-1))
        / np.maximum(largest(new["control"]), force),
    }
    return {name: np.nan_to_num(change, posinf=0) for name, change in changes.items()}
