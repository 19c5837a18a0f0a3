"""Where finished batches go: memory, or a netCDF file with a journal of what it holds."""

import errno
import os
from collections import Counter
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from robust_asmc.arrays import Array, Arrays
from robust_asmc.files import create_draft
from robust_asmc.outputs import EARLIER_OUTPUTS, PENDING, REPLAY_OUTPUTS, Output
from robust_asmc.storage.checksums import MARK
from robust_asmc.storage.dataset import open_results
from robust_asmc.storage.netcdf import NETCDF_LOCK, open_netcdf, stored_name, write_labels
from robust_asmc.storage.rows import Layout, Rows, Span
from robust_asmc.storage.stored import registry_of

_ROWS_AT_A_TIME = 2**16


class Store(Protocol):
    """It takes and gives blocks of rows, which lie along each variable's `sample`."""

    def read(self, name: str, start: int, stop: int) -> Array: ...

    def write(
        self, start: int, stop: int, arrays: Arrays, controllers: range | None = None
    ) -> None:
        """The arrays hold the `controllers` at these places, or else all."""


class MemoryStore:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.arrays = {name: each.empty(layout.sizes) for name, each in layout.outputs.items()}

    def write(
        self, start: int, stop: int, arrays: Arrays, controllers: range | None = None
    ) -> None:
        rows = self.layout.rows
        for name, variable in self.layout.outputs.items():
            block = variable.dims, start, stop
            self.arrays[name][rows.index(*block, controllers)] = rows.folded(*block, arrays[name])

    def read(self, name: str, start: int, stop: int) -> Array:
        rows, block = self.layout.rows, (self.layout.outputs[name].dims, start, stop)
        return rows.unfolded(*block, self.arrays[name][rows.index(*block)])


def _stored(attributes: Mapping[str, Any], variables: Container[Any]) -> list[str]:
    """What each plant has, in the order in which it is written."""
    others = EARLIER_OUTPUTS | REPLAY_OUTPUTS
    return [name for name in registry_of(attributes) if name in variables and name not in others]


class FinishedStore:
    """A finished file, to take plants from. It is read as any results are, migrations included."""

    def __init__(self, path: Path) -> None:
        self.path, self.results = path, open_results(path)
        self.attributes, self.plants = self.results.attrs, self.results.sizes["sample"]
        self.rows = Rows.stored(self.plants, self.attributes)
        self.names = _stored(self.attributes, self.results)

    def read(self, name: str, start: int, stop: int) -> Array:
        variable = self.results.variables[name]
        block = variable.dims, start, stop
        return self.rows.unfolded(*block, variable[self.rows.index(*block)].values)

    def close(self) -> None:
        self.results.close()


def _dimensions(variable: Any, rows: Rows) -> tuple[str, ...]:
    """With a sweep's keys as they were given."""
    given = {stored_name(key): key for key in rows.sizes}
    return tuple(given.get(dim, dim) for dim in variable.dimensions)


def _sums(arrays: Arrays) -> dict[str, int]:
    """Enough to tell whether the data reached the disk, and as fast as memory."""
    return {
        name: int(np.ascontiguousarray(values).view(f"u{values.itemsize}").sum(dtype=np.uint64))
        for name, values in arrays.items()
    }


def _checksum(sums: Mapping[str, int]) -> int:
    return sum(own % 2**64 for own in sums.values())


