"""The two kinds of table in a campaign: curves, and plants by the row."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from robust_asmc.errors import InputError
from robust_asmc.tables.axis import axis_column, read_axis
from robust_asmc.tables.header import Wanted, find_header
from robust_asmc.tables.log_times import counted_times
from robust_asmc.tables.names import TIME, Axis, ColumnName, column_key
from robust_asmc.tables.sheet import Source, load_sheets
from robust_asmc.tables.summaries import refuse_summaries
from robust_asmc.tables.table import Account, Floats, Table, open_table, table_in
from robust_asmc.tables.value_column import value_column

Columns = dict[str, Floats]


def read_curve(
    source: Source,
    axis: Axis,
    along: ColumnName | None = None,
    column: ColumnName | None = None,
    row_time: float | None = None,
) -> tuple[Columns, Account]:
    """A function of the column `along`, as the columns `axis.name` and "value", rising.

    With a `row_time`, the column `along` counts the rows, and may be left out.
    """
    if row_time is not None and along is None:
        return _read_by_rows(source, column, row_time)
    names = tuple(name for name in (along, column) if name is not None)
    table = open_table(source, Wanted(names, axis if along is None else None, curve=True))
    across = axis_column(table, axis, along)
    up = value_column(table, across) if column is None else table.column(column)
    if up == across:
        raise InputError(
            f"{table.sheet}: {table.title(up)} cannot be both {axis.name} and the values. Name "
            'another: column = "...".'
        )
    table.end_with([across, up])
    table.settle_decimal_mark([across, up])
    refuse_summaries(table, [across, up])
    if row_time is None:
        points, order = read_axis(table, axis, across, up)
    else:
        points, order = counted_times(table, across, row_time)
    values = table.numbers(up)[order]
    _note_units(table, [up])
    account = table.account({axis.name: (across, points), "value": (up, values)})
    return {axis.name: points, "value": values}, account


def _table_without_times(source: Source, column: ColumnName | None) -> tuple[Table, int]:
    """And its column of values."""
    sheets = load_sheets(source)
    if column is None and any(find_header(sheet, Wanted(("value",))) for sheet in sheets):
        column = "value"
    table = table_in(sheets, source, Wanted((1 if column is None else column,)))
    if column is not None:
        return table, table.column(column)
    if len(table.names) == 1 and "," in table.names[0]:
        raise InputError(
            f"{table.sheet}: the commas may part columns or mark decimals, since no time column is "
            'looked for. Say which column holds the values, by its name: column = "...".'
        )
    return table, value_column(table, next(iter(TIME.matching(table.names)), -1))


def _read_by_rows(
    source: Source, column: ColumnName | None, row_time: float
) -> tuple[Columns, Account]:
    table, up = _table_without_times(source, column)
    table.end_with([up])
    table.settle_decimal_mark([up])
    refuse_summaries(table, [up])
    values = table.numbers(up)
    if len(values) < 2:
        raise table.error(0, "this is the only row. A curve needs two or more.")
    times = counted_times(table, None, row_time)[0]
    table.notes.append(f"The rows are {row_time:.10g} s apart, and end at {times[-1]:.10g} s.")
    _note_units(table, [up])
    return {"time": times, "value": values}, table.account({"value": (up, values)})


def read_samples(source: Source, used: Collection[str]) -> tuple[Columns, Account]:
    """A column for each name in `used`, and any other column that is full of numbers."""
    table = open_table(source, Wanted(tuple(sorted(used))))
    where = {name: table.column(name) for name in sorted(used)}
    for column, count in Counter(where.values()).items():
        if count > 1:
            namesakes = " and ".join(name for name in where if where[name] == column)
            raise InputError(
                f"{table.sheet} has one column, {table.title(column)}, for {namesakes}. Spell the "
                "name in one way, or add a column."
            )
    for name, column in where.items():
        key = column_key(table.names[column])
        alike = [i for i, header in enumerate(table.names) if column_key(header) == key]
        # As symbols, t and T differ. As words, gain and Gain are a slip, unless both are in use.
        if len(name) > 2 and not set(alike) <= set(where.values()):
            raise table.several_named(name, alike)
    table.settle_decimal_mark(where.values())
    refuse_summaries(table, list(where.values()))
    read = {name: (column, table.numbers(column)) for name, column in where.items()}
    _note_units(table, where.values())
    keys, headers = Counter(map(column_key, table.names)), Counter(table.names)
    for column, header in enumerate(table.names):
        name = column_key(header) if keys[column_key(header)] == 1 else header
        spare = column not in where.values() and name not in read and headers[header] == 1
        if spare and name.isidentifier():
            values = table.numbers_if_any(column)
            if np.isfinite(values).all():
                read[name] = column, values
    read = dict(sorted(read.items()))
    return {name: values for name, (_, values) in read.items()}, table.account(read)


def _note_units(table: Table, columns: Collection[int]) -> None:
    units = [table.units(i)[0] for i in columns if set(table.units(i)) - {"-", "1"}]
    if units:
        table.notes.append(f"Values in {', '.join(units)} are used as written, not converted.")
