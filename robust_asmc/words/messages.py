"""Pieces that error messages share."""

import difflib
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from robust_asmc.errors import InputError

_MOST_NAMES = 8
_NOT_TEXT = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def shown(value: Any) -> str:
    """A value as a campaign file would have it, cut short if it is long."""
    if isinstance(value, dict):
        text = "{ " + ", ".join(f"{key} = {shown(item)}" for key, item in value.items()) + " }"
    elif isinstance(value, list):
        text = "[" + ", ".join(map(shown, value[:20])) + "]"
    elif isinstance(value, bool):
        text = str(value).lower()
    else:
        text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 120 else text[:117] + "..."


def printable(text: str) -> str:
    """With a mark in place of each character that would act on a terminal, turn the text around,
    or have no encoding. A file's name may hold any of them."""
    return _NOT_TEXT.sub("\N{REPLACEMENT CHARACTER}", text)


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listing(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def suggestion(given: object, valid: Iterable[str]) -> str:
    """Name the nearest valid word, and the others."""
    words = list(valid)
    by_case = {word.casefold(): word for word in words}
    close = difflib.get_close_matches(str(given).casefold()[:100], by_case, n=1, cutoff=0.5)
    listing = ", ".join(words[:40]) + (", ..." if len(words) > 40 else "")
    return (f"Did you mean {by_case[close[0]]}? " if close else "") + f"Choose from: {listing}."


def require_controller(name: str | None, known: Collection[str]) -> None:
    """None stands for the caller's default."""
    if name is not None and name not in known:
        raise InputError(f"controller = {shown(name)}: not known. {suggestion(name, known)}")


@contextmanager
def blaming(key: str, value: Any) -> Iterator[None]:
    """Put the key and its value in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key} = {shown(value)}: {error}") from None


@contextmanager
def naming(key: str) -> Iterator[None]:
    """As `blaming`, for values that are too large to show."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__


def duration_text(seconds: float) -> str:
    for unit, length in [("h", 3600), ("min", 60)]:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{max(seconds, 0.1):.1f} s"


def in_ranges(noun: str, numbers: Iterable[int], most: int = 30) -> str:
    """As "lines 4, 7 to 12 and 20"."""
    ordered, parts = sorted(set(numbers)), list[str]()
    for _, pairs in itertools.groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        parts += run if len(run) < 3 else [f"{run[0]} to {run[-1]}"]
    *first, last = parts if len(parts) <= most else [*parts[:most], "others"]
    listed = f"{', '.join(first)} and {last}" if first else last
    return f"{noun}s {listed}" if len(ordered) > 1 else f"{noun} {listed}"
