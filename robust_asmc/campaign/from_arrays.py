"""Arrays, Series and DataFrames as the columns of a campaign's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.errors import InputError
from robust_asmc.tables.names import POSITION, TIME, Axis, column_key, matching
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.units import split_unit
from robust_asmc.wording import shown, suggestion


def _frame(given: Any) -> pd.DataFrame:
    """With text for headers."""
    try:
        if hasattr(given, "to_pandas"):  # xarray, Polars and Arrow.
            rows = ["sample"] if "sample" in getattr(given, "dims", ()) else []
            given = (given.transpose(*rows, ...) if rows else given).to_pandas()
        frame = pd.DataFrame(dict(given) if isinstance(given, Mapping) else given)
    except (ValueError, TypeError) as error:
        raise InputError(f"this is not a table ({error}). Give columns of one length.") from None
    if frame.empty:
        raise InputError("this table is empty. Give it rows.")
    return frame.rename(columns=str)


def _floats(column: pd.Series) -> Floats:
    """NaN for whatever is no real number."""
    if column.dtype.kind in "cmM":
        return np.full(len(column), np.nan)
    return np.array(pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan))


def _numbers(column: pd.Series) -> Floats:
    values = _floats(column)
    for row in np.flatnonzero(~(abs(values) <= limits.MAGNITUDE))[:1]:
        raise InputError(
            f"{column.name} is {shown(column.iloc[row])} in row {row}, counted from 0. Give a "
            f"number within ±{limits.MAGNITUDE:g} in every row, or drop the row."
        )
    return values


def _one_of(found: list[int], name: object, headers: list[str]) -> int:
    if not found:
        raise InputError(f"it has no column {name}. {suggestion(name, headers)}")
    if len(found) > 1:
        raise InputError(f"it has several columns for {name}. Keep one, or rename the others.")
    return found[0]


def _named_frame(given: Any) -> pd.DataFrame:
    frame = _frame(given)
    if all(header.isdecimal() for header in frame.columns):
        raise InputError("its columns have no names. Give a DataFrame, or a dict of arrays.")
    return frame


def log_cells(given: Any) -> dict[str, list[Any]]:
    """The numbers and texts that a file would hold. An index that may be the time comes last."""
    frame = _named_frame(given)
    if frame.columns.has_duplicates:
        raise InputError("two columns have the same name. Rename one.")
    columns, name = dict(frame.items()), frame.index.name
    is_time = not (_only_counts_rows(frame.index, TIME) or TIME.matching(list(frame.columns)))
    if is_time or name not in (None, *columns):
        columns[TIME.name if name is None else str(name)] = frame.index.to_series()
    cells = {}
    for header, column in columns.items():
        if column.dtype.kind in "mM":
            header, column = f"{split_unit(str(header))[0]} [s]", _seconds(column)
        texts = column.astype(str).where(column.notna(), "nan").tolist()
        numbers = _floats(column).tolist()
        cells[str(header)] = [t if n != n else n for t, n in zip(texts, numbers, strict=True)]
    return cells


def plant_columns(given: Any, used: set[str]) -> Columns:
    """A column for each name in `used`, and any other column that is full of numbers."""
    frame = _named_frame(given)
    headers = list(frame.columns)
    where = {name: _one_of(matching(name, headers), name, headers) for name in sorted(used)}
    if len(set(where.values())) < len(where):
        raise InputError("two names in use mean the same column. Spell the name in one way.")
    columns = {name: _numbers(frame.iloc[:, index]) for name, index in where.items()}
    for index, header in enumerate(headers):
        if index not in where.values() and header.isidentifier() and headers.count(header) == 1:
            values = _floats(frame.iloc[:, index])
            if (abs(values) <= limits.MAGNITUDE).all():
                columns[header] = values
    return dict(sorted(columns.items()))


def _curve_frame(given: Any, axis: Axis) -> pd.DataFrame:
    """Arrays without names are the points and then the values."""
    named = isinstance(given, np.ndarray) and given.dtype.names
    if named or not isinstance(given, list | tuple | np.ndarray):
        return _frame(given)
    if len(given) != 2 or not all(map(np.iterable, given)):
        rows = _frame(given)
        return rows.set_axis([axis.name, "value"], axis=1) if rows.shape[1] == 2 else rows
    points, values = given
    if len(points) != len(values):
        raise InputError(
            f"it has {len(points)} points and {len(values)} values. Give as many of each."
        )
    if len(points) == 2 and not isinstance(given, tuple):
        raise InputError(f"2 × 2 numbers could be rows or columns. Give ({axis.name}, values).")
    header = getattr(points, "name", None)
    across = header if isinstance(header, str) and axis.matching([header]) else axis.name
    # By position, since the indices of two Series would be aligned.
    points, values = (part.array if isinstance(part, pd.Series) else part for part in given)
    return _frame({across: points, "value": values})


def _seconds(column: pd.Series) -> pd.Series:
    """From durations, or from dates since the first."""
    return (column - column.min() if column.dtype.kind == "M" else column) / pd.Timedelta(seconds=1)


def _points(column: pd.Series, axis: Axis) -> Floats:
    if axis is TIME and column.dtype.kind in "mM":
        return _numbers(_seconds(column))
    header = str(column.name)
    unit = split_unit(header)[1] or axis.unit_in_name(header) or axis.base_unit
    scale = axis.scales.get(column_key(unit))
    if scale is None:
        raise InputError(f"the unit of {header} is not known. Give it in {axis.base_unit}.")
    return _numbers(column) * scale.numerator / scale.denominator


def curve_columns(given: Any, axis: Axis, along: Any = None, column: Any = None) -> Columns:
    """The columns `axis.name` and "value", rising. The index serves if no column is the axis."""
    frame = _curve_frame(given, axis)
    headers = list(frame.columns)
    found = axis.matching(headers) if along is None else matching(along, headers)
    if found and len(headers) > 1:
        across = _one_of(found, along or axis.name, headers)
        points = frame.iloc[:, across]
        others = [index for index in range(len(headers)) if index != across]
    elif along not in (None, frame.index.name):
        raise InputError(f"it has no column {along}. {suggestion(along, headers)}")
    elif _only_counts_rows(frame.index, axis):
        raise InputError(
            f"nothing gives the {axis.name} of its values. Give ({axis.name}, values), or a Series "
            f"with an index named {axis.name}, or a column of that name."
        )
    else:
        name = axis.name if frame.index.name is None else frame.index.name
        points, others = frame.index.to_series(name=name), list(range(len(headers)))
    if column is not None:
        others = [_one_of(matching(column, headers), column, headers)]
    if len(others) > 1:
        raise InputError(
            f"its values could be in {' or '.join(headers[index] for index in others)}. Keep one, "
            'or name it: { table = ..., column = "..." }.'
        )
    return _rising(_points(points, axis), _numbers(frame.iloc[:, others[0]]), axis)


def _only_counts_rows(index: pd.Index, axis: Axis) -> bool:
    """Row numbers remain whole numbers when rows are dropped, and must not pass for seconds."""
    return index.nlevels > 1 or (index.dtype.kind in "iu" and not axis.matching([str(index.name)]))


def _rising(points: Floats, values: Floats, axis: Axis) -> Columns:
    if len(points) < 2:
        raise InputError("it has one row. Give two or more.")
    if axis is POSITION and points[0] > points[-1]:
        points, values = points[::-1], values[::-1]
    for row in np.flatnonzero(np.diff(points) <= 0)[:1]:
        raise InputError(
            f"{axis.name} goes from {points[row]:.15g} to {points[row + 1]:.15g}. Sort the rows, "
            f"and keep one for each {axis.name}."
        )
    return {axis.name: points, "value": values}
