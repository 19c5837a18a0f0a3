"""The trend of plants that were stored in format version 1, which had none."""

import numpy as np

from robust_asmc.arrays import Array, Arrays
from robust_asmc.model.controllers import Loop
from robust_asmc.model.mesh import Chain, Mesh
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, Trend
from robust_asmc.stability.linear_loop import linear_loop
from robust_asmc.trend.assessment import growing_oscillations
from robust_asmc.trend.slowest_mode import AMPLE, in_whole_runs, long_run


def trend_of_stored(plants: Plants, mesh: Mesh, controller: str, own: Arrays) -> tuple[Array, ...]:
    """`trend`, `needed_duration` and `linear_stable`. No direction of drift was kept, so what the
    model cannot tell is unclear."""
    problem, duration = plants.problem, plants.problem.spec.solver.duration
    loop = Loop(plants, controller)

    def chain_of(chosen: Array) -> Chain:
        return Plants(problem, plants.inputs[:, chosen]).chain(mesh)

    model = long_run(plants, loop, own["growth_rate"], own["saturated_share"].T, chain_of)
    drive, value, tail = model.forcing, own["ultimate_bound"], problem.spec.record.tail
    quiet = (1 - tail) * duration - np.maximum(drive.began, drive.ended)
    gamma, alpha = loop.law.gamma, loop.law.alpha
    bounded, forced = np.isfinite(own["comparison_bound"]), drive.level.any(axis=0)
    fading = (bounded & ~forced | (own["comparison_bound"] < 0.95 * value)) & (quiet > 0)
    final, peak = own["final_gain"].T, own["peak_gain"].T
    unfed = (alpha > 0) & (final < 3 * peak * np.exp(-alpha * (quiet + tail * duration)))
    leaking = unfed & forced & (final > 0) & ((final > drive.level) | (final < peak / 2))
    leak_time = np.where(leaking, 2 * AMPLE / alpha, 0).max(axis=0)
    # Version 1 often took noise for drift, where the model leaves no room for any.
    slowest = np.minimum(-model.rate, np.where(gamma > 0, alpha, np.inf).min(axis=0))
    stationary = bounded & (own["peak_norm"] * np.exp(-slowest * quiet) < 0.05 * value)
    stationary &= not any(key.startswith("disturbance") for key in problem.tables)
    steady = ((own["settled"] == 1) | stationary) & model.is_ample & ~model.fragile
    steady &= ~leaking.any(axis=0)
    linear = linear_loop(plants, loop, lambda: plants.chain(mesh), own["growth_rate"])
    endless, may_grow = growing_oscillations(loop, linear, value, own["saturated_share"].T)
    cases = {
        Trend.UNSTABLE: (own["status"] == DIVERGED) | model.unstable | endless,
        Trend.RISING: (own["gain_runaway"] == 1) | may_grow,
        Trend.DIED_AWAY: (fading | steady & ~stationary) & (value <= 1e-3 * own["peak_norm"]),
        Trend.FALLING: fading,
        Trend.STEADY: steady,
    }
    trend = np.select(list(cases.values()), list(cases), Trend.UNCLEAR)
    needed = in_whole_runs(np.maximum(model.duration, leak_time), duration)
    needed = np.where(np.isin(trend, (Trend.STEADY, Trend.UNSTABLE)), np.nan, needed)
    return trend, needed, linear.stable
