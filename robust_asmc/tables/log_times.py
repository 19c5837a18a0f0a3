"""A log's times, which are not taken on trust: they may count rows or days, or come twice."""

import re

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.errors import InputError
from robust_asmc.tables.axis import read_axis, unit_of_axis
from robust_asmc.tables.clock import DAY
from robust_asmc.tables.names import TIME
from robust_asmc.tables.numbers import is_number
from robust_asmc.tables.table import Table
from robust_asmc.wording import in_ranges

_DAY_NUMBERS = (25_569, 73_050), (719_529, 767_010), (2_440_587, 2_488_069)
"""From 1970 to 2100: in spreadsheets, in MATLAB, and as Julian days."""
_SURELY_DAYS, _MAYBE_DAYS = 9e-4, 0.05  # From row to row. As seconds, the first is over 1 kHz.
_OF_TIME = re.compile("(?i)time|zeit|temps|sec")
_MOST_REPEATS = 0.25
_INSTANT = 1e-6  # Of the time to the next row.


def logged_times(table: Table, column: int) -> tuple[Floats, Array, str | None]:
    """In seconds, the rows' order, and any doubt that they are seconds."""
    times, order = read_axis(table, TIME, column)
    title, step = table.title(column), _usual_step(times)
    if not is_number(table.cells[column][0]) or unit_of_axis(table, TIME, column):
        return times, order, None
    doubt, is_named = None, TIME.matching([title]) or _OF_TIME.search(title)
    is_in_days = any(first <= times[0] and times[-1] <= last for first, last in _DAY_NUMBERS)
    if is_in_days and step < _SURELY_DAYS:
        table.notes.append(
            f"{title} is read as serial days, so rows are {step * DAY:.3g} s apart. If it holds "
            "seconds, add [s] to its header."
        )
        times = (times - times[0]) * DAY
    elif is_in_days and step < _MAYBE_DAYS:
        doubt = (
            f"{title} is taken as seconds, but may be serial days. Add [s] or [d] to its header."
        )
    elif _counts_rows(times) and not is_named:
        doubt = (
            f"{title} is taken as seconds, but seems to count the rows. Give the seconds from row "
            "to row as row_time, even if that is 1."
        )
    return times, order, doubt


def counted_times(table: Table, counter: int | None, row_time: float) -> tuple[Floats, Array]:
    """In seconds, and the rows' order. Without a counter, a row that is commented out counts."""
    if counter is not None:
        counts, order = read_axis(table, TIME, counter)
        if not _counts_rows(counts):
            raise InputError(
                f"{table.sheet}: {table.title(counter)} does not count the rows. Give either time "
                "or row_time."
            )
        return row_time * (counts - counts[0]), order
    rows = np.union1d(table.indices, table.commented_out)
    if (after := rows[1:][np.diff(rows) > np.diff(rows).min(initial=2**30)]).size:
        lines = in_ranges(table.sheet.noun, (table.sheet.number(int(i) - 1) for i in after))
        table.notes.append(f"No time is taken to pass at {lines}, where there is no row.")
    return row_time * np.searchsorted(rows, table.indices).astype(float), np.arange(
        len(table.indices)
    )


def parted(table: Table, times: Floats, values: Floats) -> tuple[Floats, Array]:
    """Rising times, and the rows that they belong to. A row that comes twice counts once, and
    different rows at one time stand before and after a step."""
    same = np.isclose(values[1:], values[:-1], rtol=0, atol=0, equal_nan=True).all(axis=1)
    kept = np.flatnonzero(np.append(True, ~same | (np.diff(times) > 0)))
    instants, first, which = np.unique(times[kept], return_index=True, return_inverse=True)
    if len(instants) < max(2, (1 - _MOST_REPEATS) * len(kept)):
        raise InputError(
            f"{table.sheet}: {len(kept) - len(instants):,} rows have the time of the row above. "
            "Save more digits, or give the seconds from row to row as row_time, in place of time."
        )
    steps = np.diff(instants, append=2 * instants[-1] - instants[-2])
    later = (np.arange(len(kept)) - first[which]) * steps[which]
    return times[kept] + _INSTANT * later, kept


def _usual_step(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else np.inf


def _counts_rows(times: Floats) -> bool:
    return _usual_step(times) == 1 and not (times % 1).any()
