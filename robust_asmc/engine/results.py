"""Results as datasets: their provenance, and opening them again."""

import json
import os
import platform
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import tomli_w
import xarray as xr

from robust_asmc.campaign import limits
from robust_asmc.campaign.campaign import make_problem
from robust_asmc.campaign.tables import Columns
from robust_asmc.engine.job import Job
from robust_asmc.engine.output import PathLike, writing
from robust_asmc.engine.variables import (
    ALWAYS_STORED,
    COORDINATES,
    FORMAT_VERSION,
    PENDING,
    REGISTRY,
    Arrays,
)
from robust_asmc.errors import InputError
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.model.settings import Settings

_PACKAGES = ("robust-asmc", "numba", "llvmlite", "numpy", "scipy", "dask", "xarray", "netCDF4")

ResultsLike = xr.Dataset | str | os.PathLike[str]


@cache
def _versions() -> str:
    versions = {"python": platform.python_version()}
    return json.dumps(versions | {name: metadata.version(name) for name in _PACKAGES})


def provenance(job: Job, sampling: str | None = None) -> dict[str, Any]:
    """The attributes of a job's results. `sampling` says how the plants were chosen."""
    problem, settings = job.problem, job.settings
    tables = {
        key: {name: column.tolist() for name, column in columns.items()}
        for key, columns in problem.tables.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "campaign": tomli_w.dumps(problem.data),
        "tables": json.dumps(tables),
        "input_groups": json.dumps(problem.groups),
        "sampling": sampling or ("table" if problem.columns else problem.spec.sampler),
        "scheme": settings.scheme,
        "mesh": settings.mesh,
        "cells": settings.cells,
        "dt": settings.dt,
        "steps": settings.steps,
        "duration": settings.duration,
        "tail": problem.spec.record.tail,
        "versions": _versions(),
        "code": code_fingerprint(),
    }


def make_dataset(
    job: Job, arrays: Arrays, labels: Mapping[str, Any], attributes: Mapping[str, Any]
) -> xr.Dataset:
    def described(registry: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: (registry[name].dims, array, registry[name].attributes(job.is_beam))
            for name, array in values.items()
        }

    return xr.Dataset(described(REGISTRY, arrays), described(COORDINATES, labels), attributes)


def _open_netcdf(path: Path) -> xr.Dataset:
    # Given a path, xarray may reuse the handle of an open dataset, even if another file has since
    # taken that name.
    manager = xr.backends.CachingFileManager(netCDF4.Dataset, str(path), mode="r")
    results = xr.open_dataset(xr.backends.NetCDF4DataStore(manager), decode_timedelta=False)
    results.encoding["source"] = str(path)
    return results


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a results file lazily: values are read only when they are used.

    Raises
    ------
    InputError
        If the file is missing, damaged, unfinished, or in a newer format.
    """
    path = Path(path)
    if not path.is_file():
        if Path(f"{path}.partial").is_dir():
            raise InputError(f"{path} is not finished. Wait for its run, or go on with --resume.")
        raise InputError(f"{path} is not a file. Give the path of a run's output.")
    try:
        results = _open_netcdf(path.absolute())
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"{path} is not a readable netCDF file: it is of another kind, damaged, or open for "
            "writing. Give the output of `robust-asmc run`."
        ) from None
    try:
        return require_results(results, str(path))
    except InputError:
        results.close()
        raise


def require_results(results: xr.Dataset, name: str = "the dataset") -> xr.Dataset:
    version = results.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{name} does not hold results. Give the output of `robust-asmc run`.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade robust-asmc."
        )
    if missing := [needed for needed in ALWAYS_STORED if needed not in results]:
        raise InputError(
            f"{name} lacks {', '.join(missing)}. Use the results as their run gave them."
        )
    if results["status"].dtype.kind != "i" or "controller" in results["inputs"].dims:
        raise InputError(
            f"{name} has been masked, which would hide failures. Choose plants with sel, or with "
            "the `where` argument of summary."
        )
    if (results["status"] == PENDING).any():
        raise InputError(f"{name} is work in progress. Finish its run with --resume.")
    return results


def as_results(results: ResultsLike) -> xr.Dataset:
    """Results with their `controller` and `sample` dimensions, even after selecting just one."""
    if not isinstance(results, xr.Dataset | str | os.PathLike):
        raise InputError(
            f"a {type(results).__name__} is not results. Pass a whole dataset or a path."
        )
    dataset = require_results(results) if isinstance(results, xr.Dataset) else open_results(results)
    for dim in ("sample", "controller"):
        if dim not in dataset.dims:
            having = [
                name for name in dataset if name in REGISTRY and dim in REGISTRY[str(name)].dims
            ]
            lifted = {name: dataset[name].expand_dims(dim).variable for name in having}
            dataset = dataset.assign_coords({dim: [dataset[dim].item()]}).assign(lifted)
    if not dataset.sizes["sample"]:
        raise InputError("the selection holds no plants. Widen it.")
    return dataset


def stored_campaign(
    attributes: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, Columns], Settings]:
    """The keys, tables and solver settings that results were made from."""
    try:
        tables = {
            key: {name: np.array(column, float) for name, column in columns.items()}
            for key, columns in json.loads(attributes["tables"]).items()
        }
        settings = Settings(
            str(attributes["scheme"]),
            str(attributes["mesh"]),
            int(attributes["cells"]),
            int(attributes["steps"]),
            float(attributes["duration"]),
        )
        if not (1 <= settings.steps <= limits.STEPS and 0 < settings.duration <= limits.MAGNITUDE):
            raise ValueError(f"{settings.steps} steps in {settings.duration} s")
        return tomllib.loads(attributes["campaign"]), tables, settings
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"the campaign stored in these results is missing or damaged ({error}). Use the file "
            "as its run wrote it."
        ) from None


def stored_job(results: xr.Dataset) -> Job:
    """The job behind some results, made from them alone."""
    data, tables, settings = stored_campaign(results.attrs)
    # Stated as if the user had chosen them, so that they pass the same limits.
    chosen = {"scheme": settings.scheme, "mesh": settings.mesh, "cells": settings.cells}
    problem = make_problem({**data, "solver": {**data.get("solver", {}), **chosen}}, None, tables)
    controllers = tuple(map(str, results["controller"].values))
    return Job(problem, settings, problem.spec.record.points, controllers)


def save_results(results: xr.Dataset, output: PathLike, overwrite: bool) -> None:
    """Write results that are held in memory."""
    with writing(output, overwrite) as draft:
        results.to_netcdf(draft, engine="netcdf4")
