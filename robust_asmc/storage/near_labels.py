"""Labels that `sel` finds although they differ by rounding.

`np.geomspace(0.5, 8, 9)` holds 3.9999999999999996. Rounding it would let a user select 4, but no
longer the very value that was swept. This way both work, and stored labels never change.

pandas has no public way to make an instance of a subclass of `Index`, so this uses a private one.
Without it, selecting a point of a sweep as the docs show would fail.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_ROUNDING = 1e-14  # Of the label. A range through 0 misses that by as much of its ends.


class _NearIndex(pd.Index):  # type: ignore[misc]
    """Wherever pandas makes a plain index of it, selecting is exact again, and no more is lost."""

    def _own(self, label: Any) -> Any:
        if not isinstance(label, int | float | np.number) or not len(self):
            return label
        nearest = self.values[np.argmin(abs(self.values - label))]
        size = abs(nearest) if label else min(-self.values.min(), self.values.max())
        return nearest if abs(nearest - label) <= _ROUNDING * size else label

    def get_loc(self, key: Any) -> Any:
        try:
            return super().get_loc(key)
        except KeyError:
            return super().get_loc(self._own(key))

    def get_indexer(self, target: Any, *options: Any, **named: Any) -> Any:
        found = super().get_indexer(target, *options, **named)
        # xarray names the method, and pandas' own joins do not.
        if named.get("method") or ("method" in named and (found < 0).any()):
            return super().get_indexer(list(map(self._own, target)), *options, **named)
        return found


def with_near_labels(results: xr.Dataset) -> xr.Dataset:
    labels = {
        dim: (dim, _NearIndex._simple_new(index.values, dim), results[dim].attrs)
        for dim, index in results.indexes.items()
        if type(index) is pd.Index and index.dtype == float
    }
    return results.assign_coords(labels) if labels else results
