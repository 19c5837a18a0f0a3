"""Results in an earlier format, given the variables that were added since."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Arrays
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, NOT_KNOWN, OUTPUTS, Trend, Units, always_stored
from robust_asmc.results.stored import stored_campaign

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
    from robust_asmc.long_run.version_1 import trend_of_stored  # It loads the kernel.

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


def _not_known(stored: Mapping[str, Array]) -> Arrays:
    """For a selection from which the plants or their controllers cannot be made again."""
    trend = np.where(stored["status"] == DIVERGED, Trend.UNSTABLE, Trend.UNCLEAR)
    found = {"trend": trend, "needed_duration": np.nan, "linear_stable": NOT_KNOWN}
    return {name: np.full(trend.shape, found[name], OUTPUTS[name].dtype) for name in ADDED_IN_2}


def migrated(results: xr.Dataset) -> xr.Dataset:
    """Stored variables and attributes stay as they are, `format_version` included."""
    if all(name in results for name in ADDED_IN_2):
        return results
    campaign, parts = stored_campaign(results.attrs), []
    problem = campaign.problem  # First, since it refuses a mesh that is absurd.
    mesh, controllers = campaign.settings.make_mesh(), tuple(map(str, results["controller"].values))
    is_whole = results.sizes["end"] == 2 and results.sizes["parameter"] == len(problem.inputs)
    is_whole &= set(controllers) <= problem.spec.controller.keys()
    for start in range(0, results.sizes["sample"], _PLANTS_AT_A_TIME):
        some = results[list(_SOURCES)].isel(sample=slice(start, start + _PLANTS_AT_A_TIME))
        stored = {name: some[name].values for name in _SOURCES}
        parts.append(
            added_in_2(problem, mesh, controllers, stored) if is_whole else _not_known(stored)
        )
    whole = results.copy()
    for name in ADDED_IN_2:
        values, output = np.hstack([part[name] for part in parts]), OUTPUTS[name]
        whole[name] = xr.Variable(output.dims, values, output.attributes(Units()))
    whole.set_close(results.close)
    return whole
