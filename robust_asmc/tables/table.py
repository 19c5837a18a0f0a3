"""A table in a user's file: its columns by name, their numbers, and an account of what was read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.tables import numbers
from robust_asmc.tables.body import read_body
from robust_asmc.tables.header import Header, Wanted, find_header, is_comment, is_value
from robust_asmc.tables.names import ColumnName, matching
from robust_asmc.tables.refusals import no_header, not_a_number
from robust_asmc.tables.sheet import Sheet, Source, load_sheets
from robust_asmc.tables.text import guessed_code_page
from robust_asmc.tables.units import split_unit
from robust_asmc.words.messages import in_ranges, shown

Floats = NDArray[np.float64]
MISSING_CODES = (
    *(-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0),
    -9900.0,  # TMY3 weather files.
    -32768.0,  # The least 16-bit number.
)


@dataclass(frozen=True)
class ColumnAccount:
    number: int
    header: str
    unit: str | None
    """As the file states it."""
    low: float
    high: float


@dataclass(frozen=True)
class Account:
    """What was read from a file, as `check` shows it. Lines and columns count from 1."""

    file: str
    sheet: str | None
    header_line: int | None
    first_line: int
    last_line: int
    rows: int
    columns: dict[str, ColumnAccount]
    unused: list[str]
    notes: list[str]
    warnings: list[str]
    assumes_seconds: bool = False
    """Whether it has times whose unit nothing states."""


def missing_codes(values: Floats) -> NDArray[np.bool_]:
    """Where a logger wrote a code such as -999. It is a value only if others come half as low."""
    coded = np.isin(values, MISSING_CODES)
    lowest = values[~coded & (np.abs(values) <= limits.MAGNITUDE)].min(initial=0)
    return coded & (values < 2 * lowest)


def open_table(source: Source, wanted: Wanted) -> "Table":
    return table_in(load_sheets(source), source, wanted)


def table_in(sheets: list[Sheet], source: Source, wanted: Wanted) -> "Table":
    headers = [(sheet, find_header(sheet, wanted)) for sheet in sheets]
    found = [(sheet, header) for sheet, header in headers if header]
    if not found:
        raise no_header(sheets, wanted)
    if len(found) > 1:
        names = ", ".join(shown(sheet.name) for sheet, _ in found)
        raise InputError(
            f"{source.path} has such a table on the sheets {names}. Say which: sheet = "
            f"{shown(found[0][0].name)}."
        )
    return Table(*found[0], source, wanted.log)


class Table:
    """Columns are known by their index. Only those that are asked for can be at fault."""

    def __init__(self, sheet: Sheet, header: Header, source: Source, is_log: bool) -> None:
        self.sheet, self.header, self.names = sheet, header, header.names
        self.mark, self.time_unit, self.is_log = source.decimal, source.time_unit, is_log
        self.assumes_seconds = False
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._numbers: dict[int, Floats] = {}
        self._refuse_rows_above()
        body = read_body(sheet, header, is_log)
        if not body.indices:
            raise sheet.error(
                header.index or 0, "no rows follow this header. Add the data below it."
            )
        self.indices, self.commented_out = body.indices, body.commented_out
        self.cells = body.columns
        if header.units:
            self.notes.append("The row under the header is read as units.")
        skipped = body.commented_out
        if skipped:
            places = ", ".join(map(sheet.place, skipped[:5]))
            if len(skipped) > 5:
                places += ", ..."
            self.notes.append(f"Skipped as comments, though they hold numbers: {places}.")

        if header.index is None and header.body:
            above = sheet.record(header.body - 1, header.delimiter)[0]
            if len(above) == len(self.names) < 2 * sum(map(is_value, above)):
                place = sheet.place(header.body - 1)
                self.notes.append(f"The rows begin below {place}, which is not all numbers.")
        if body.broken_off is not None:
            self.notes.append(
                f"The last row, {sheet.place(body.broken_off)}, breaks off and is left out."
            )

    def _refuse_rows_above(self) -> None:
        top = self.header.index or 0
        above = range(max(0, top - 2), top)
        rows = [self.sheet.record(index, self.header.delimiter)[0] for index in above]
        if len(rows) == 2 and all(
            len(row) == len(self.names) > 1
            and all(is_value(row[i]) for i in {0, 1, *self.header.used})
            for row in rows
        ):
            raise self.sheet.error(
                top, "rows of numbers stand above this header. Move it to the top."
            )

    def end_with(self, columns: list[int]) -> None:
        """Let the table end where these columns do, though others may be longer."""
        rows = len(self.indices)
        while rows > 1 and not any(self.cells[i][rows - 1] for i in columns):
            rows -= 1
        if rows < len(self.indices):
            self.notes.append(
                f"Only other columns go on at {self.sheet.place(self.indices[rows])}."
            )
            self.keep(range(rows))

    def keep(self, rows: Sequence[int]) -> None:
        self.indices, self._numbers = [self.indices[row] for row in rows], {}
        self.cells = [[cells[row] for row in rows] for cells in self.cells]

    def error(self, row: int, problem: str) -> InputError:
        return self.sheet.error(self.indices[row], problem)

    def title(self, column: int) -> str:
        return " ".join(self.names[column].split()) or f"column {column + 1}"

    def column(self, name: ColumnName) -> int:
        found = matching(name, self.names)
        if len(found) != 1:
            raise self.several_named(name, found)
        return found[0]

    def several_named(self, name: ColumnName, columns: list[int]) -> InputError:
        return InputError(
            f"{self.sheet} has {len(columns)} columns named {shown(name)}: "
            f"{', '.join(map(self.title, columns[:5]))}. Give that name to one."
        )

    def units(self, column: int) -> list[str]:
        """What the header and the row of units say."""
        in_row = self.header.units[column] if self.header.units else None
        return [unit for unit in (split_unit(self.title(column))[1], in_row) if unit]

    @cached_property
    def preamble(self) -> list[str]:
        """The lines above the header, and the comments between it and the first row."""
        top = self.header.index or 0
        below = self.sheet.lines[top : self.indices[0]]
        return self.sheet.lines[:top] + list(filter(is_comment, below))

    def settle_decimal_mark(self, columns: Iterable[int]) -> str:
        """The columns in use decide together between point and comma."""
        used = list(columns)
        self.mark = (
            self.mark
            or numbers.proven_mark(cell for i in used for cell in self.cells[i])
            or self._unproven_mark(used)
        )
        return self.mark

    def _unproven_mark(self, used: list[int]) -> str:
        doubtful: dict[str, tuple[int, str]] = {}
        for i in used:
            for row, cell in enumerate(self.cells[i]):
                if ("." in cell or "," in cell) and numbers.is_number(cell):
                    doubtful.setdefault("." if "." in cell else ",", (row, cell))
        others = (c for c in self.cells if all(numbers.is_number(cell) for cell in c if cell))
        if not doubtful:
            usual = "," if self.header.delimiter == ";" else "."
            return next(filter(None, map(numbers.proven_mark, others)), usual)
        elsewhere = set(filter(None, map(numbers.proven_mark, others)))
        marks = {numbers.likely_mark(mark, self.header.delimiter, elsewhere) for mark in doubtful}
        mark = marks.pop() if len(marks) == 1 else None
        if mark:
            return mark
        row, cell = min(doubtful.values())
        raise self.error(
            row,
            f"{shown(cell)} could be a decimal or a number in thousands. Say which mark is the "
            'decimal one: { table = "...", decimal = "." } or decimal = ",".',
        )

    def numbers_if_any(self, column: int) -> Floats:
        """With NaN for each cell that is no number."""
        mark = self.mark or self.settle_decimal_mark([column])
        if column not in self._numbers:
            self._numbers[column] = numbers.as_floats(self.cells[column], mark)
        return self._numbers[column].copy()

    def numbers(self, column: int) -> Floats:
        values = self.numbers_if_any(column)
        faulty = ~(np.abs(values) <= limits.MAGNITUDE) | missing_codes(values)
        if faulty.any():
            raise self.not_a_number(int(faulty.argmax()), column)
        return values

    def _text_under_header(self) -> list[int]:
        """The first rows' numbers, if they look like more headers and data follows them."""
        lines: list[int] = []
        for index, cells in zip(self.indices, zip(*self.cells, strict=True), strict=True):
            if any(
                numbers.is_meant_as_number(c) or numbers.unit_in(c) or is_value(c) for c in cells
            ):
                has_units = self.cells[0][0].casefold().startswith("unit")
                return lines if len(lines) > 1 or has_units else []
            if sum(map(bool, cells)) < 2 or list(cells) == self.names:
                return []
            lines.append(self.sheet.number(index))
        return []

    def not_a_number(self, row: int, column: int) -> InputError:
        lines = self._text_under_header()
        if lines:
            where = in_ranges(self.sheet.noun, lines)
            return InputError(
                f"{self.sheet}: under the header there is text and no number, in {where}. A table "
                "has one row of names, and may have one of units. Delete the other rows of text, "
                "or start each with #."
            )
        cells = [column[row] for column in self.cells]
        cause = not_a_number(self.title(column), cells, column, self.names, self.mark or ".")
        return self.error(row, cause)

    def account(self, read: dict[str, tuple[int, Floats]]) -> Account:
        """`read` has each result's column and values."""
        columns = {
            name: ColumnAccount(
                i + 1,
                self.title(i),
                next(iter(self.units(i)), None),
                *map(float, (v.min(), v.max())),
            )
            for name, (i, v) in read.items()
        }
        taken = {i for i, _ in read.values()}
        unused = [self.title(i) for i, c in enumerate(self.cells) if i not in taken and any(c)]
        foreign = [c.header for c in columns.values() if not f"{c.header}{c.unit}".isascii()]
        guess = [guessed_code_page(foreign)] if foreign and self.sheet.guessed_code_page else []
        return Account(
            str(self.sheet.path),
            self.sheet.name,
            None if self.header.index is None else self.header.index + 1,
            self.indices[0] + 1,
            self.indices[-1] + 1,
            len(self.indices),
            columns,
            unused,
            self.notes + guess,
            self.warnings,
            self.assumes_seconds,
        )
