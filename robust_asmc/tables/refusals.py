"""The true cause when a table has no header, or a cell is not a number."""

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.tables import numbers
from robust_asmc.tables.clock import stamp
from robust_asmc.tables.header import SEARCH_LINES, Wanted, is_value, readings_of_line
from robust_asmc.tables.names import TIME
from robust_asmc.tables.sheet import ONE_COLUMN, SPACES, Sheet
from robust_asmc.tables.text import guessed_code_page
from robust_asmc.words.messages import shown


def _likely_names(sheet: Sheet, wanted: Wanted) -> tuple[int, list[str]] | None:
    """The line above the first numbers that has most of the wanted names, or else the last."""
    ranked = []
    for index in range(min(len(sheet.lines), SEARCH_LINES)):
        readings = [(names, mark) for names, mark, _ in readings_of_line(sheet, index)]
        if any(2 * sum(map(is_value, names)) > len(names) for names, _ in readings):
            break
        for names, mark in readings:
            if any(names) and not any(map(is_value, names)):
                known = sum(map(bool, wanted.matches(names)))
                ranked.append((known, mark not in (SPACES, ONE_COLUMN), index, len(names), names))
    return (max(ranked)[2], max(ranked)[4]) if ranked else None


def no_header(sheets: list[Sheet], wanted: Wanted) -> InputError:
    sought = [wanted.axis.name] if wanted.axis else []
    sought += map(str, wanted.names)
    where = sheets[0] if len(sheets) == 1 else sheets[0].path
    start = f"{where} has no header row with the columns {', '.join(sought)}"
    if_untimed = ""
    if wanted.axis is TIME:
        if_untimed = " If it has no times, give the seconds from row to row as row_time."
    for sheet in sheets:
        likely = _likely_names(sheet, wanted)
        if likely:
            index, names = likely
            lacking = [
                n for n, found in zip(sought, wanted.matches(names), strict=True) if not found
            ]
            place = sheet.place(index) + (f' of "{sheet.name}"' if len(sheets) > 1 else "")
            remedy = "Rename a column, or correct the name in the campaign."
            if wanted.axis and wanted.axis.name in lacking:
                remedy = f'Say which column it is: {wanted.axis.name} = "...".{if_untimed}'
            foreign = [name for name in names if not name.isascii()]
            if sheet.guessed_code_page and foreign:
                remedy += f' {guessed_code_page(foreign)} Or state it: encoding = "cp1253".'
            if lacking:
                has = f"{place} has {shown(names)}, but no {', '.join(lacking)}"
                return InputError(f"{start}: {has}. {remedy}")
    first = next((line for line in sheets[0].lines if line.strip()), "")
    axis = wanted.axis.name if wanted.axis else None
    example = "sensors = { 2 = ... }" if wanted.log else "column = 2"
    numbered = f", or give their numbers: {axis} = 1, {example}" if axis else ""
    return InputError(
        f"{start}; it {f'begins with {shown(first)}' if first else 'is empty'}. Name the columns "
        f"in a row above the numbers{numbered}.{if_untimed}"
    )


def not_a_number(title: str, row: list[str], column: int, names: list[str], mark: str) -> str:
    cell = row[column]
    value = numbers.as_float(cell, mark)
    texts = list(filter(None, row))
    if not cell and len(texts) == 1 and not is_value(texts[0]):
        return f"{shown(texts[0])} has no numbers beside it. Add them, or start the line with #."
    if not cell:
        return f"the cell for {title} is empty. Fill it in or delete the row."
    if cell == names[column]:
        return "the header comes again, so a second table starts here. Keep one table in a file."
    if cell == numbers.NOT_CALCULATED:
        return (
            f"the cell for {title} is empty, or holds a placeholder of 0, since its formula was "
            "never calculated. Open the workbook in a spreadsheet program, recalculate all of it, "
            "and save it."
        )
    if value is not None and abs(value) > limits.MAGNITUDE:
        cause = f"over the limit of {limits.MAGNITUDE:g}; instruments write this for an overload"
        return f"{title} is {shown(cell)}, which is {cause}. Correct it or delete the row."
    negative, unit = numbers.as_negative(cell), numbers.unit_in(cell)
    if value is not None:
        cause = "which loggers write for a missing value. Correct it or delete the row."
    elif numbers.is_number(cell):
        cause = f'but the decimal mark is "{mark}". Use the same mark throughout.'
    elif negative:
        cause = (
            "a negative number in an accountant's format, with brackets or a trailing minus. "
            f"Write it as {negative}, or give the column a plain number format and save it again."
        )
    elif unit:
        cause = f"a number followed by {shown(unit)}. Put a unit in the header, not in the cells."
    elif stamp(cell):
        cause = "which is a date or a time, not a number. Correct it or delete the row."
    else:
        cause = "which is not a finite number. Write one, delete the row, or start it with #."
    return f"{title} is {shown(cell)}, {cause}"
