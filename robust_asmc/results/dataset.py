"""Opening results, and checking that a dataset holds them."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from robust_asmc.errors import InputError
from robust_asmc.output import PathLike, writing
from robust_asmc.results.migrations import ADDED_IN_2, migrated
from robust_asmc.results.variables import (
    ALWAYS_STORED,
    FORMAT_VERSION,
    PENDING,
    REGISTRY,
)

ResultsLike = xr.Dataset | str | os.PathLike[str]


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
    stored = [needed for needed in ALWAYS_STORED if version > 1 or needed not in ADDED_IN_2]
    if missing := [needed for needed in stored if needed not in results]:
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
    return migrated(results)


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


def save_results(results: xr.Dataset, output: PathLike, overwrite: bool) -> None:
    """Write results that are held in memory."""
    with writing(output, overwrite) as draft:
        results.to_netcdf(draft, engine="netcdf4")
