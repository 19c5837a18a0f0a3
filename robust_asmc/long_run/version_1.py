"""The trend of plants that were stored in format version 1, which had none."""

import numpy as np

from robust_asmc.arrays import Array, Arrays
from robust_asmc.long_run.foresight import foresee, in_whole_runs
from robust_asmc.model.controllers import Loop
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, Trend


def trend_of_stored(plants: Plants, mesh: Mesh, controller: str, own: Arrays) -> tuple[Array, ...]:
    """`trend`, `needed_duration` and `linear_stable`. No direction of drift was kept, so what the
    model cannot tell is unclear."""
    spec, loop = plants.problem.spec, Loop(plants, controller)
    duration, tail, ceiling = spec.solver.duration, spec.record.tail, own["comparison_bound"]
    model = foresee(Meshed(plants, mesh), loop, own["growth_rate"], ceiling)
    drive, value, alpha = model.forcing, own["ultimate_bound"], loop.law.alpha
    quiet, forced = (1 - tail) * duration - drive.changed, drive.level.any(axis=0)
    fading = (np.isfinite(ceiling) & ~forced | (ceiling < 0.95 * value)) & (quiet > 0)
    final, peak = own["final_gain"].T, own["peak_gain"].T
    unfed = (alpha > 0) & (final < 3 * peak * np.exp(-alpha * (quiet + tail * duration)))
    leaking = unfed & forced & (final > 0) & ((final > drive.level) | (final < peak / 2))
    leak_time = np.where(leaking, 8 / alpha, 0).max(axis=0)
    # Version 1 often took noise for drift, where the model leaves no room for any.
    stationary = np.isfinite(ceiling) & ~drive.is_replayed
    stationary &= own["peak_norm"] * np.exp(-quiet / model.memory) < 0.05 * value
    is_ample = (model.earliest <= 2 * duration) & (drive.changed < duration)
    steady = ((own["settled"] == 1) | stationary) & is_ample & ~leaking.any(axis=0)
    may_grow = model.linear.grows & (own["saturated_share"].max(axis=1) <= 0.02)
    cases = {
        Trend.UNSTABLE: (own["status"] == DIVERGED) | model.is_unstable,
        Trend.RISING: (own["gain_runaway"] == 1) | may_grow,
        Trend.DIED_AWAY: (fading | steady & ~stationary) & (value <= 1e-3 * own["peak_norm"]),
        Trend.FALLING: fading,
        Trend.STEADY: steady,
    }
    trend = np.select(list(cases.values()), list(cases), Trend.UNCLEAR)
    needed = in_whole_runs(np.maximum(model.earliest, leak_time), duration)
    needed = np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed)
    return trend, needed, model.linear.stable
