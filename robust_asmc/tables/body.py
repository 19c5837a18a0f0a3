"""The rows under a header. Comments are skipped, and no row is lost to a mark or a quote."""

import re
from dataclasses import dataclass, field

from robust_asmc import limits
from robust_asmc.tables.clock import stamp
from robust_asmc.tables.header import Header, is_value
from robust_asmc.tables.numbers import is_number
from robust_asmc.tables.sheet import COMMENT_MARKS, ONE_COLUMN, SPACES, Sheet, split_plainly
from robust_asmc.words.messages import shown

SPREADSHEET_ERROR = re.compile(r"#(?:N/[ADB]|NV|[¡¿]?[^\W_a-z][^\sa-z]*[!?]|#+)")
_NUMBERED_LABEL = re.compile(r"#[0-9]+[a-zA-Z]?")
_NAMED_ROW = re.compile(r'"[^"]*"[,;\t ]\s*(\S.*?)\s*')
_NOT_OF_NUMBERS = re.compile(r'["#%/]')  # What could begin a quotation or a comment.
_MOST_CELLS = limits.TABLE_BYTES // 2
_LONGEST_NOTE = 1000  # Lines in one quoted cell.


@dataclass
class Body:
    indices: list[int] = field(default_factory=list)
    """Of the line on which each row starts."""
    rows: list[list[str]] = field(default_factory=list)
    """While they are being read."""
    columns: list[list[str]] = field(default_factory=list)
    commented_out: list[int] = field(default_factory=list)
    broken_off: int | None = None


def read_body(sheet: Sheet, header: Header, may_break_off: bool) -> Body:
    """Every row has as many cells as the header."""
    return _regular_body(sheet, header) or _body_by_rows(sheet, header, may_break_off)


def _regular_body(sheet: Sheet, header: Header) -> Body | None:
    """Most long records are nothing but full rows of numbers, which can be split all at once."""
    lines, delimiter, width = sheet.lines[header.body :], header.delimiter, len(header.names)
    delimiters_in_a_line = {line.count(delimiter) for line in lines}
    if delimiter in (SPACES, ONE_COLUMN) or delimiters_in_a_line != {width - 1}:
        return None
    text = delimiter.join(lines)
    if _NOT_OF_NUMBERS.search(text) or len(lines) * width > _MOST_CELLS:
        return None
    cells = split_plainly(text, delimiter)
    if not (all(cells[::width]) and is_number(cells[-1])):  # A row is blank, or breaks off.
        return None
    indices = list(range(header.body, len(sheet.lines)))
    return Body(indices, columns=[cells[column::width] for column in range(width)])


def _body_by_rows(sheet: Sheet, header: Header, may_break_off: bool) -> Body:
    body, marked = Body(), []
    index = header.body
    while index < len(sheet.lines):
        cells, count = _record(sheet, header, index)
        if any(cells):
            if not cells[0].startswith(COMMENT_MARKS) or _is_marked_row(cells, header):
                body.indices.append(index)
                body.rows.append(cells)
            elif _values_in(cells[1:], [i - 1 for i in header.used if i]) or is_value(
                cells[0].lstrip("#%/ ")
            ):
                marked.append((index, cells))
        index += count
    _settle_marked(sheet, header, body, marked)
    if len(body.rows) * len(header.names) > _MOST_CELLS:
        raise sheet.error(header.index or 0, "the table has too many cells. Delete some columns.")
    if may_break_off and _ends_short(body.rows):
        body.broken_off, _ = body.indices.pop(), body.rows.pop()
    elif sheet.ends_in_a_line and _ends_short(body.rows) and len(body.rows[-1]) - 1 in header.used:
        raise sheet.error(
            body.indices[-1],
            "the file ends within this row, so its last number may be cut off. Complete the row, "
            "or delete it.",
        )
    _drop_row_names(sheet, header, body)
    for index, cells in zip(body.indices, body.rows, strict=True):
        if len(cells) != len(header.names):
            _fit(sheet, header, index, cells)
    body.columns = [[row[column] for row in body.rows] for column in range(len(header.names))]
    return body


def _ends_short(rows: list[list[str]]) -> bool:
    """Whether the last row has fewer cells than any other, or ends in the start of a number."""
    if len(rows) < 3:
        return False
    last = rows[-1]
    is_cut = not is_number(last[-1]) and is_number(f"{last[-1]}0") and last[-1] != ""
    return len(last) < min(map(len, rows[:-1])) or (is_cut and is_number(rows[-2][-1]))


def _values_in(cells: list[str], columns: list[int]) -> int:
    return sum(i < len(cells) and is_value(cells[i]) for i in columns)


