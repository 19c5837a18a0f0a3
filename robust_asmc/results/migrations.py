"""Results in an earlier format, given the variables that were added since."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Arrays
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.mesh import Chain, Mesh
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, OUTPUTS, Trend, always_stored
from robust_asmc.results.stored import stored_campaign, stored_problem
from robust_asmc.stability.linear_loop import linear_loop
from robust_asmc.trend.assessment import growing_oscillations
from robust_asmc.trend.slowest_mode import AMPLE, in_whole_runs, long_run

MIGRATED_VERSION = 2
"""Earlier results are brought up to this format. Later outputs are not made up for them."""

ADDED_IN_2 = tuple(name for name in always_stored(2) if name not in always_stored(1))
_SOURCES = (
    *("inputs", "status", "settled", "gain_runaway", "growth_rate", "comparison_bound"),
    *("ultimate_bound", "peak_norm", "final_gain", "peak_gain", "saturated_share"),
)
_PLANTS_AT_A_TIME = 4096


def _outlook(plants: Plants, mesh: Mesh, controller: str, own: Arrays) -> tuple[Array, ...]:
    """Version 1 kept no direction of drift, so what the model cannot tell is unclear."""
    problem, duration = plants.problem, plants.problem.spec.solver.duration
    inputs = np.array(list(plants.values.values())).reshape(-1, plants.count)

    def chain_of(chosen: Array) -> Chain:
        return Plants(problem, inputs[:, chosen]).chain(mesh)

    model = long_run(plants, controller, own["growth_rate"], own["saturated_share"].T, chain_of)
    drive, value, tail = model.forcing, own["ultimate_bound"], problem.spec.record.tail
    quiet = (1 - tail) * duration - np.maximum(drive.began, drive.ended)
    gamma, alpha = (plants.pair(f"controller.{controller}.{name}") for name in ("gamma", "alpha"))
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
    loop = linear_loop(plants, controller, lambda: plants.chain(mesh), own["growth_rate"])
    endless, may_grow = growing_oscillations(
        plants, controller, loop, value, own["saturated_share"].T
    )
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
    return trend, needed, loop.stable


def added_in_2(
    problem: Problem, mesh: Mesh, controllers: tuple[str, ...], stored: Mapping[str, Array]
) -> Arrays:
    """The new variables of a range of version-1 plants, from their arrays as stored."""
    plants = Plants(problem, np.ascontiguousarray(stored["inputs"].T))
    sizes = {"controller": len(controllers), "sample": plants.count}
    added = {name: OUTPUTS[name].empty(sizes) for name in ADDED_IN_2}
    for index, controller in enumerate(controllers):
        own = {name: stored[name][index] for name in _SOURCES[1:]}
        with np.errstate(all="ignore"):
            found = _outlook(plants, mesh, controller, own)
        for name, values in zip(ADDED_IN_2, found, strict=True):
            added[name][index] = values
    return added


def migrated(results: xr.Dataset) -> xr.Dataset:
    """Stored variables and attributes stay as they are, `format_version` included."""
    if all(name in results for name in ADDED_IN_2):
        return results
    problem, mesh = stored_problem(results.attrs), stored_campaign(results.attrs)[2].make_mesh()
    selected = [dim for dim in ("controller", "sample") if dim not in results.dims]
    controllers = tuple(map(str, np.atleast_1d(results["controller"].values)))
    sources = {name: results[name] for name in _SOURCES}
    if problem.inputs:
        sources["inputs"] = sources["inputs"].sel(parameter=problem.inputs)
    for name, source in sources.items():
        dims = OUTPUTS[name].dims
        sources[name] = source.expand_dims([d for d in selected if d in dims]).transpose(*dims)
    parts = []
    for start in range(0, results["sample"].size, _PLANTS_AT_A_TIME):
        rows = slice(start, start + _PLANTS_AT_A_TIME)
        stored = {name: source.isel(sample=rows).values for name, source in sources.items()}
        parts.append(added_in_2(problem, mesh, controllers, stored))
    if not parts:
        return results
    whole = results.copy()
    for name in ADDED_IN_2:
        values, described = np.hstack([part[name] for part in parts]), OUTPUTS[name]
        variable = xr.Variable(described.dims, values, described.attributes(beam=False))
        whole[name] = variable.squeeze(selected)
    whole.set_close(results.close)
    return whole
