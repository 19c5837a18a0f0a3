"""The worksheets of an .xlsx file, as text with tabs between the cells."""

import datetime
import io
import warnings
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.wording import shown, suggestion

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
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
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            with closing(book):
                sheets = {sheet.title: sheet for sheet in book.worksheets}
                names = _chosen(list(sheets), wanted, path)
                return {name: _text(sheets[name], path) for name in names}
    except InputError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise InputError(
            f"{path} is not a sound .xlsx workbook ({shown(str(error))}). Save it again as .xlsx "
            "or CSV."
        ) from None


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


def _text(sheet: Any, path: Path) -> str:
    sheet.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
    lines, size = [], 0
    for row in sheet.iter_rows(values_only=True):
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
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86_400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return str(value).translate(_WITHIN_A_CELL)
