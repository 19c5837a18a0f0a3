"""A logger's file: several columns against time, any of which may have gaps."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Array
from robust_asmc.errors import InputError
from robust_asmc.tables.axis import axis_column
from robust_asmc.tables.body import SPREADSHEET_ERROR
from robust_asmc.tables.header import Wanted, find_header
from robust_asmc.tables.log_times import counted_times, logged_times, parted
from robust_asmc.tables.names import TIME, ColumnName, matching
from robust_asmc.tables.sheet import Sheet, Source, load_sheets
from robust_asmc.tables.summaries import refuse_summaries
from robust_asmc.tables.table import Floats, Table, missing_codes, table_in
from robust_asmc.words.messages import counted, in_ranges

_GAP = re.compile(
    r"(?i:|-+|\?+|#?n/?a|n\.a\.|[+-]?(?:nan|inf)|nat|none|null|missing|error|ovl?d?|open)"
    f"|{SPREADSHEET_ERROR.pattern}"
)


class Log(NamedTuple):
    times: Floats
    """Rising."""
    values: Floats
    """Shaped (row, name), with NaN in the gaps."""
    lines: Array
    """Of each row, as its user counts them."""
    columns: list[int]
    table: Table
    doubt: str | None
    """Why the times may not be seconds."""


def read_log(
    source: Source, time: ColumnName | None, names: Sequence[ColumnName], row_time: float | None
) -> Log:
    """With a `row_time`, the column `time` counts the rows, and may be left out."""
    is_timed = time is not None or row_time is None
    sheets = load_sheets(source)
    names = _as_meant(sheets, time, names, is_timed)
    table = table_in(sheets, source, _wanted(time, names, is_timed))
    columns = [table.column(name) for name in names]
    across = axis_column(table, TIME, time) if is_timed else None
    if across is not None and across in columns:
        raise InputError(
            f"{table.sheet}: {table.title(across)} cannot be both the time and a reading. Name "
            "another column."
        )
    used = list(dict.fromkeys(columns if across is None else [across, *columns]))
    table.end_with(used)
    if across is not None:
        _drop_rows_without_time(table, across)
    table.settle_decimal_mark(used)
    refuse_summaries(table, used)
    if row_time is None:
        assert across is not None
        times, order, doubt = logged_times(table, across)
    else:
        (times, order), doubt = counted_times(table, across, row_time), None
    values = np.column_stack([_with_gaps(table, column)[order] for column in columns])
    lines = np.array([table.sheet.number(table.indices[row]) for row in order])
    times, kept = parted(table, times, values)
    return Log(times, values[kept], lines[kept], columns, table, doubt)


def _wanted(time: ColumnName | None, names: Sequence[ColumnName], is_timed: bool) -> Wanted:
    sought = tuple(dict.fromkeys(names if time is None else [time, *names]))
    return Wanted(sought, TIME if time is None and is_timed else None, curve=is_timed, log=True)


def _as_meant(
    sheets: list[Sheet], time: ColumnName | None, names: Sequence[ColumnName], is_timed: bool
) -> Sequence[ColumnName]:
    """A key of TOML is always text, so "3" is a column's number, unless a header has such names."""
    digits = [name for name in names if isinstance(name, str) and re.fullmatch("[1-9][0-9]*", name)]
    numbered = [int(name) if name in digits else name for name in names]
    if not digits:
        return names
    for sheet in sheets:
        header = find_header(sheet, _wanted(time, numbered, is_timed))
        if header is None:
            continue
        above = [header.names]
        for index in range(max(header.body - 2, 0), min(header.body + 1, len(sheet.lines))):
            cells = sheet.record(index, header.delimiter)[0]
            is_of_pandas = cells == list(map(str, range(len(cells))))  # Its usual names.
            if len(cells) == len(header.names) and (index < header.body or is_of_pandas):
                above.append(cells)
        return (
            names if any(matching(name, cells) for name in digits for cells in above) else numbered
        )
    return names


def _drop_rows_without_time(table: Table, column: int) -> None:
    timed = [row for row, cell in enumerate(table.cells[column]) if not _GAP.fullmatch(cell)]
    untimed = set(table.indices) - {table.indices[row] for row in timed}
    if timed and untimed:
        lines = in_ranges(table.sheet.noun, map(table.sheet.number, untimed))
        table.notes.append(f"Left out for lack of a time: {lines}.")
        table.keep(timed)


def _with_gaps(table: Table, column: int) -> Floats:
    values = table.numbers_if_any(column)
    for row in np.flatnonzero(np.isnan(values)):
        if not _GAP.fullmatch(table.cells[column][row]):
            raise table.not_a_number(int(row), column)
    values[~(np.abs(values) <= limits.MAGNITUDE) | missing_codes(values)] = np.nan
    gaps = int(np.isnan(values).sum())
    if gaps == len(values):
        raise InputError(f"{table.sheet}: {table.title(column)} has no numbers. Name another.")
    if gaps:
        table.notes.append(f"{table.title(column)} has no value in {counted(gaps, 'row')}.")
    return values
