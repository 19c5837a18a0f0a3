"""A logger's file: several columns against time, any of which may have gaps."""

import re
from collections.abc import Sequence

import numpy as np

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.tables.axis import axis_column, read_axis
from robust_asmc.tables.header import Wanted
from robust_asmc.tables.names import TIME, ColumnName
from robust_asmc.tables.sheet import Source
from robust_asmc.tables.summaries import refuse_summaries
from robust_asmc.tables.table import Floats, Table, missing_codes, open_table

_GAP = re.compile(r"(?i)|-+|\?+|#?n/?a|n\.a\.|[+-]?(?:nan|inf)|none|null|missing|error|ovl?d?|open")


def read_log(
    source: Source, time: ColumnName | None, names: Sequence[ColumnName]
) -> tuple[Floats, Floats, list[int], Table]:
    """The rising times, the named columns' values (row, name) and indices, and their table.

    A gap is NaN.
    """
    sought = tuple(dict.fromkeys(names if time is None else [time, *names]))
    table = open_table(source, Wanted(sought, TIME if time is None else None, curve=True))
    across, columns = axis_column(table, TIME, time), [table.column(name) for name in names]
    if across in columns:
        raise InputError(
            f"{table.sheet}: {table.title(across)} cannot be both the time and a reading. Name "
            "another column."
        )
    used = list(dict.fromkeys([across, *columns]))
    table.end_with(used)
    table.settle_decimal_mark(used)
    refuse_summaries(table, used)
    times, order = read_axis(table, TIME, across)
    values = np.column_stack([_with_gaps(table, column)[order] for column in columns])
    return times, values, columns, table


def _with_gaps(table: Table, column: int) -> Floats:
    values = table.numbers_if_any(column)
    for row in np.flatnonzero(np.isnan(values)):
        if not _GAP.fullmatch(table.cells[column][row]):
            raise table.not_a_number(int(row), column)
    values[~(np.abs(values) <= limits.MAGNITUDE) | missing_codes(values)] = np.nan
    gaps = np.count_nonzero(np.isnan(values))
    if gaps == len(values):
        raise InputError(f"{table.sheet}: {table.title(column)} has no numbers. Name another.")
    if gaps:
        table.notes.append(f"{table.title(column)} has no value in {gaps:,} rows.")
    return values
