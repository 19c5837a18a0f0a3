"""A text file or a worksheet as lines, and lines as cells."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.files import require_memory
from robust_asmc.tables.text import decode, read_bytes
from robust_asmc.tables.workbook import is_workbook, worksheets

_PER_BYTE = 24  # Of a file, the memory that its lines and cells take as text.
SPACES = " "
ONE_COLUMN = "\0"
DELIMITERS = (",", ";", "\t", "|", ONE_COLUMN, SPACES)
COMMENT_MARKS = ("#", "%", "//")
_MONITOR_PREFIX = re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> ", re.M)  # Of Arduino's serial monitor.
_OTHER_FORMATS = {
    "JSON": re.compile(r'\s*(?:\[\s*)*\{\s*"[^"]*"\s*:|\s*\[\s*\[\s*[-"0-9]'),
    "XML or HTML": re.compile(r"\s*<(?:\?xml|!doctype|html)", re.IGNORECASE),
}
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')


@dataclass(frozen=True)
class Source:
    """A file, with what the user says about how to read it."""

    path: Path
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    text: str | None = None
    """Of a table that was given in Python, in place of the file's."""
    time_unit: str | None = None


@dataclass(frozen=True)
class Sheet:
    """Lines are indexed from 0 here, and counted from 1 for the user."""

    path: Path
    lines: list[str]
    name: str | None = None
    """Of a worksheet. Its cells are separated by tabs."""
    guessed_code_page: bool = False
    in_memory: bool = False
    """Its rows are then counted as in pandas: from 0, below the header."""
    ends_in_a_line: bool = False
    """Whether the text lacks a last line feed, as it does if it was cut off."""

    def __str__(self) -> str:
        return str(self.path) if self.name is None else f'{self.path}, sheet "{self.name}"'

    @property
    def delimiters(self) -> tuple[str, ...]:
        return DELIMITERS if self.name is None else ("\t",)

    @property
    def noun(self) -> str:
        return "line" if self.name is None and not self.in_memory else "row"

    def number(self, index: int) -> int:
        return index - 1 if self.in_memory else index + 1

    def place(self, index: int) -> str:
        return f"{self.noun} {self.number(index)}"

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self}, {self.place(index)}: {problem}")

    def record(self, index: int, delimiter: str, most_lines: int = 1) -> tuple[list[str], int]:
        """The cells that start on a line, and how many lines they take.

        That is 0 if a quotation mark is still open after `most_lines`. The cells are then those
        of the first line alone.
        """
        line = self.lines[index]
        if '"' not in line:
            return split_plainly(line, delimiter), 1
        if delimiter == SPACES:
            return [word.strip('"').strip() for word in _WORD.findall(line)], 1
        stop = min(index + most_lines, len(self.lines))
        # The reader takes the extra line only if a cell is still open.
        lines = (self.lines[i] + "\n" if i < stop else "" for i in range(index, stop + 1))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error:
            return split_plainly(line, delimiter), 0
        if reader.line_num <= stop - index:
            return cells, reader.line_num
        return self.record(index, delimiter)[0] if stop - index > 1 else cells, 0


def is_blank(line: str) -> bool:
    return not line.strip(' ,;\t|"')


def split_plainly(line: str, delimiter: str) -> list[str]:
    """With quotation marks as ordinary characters."""
    return line.split() if delimiter == SPACES else list(map(str.strip, line.split(delimiter)))


def load_sheets(source: Source) -> list[Sheet]:
    """A text file's one sheet, or those of a workbook that may be meant."""
    path = source.path
    if source.text is not None:
        return [Sheet(path, _lines(source.text), in_memory=True)]
    raw = read_bytes(path, limits.TABLE_BYTES)
    if is_workbook(raw):
        found = worksheets(raw, path, source.sheet)
        return [Sheet(path, _lines(text), name) for name, text in found.items()]
    if source.sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Remove the key sheet.")
    require_memory(_PER_BYTE * len(raw), f"reading {path}", "Keep fewer rows or columns in it.")
    text = decode(raw, path, source.encoding)
    _refuse_other_formats(text.content, path)
    lines, is_open = _lines(text.content), not text.content.endswith("\n")
    return [Sheet(path, lines, guessed_code_page=text.guessed, ends_in_a_line=is_open)]


def _refuse_other_formats(text: str, path: Path) -> None:
    """No name of a column would make a table of these."""
    for name, start in _OTHER_FORMATS.items():
        if start.match(text):
            raise InputError(
                f"{path} is {name}, not a table. Convert it to CSV, or in Python read it with "
                "pandas and give the DataFrame."
            )


def _lines(text: str) -> list[str]:
    lines = _MONITOR_PREFIX.sub("", text.replace("−", "-")).split("\n")
    while len(lines) > 1 and is_blank(lines[-1]):
        lines.pop()
    return lines
