"""Numbers as they are written in cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

NOT_CALCULATED = "=not-calculated"
"""Stands for a workbook's formula that was saved without its result."""

_EXPONENT = r"(?:[eEdD][+-]?[0-9]{1,4})?"  # Fortran writes D.
_GAPS = " '’\u00a0\u2009\u202f"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: _pattern(mark, group) for mark, group in _OTHER.items()}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", _OTHER[mark] + _GAPS) for mark in _OTHER}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9{mark}eE+\-\n]") for mark in _OTHER}
_WITH_UNIT = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]+)?\s?([^\d\s.,:+-]\S{0,9})")


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def unit_in(cell: str) -> str | None:
    """The V of "0.5 V"."""
    found = len(cell) < 50 and not is_number(cell) and _WITH_UNIT.fullmatch(cell)
    return found[1] if found else None


def as_negative(cell: str) -> str | None:
    """The -1.5 of "(1.5)" or "1.5-", as accountants' formats write it."""
    if cell.startswith("(") and cell.endswith(")"):
        size = cell[1:-1].strip()
    else:
        size = cell[:-1].strip() if cell.endswith("-") else ""
    return f"-{size}" if is_number(f"-{size}") else None


def is_meant_as_number(cell: str) -> bool:
    """With the forms that are refused, so that their column or row is not passed over."""
    return is_number(cell) or cell == NOT_CALCULATED or as_negative(cell) is not None


def as_float(cell: str, mark: str) -> float | None:
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else None


def as_floats(cells: list[str], mark: str) -> NDArray[np.float64]:
    """With NaN for each cell that is no number. Plain numbers are read all at once."""
    text = "\n".join(cells)
    if text.count("\n") == len(cells) - 1 and not _NOT_PLAIN[mark].search(text):
        with suppress(ValueError):
            return np.array(cells if mark == "." else text.replace(mark, ".").split("\n"), float)
    return np.array([as_float(cell, mark) for cell in cells], float)


def as_decimal(cell: str, mark: str) -> Decimal:
    """Every digit of a cell that is known to be a number."""
    return Decimal(cell.translate(_TO_PYTHON[mark]))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
    return None


def likely_mark(written: str, delimiter: str, elsewhere: set[str]) -> str | None:
    """The decimal mark if all numbers in use are like 1.500, with the mark `written`.

    `elsewhere` are the decimal marks of the other columns. None if it stays in doubt.
    """
    usual = "," if delimiter == ";" else "."
    if elsewhere == {written} or (not elsewhere and written == usual):
        return written
    return usual if elsewhere == {usual} and delimiter in ",;" else None
