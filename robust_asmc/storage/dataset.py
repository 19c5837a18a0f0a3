"""Opening results, and checking that a dataset holds them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.errors import RESUME, InputError
from robust_asmc.files import NETCDF, Format, PathLike, check_output, require_memory, writing
from robust_asmc.outputs import ALWAYS_STORED, FORMAT_VERSION
from robust_asmc.storage.checksums import Checksums, add_checksums
from robust_asmc.storage.conforming import conform
from robust_asmc.storage.deferring import defer_dask_array
from robust_asmc.storage.lazy import IS_CHECKED, lazy_dataset, with_lasting_labels
from robust_asmc.storage.migrations import was_stored_in, with_added_outputs, with_todays_names
from robust_asmc.storage.netcdf import NETCDF_LOCK, ascii_path, interrupt_deferred, require_composed
from robust_asmc.storage.reader import Reader
from robust_asmc.storage.stored import registry_of, stored_campaign, written_campaign

_TO_OPEN = 2**26  # Bytes.

defer_dask_array()


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a results file lazily: values are read only when they are used.

    Raises
    ------
    InputError
        If the file is missing, damaged, unfinished, or in a newer format.

    Examples
    --------
    >>> with ra.open_results("quickstart.nc") as results:
    ...     largest = results["ultimate_bound"].max().item()
    """
    results, reader = open_with_reader(Path(path))
    reader.let_go_if_unguarded()
    return results


def open_with_reader(path: Path) -> tuple[xr.Dataset, Reader]:
    if not path.is_file():
        if Path(f"{path}.partial").is_dir():
            raise InputError(f"{path} is not finished. Wait for its run, or go on with {RESUME}.")
        raise InputError(f"{path} is not a file. Give the path of a run's output.")
    try:
        reader = Reader(path.absolute())
        stored = lazy_dataset(reader)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        # The netCDF library reports a lack of memory as it does a damaged file.
        require_memory(_TO_OPEN, f"opening {path}", "Allow the process more.")
        raise InputError(
            f"{path} is not a readable netCDF file: it is of another kind, damaged, or open for "
            "writing. Give the output of a run."
        ) from None
    try:
        results = require_results(stored, str(path))
    except BaseException:
        reader.close()
        raise
    results.set_close(reader.close)
    return results, reader


def require_sound_source(results: xr.Dataset) -> None:
    """Check the file behind a dataset that xarray itself has opened, if it is still there."""
    source = results.encoding.get("source")
    if isinstance(source, str) and not results.encoding.get(IS_CHECKED):
        with suppress(OSError), open(source, "rb") as stream:
            Checksums(stream, Path(source))


def require_results(results: xr.Dataset, name: str = "the dataset") -> xr.Dataset:
    version = results.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{name} does not hold results. Give the output of a run.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade robust-asmc."
        )
    needed = [output for output in ALWAYS_STORED if was_stored_in(int(version), output)]
    missing = [output for output in needed if output not in results]
    if missing:
        raise InputError(
            f"{name} lacks {', '.join(missing)}. Use the results as their run gave them."
        )
    if version == FORMAT_VERSION:
        return conform(results, name)
    results = conform(with_todays_names(results, written_campaign(results.attrs)), name)
    campaign = stored_campaign(results.attrs)
    return with_added_outputs(results, registry_of(results.attrs), campaign.data)


def _table_files(keys: Any) -> Iterator[str]:
    for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys):
        if isinstance(value, dict | list):
            yield from _table_files(value)
        elif key in ("table", "samples_from") and isinstance(value, str):
            yield PureWindowsPath(value).name


def check_output_of(
    results: xr.Dataset, output: PathLike, overwrite: bool, written: Format
) -> None:
    """Results do not know their campaign's folder, so its tables are told by their names."""
    if Path(output).exists():
        tables = _table_files(stored_campaign(results.attrs).data)
        if Path(output).name.casefold() in map(str.casefold, tables):
            raise InputError(
                f"output = {output}: the campaign reads a table of this name. Choose another name."
            )
    check_output(output, overwrite, results, written)


def save_results(results: xr.Dataset, output: PathLike, overwrite: bool) -> None:
    """Write results that are held in memory."""
    check_output_of(results, output, overwrite, NETCDF)
    require_composed(map(str, results.data_vars))
    labelled = with_lasting_labels(results.compute())
    for name in labelled.coords:  # The CF conventions allow no missing value in a coordinate.
        labelled[name].encoding["_FillValue"] = None
    with writing(output, overwrite) as draft:
        with ascii_path(draft) as name, NETCDF_LOCK.ours, interrupt_deferred():
            labelled.to_netcdf(name, engine="netcdf4")
        add_checksums(draft, histories=[])
