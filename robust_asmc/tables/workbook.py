"""The worksheets of an .xlsx file, as text with tabs between the cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from typing import Any

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.tables.numbers import NOT_CALCULATED
from robust_asmc.words.messages import shown, suggestion

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_WITHIN_A_CELL = str.maketrans('\t\n\r"', "   ”")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_OFFICE))


def worksheets(raw: bytes, path: Path, wanted: str | int | None) -> dict[str, str]:
    """The wanted sheet, or all. A formula gives the value that was saved with it."""
    import openpyxl  # Here, because most campaigns have no workbook and it is slow to import.

    if raw.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path} is an .xls workbook, or has a password. Save it as a plain .xlsx or CSV file."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                raise _too_large(path)
            has_formulas, is_stale = _formulas_in(archive)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            with ExitStack() as stack:

                def sheets(of_results: bool) -> dict[str, Any]:
                    content = io.BytesIO(raw)
                    book = openpyxl.load_workbook(content, read_only=True, data_only=of_results)
                    stack.callback(book.close)
                    return {sheet.title: sheet for sheet in book.worksheets}

                results = sheets(of_results=True)
                formulas = sheets(of_results=False) if has_formulas else {}
                return {
                    name: _text(_rows(results[name], formulas.get(name), is_stale), path)
                    for name in _chosen(list(results), wanted, path)
                }
    except InputError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise InputError(
            f"{path} is not a sound .xlsx workbook ({shown(str(error))}). Save it again as .xlsx "
            "or CSV."
        ) from None


def _formulas_in(archive: zipfile.ZipFile) -> tuple[bool, bool]:
    """Whether a workbook has formulas, and whether its writer asks for them to be calculated.
    openpyxl cannot tell the second, since it takes that as asked unless the file denies it."""
    parts = [name for name in archive.namelist() if name.endswith(".xml")]
    has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
    books = (name for name in parts if name.endswith("workbook.xml"))
    return has_formulas, any(_TO_BE_CALCULATED.search(archive.read(name)) for name in books)


def _rows(results: Any, formulas: Any, is_stale: bool) -> Iterator[Iterable[Any]]:
    """A library that writes a formula cannot calculate it. It stores no result, or else 0."""
    results.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
    if formulas is None:
        yield from results.iter_rows(values_only=True)
        return

    def value(result: Any, written: Any) -> Any:
        is_missing = result.value is None and result.data_type == "n"
        is_placeholder = is_stale and not result.value
        if written.data_type == "f" and (is_missing or is_placeholder):
            return NOT_CALCULATED
        return result.value

    formulas.reset_dimensions()
    for row in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
        yield map(value, *row)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to over {limits.TABLE_BYTES // 2**20} MiB. Save the sheet as a CSV file."
    )


def _chosen(names: list[str], wanted: str | int | None, path: Path) -> list[str]:
    if not names:
        raise InputError(f"{path} has no worksheet. Put the table on one.")
    if wanted is None:
        return names
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return [name]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return [names[wanted - 1]]
    raise InputError(f"{path} has no sheet {shown(wanted)}. {suggestion(wanted, names)}")


def _text(rows: Iterable[Iterable[Any]], path: Path) -> str:
    lines, size = [], 0
    for row in rows:
        lines.append("\t".join(map(_cell, row)))
        size += len(lines[-1]) + 64
        if size > limits.TABLE_BYTES:
            raise _too_large(path)
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # As 125e-2: a true number has no say in the decimal mark of numbers stored as text.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86_400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return str(value).translate(_WITHIN_A_CELL)
