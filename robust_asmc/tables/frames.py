"""Arrays, Series and DataFrames as the columns of a campaign's tables.

They meet the same guards as a file, but are never turned into text, which would be far slower.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.errors import InputError
from robust_asmc.tables.names import POSITION, TIME, Axis, column_key, matching
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.summaries import Rows, refuse_summary_rows
from robust_asmc.tables.table import missing_codes
from robust_asmc.tables.times import (
    THIRD_VALUE,
    USE_ROW_TIME,
    as_dated,
    leap_remedy,
    leap_to_another_year,
    third_value_at_one_time,
)
from robust_asmc.tables.units import split_unit
from robust_asmc.words.messages import shown, suggestion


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
    faults = np.flatnonzero(~(abs(values) <= limits.MAGNITUDE))
    if faults.size:
        row = faults[0]
        raise InputError(
            f"{column.name} is {shown(column.iloc[row])} in row {row}, counted from 0. Give a "
            f"number within ±{limits.MAGNITUDE:g} in every row, or drop the row."
        )
    return values


def _row_error(row: int, problem: str) -> InputError:
    return InputError(f"row {row}, counted from 0: {problem}")


def _guard(frame: pd.DataFrame, used: list[int], notes: list[str]) -> None:
    """Refuse rows that sum up the others, and codes for missing values."""
    values = np.array([_floats(frame.iloc[:, column]) for column in used])

    def as_text(column: pd.Series) -> list[str]:
        return list(map(str, column.astype(object).where(column.notna(), "")))

    columns = [frame.index.to_series(), *(column for _, column in frame.items())]
    labels = [
        (as_text(column), place < min(used) or place in used)
        for place, column in enumerate(columns, -1)
        if column.dtype.kind == "O"
    ]
    refuse_summary_rows(
        Rows(
            values,
            lambda row: [Decimal(repr(value)) for value in values[:, row].tolist()],
            labels,
            None,
            _row_error,
            notes,
        )
    )
    for column, own in zip(used, values, strict=True):
        coded = np.flatnonzero(missing_codes(own))
        if coded.size:
            raise _row_error(
                int(coded[0]),
                f"{frame.columns[column]} is {own[coded[0]]:g}, which loggers write for a missing "
                "value. Correct it or drop the row.",
            )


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


def plant_columns(given: Any, used: set[str], notes: list[str] | None) -> Columns:
    """A column for each name in `used`, and any other column that is full of numbers. Without
    `notes` to add to, the table is one that has met the guards before."""
    frame = _named_frame(given)
    headers = list(frame.columns)
    where = {name: _one_of(matching(name, headers), name, headers) for name in sorted(used)}
    if len(set(where.values())) < len(where):
        raise InputError("two names in use mean the same column. Spell the name in one way.")
    if notes is not None and where:
        _guard(frame, list(where.values()), notes)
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


class Choices(NamedTuple):
    """The keys that say how to read a curve."""

    along: str | None = None
    column: str | None = None
    time_unit: str | None = None
    row_time: float | None = None


def _points(column: pd.Series, axis: Axis, time_unit: str | None) -> tuple[Floats, bool]:
    """In seconds or metres, and whether anything said what unit they were in."""
    if axis is TIME and column.dtype.kind in "mM":
        seconds = _numbers(_seconds(column))
        leap = leap_to_another_year(seconds)
        if leap:
            raise _row_error(leap[0], leap_remedy(leap[1]))
        return seconds, True
    header = str(column.name)
    stated = split_unit(header)[1] or axis.unit_in_name(header)
    unit = time_unit or stated
    scale = axis.scales.get(column_key(unit or axis.base_unit))
    if scale is None:
        raise InputError(f"the unit of {header} is not known. Give it in {axis.base_unit}.")
    if stated and axis.scales.get(column_key(stated), scale) != scale:
        raise InputError(f"{header} is in {stated}, but time_unit is {unit}. Correct one of them.")
    points = _numbers(column)
    dated = as_dated(points, unit) if axis is TIME else None
    if dated:
        # Whole nanoseconds have more digits than a float, so they are subtracted as they are.
        points = _numbers(column - column.min()) if column.dtype.kind in "iu" else points
        points, unit = points - points.min(), dated.unit
        scale = axis.scales[column_key(unit)]
    return points * scale.numerator / scale.denominator, bool(unit)


def _axis_and_others(
    frame: pd.DataFrame, axis: Axis, choices: Choices
) -> tuple[pd.Series, list[int]]:
    """The points, and the places of the other columns. The index serves if no column does."""
    headers, along = list(frame.columns), choices.along
    found = axis.matching(headers) if along is None else matching(along, headers)
    if choices.row_time is not None:
        if along is not None:
            raise InputError("row_time takes the place of time. Keep one of them.")
        numeric = [i for i, kind in enumerate(frame.dtypes) if kind.kind in "fiub"]
        others = [i for i in numeric if i not in found] or list(range(len(headers)))
        return pd.Series(choices.row_time * np.arange(len(frame)), name="time [s]"), others
    if found and len(headers) > 1:
        across = _one_of(found, along or axis.name, headers)
        return frame.iloc[:, across], [i for i in range(len(headers)) if i != across]
    if along not in (None, frame.index.name):
        raise InputError(f"it has no column {along}. {suggestion(along, headers)}")
    if _only_counts_rows(frame.index, axis):
        raise InputError(
            f"nothing gives the {axis.name} of its values. Give ({axis.name}, values), or a Series "
            f"with an index named {axis.name}, or a column of that name."
        )
    name = axis.name if frame.index.name is None else frame.index.name
    return frame.index.to_series(name=name), list(range(len(headers)))


def curve_columns(
    given: Any, axis: Axis, choices: Choices, notes: list[str]
) -> tuple[Columns, bool]:
    """The columns `axis.name` and "value", rising; and whether seconds had to be assumed. Bare
    arrays have no header that could name a unit, and are in seconds by definition."""
    frame = _curve_frame(given, axis)
    headers = list(frame.columns)
    across, others = _axis_and_others(frame, axis, choices)
    if choices.column is not None:
        others = [_one_of(matching(choices.column, headers), choices.column, headers)]
    if len(others) > 1:
        raise InputError(
            f"its values could be in {' or '.join(headers[index] for index in others)}. Keep one, "
            'or name it: { table = ..., column = "..." }.'
        )
    _guard(frame, others, notes)
    points, has_unit = _points(across, axis, choices.time_unit)
    is_bare = isinstance(given, list | tuple | np.ndarray)
    columns = _rising(points, _numbers(frame.iloc[:, others[0]]), axis)
    return columns, axis is TIME and not (has_unit or is_bare)


def _only_counts_rows(index: pd.Index, axis: Axis) -> bool:
    """Row numbers remain whole numbers when rows are dropped, and must not pass for seconds."""
    return index.nlevels > 1 or (index.dtype.kind in "iu" and not axis.matching([str(index.name)]))


def _rising(points: Floats, values: Floats, axis: Axis) -> Columns:
    if len(np.unique(points)) < 2:
        raise InputError(f"it has one {axis.name}. Give rows for two or more.")
    if axis is POSITION and points[0] > points[-1]:
        points, values = points[::-1], values[::-1]
    steps = np.diff(points)
    faults = np.flatnonzero(steps < 0 if axis is TIME else steps <= 0)
    if faults.size:
        remedy = f"Sort the rows, and keep one for each {axis.name}."
        if axis is TIME:
            remedy = f"Keep one take, or sort the rows if they belong together. {USE_ROW_TIME}"
        before, after = points[faults[0] : faults[0] + 2]
        raise InputError(f"{axis.name} goes from {before:.15g} to {after:.15g}. {remedy}")
    row = third_value_at_one_time(points, values)
    if row is not None:
        raise _row_error(row, f"the time {points[row]:.15g} {THIRD_VALUE}")
    return {axis.name: points, "value": values}
