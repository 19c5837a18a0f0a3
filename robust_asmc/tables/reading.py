"""Columns of numbers from CSV files, as people and spreadsheets save them."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.tables.text import read_text
from robust_asmc.wording import shown

Columns = dict[str, NDArray[np.float64]]

_HEADER_SEARCH_ROWS = 200
_SINGLE_COLUMN = "\0"
_DELIMITERS = (_SINGLE_COLUMN, ",", ";", "\t", "|")
_SUMMARY_LABEL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|mittelwert):?", re.I
)
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_GAP = "[ '’\u00a0\u202f]"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}]|{_GAP})[0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans(mark, ".", group + _GAP[1:-1]) for mark, group in [(".", ","), (",", ".")]
}


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def column_key(name: str) -> str:
    """A header as it is matched: whatever its letter case, padding or Unicode form."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


class CsvTable:
    """The cells under the first row that holds every one of the `required` column names."""

    def __init__(self, path: Path, required: Collection[str], decimal: str | None = None) -> None:
        self.path = path
        self._decimal = decimal
        self._text = read_text(path, limits.TABLE_BYTES)
        self._delimiter, header_line, self.names = self._find_header(required)
        self.lines: list[int] = []
        self._cells: list[list[str]] = [[] for _ in self.names]
        for line, row in self._rows(self._delimiter):
            if line > header_line:
                self._add_row(line, row)
        if not self.lines:
            raise self.error(header_line, "no rows follow this header. Add the data below it.")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def _rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(self._text), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip().replace("−", "-") for cell in row]
                if any(cells):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise self.error(reader.line_num, f"{error}. Close any open quotation mark.") from None

    def _find_header(self, required: Collection[str]) -> tuple[str, int, list[str]]:
        wanted = set(map(column_key, required))
        found = []
        for delimiter in _DELIMITERS:
            for line, row in itertools.islice(self._rows(delimiter), _HEADER_SEARCH_ROWS):
                names = [column_key(cell.lstrip("#")) for cell in row]
                if wanted <= set(names):
                    found.append((delimiter, line, names))
                    break
        if not found:
            start = self._text.lstrip().partition("\n")[0]
            raise InputError(
                f"{self.path} has no header row with the columns {', '.join(sorted(required))}; "
                f"it begins with {shown(start)}. Name the columns in a row above the numbers."
            )
        # A title may be a column's name by chance; the true header has more cells.
        return max(found, key=lambda candidate: len(candidate[2]))

    def _add_row(self, line: int, row: list[str]) -> None:
        if row[0].startswith("#") and not row[0].endswith(("!", "?", "N/A", "##")):
            return  # A comment, as opposed to a spreadsheet's error such as #DIV/0!.
        width = len(self.names)
        if any(row[width:]):
            raise self.error(
                line,
                f"{len(row)} cells stand under {width} headers. If the numbers have decimal "
                "commas, separate the columns by semicolons.",
            )
        if label := next((cell for cell in row if _SUMMARY_LABEL.fullmatch(cell)), None):
            raise self.error(
                line, f"{shown(label)} seems to mark a summary, not data. Delete or rename the row."
            )
        self.lines.append(line)
        for cells, cell in itertools.zip_longest(self._cells, row[:width], fillvalue=""):
            cells.append(cell)  # type: ignore[union-attr]

    def numeric_columns(self) -> list[str]:
        """The named columns that hold numbers and no text."""
        return [
            name
            for name, cells in zip(self.names, self._cells, strict=True)
            if name and any(cells) and all(not cell or _is_number(cell) for cell in cells)
        ]

    def has_numbers(self, name: str) -> bool:
        return any(map(_is_number, self._column(name)))

    def numbers(self, names: Collection[str]) -> Columns:
        """The named columns. The file as a whole decides between decimal point and comma."""
        cells = {name: self._column(name) for name in names}
        mark = self._decimal or self._decimal_mark(list(cells.values()))
        return {
            name: np.array(
                [self._number(*row, name, mark) for row in zip(self.lines, column, strict=True)]
            )
            for name, column in cells.items()
        }

    def _column(self, name: str) -> list[str]:
        count = self.names.count(column_key(name))
        if count != 1:
            raise InputError(
                f"{self.path} has {count} columns named {shown(name)}. Give that name to one."
            )
        return self._cells[self.names.index(column_key(name))]

    def _decimal_mark(self, columns: list[list[str]]) -> str:
        doubtful = None
        for column in columns:
            for line, cell in zip(self.lines, column, strict=True):
                if "." in cell or "," in cell:
                    fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                    if len(fitting) == 1:
                        return fitting[0]
                    usual = "," if self._delimiter == ";" else "."
                    if fitting and usual not in cell:
                        doubtful = doubtful or (line, cell)
        if doubtful:
            raise self.error(
                doubtful[0],
                f"{shown(doubtful[1])} could be a decimal or a number in thousands. Say which mark "
                'is the decimal one: { table = "...", decimal = "." } or decimal = ",".',
            )
        return "," if self._delimiter == ";" else "."

    def _number(self, line: int, cell: str, name: str, mark: str) -> float:
        if not cell:
            raise self.error(line, f"the cell for {name} is empty. Fill it in or delete the row.")
        if _NUMBER[mark].fullmatch(cell):
            value = float(cell.translate(_TO_PYTHON[mark]))
            if math.isfinite(value):
                return value
        raise self.error(
            line,
            f"{name} is {shown(cell)}, which is not a finite number with the decimal mark "
            f'"{mark}". Write a plain number with the same mark throughout, or delete the row.',
        )


def read_curve(path: Path, axis: str, column: str | None, decimal: str | None) -> Columns:
    """A tabulated function of `axis`, as the columns `axis` and "value", in rising order."""
    table = CsvTable(path, [axis] if column is None else [axis, column], decimal)
    if column is None:
        others = [name for name in table.names if name not in (axis, "")]
        numeric = [name for name in others if table.has_numbers(name)]
        candidates = ["value"] if "value" in others else numeric or others
        if len(candidates) != 1:
            raise InputError(
                f"{path} has the columns {', '.join(table.names)}. Beside {axis} it needs one "
                'more, or say which holds the values: column = "...".'
            )
        column = candidates[0]
    numbers = table.numbers([axis, column])
    points, values = numbers[axis], numbers[column]
    if len(points) < 2:
        raise table.error(table.lines[0], "this is the only row. A curve needs two or more.")
    order = np.argsort(points, kind="stable")
    repeats = np.flatnonzero(np.diff(points[order]) == 0)
    if repeats.size:
        row = order[repeats[0] + 1]
        raise table.error(
            table.lines[row], f"{axis} = {points[row]:g} comes twice. Keep one row for it."
        )
    return {axis: points[order], "value": values[order]}


def read_samples(path: Path, used: Collection[str], decimal: str | None) -> Columns:
    """A column for each name in `used`, and any other column that holds numbers only."""
    table = CsvTable(path, used, decimal)
    spare = set(table.numeric_columns()) - set(map(column_key, used))
    return table.numbers(sorted([*used, *(name for name in spare if name.isidentifier())]))
