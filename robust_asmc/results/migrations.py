"""Results in an earlier format, given the variables that were added since."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Arrays
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import OUTPUTS, always_stored
from robust_asmc.results.stored import stored_campaign, stored_problem

MIGRATED_VERSION = 2
"""Earlier results are brought up to this format. Later outputs are not made up for them."""

ADDED_IN_2 = tuple(name for name in always_stored(2) if name not in always_stored(1))
_SOURCES = (
    *("inputs", "status", "settled", "gain_runaway", "growth_rate", "comparison_bound"),
    *("ultimate_bound", "peak_norm", "final_gain", "peak_gain", "saturated_share"),
)
_PLANTS_AT_A_TIME = 4096


def added_in_2(
    problem: Problem, mesh: Mesh, controllers: tuple[str, ...], stored: Mapping[str, Array]
) -> Arrays:
    """The new variables of a range of version-1 plants, from their arrays as stored."""
    from robust_asmc.trend.version_1 import trend_of_stored  # It loads the kernel.

    plants = Plants(problem, np.ascontiguousarray(stored["inputs"].T))
    sizes = {"controller": len(controllers), "sample": plants.count}
    added = {name: OUTPUTS[name].empty(sizes) for name in ADDED_IN_2}
    for index, controller in enumerate(controllers):
        own = {name: stored[name][index] for name in _SOURCES[1:]}
        with np.errstate(all="ignore"):
            found = trend_of_stored(plants, mesh, controller, own)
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
