"""Subsets of plants and histories, taken from results by name."""

import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from robust_asmc.analysis.masks import KNOWN_BEFOREHAND, is_made_from_inputs
from robust_asmc.arrays import Array, Floats
from robust_asmc.errors import InputError, warn
from robust_asmc.metrics import Metric
from robust_asmc.results.independence import PICKED, Independence
from robust_asmc.results.run import Run
from robust_asmc.words.messages import shown, suggestion

Where = str | Sequence[str] | xr.DataArray | np.ndarray[Any, Any] | None

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(rf"(.+?)({'|'.join(_COMPARISONS)})([^<>=]+)")


class Subset(NamedTuple):
    masks: Any  # Which runs count, shaped (controller, sample).
    text: str  # The condition; empty for all plants.
    independence: Independence


def require_applicable(values: Floats, metric: Metric) -> None:
    if np.isnan(values).all():
        raise metric.lacking()


def _meets(run: Run, condition: str) -> Array:
    parts = _CONDITION.fullmatch(condition)
    try:
        assert parts
        name, compare, limit = parts[1].strip(), _COMPARISONS[parts[2]], float(parts[3])
    except (AssertionError, ValueError):
        raise InputError(
            f'where = {shown(condition)}: write a condition such as "q1 > 0.5".'
        ) from None
    inputs = run.input_names
    if name in inputs:
        return compare(run.input(name), limit)
    if name in KNOWN_BEFOREHAND:
        return compare(run.numbers if name == "sample" else run.read(name), limit)
    raise InputError(
        f"where = {shown(condition)}: {name} is not known before a run, and choosing plants by "
        f"their outcome would hide failures. {suggestion(name, [*inputs, *KNOWN_BEFOREHAND])}"
    )


def _as_mask(results: xr.Dataset, where: Any) -> Array:
    if not isinstance(where, xr.DataArray) and np.shape(where) == (results.sizes["sample"],):
        where = xr.DataArray(np.asarray(where), dims="sample")
    runs = results["status"]
    if isinstance(where, xr.DataArray) and where.dtype == bool and set(where.dims) <= {*runs.dims}:
        with suppress(ValueError):
            mask = runs.notnull() & where.reindex_like(runs, fill_value=False)
            return mask.transpose("controller", "sample").values
    raise InputError("where does not match the plants. Give one true or false for each.")


def subset(run: Run, where: Where = None, whole: Run | None = None) -> Subset:
    """`whole` is the sweep that `run` is a point of."""
    masks, independence = np.ones(run.read("status").shape, bool), (whole or run).independence
    if where is None:
        return Subset(masks, "", independence)
    conditions = [where] if isinstance(where, str) else where
    written = isinstance(conditions, Sequence) and all(isinstance(c, str) for c in conditions)
    for part in [_meets(run, c) for c in conditions] if written else [_as_mask(run.dataset, where)]:
        masks &= part
    if not masks.any():
        raise InputError("no plant meets the condition. Widen it.")
    if written:
        text = " and ".join(condition.strip() for condition in conditions)
        blind = not any(re.match(r"sample\s*[!=]=", condition.strip()) for condition in conditions)
    else:
        text = "the given mask"
        blind = is_made_from_inputs(run.dataset, masks, getattr(where, "name", None))
    return Subset(masks, text, PICKED if independence.holds and not blind else independence)


def require_history(results: xr.Dataset, variable: str, end: int) -> xr.DataArray:
    """A variable over time, for one loop or at one end. Nothing is read yet."""
    known = [str(name) for name, values in results.data_vars.items() if "time" in values.dims]
    if not known:
        raise InputError("these results hold no histories. Set record.points, or replay a plant.")
    if variable not in known:
        raise InputError(f"{shown(variable)} is not a history. {suggestion(variable, known)}")
    history = results[variable]
    dim = "loop" if "loop" in history.dims else "end"
    if dim == "loop" and end not in range(Run(results).campaign.loops):
        raise InputError(f"end = {end}: there is no such loop. Count the loops from 0.")
    if dim == "end" and end not in (0, 1):
        raise InputError(f"end = {end}: give 0 for the left end or 1 for the right.")
    if history.sizes.get(dim) == 1:
        if results[dim].item() != end:
            text = f"end = {end}: this selection holds another {dim} alone, so that is shown."
            warn(text, UserWarning)
        return history.isel({dim: 0})
    return history.isel({dim: end, "x": -end}, missing_dims="ignore")