class FileStore:
    """A file of its final size from the start, so that a write never touches its structure.

    That is what lets it survive a kill. A journal line follows each batch, with a checksum in
    case a power cut loses the data but not the line.
    """

    def __init__(self, path: Path, mode: str = "r+") -> None:
        self.path, self._journal = path, path.with_suffix(".journal")
        self._begun: dict[Span, tuple[int, Counter[str]]] = {}
        """The blocks that lack some controllers: how many, and the sums of the others."""
        with NETCDF_LOCK:
            self._file = open_netcdf(path, mode)
            self.attributes = {name: self._file.getncattr(name) for name in self._file.ncattrs()}
            self.plants = len(self._file.dimensions["sample"])
            self.names = _stored(self.attributes, self._file.variables)
            self.rows = Rows.stored(self.plants, self.attributes)
            self._dims = {n: _dimensions(self._file[n], self.rows) for n in self.names}

    @classmethod
    def create(
        cls, path: Path, layout: Layout, attributes: Mapping[str, Any], output: Path
    ) -> "FileStore":
        """`output` is the file that it will become."""
        draft = path.with_suffix(".draft")
        create_draft(draft, output)
        # The space is claimed before the library needs it, since it handles a full disk badly.
        with draft.open("wb") as file:
            _reserve(file.fileno(), layout.bytes + 2**18)
        with NETCDF_LOCK, open_netcdf(draft, "w") as skeleton:
            _lay_out(skeleton, layout, attributes)
        with draft.open("r+b") as file:
            _reserve(file.fileno(), draft.stat().st_size)
            os.fsync(file.fileno())
        path.with_suffix(".journal").unlink(missing_ok=True)
        draft.replace(path)
        return cls(path)

    @property
    def histories(self) -> list[str]:
        return [name for name in self.names if "time" in self._dims[name]]

    def write(
        self, start: int, stop: int, arrays: Arrays, controllers: range | None = None
    ) -> None:
        """A block enters the journal once all its controllers have been written."""
        is_first = not (controllers and controllers.start)
        arrays = {n: arrays[n] for n in self.names if is_first or "controller" in self._dims[n]}
        sums = _sums(arrays)
        with NETCDF_LOCK:
            for name, values in arrays.items():
                if values.size:
                    block = self._dims[name], start, stop
                    place = self.rows.index(*block, controllers)
                    self._file[name][place] = self.rows.folded(*block, values)
            missing = len(self._file.dimensions["controller"])
            missing, so_far = self._begun.pop((start, stop), (missing, Counter()))
            so_far.update(sums)
            if controllers and missing > len(controllers):
                self._begun[start, stop] = missing - len(controllers), so_far
                return
            self._file.sync()
            with self._journal.open("a", encoding="ascii") as journal:
                # The leading line feed ends any line that a kill cut short.
                journal.write(f"\n{start} {stop} {_checksum(so_far)}")

    def read(self, name: str, start: int, stop: int) -> Array:
        block = self._dims[name], start, stop
        with NETCDF_LOCK:
            return self.rows.unfolded(*block, np.asarray(self._file[name][self.rows.index(*block)]))

    def read_all(self, start: int, stop: int) -> Arrays:
        return {name: self.read(name, start, stop) for name in self.names}

    def intact_spans(self) -> list[Span]:
        """The batches that the journal lists and the file really holds."""
        spans = set()
        lines = self._journal.read_bytes().splitlines() if self._journal.exists() else []
        for words in map(bytes.split, lines):
            if len(words) == 3 and all(map(bytes.isdigit, words)):
                start, stop, checksum = map(int, words)
                if (
                    self.rows.is_block(start, stop)
                    and _checksum(_sums(self.read_all(start, stop))) == checksum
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


def _lay_out(file: Any, layout: Layout, attributes: Mapping[str, Any]) -> None:
    def define(name: str, variable: Output) -> Any:
        dims = [*map(stored_name, variable.dims)]
        created = file.createVariable(stored_name(name), variable.dtype, dims, fill_value=False)
        created.setncatts(variable.attributes(layout.units))
        return created

    file.setncatts(attributes)
    for name, values in layout.labels.items():
        file.createDimension(stored_name(name), len(values))
        described = layout.coordinates[name]
        if described.dtype == "str":
            write_labels(file, stored_name(name), values).setncatts(
                described.attributes(layout.units)
            )
            continue
        coordinate = define(name, described)
        for start in range(0, len(values), _ROWS_AT_A_TIME):
            part = np.asarray(values[start : start + _ROWS_AT_A_TIME])
            coordinate[start : start + len(part)] = part
    file.createDimension(MARK, 1)
    variables = layout.outputs
    created = {name: define(name, variable) for name, variable in variables.items()}
    # The first write makes the library allocate a variable. The histories come last, where
    # `add_checksums` looks for them, so the library must have written all its own notes by then.
    file.sync()
    for name in sorted(variables, key=lambda name: "time" in variables[name].dims):
        if created[name].size:
            created[name][tuple(size - 1 for size in created[name].shape)] = 0
    rows, status = layout.rows, file["status"]
    for block in rows.blocks([(0, len(rows))], _ROWS_AT_A_TIME):
        status[rows.index(_dimensions(status, rows), *block)] = PENDING
