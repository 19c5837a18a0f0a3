"""A log's times, which are not taken on trust: they may count rows or days, or come twice."""

import re

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.errors import InputError
from robust_asmc.tables.axis import read_axis
from robust_asmc.tables.names import TIME
from robust_asmc.tables.table import Table
from robust_asmc.tables.times import may_be_day_numbers, usual_step
from robust_asmc.words.messages import in_ranges

_MAYBE_DAYS = 0.05  # From row to row. A logger of seconds is seldom so fast.
_OF_TIME = re.compile("(?i)time|zeit|temps|sec")
_MOST_REPEATS = 0.25
_INSTANT = 1e-6  # Of the time to the next row.


def logged_times(table: Table, column: int) -> tuple[Floats, Array, str | None]:
    """In seconds, the rows' order, and any doubt that they are seconds."""
    times, order = read_axis(table, TIME, column)
    if not table.assumes_seconds:
        return times, order, None
    doubt, title = None, table.title(column)
    is_named = TIME.matching([title]) or _OF_TIME.search(title)
    if may_be_day_numbers(times) and usual_step(times) < _MAYBE_DAYS:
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
        table.assumes_seconds = False
        return row_time * (counts - counts[0]), order
    rows = np.union1d(table.indices, table.commented_out)
    after = rows[1:][np.diff(rows) > np.diff(rows).min(initial=2**30)]
    if after.size:
        lines = in_ranges(table.sheet.noun, (table.sheet.number(int(i) - 1) for i in after))
        if not table.is_log:
            raise InputError(
                f"{table.sheet}: there is no row at {lines}, so the later rows would come too "
                "early. Fill in the value, or delete the line if no time passes there."
            )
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


def _counts_rows(times: Floats) -> bool:
    return usual_step(times) == 1 and not (times % 1).any()