def _record(sheet: Sheet, header: Header, index: int) -> tuple[list[str], int]:
    start = sheet.lines[index].partition(header.delimiter)[0].strip()
    if start.startswith(COMMENT_MARKS) and not _NUMBERED_LABEL.fullmatch(start):
        return sheet.record(index, header.delimiter)[0], 1
    cells, count = sheet.record(index, header.delimiter, _LONGEST_NOTE)
    if count == 1 or (count == 0 and index == len(sheet.lines) - 1):
        return cells, 1
    rows = 0
    for line in sheet.lines[index : index + count]:
        plain = split_plainly(line, header.delimiter)
        values = _values_in([cell.strip('"') for cell in plain], header.used)
        rows += values == len(header.used) or (values > 0 and len(plain) >= len(header.names))
    if count == 0 or rows > 1:
        raise sheet.error(
            index,
            "a quotation mark opens here, and would swallow the rows below. Close it on this "
            "line, or delete it.",
        )
    return cells, count


def _is_marked_row(cells: list[str], header: Header) -> bool:
    """Whether a row that begins like a comment is plainly none."""
    if SPREADSHEET_ERROR.fullmatch(cells[0]):
        if len(header.names) == 1:
            return cells[0].strip("#") != ""
        return any(is_number(c) or SPREADSHEET_ERROR.fullmatch(c) for c in cells[1:])
    labelled = 0 not in header.used and not cells[0].startswith("#") and not header.commented
    return labelled and _values_in(cells, header.used) == len(header.used)


def _shape(label: str) -> str:
    for letters, sign in [("[0-9]+", "0"), ("[A-Z]+", "A"), (r"[^\W\dA-Z]+", "a")]:
        label = re.sub(letters, sign, label)
    return label


def _settle_marked(
    sheet: Sheet, header: Header, body: Body, marked: list[tuple[int, list[str]]]
) -> None:
    """Tell rows with a label such as #2 from rows that were commented out."""
    if not marked:
        return
    shapes = set(map(_shape, {cells[0] for cells in body.rows}))
    numbered = any(is_number(cells[0]) for cells in body.rows)
    labelled = []
    for index, cells in marked:
        label, rest = cells[0], cells[0].lstrip("#").strip()
        prose = not rest or (label[1:2] in (" ", "#") and not rest.isdigit())
        like_the_others = _shape(rest) in shapes or (numbered and is_number(rest))
        if 0 in header.used or label[0] != "#" or prose or like_the_others:
            body.commented_out.append(index)
        elif _NUMBERED_LABEL.fullmatch(label) or not body.rows:
            labelled.append((index, cells))
        else:
            raise sheet.error(
                index,
                f"{shown(label)} could be a row's label, or begin a comment. Delete the # to keep "
                "the row, or else delete the line.",
            )
    merged = sorted([*zip(body.indices, body.rows, strict=True), *labelled])
    body.indices, body.rows = [index for index, _ in merged], [cells for _, cells in merged]


def _drop_row_names(sheet: Sheet, header: Header, body: Body) -> None:
    """R starts each row with its name in quotation marks, and gives that column no header."""
    lines = (sheet.lines[index] for index in body.indices)
    if header.delimiter == ONE_COLUMN:  # Its header shows no delimiter.
        named = zip(map(_NAMED_ROW.fullmatch, lines), body.rows, strict=True)
        body.rows = [[found[1]] if found else cells for found, cells in named]
    elif all(len(cells) == len(header.names) + 1 and cells[-1] for cells in body.rows) and all(
        line.startswith('"') and line.count('"') < 2 * len(header.names) + 2 for line in lines
    ):
        first = [cells[0] for cells in body.rows]
        if len(set(first)) == len(first) and not any(map(stamp, first)):
            body.rows = [cells[1:] for cells in body.rows]


def _fit(sheet: Sheet, header: Header, index: int, cells: list[str]) -> None:
    width, spaced = len(header.names), header.delimiter == SPACES
    if spaced:
        _join_date_and_clock(cells, width)
    beyond = [cell for cell in cells[width:] if cell]
    remark = beyond and f"{beyond[0]} ".startswith("# ")
    if (beyond and not remark) or (spaced and len(cells) < width):
        remedy = "Give every column a header."
        if spaced:
            remedy = "Between spaces, every column needs a one-word header and no empty cell."
        elif header.delimiter == ",":
            remedy += " If the numbers have decimal commas, separate the columns by semicolons."
        raise sheet.error(index, f"{len(cells)} cells stand under {width} headers. {remedy}")
    cells[:] = cells[:width] + [""] * (width - len(cells))


def _join_date_and_clock(cells: list[str], width: int) -> None:
    i = 0
    while len(cells) > width and i < len(cells) - 1:
        joined = f"{cells[i]} {cells[i + 1]}"
        if stamp(cells[i]) and stamp(joined):
            cells[i : i + 2] = [joined]
        else:
            i += 1
