"""Finding a table's header, its delimiter and its units among titles, preambles and comments."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from robust_asmc.tables.clock import stamp
from robust_asmc.tables.names import Axis, ColumnName, matching
from robust_asmc.tables.numbers import NOT_CALCULATED, is_meant_as_number, is_number, unit_in
from robust_asmc.tables.sheet import COMMENT_MARKS, ONE_COLUMN, SPACES, Sheet, is_blank
from robust_asmc.tables.units import is_units_row, unbracketed

SEARCH_LINES = 1000
_LOOK_AHEAD = 50
_WRAPPED_LINES = 6
_LONGEST_LINE = 100_000
_MARKS = "#%/ "
_SPACED_NAME = re.compile(
    r'"[^"]*"|[^\s\[(]+(?: ?/ \S+|\s?\[[^\]\[]*\]|\s?\((?:[^()]|\([^()]*\))*\))?(?!\S)|\S+'
)
_NUMBERS_ALONE = re.compile(r"[-+0-9eE.,;\s]*")
_RULE = re.compile(r"[-=_:+|,;\s]*")


@dataclass(frozen=True)
class Wanted:
    """The columns that a header must have. The `axis` is found by its usual names."""

    names: tuple[ColumnName, ...]
    axis: Axis | None = None
    curve: bool = False
    """Whether the first of them may hold clock times, and rows have a second value."""
    log: bool = False
    """Whether a logger wrote it, which may have stopped within a line."""

    def matches(self, headers: list[str]) -> list[list[int]]:
        found = [matching(name, headers) for name in self.names]
        return [self.axis.matching(headers), *found] if self.axis else found


@dataclass(frozen=True)
class Header:
    index: int | None
    """Of its line. Columns that are chosen by number need none."""
    body: int
    """The index of the first line after it and its units."""
    names: list[str]
    delimiter: str
    used: list[int]
    commented: bool = False
    units: tuple[str, ...] = ()


def is_value(cell: str) -> bool:
    return is_number(cell) or stamp(cell) is not None


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(COMMENT_MARKS)


def readings_of_line(sheet: Sheet, index: int) -> Iterator[tuple[list[str], str, int]]:
    """Each way to take a line as a header: its names, its delimiter and the lines it takes."""
    line = sheet.lines[index]
    if not line.strip() or len(line) > _LONGEST_LINE:
        return
    commented = is_comment(line)
    for delimiter in sheet.delimiters:
        if delimiter == SPACES:
            bare = line.strip().lstrip(_MARKS).strip()
            for words in (_SPACED_NAME.findall(bare), re.split(r"\s{2,}|\t", bare)):
                if len(words) > 1:
                    yield [word.strip('" ') for word in words], SPACES, 1
        elif delimiter in line or delimiter in (ONE_COLUMN, sheet.delimiters[-1]) or '"' in line:
            cells, count = sheet.record(index, delimiter, 1 if commented else _WRAPPED_LINES)
            names = [cell.lstrip("# ") for cell in cells]
            if commented:
                names[0] = names[0].lstrip(_MARKS).strip('"')
            if len(names) > 1 or delimiter in (ONE_COLUMN, sheet.delimiters[-1]):
                yield names, delimiter, count or 1
            if commented and not names[0] and len(names) > 1:
                yield names[1:], delimiter, 1  # The mark stands apart, and heads no column.


def find_header(sheet: Sheet, wanted: Wanted) -> Header | None:
    """The line that names the wanted columns and has their numbers below it.

    Failing that, the likeliest line that names them, so that the fault below it can be shown.
    """
    if not wanted.axis and all(isinstance(name, int) for name in wanted.names):
        return _above_first_numbers(sheet, wanted)
    candidates = list(_candidates(sheet, wanted))
    plain = {header.index for header in candidates if not header.commented}
    ranked = []
    for header in candidates:
        for delimiter in sheet.delimiters if header.commented else [header.delimiter]:
            trial = _with_units(sheet, replace(header, delimiter=delimiter), wanted.curve)
            first, cells = _first_row(sheet, trial, wanted, plain)
            fits, borrowed = len(cells) == len(header.names), delimiter != header.delimiter
            if cells and (not borrowed or (fits and all(is_value(cells[i]) for i in header.used))):
                ranked.append((_rank(trial, first, fits, borrowed), trial))
    if ranked:
        return min(ranked, key=lambda entry: entry[0])[1]
    likely = [header for header in candidates if _may_lack_numbers(sheet, header)]
    return _with_units(sheet, max(likely, key=_likelihood), wanted.curve) if likely else None


def _rank(header: Header, first_row: int, fits: bool, borrowed: bool) -> tuple[int, ...]:
    """The least wins. A comment may have another delimiter than the rows, which is `borrowed`."""
    loose, line = header.delimiter in (SPACES, ONE_COLUMN), header.index or 0
    if header.commented:
        return False, first_row, True, not fits, borrowed, -line, loose, -len(header.names)
    # The earlier line wins, because a row of units may look like a header.
    return loose, first_row, False, not fits, line, -len(header.names)


def _likelihood(header: Header) -> tuple[bool, bool, int, int]:
    return not header.commented, header.delimiter != SPACES, len(header.names), header.body


def _may_lack_numbers(sheet: Sheet, header: Header) -> bool:
    """Prose is no header merely because it has the right words."""
    below = next(_rows_below(sheet, header), None)
    return header.delimiter != SPACES or not below or len(below[1]) == len(header.names)


def _candidates(sheet: Sheet, wanted: Wanted) -> Iterator[Header]:
    filled = (index for index, line in enumerate(sheet.lines) if not is_blank(line))
    count = 0
    in_words = wanted.axis or not all(_NUMBERS_ALONE.fullmatch(str(name)) for name in wanted.names)
    for index in itertools.islice(filled, SEARCH_LINES):
        if in_words and _NUMBERS_ALONE.fullmatch(sheet.lines[index]):
            continue
        commented, delimited = is_comment(sheet.lines[index]), False
        for names, delimiter, lines in readings_of_line(sheet, index):
            if commented and delimited and delimiter == SPACES:
                break
            matches = wanted.matches(names)
            # "Time,09:51:39" belongs to a preamble.
            if all(matches) and not (wanted.curve and len(names) < 4 and any(map(stamp, names))):
                used = [found[0] for found in matches]
                delimited |= delimiter not in (SPACES, ONE_COLUMN)
                yield Header(index, index + lines, names, delimiter, used, commented)
                count += 1
        if count > 200:
            return


def _rows_below(sheet: Sheet, header: Header) -> Iterator[tuple[int, list[str]]]:
    indices = range(header.body, len(sheet.lines))
    filled = (index for index in indices if not is_blank(sheet.lines[index]))
    for index in itertools.islice(filled, SEARCH_LINES):
        yield index, sheet.record(index, header.delimiter)[0]


def _with_units(sheet: Sheet, header: Header, curve: bool = True) -> Header:
    """Take in a row of units, any other names above it, and a line that underlines the header."""
    for index, cells in itertools.islice(_rows_below(sheet, header), 3):
        line = sheet.lines[index]
        if _RULE.fullmatch(line) and re.search("---|===|___", line):
            header = replace(header, body=index + 1)
            continue
        if is_comment(line) and cells:
            first = cells[0].lstrip(_MARKS)
            cells = [first, *cells[1:]] if first or header.delimiter != SPACES else cells[1:]
        width = len(header.names)
        aligned = len(cells) == width or (header.delimiter != SPACES and not any(cells[width:]))
        cells += [""] * (width - len(cells))
        telling = [cells[i] for i in header.used]
        if curve and set(telling) <= {"", "-"}:
            telling = cells  # Clock times have no unit.
        if (
            aligned
            and not header.units
            and (is_units_row(telling) or {"-"} == set(cells) - {""})
            and not any(is_number(cell) and cell != "1" for cell in cells)
        ):
            header = replace(header, body=index + 1, units=tuple(map(unbracketed, cells)))
        elif curve and header.units and not cells[header.used[0]] and not re.search(r"\d", line):
            header = replace(header, body=index + 1)  # Campbell loggers say how each is sampled.
        elif curve and aligned and all(map(str.isidentifier, cells)) and not header.units:
            continue  # Vernier's loggers give short names.
        elif not is_comment(line) or any(map(is_number, cells)):
            break
    return header


def _first_row(
    sheet: Sheet, header: Header, wanted: Wanted, rivals: set[int | None]
) -> tuple[int, list[str]]:
    """The first row of data, unless another header comes before it."""
    left = _LOOK_AHEAD
    for index, cells in _rows_below(sheet, header):
        comment = is_comment(sheet.lines[index])
        if (not comment or re.match(r'\s*"?#\w+"?\s*[,;\t| ]', sheet.lines[index])) and _is_data(
            cells, header, wanted
        ):
            return index, cells
        left -= not comment
        if index in rivals or not left:
            break
    return 0, []


def _is_data(cells: list[str], header: Header, wanted: Wanted) -> bool:
    if header.delimiter == SPACES and any(cell.endswith((",", ";")) for cell in cells[:1]):
        return False
    used = [cells[i] for i in header.used if i < len(cells)]
    if not wanted.curve:
        return any(map(is_meant_as_number, used))
    axis = header.used[0]
    # LabVIEW's preamble has a line that says "Time" once for each channel.
    namesakes = {i for i, name in enumerate(header.names) if name == header.names[axis]}
    others = (cell for i, cell in enumerate(cells) if i not in namesakes)
    return (
        axis < len(cells)
        and (is_value(cells[axis]) or cells[axis] == NOT_CALCULATED)
        and any(is_meant_as_number(cell) or unit_in(cell) for cell in others)
    )


def _above_first_numbers(sheet: Sheet, wanted: Wanted) -> Header | None:
    used = [int(name) - 1 for name in wanted.names]
    fewest_cells = max(max(used) + 1, 2 if wanted.curve else 1)  # A curve has its values too.
    above = None
    for index, line in enumerate(sheet.lines[:SEARCH_LINES]):
        # Commas come late, because they may be decimal marks.
        for delimiter in sorted(sheet.delimiters, key=lambda mark: mark in (",", SPACES)):
            cells = [] if is_comment(line) else sheet.record(index, delimiter)[0]
            if len(cells) >= fewest_cells and (
                is_value(cells[used[0]]) or cells[used[0]] == NOT_CALCULATED
            ):
                bare = Header(None, index, [""] * len(cells), delimiter, used)
                return bare if above is None else _named_from_above(sheet, bare, above)
        if line.strip():
            above = [*(above or [])[-1:], index]
    return None


def _named_from_above(sheet: Sheet, bare: Header, above: list[int]) -> Header:
    """The last two lines above the numbers may be a header and its units."""
    for index in above:
        for names, delimiter, lines in readings_of_line(sheet, index):
            fits = len(names) >= len(bare.names) and delimiter == bare.delimiter
            if len(names) == len(bare.names) or (fits and delimiter != SPACES):
                header = _with_units(
                    sheet, replace(bare, index=index, body=index + lines, names=names)
                )
                if header.body > above[-1] and not any(map(is_number, names)):
                    return header
    return bare
