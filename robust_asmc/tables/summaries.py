"""Rows that sum up the others, which must not be taken for data."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from robust_asmc.tables.numbers import as_decimal
from robust_asmc.tables.sheet import is_blank
from robust_asmc.tables.table import Floats, Table
from robust_asmc.wording import shown

_PLAIN_WORDS = (
    r"(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|durchschnitt|moyenne"
    r"|promedio|median|st(?:an)?d(?:ard)?\.? ?dev(?:iation)?|stabw|standardabweichung|variance"
)
_SUMMARY = re.compile(rf"(?i)(?:{_PLAIN_WORDS})(?: values?| of .*| ?\(.*\))?[.:]?")
# These also name real plants, as in min, nominal and max, so the numbers must bear them out.
_HINT = re.compile(
    rf"(?i)(?<![^\W_])(?:{_PLAIN_WORDS}|std|sd|sem|sigma|σ|var|min|max|minimum|maximum|count|range"
    r"|media|mw|ø|Σ)(?![^\W_])"
)
_RATING = re.compile(r"(?i)good|poor|bad|fair|excellent|high|low")
_LETTER = re.compile(r"[^\W\d_eE]")
_MOST_TESTS = 50


def refuse_summaries(table: Table, used: list[int]) -> None:
    hints: dict[int, str] = {}
    for column, cells in enumerate(table.cells):
        if not _LETTER.search("".join(cells)):
            continue
        labels = {cell for cell in set(cells) if _HINT.search(cell)}
        rated = any(map(_RATING.fullmatch, cells)) if labels else False
        for row, cell in enumerate(cells):
            if cell in labels:
                leading = column <= min(used) or column in used
                if _SUMMARY.fullmatch(cell) and not rated and (leading or _is_total(cell)):
                    raise _refusal(table, row, cell)
                hints[row] = cell
    gaps = np.flatnonzero(np.diff(table.indices) > 1) + 1
    apart = [int(gaps[0])] if len(gaps) == 1 and 3 <= gaps[0] >= len(table.indices) - 4 else []
    if hints or apart:
        values = np.array([table.numbers_if_any(column) for column in used])
        ordinary = np.isfinite(values).all(axis=0)
        ordinary[list(hints)] = False
        for row in sorted(hints)[-_MOST_TESTS:]:
            if _sums_up(table, used, values, ordinary, row, kinds=None):
                raise _refusal(table, row, hints[row])
        for row in apart:
            blank = is_blank(table.sheet.lines[table.indices[row] - 1])
            if blank and len(used) > 1 and _sums_up(table, used, values, ordinary, row, kinds=2):
                raise table.error(
                    row,
                    "this row stands apart, and is the mean or the sum of those above. Delete it, "
                    "or the empty row above it if it is data.",
                )


def _is_total(label: str) -> bool:
    """Beside the numbers, "average" is as likely a rating."""
    return not label.casefold().startswith(("average", "avg", "median"))


def _refusal(table: Table, row: int, label: str) -> Exception:
    return table.error(
        row, f"{shown(label)} seems to mark a summary, not data. Delete or rename the row."
    )


def _statistics(rows: Floats) -> Iterator[Floats]:
    count = rows.shape[1]
    yield from (rows.mean(axis=1), rows.sum(axis=1), np.median(rows, axis=1))
    yield from (rows.min(axis=1), rows.max(axis=1), np.ptp(rows, axis=1))
    for variance in (rows.var(axis=1), rows.var(axis=1, ddof=1)):
        yield from (variance, np.sqrt(variance), np.sqrt(variance / count))
    yield np.full(len(rows), float(count))


def _sums_up(
    table: Table,
    used: list[int],
    values: Floats,
    ordinary: NDArray[np.bool_],
    row: int,
    kinds: int | None,
) -> bool:
    """Whether a row is one of the first `kinds` statistics of the others, to its last digit."""
    others = ordinary & (np.arange(len(ordinary)) < row)
    if not others.any():
        others = ordinary  # A summary may stand on top.
    if others.sum() < 2 or not np.isfinite(values[:, row]).all():
        return False
    digits = [as_decimal(table.cells[i][row], table.mark or ".").as_tuple().exponent for i in used]
    with np.errstate(all="ignore"):
        size = np.abs(values[:, row])
        slack = np.minimum(0.51 * 10.0 ** np.array(digits, float), 0.1 * size) + 1e-12 * size
        slack += 1e-12 * np.abs(values[:, others]).max(axis=1)
        found = list(_statistics(values[:, others]))[:kinds]
        return any((np.abs(statistic - values[:, row]) <= slack).all() for statistic in found)
