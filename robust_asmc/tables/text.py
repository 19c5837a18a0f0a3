"""The one place where users' files are read and decoded."""

import codecs
from pathlib import Path

from robust_asmc.errors import InputError

_BINARY = (b"PK\x03\x04", b"\x89HDF", b"\xd0\xcf\x11\xe0")  # Workbooks and results.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_text(path: Path, limit: int) -> str:
    """The file's text, with every kind of line end turned into a line feed."""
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
    try:
        text = "\0" if raw.startswith(_BINARY) else _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is damaged {error.encoding} text: {error.reason}. Save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # UTF-16 without a mark: Latin text leaves every other byte zero.
    head = raw[:1000]
    for offset, encoding in [(1, "utf-16-le"), (0, "utf-16-be")]:
        if head[offset::2].count(0) > 0.35 * len(head):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on ASCII, so a wrong guess can misspell a name but not change a number.
        return raw.decode("cp1252", errors="replace")
