"""Which column holds a curve's values, if the campaign does not say."""

import re
from collections.abc import Callable

import numpy as np

from robust_asmc.errors import InputError
from robust_asmc.tables.names import column_key, matching
from robust_asmc.tables.numbers import is_meant_as_number, is_number, unit_in
from robust_asmc.tables.table import Table

_COUNTER = re.compile(
    r"(?:n|no|nr|num|number|i|id|idx|index|row|line|sample|scan|record|point|count|unnamed: 0)?\.?"
)


def value_column(table: Table, axis: int) -> int:
    """The one column beside `axis` that can be meant. That is -1 if the table has no axis."""
    beside = f" beside {table.title(axis)}" if axis >= 0 else ""
    called_value = matching("value", table.names)
    if called_value and axis not in called_value:
        return table.column("value")
    others = [
        i for i in range(len(table.names)) if i != axis and (table.names[i] or any(table.cells[i]))
    ]
    others = [i for i in others if not _counts_rows(table, i)] or others
    found = _numeric(table, others, axis) or [i for i in others if any(table.cells[i])] or others
    if not found:
        raise InputError(f"{table.sheet} has no column of values{beside}. Add one.")
    if len(found) > 1:
        raise InputError(
            f"{table.sheet} has the columns {', '.join(map(table.title, sorted(found)[:20]))}"
            f"{beside}. Say which holds the values, by its name or its number: "
            'column = "...".'
        )
    return found[0]


def _numeric(table: Table, columns: list[int], axis: int) -> list[int]:
    def mostly(test: Callable[[str], object], i: int) -> bool:
        return 2 * sum(map(bool, map(test, table.cells[i]))) > len(table.indices)

    named = {i for i in columns if table.names[i] and any(map(is_meant_as_number, table.cells[i]))}
    found = named | {
        i for i in columns if i not in named and len(set(table.cells[i])) > 1 and mostly(unit_in, i)
    }
    # Numbers without a header are a scribble beside the table, unless the rest look like labels.
    if all(i < axis or _all_whole(table.cells[i]) for i in named):
        found |= {i for i in columns if not table.names[i] and mostly(is_number, i)}
    return list(found)


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells[column]
    if not table.names[column] and column == 0:
        return True  # The index of pandas or R, whatever it holds.
    if not (_COUNTER.fullmatch(column_key(table.names[column])) and _all_whole(cells)):
        return False
    return bool((np.diff(np.array(cells, float)) == 1).all())


def _all_whole(cells: list[str]) -> bool:
    return all(re.fullmatch("[0-9]{1,15}", cell) for cell in cells)
