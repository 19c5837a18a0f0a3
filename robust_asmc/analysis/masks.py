"""Whether a mask over plants was made from their inputs, so that they stay independent."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array
from robust_asmc.outputs import OUTPUTS

KNOWN_BEFOREHAND = ("sample", *(name for name, o in OUTPUTS.items() if o.known_beforehand))
_INPUTS = ("inputs", *KNOWN_BEFOREHAND)
_CONDITIONS = 3


def _outcomes(results: xr.Dataset) -> list[str]:
    """All that the run found out: the campaign's own metrics too, and any variable added since."""
    return [
        str(name)
        for name, variable in results.data_vars.items()
        if "sample" in variable.dims and name not in _INPUTS
    ]


def _columns(results: xr.Dataset, names: Iterable[str]) -> Iterator[Array]:
    for name in filter(results.__contains__, names):
        yield from results[name].transpose(..., "sample").values.reshape(-1, results["sample"].size)


def _ruled_out(mask: Array, columns: Iterable[Array]) -> Array:
    """For each column, which of the other plants lie outside the range of the chosen ones."""
    rows = [np.zeros(np.count_nonzero(~mask), bool)]
    for column in columns:
        chosen, others = column[mask], column[~mask]
        if not np.isnan(chosen).any():
            rows.append(~((others >= chosen.min()) & (others <= chosen.max())))
    return np.array(rows)


def _few_that_suffice(ruled_out: Array) -> Array | None:
    """A few of the rows that together rule out every other plant."""
    left, taken = np.ones(ruled_out.shape[1], bool), []
    for _ in range(_CONDITIONS):
        taken.append(ruled_out[np.count_nonzero(ruled_out & left, axis=1).argmax()])
        left &= ~taken[-1]
        if not left.any():
            return np.array(taken)
    return None


def _is_a_condition(results: xr.Dataset, mask: Array, labelled: bool) -> bool:
    conditions = _few_that_suffice(_ruled_out(mask, _columns(results, _INPUTS)))
    if conditions is None or labelled:
        return conditions is not None
    scalars = [
        name
        for name in _outcomes(results)
        if results[name].dtype.kind in "fiub" and {"time", "x"}.isdisjoint(results[name].dims)
    ]
    by_outcome = _ruled_out(mask, _columns(results, scalars))
    alone = conditions & (conditions.sum(axis=0) == 1)
    replaceable = any(own.any() and by_outcome[:, own].all(axis=1).any() for own in alone)
    return not replaceable and _few_that_suffice(by_outcome) is None


def is_made_from_inputs(results: xr.Dataset, masks: Array, label: object) -> bool:
    """Whether masks, shaped (controller, sample), are shown to be conditions on inputs.

    Where an outcome follows an input closely, a condition on either gives the same mask. Then
    only `label`, the name that xarray keeps from the variable compared, can tell them apart.
    """
    partial = (mask for mask in masks if mask.any() and not mask.all())
    return label not in _outcomes(results) and all(
        _is_a_condition(results, mask, label in _INPUTS) for mask in partial
    )
