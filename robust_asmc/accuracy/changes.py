"""How far each output of each plant moves between two runs, as a share of that output."""

import numpy as np

from robust_asmc.arrays import Arrays, Floats
from robust_asmc.outputs import CHECKED, DIVERGED
from robust_asmc.simulation.gauged import EARLIEST_SETTLING, LATEST_SETTLING
from robust_asmc.simulation.job import Job

SNAPSHOTS = ("final_state", "boundary_state", "control")
_VANISHED_NORM, _VANISHED_GAIN = 1e-6, 1e-3


def _distance(coarse: Floats, fine: Floats, widths: Floats) -> Floats:
    """The L2 norm of the difference. Every coarse node is a fine one too."""
    stride = (fine.shape[-1] - 1) // (coarse.shape[-1] - 1)
    return np.sqrt((widths * (coarse - fine[..., ::stride]) ** 2).sum(axis=-1))


def vanished_norm(found: Arrays) -> Floats:
    return _VANISHED_NORM * np.maximum(found["peak_norm"], found["forced norm"])


def _floors(job: Job, fine: Arrays) -> dict[str | None, Floats]:
    """What a value that has vanished is measured against, by its `Output.error_floor`."""
    duration, at_ends = job.settings.duration, abs(fine["boundary_state"]).max(axis=(2, 3))
    norm = vanished_norm(fine)
    force = _VANISHED_NORM * fine["forcing size"]
    peak_gain = fine["peak_gain"].max(axis=2)
    gain = np.maximum(_VANISHED_GAIN * peak_gain, force)
    periods = [job.problem.spec.controller[name].sample_time or np.nan for name in job.controllers]
    chatter = job.problem.spec.record.tail * duration / np.array(periods)[:, None] * norm**2
    rate = 0.1 * fine["diffusion rate"]
    return {
        "norm": norm,
        "gain": gain,
        "chatter": chatter,
        "time": np.full_like(norm, duration / 1000),
        "effort": duration * force**2,
        "share": np.full_like(norm, 0.25),
        "one": np.ones_like(norm),
        "rate": rate,
        "steady norm": fine["comparison_bound"] * rate / abs(fine["growth_rate"]),
        "peak norm": np.maximum(fine["peak_norm"], norm),
        "peak gain": np.maximum(peak_gain, force),
        "tail norm": np.maximum(fine["ultimate_bound"], norm),
        "peak at the ends": np.maximum(fine["peak_norm"], at_ends) + norm,
        "peak input": np.maximum(abs(fine["control"]).max(axis=(2, 3)), force),
    }


def relative_changes(job: Job, coarse: Arrays, fine: Arrays) -> list[Floats]:
    """For each checked output."""
    floors, tolerance = _floors(job, fine), job.problem.spec.solver.tolerance
    finite = (coarse["status"] != DIVERGED) & (fine["status"] != DIVERGED)
    changes = []
    for name in job.problem.checked:
        old, new, output = coarse[name], fine[name], job.outputs[name]
        floor = floors[output.error_floor] if name in CHECKED else fine[f"floor of {name}"]
        if name == "settling_time":
            # It jumps when a peak grazes the band, so any band within the tolerance will do.
            slack = 1 + tolerance / 2
            new = np.clip(old, fine[EARLIEST_SETTLING] / slack, fine[LATEST_SETTLING] * slack)
        elif name == "final_state":
            old, new = _distance(old, new, coarse["cell widths"]), np.zeros_like(floor)
        elif name in SNAPSHOTS:
            # They jump or have corners, so one recorded time may always be off.
            power = 1 if name == "control" else 2
            old = (abs(old - new) ** power).mean(axis=-1) ** (1 / power)
            new = np.zeros_like(old)
        extra = (..., *[None] * (new.ndim - 2))
        change = (old - new) / np.maximum(np.fmax(abs(new), floor[extra]), 1e-290)
        changes.append(np.where(finite[extra] | output.known_beforehand, change, np.nan))
    return changes
