"""The one place where users' files are read and decoded."""

import codecs
from pathlib import Path
from typing import NamedTuple

from robust_asmc.errors import InputError
from robust_asmc.wording import shown

_BINARY = (b"PK\x03\x04", b"\x89HDF", b"\xd0\xcf\x11\xe0")  # Workbooks and results.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


class Text(NamedTuple):
    content: str
    """With every kind of line end turned into a line feed."""
    guessed: bool
    """Whether it is in some code page. They agree on ASCII, so only names can be misspelt."""


def guessed_code_page(names: list[str]) -> str:
    return (
        f"The file is not UTF-8, and the code page Windows-1252 was guessed to spell "
        f"{', '.join(map(shown, names[:5]))}. If that is wrong, save it as UTF-8."
    )


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path and its spelling.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Check the path.") from None
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit // 2**20} MiB. Use a smaller file.")
    return raw


def decode(raw: bytes, path: Path, code_page: str | None = None) -> Text:
    """`code_page` serves if the bytes have no mark of a Unicode encoding."""
    guessed = False
    encoding = _marked_encoding(raw) or code_page
    try:
        text = "\0" if raw.startswith(_BINARY) else raw.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{path} is damaged {encoding} text: {error}. Save it again as UTF-8."
            ) from None
        text, guessed = raw.decode("cp1252", errors="replace"), True
    except (LookupError, ValueError):
        raise InputError(
            f'the encoding {shown(encoding)} is not known. Use a name such as "cp1250".'
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Text(text, guessed)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark: Latin text leaves every other byte zero.
    head = raw[:1000]
    for offset, encoding in [(1, "utf-16-le"), (0, "utf-16-be")]:
        if head[offset::2].count(0) > 0.35 * len(head):
            return encoding
    return None
