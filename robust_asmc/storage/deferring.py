"""Keeping xarray from importing `dask.array`.

This patches a private part of xarray. It stays because that import adds 0.16 s to every command,
which is about a tenth of a small run.
"""

import sys
from contextlib import suppress
from functools import cache
from typing import Any


class _DaskOnceImported:
    """xarray imports `dask.array` only to ask whether a value is one of its arrays. Until something
    else has imported it, no value can be."""

    def __init__(self, describe: Any) -> None:
        self._describe = describe

    @property
    def type(self) -> tuple[Any, ...]:
        return self._describe("dask").type if "dask.array" in sys.modules else ()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._describe("dask"), name)


def defer_dask_array() -> None:
    # This is private to xarray. If it changes, only the start is slower.
    with suppress(ImportError, AttributeError):
        from xarray.namedarray import pycompat

        known: dict[Any, Any] = pycompat._cached_duck_array_modules
        known.setdefault("dask", _DaskOnceImported(cache(pycompat.DuckArrayModule)))
