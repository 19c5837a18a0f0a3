"""A dataset whose values are read from a `Reader` when they are used."""

import weakref
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import AbstractDataStore, BackendArray, StoreBackendEntrypoint
from xarray.core import indexing

from robust_asmc.errors import InputError
from robust_asmc.storage.reader import Reader

IS_CHECKED = "robust_asmc_checked"
"""The key of a dataset's encoding which says that its file's checksums are seen to."""


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


class _Store(AbstractDataStore):
    """Every variable refers to it, so the file is closed when the last of them goes."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        weakref.finalize(self, reader.abandon)

    def __deepcopy__(self, memo: object) -> "_Store":
        return self

    def load(self) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
        with self.reader.reading() as file:
            found = [
                (name, v.dimensions, self._values(v), _attributes(v), {"dtype": v.dtype})
                for name, v in file.variables.items()
            ]
            attributes = _attributes(file)
        return {name: xr.Variable(*parts) for name, *parts in found}, attributes

    def _values(self, variable: Any) -> Any:
        if variable.dtype is str:
            return np.array(variable[...], object)
        return indexing.LazilyIndexedArray(_Array(self, variable))

    def close(self) -> None:
        self.reader.close()


class _Array(BackendArray):
    def __init__(self, store: _Store, variable: Any) -> None:
        self._store, self._name = store, variable.name
        self.shape, self.dtype = variable.shape, variable.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> Any:
        reader = self._store.reader
        try:
            with reader.reading(self._name) as file:
                return np.asarray(file.variables[self._name][key])
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{self._name} cannot be read from {reader.path}: {error}. Check its disk, or run "
                "the campaign again."
            ) from None


def lazy_dataset(reader: Reader) -> xr.Dataset:
    try:
        # Naming the engine saves a search through every installed package.
        dataset = xr.open_dataset(
            _Store(reader), engine=StoreBackendEntrypoint, decode_timedelta=False
        )
    except BaseException:
        reader.close()
        raise
    dataset.encoding |= {"source": str(reader.path), IS_CHECKED: True}
    return with_lasting_labels(dataset)


def with_lasting_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Have labels saved as characters, and as wide as they then are: a join may widen them."""
    for variable in dataset.variables.values():
        if variable.dtype.kind in "OU":
            variable.encoding = {"dtype": "S1"}
    return dataset
