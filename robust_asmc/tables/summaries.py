"""Rows that sum up the others, which must not be taken for data."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from robust_asmc.errors import InputError
from robust_asmc.tables.numbers import as_decimal
from robust_asmc.tables.sheet import is_blank
from robust_asmc.tables.table import Floats, Table
from robust_asmc.words.messages import shown

_PLAIN_WORDS = (
    r"(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|durchschnitt|moyenne"
    r"|promedio|median|st(?:d|andard)?\.? ?dev(?:iation)?|stabw|standardabweichung|variance"
)
_SUMMARY = re.compile(rf"(?i)(?:{_PLAIN_WORDS})(?: values?| of .*| ?\(.*\))?[.:]?")
# These also name real plants, as in min, nominal and max, so the numbers must bear them out.
_HINT = re.compile(
    rf"(?i)(?<![^\W_])(?:{_PLAIN_WORDS}|std|sd|sem|sigma|σ|var|min|max|minimum|maximum|count|range"
    r"|media|mw|moy|ø|Σ|ave|av|stdevp|somme"
    r"|suma|totale|gemiddelde|平均|合計|合计|среднее|итого)(?![^\W_])"
)
_LETTER = re.compile(r"[^\W\d_eE]")
_MOST_TESTS = 50


class Rows(NamedTuple):
    """All that tells a summary from data, of a file or of a DataFrame."""

    values: Floats
    """Of the columns in use, shaped (column, row). NaN is where a cell is no number."""
    digits: Callable[[int], list[Decimal]]
    """A row of those as it is written."""
    labels: list[tuple[list[str], bool]]
    """The cells of each column that may hold text, and whether it stands in front of the values."""
    apart: int | None
    error: Callable[[int, str], InputError]
    notes: list[str]


def refuse_summaries(table: Table, used: list[int]) -> None:
    def digits(row: int) -> list[Decimal]:
        return [as_decimal(table.cells[column][row], table.mark or ".") for column in used]

    refuse_summary_rows(
        Rows(
            np.array([table.numbers_if_any(column) for column in used]),
            digits,
            [(cells, i < min(used) or i in used) for i, cells in enumerate(table.cells)],
            _row_apart(table) if len(used) > 1 else None,
            table.error,
            table.notes,
        )
    )


def refuse_summary_rows(rows: Rows) -> None:
    hints, values = _labelled_rows(rows), rows.values
    ordinary = np.asarray(np.isfinite(values).all(axis=0))
    ordinary[list(hints)] = False

    def statistics_equal_to(row: int) -> set[str]:
        others = ordinary & (np.arange(len(ordinary)) < row)
        others = others if others.any() else ordinary  # A summary may stand on top.
        if others.sum() < 2 or not np.isfinite(values[:, row]).all():
            return set()
        return _matching(values[:, others], rows.digits(row))

    for row in sorted(hints)[-_MOST_TESTS:]:
        extreme = {word for word in ("min", "max") if word in hints[row].casefold()}
        found = statistics_equal_to(row)
        if found and (not extreme or found & extreme):
            raise _refusal(rows, row, hints[row])
    if rows.apart is not None and statistics_equal_to(rows.apart) & {"mean", "sum"}:
        raise rows.error(
            rows.apart,
            "this row stands apart, and is the mean or the sum of those above. Delete it, or the "
            "empty row above it if it is data.",
        )
    last = values.shape[1] - 1
    found = statistics_equal_to(last) & {"mean", "sum"} if len(values) > 1 else set()
    if found:
        what = f"the {min(found)} of the rows above"
        if any(leads and all(cells[:-1]) and not cells[-1] for cells, leads in rows.labels):
            raise rows.error(last, f"this row has no label, and is {what}. Delete or label it.")
        rows.notes.append(f"The last row is read as data, though it is {what}.")


def _labelled_rows(rows: Rows) -> dict[int, str]:
    """The rows whose label hints at a summary. One that leaves no doubt is refused."""
    hints = {}
    for cells, leads in rows.labels:
        distinct = set(cells) if _LETTER.search("".join(cells)) else set()
        labels = set(filter(_HINT.search, distinct))
        if not labels or (len(distinct) == 1 < len(cells)):
            continue
        for row, cell in enumerate(cells):
            if cell in labels:
                if leads and _SUMMARY.fullmatch(cell):
                    raise _refusal(rows, row, cell)
                hints[row] = cell
    return hints


def _row_apart(table: Table) -> int | None:
    """The first of a few last rows below the table's only gap."""
    gaps = np.flatnonzero(np.diff(table.indices) > 1) + 1
    if len(gaps) != 1 or gaps[0] < max(3, len(table.indices) - 4):
        return None
    return int(gaps[0]) if is_blank(table.sheet.lines[table.indices[gaps[0]] - 1]) else None


def _refusal(rows: Rows, row: int, label: str) -> InputError:
    return rows.error(
        row, f"{shown(label)} seems to mark a summary, not data. Delete or rename the row."
    )


def _statistics(columns: Floats) -> Iterator[tuple[str, Floats]]:
    for statistic in (np.mean, np.sum, np.median, np.min, np.max, np.ptp):
        yield statistic.__name__, statistic(columns, axis=1)
    count = columns.shape[1]
    for variance in (columns.var(axis=1), columns.var(axis=1, ddof=1)):
        for spread in (variance, np.sqrt(variance), np.sqrt(variance / count)):
            yield "spread", spread
    yield "count", np.full(len(columns), float(count))


def _matching(columns: Floats, row: list[Decimal]) -> set[str]:
    """The statistics of the columns that the row equals, to its last digit."""
    with np.errstate(all="ignore"):
        values = np.array(row, float)
        last_digit = 10.0 ** np.array([cell.as_tuple().exponent for cell in row], float)
        slack = np.minimum(0.51 * last_digit, 0.1 * abs(values)) + 1e-12 * abs(columns).max(axis=1)
        return {
            name for name, found in _statistics(columns) if (abs(found - values) <= slack).all()
        }
