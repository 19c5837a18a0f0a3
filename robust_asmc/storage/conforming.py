"""Results that xarray has selected, joined or saved: put back in their shape, or refused."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc import limits
from robust_asmc.errors import RESUME, InputError, warn
from robust_asmc.outputs import COORDINATES, EARLIER_OUTPUTS, PENDING
from robust_asmc.storage.near_labels import with_near_labels
from robust_asmc.storage.points import resolved, swept_keys, with_keys_as_given
from robust_asmc.storage.stored import registry_of, stored_campaign

_ATTRIBUTES = (
    *("campaign", "tables", "scheme", "mesh", "cells", "steps", "duration"),
    *("sampling", "input_groups", "dt", "tail", "versions", "code"),
)
UNKNOWN_END = -1
"""The label of an end or a loop that was selected with `drop=True`, or reduced."""

_SELECT_ONLY = "Select only plants and controllers, and take the rest from single variables."


def conform(results: xr.Dataset, name: str) -> xr.Dataset:
    """Results in which each variable has the dimensions that the registry gives it, after
    those of a sweep."""
    missing = [key for key in _ATTRIBUTES if key not in results.attrs]
    if missing:
        raise InputError(
            f"{name} has lost the attributes {', '.join(missing)}. Use the results as their run "
            "gave them."
        )
    if results["status"].dtype.kind != "i":
        raise InputError(
            f"{name} has been masked, averaged or joined with gaps, which would hide failures. "
            "Choose plants with sel, or with the `where` argument of summary."
        )
    results = resolved(with_keys_as_given(results), name)
    results = _without_repeats(_with_dimensions(_computed(results), name), name)
    swept, known = swept_keys(results), registry_of(results.attrs)
    for key, variable in _registered(results).items():
        # Inputs have only the dimensions along which the draws change.
        dims = (*(d for d in swept if key != "inputs" or d in variable.dims), *known[key].dims)
        odd = sorted(map(str, set(variable.dims) ^ set(dims)))
        if odd:
            raise InputError(
                f"{name} has been joined or reduced along {odd[0]}, so {key} is no longer per "
                f"{' and '.join(dims)}. Give the results of one run at a time."
            )
        if variable.dims != dims:
            results = results.assign({key: variable.transpose(*dims)})
    if (results["status"].values == PENDING).any():
        raise InputError(f"{name} is work in progress. Finish its run with {RESUME}.")
    return _with_known_labels(results, name)


def _registered(results: xr.Dataset) -> dict[str, xr.Variable]:
    return {
        key: results.variables[key]
        for key in registry_of(results.attrs)
        if key in results.variables
    }


def _computed(results: xr.Dataset) -> xr.Dataset:
    """Dask's arrays give way to NumPy's, except in the histories, which may be large."""
    chunked = {
        key: variable.compute(scheduler="synchronous")
        for key, variable in _registered(results).items()
        if variable.chunks and "time" not in variable.dims
    }
    return results.assign(chunked) if chunked else results


def _with_dimensions(results: xr.Dataset, name: str) -> xr.Dataset:
    """Choosing a single label takes its dimension away."""
    known = registry_of(results.attrs)
    for dim in COORDINATES:
        having = {k: v for k, v in _registered(results).items() if dim in known[k].dims}
        if not having or dim in results.indexes:
            continue
        if dim == "sample" and dim in results.dims:
            results = _renumbered(results, name)
            continue
        if dim not in results.coords and dim not in results.dims:
            if dim in ("time", "x", "checked"):
                results = results.drop_vars(having)
                continue
            if dim in ("end", "loop"):
                results = results.assign_coords({dim: UNKNOWN_END})
        if dim not in results.coords or results[dim].ndim:
            raise InputError(f"{name} has lost its {dim} labels. {_SELECT_ONLY}")
        lifted = {key: v.set_dims((dim, *v.dims)) for key, v in having.items()}
        label = xr.Variable(dim, results[dim].values.reshape(1), results[dim].attrs)
        results = results.drop_vars([dim, *lifted]).assign_coords({dim: label}).assign(lifted)
    empty = [dim for dim in ("time", "x", "checked") if results.sizes.get(dim) == 0]
    return results.drop_dims(empty) if empty else results


def _renumbered(results: xr.Dataset, name: str) -> xr.Dataset:
    warn(f"{name} has lost its plants' numbers, so they are counted from 0.", UserWarning)
    return results.assign_coords(sample=np.arange(results.sizes["sample"]))


def _without_repeats(results: xr.Dataset, name: str) -> xr.Dataset:
    """A join repeats each variable that lacks its dimension."""
    for key, variable in _registered(results).items():
        if key in EARLIER_OUTPUTS and "sample" in variable.dims:
            worst = np.fmax.reduce(variable.values, variable.get_axis_num("sample"), initial=np.nan)
            results = results.assign({key: variable.isel(sample=0).copy(data=worst)})
        elif (
            "controller" in variable.dims
            and "controller" not in registry_of(results.attrs)[key].dims
        ):
            first = variable.isel(controller=0)
            if not variable.broadcast_equals(first):
                raise InputError(
                    f"{name} joins controllers that ran on different plants. Put the controllers "
                    "in one campaign, and run that."
                )
            results = results.assign({key: first})
    return results


def _with_known_labels(results: xr.Dataset, name: str) -> xr.Dataset:
    for dim, what in [("sample", "plants"), ("controller", "controllers")]:
        if not results.sizes[dim]:
            raise InputError(f"the selection holds no {what}. Widen it.")
    if results["sample"].dtype.kind not in "iu":
        results = _renumbered(results, name)
    controllers = results.indexes["controller"]
    if not controllers.is_unique:
        raise InputError(
            f"{name} holds the controller {controllers[controllers.duplicated()][0]} twice. Join "
            "runs of one campaign along sample, or give the results of one run at a time."
        )
    needed: dict[str, list[Any]] = {
        "end": [0, 1, UNKNOWN_END],
        "loop": [*range(limits.LOOPS), UNKNOWN_END],
    }
    needed = {dim: labels for dim, labels in needed.items() if dim in results.dims}
    problem = None
    # The numbers of a damaged campaign can still be read. Whatever needs the campaign says so.
    with suppress(InputError, TypeError):
        problem = stored_campaign(results.attrs).problem
    if problem:
        if not swept_keys(results):  # Points may differ in their inputs.
            needed["parameter"] = problem.inputs
        strangers = [label for label in controllers if label not in problem.spec.controller]
        if strangers:
            warn(
                f"{name} holds the controller {strangers[0]}, which its campaign lacks. "
                "Requirements that name a controller do not cover it.",
                UserWarning,
            )
    for dim, labels in needed.items():
        found = results[dim].values.tolist()
        present = set(found)
        kept = [label for label in labels if label in present]
        if len(kept) != len(found) or (labels and not kept):
            raise InputError(f"{name} has repeated or unknown {dim} labels. {_SELECT_ONLY}")
        if found != kept:
            results = results.isel({dim: [found.index(label) for label in kept]})
    if problem and 1 < results.sizes.get("loop", 1) < problem.spec.loops:
        raise InputError(f"{name} holds only some of the loops. Select one of them, or all.")
    for dim in {"time", "x"} & set(results.indexes):
        if not results.indexes[dim].is_monotonic_increasing:
            results = results.sortby(dim)
    return with_near_labels(results)
