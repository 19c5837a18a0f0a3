"""The one place where users' files are read and decoded."""

import math
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from robust_asmc.errors import InputError
from robust_asmc.words.messages import shown

_UNICODE = ("utf_8", "utf_16", "utf_32")
_USUAL_CODE_PAGE = "cp1252"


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
    """`code_page` serves if the bytes are not Unicode."""
    # The library's own ranking goes by how much a text looks like prose, and so takes "gain,θ" in
    # UTF-8 for Windows-1252. It is therefore asked for every encoding that fits.
    fitting = charset_normalizer.from_bytes(
        raw,
        cp_isolation=[*_UNICODE, code_page or _USUAL_CODE_PAGE],
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    texts = [match for match in fitting if "\0" not in str(match)]
    if not texts:
        raise InputError(
            f"{path} is not a text file in UTF-8, in UTF-16 or UTF-32 with a byte-order mark, or "
            f"in {code_page or 'Windows-1252'}. Save or export it as UTF-8 text. A table can also "
            'state its encoding, as in encoding = "cp1250" or "utf-16-le".'
        )
    found = min(texts, key=lambda match: match.encoding not in _UNICODE)
    content = str(found).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, guessed=found.encoding == _USUAL_CODE_PAGE and not code_page)
