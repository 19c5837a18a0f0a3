"""Where finished batches go: memory, or a netCDF file with a journal of what it holds."""

import errno
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from robust_asmc.kernel.tiles import Array
from robust_asmc.results.dataset import open_results
from robust_asmc.results.netcdf import NETCDF_LOCK, open_netcdf, write_labels
from robust_asmc.results.variables import (
    CHECK_VARIABLES,
    CHECKED_METRICS,
    COORDINATES,
    PENDING,
    VARIABLES,
    Arrays,
    Variable,
)
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.provenance import make_dataset

Span = tuple[int, int]

_ROWS_AT_A_TIME = 2**16


class Store(Protocol):
    def write(self, start: int, stop: int, arrays: Arrays) -> None: ...

    def read(self, name: str, start: int, stop: int) -> Array: ...

    def write_check(self, arrays: Arrays) -> None: ...


class MemoryStore:
    def __init__(self, job: Job, plants: int) -> None:
        self._job, self._plants = job, plants
        self.arrays = {name: v.empty(job.sizes(plants)) for name, v in job.variables.items()}

    def write(self, start: int, stop: int, arrays: Arrays) -> None:
        for name, values in arrays.items():
            self.arrays[name][VARIABLES[name].rows(start, stop)] = values

    def read(self, name: str, start: int, stop: int) -> Array:
        return self.arrays[name][VARIABLES[name].rows(start, stop)]

    def write_check(self, arrays: Arrays) -> None:
        self.arrays |= arrays

    def to_dataset(self, attributes: Mapping[str, Any]) -> xr.Dataset:
        labels = self._job.coordinates(np.arange(self._plants))
        if CHECK_VARIABLES.keys() & self.arrays.keys():
            labels["checked"] = np.array(CHECKED_METRICS, object)
        return make_dataset(self._job, self.arrays, labels, attributes)


class FinishedStore:
    """A finished file, to take plants from. It is read as any results are, migrations included."""

    def __init__(self, path: Path) -> None:
        self.path, self.results = path, open_results(path)
        self.attributes, self.plants = self.results.attrs, self.results.sizes["sample"]
        self.names = [name for name in VARIABLES if name in self.results]

    def read(self, name: str, start: int, stop: int) -> Array:
        return self.results[name].variable[VARIABLES[name].rows(start, stop)].values

    def close(self) -> None:
        self.results.close()


def _checksum(arrays: Arrays) -> int:
    """Enough to tell whether the data reached the disk, and as fast as memory."""
    total = 0
    for values in map(np.ascontiguousarray, arrays.values()):
        total += int(values.view(f"u{values.itemsize}").sum(dtype=np.uint64))
    return total


class FileStore:
    """A file of its final size from the start, so that a write never touches its structure.

    That is what lets it survive a kill. A journal line follows each batch, with a checksum in
    case a power cut loses the data but not the line.
    """

    def __init__(self, path: Path, mode: str = "r+") -> None:
        self.path, self._journal = path, path.with_suffix(".journal")
        with NETCDF_LOCK:
            self._file = open_netcdf(path, mode)
            self.attributes = {name: self._file.getncattr(name) for name in self._file.ncattrs()}
            self.plants = len(self._file.dimensions["sample"])
            self.names = [name for name in VARIABLES if name in self._file.variables]

    @classmethod
    def create(cls, path: Path, job: Job, attributes: Mapping[str, Any]) -> "FileStore":
        draft = path.with_suffix(".draft")
        # The space is claimed before the library needs it, since it handles a full disk badly.
        with draft.open("wb") as file:
            _reserve(file.fileno(), job.problem.samples * job.bytes_per_plant + 2**18)
        with NETCDF_LOCK, open_netcdf(draft, "w") as skeleton:
            _lay_out(skeleton, job, attributes)
        with draft.open("r+b") as file:
            _reserve(file.fileno(), draft.stat().st_size)
            os.fsync(file.fileno())
        path.with_suffix(".journal").unlink(missing_ok=True)
        draft.replace(path)
        return cls(path)

    def write(self, start: int, stop: int, arrays: Arrays) -> None:
        # The leading line feed ends any line that a kill cut short.
        line = f"\n{start} {stop} {_checksum(arrays)}"
        with NETCDF_LOCK:
            for name, values in arrays.items():
                if values.size:
                    self._file[name][VARIABLES[name].rows(start, stop)] = values
            self._file.sync()
            with self._journal.open("a", encoding="ascii") as journal:
                journal.write(line)

    def read(self, name: str, start: int, stop: int) -> Array:
        with NETCDF_LOCK:
            return np.asarray(self._file[name][VARIABLES[name].rows(start, stop)])

    def read_all(self, start: int, stop: int) -> Arrays:
        return {name: self.read(name, start, stop) for name in self.names}

    def write_check(self, arrays: Arrays) -> None:
        with NETCDF_LOCK:
            for name, values in arrays.items():
                self._file[name][:] = values

    def intact_spans(self) -> list[Span]:
        """The batches that the journal lists and the file really holds."""
        spans = set()
        lines = self._journal.read_bytes().splitlines() if self._journal.exists() else []
        for words in map(bytes.split, lines):
            if len(words) == 3 and all(map(bytes.isdigit, words)):
                start, stop, checksum = map(int, words)
                if (
                    start < stop <= self.plants
                    and _checksum(self.read_all(start, stop)) == checksum
                ):
                    spans.add((start, stop))
        return sorted(spans)

    def close(self) -> None:
        with NETCDF_LOCK:
            if self._file.isopen():
                self._file.close()


Source = FileStore | FinishedStore
"""Earlier work that a run can take up."""


def _reserve(descriptor: int, size: int) -> None:
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


def _lay_out(file: Any, job: Job, attributes: Mapping[str, Any]) -> None:
    plants = job.problem.samples
    labels, variables = job.coordinates(range(plants)), dict(job.variables)
    if job.problem.spec.solver.resolution_check:
        labels["checked"] = np.array(CHECKED_METRICS, object)
        variables |= CHECK_VARIABLES

    def define(name: str, variable: Variable) -> Any:
        created = file.createVariable(name, variable.dtype, variable.dims, fill_value=False)
        created.setncatts(variable.attributes(job.is_beam))
        return created

    file.setncatts(attributes)
    for name, values in labels.items():
        file.createDimension(name, len(values))
        if COORDINATES[name].dtype == "str":
            write_labels(file, name, values).setncatts(COORDINATES[name].attributes(job.is_beam))
            continue
        coordinate = define(name, COORDINATES[name])
        for start in range(0, len(values), _ROWS_AT_A_TIME):
            part = np.asarray(values[start : start + _ROWS_AT_A_TIME])
            coordinate[start : start + len(part)] = part
    for name, variable in variables.items():
        created = define(name, variable)
        if created.size:
            # The first write makes the library allocate the variable.
            created[tuple(size - 1 for size in created.shape)] = 0
    for start in range(0, plants, _ROWS_AT_A_TIME):
        file["status"][:, start : min(start + _ROWS_AT_A_TIME, plants)] = PENDING
