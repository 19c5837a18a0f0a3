"""Which columns of a header a name means."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from robust_asmc.tables.units import METRES, SECONDS, split_unit

ColumnName = str | int
"""A column's header, or its number, counted from 1."""

_OTHER_UNITS = {"m", "km", "ps", "week", "weeks", "months", "yr", "year", "years", "ticks"}
_WORDS = re.compile(r"[A-Z]?[a-zµμ]+|[A-Z]+(?![a-z])")


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def column_key(name: str) -> str:
    """A header whatever its letter case, padding or Unicode form."""
    return _tidy(name).casefold()


@lru_cache(maxsize=4096)
def _spellings(header: str) -> tuple[str, str, str, str]:
    whole = _tidy(header)
    bare = split_unit(whole)[0]
    return whole, bare, whole.casefold(), bare.casefold()


def matching(name: ColumnName, headers: list[str]) -> list[int]:
    """The best matches. Letter case and units count only where they tell columns apart."""
    if isinstance(name, int):
        return [name - 1] if 1 <= name <= len(headers) else []
    exact, _, folded, _ = _spellings(name)
    spellings = list(map(_spellings, headers))
    for level, wanted in enumerate([exact, exact, folded, folded]):
        found = [i for i, spelt in enumerate(spellings) if wanted and spelt[level] == wanted]
        if found:
            return found
    return []


@dataclass(frozen=True, eq=False)
class Axis:
    """What a curve is a function of."""

    name: str
    aliases: frozenset[str]
    scales: dict[str, Fraction]
    base_unit: str
    in_preamble: str
    """A pattern for what a preamble calls it."""

    def unit_in_name(self, header: str) -> str | None:
        """The ms of "time_ms", "elapsedMs" or "ms since start"."""
        words = [word.casefold() for word in _WORDS.findall(header)]
        # A lone letter is a unit only at the end, and "in" is mostly a word.
        telling = [word for word in words if len(word) > 1 and word != "in"] + words[1:][-1:]
        known = [word for word in telling if word in self.scales or word in _OTHER_UNITS]
        if not known:
            return None
        # Ticks of 10 ms are not milliseconds.
        multiple = re.search(rf"(?i)(?<![0-9])[0-9]{{2,9}}[ _]?{known[-1]}\b", header)
        return multiple[0] if multiple else known[-1]

    def matching(self, headers: list[str]) -> list[int]:
        """The columns that are this axis by their names alone."""
        return (
            matching(self.name, headers)
            or [i for i, header in enumerate(headers) if self._is_alias(header)]
            or (matching("date", headers) if self is TIME else [])
        )

    def _is_alias(self, header: str) -> bool:
        bare, unit = split_unit(_tidy(header))
        words = [word.casefold() for word in _WORDS.findall(bare)]
        if not words or len(bare) > 30 or not re.fullmatch(r"[^\d:=,;|]+", bare):
            return False
        if len(words) > 1 and words[-1] in self.scales:
            unit = words.pop()
        if words == ["t"] and bare[0] == "T" and column_key(unit or "") not in self.scales:
            return False  # A temperature.
        return "".join(words) in self.aliases


TIME = Axis(
    "time",
    frozenset(
        {"time", "t", "timestamp", "datetime", "dateandtime", "elapsed", "elapsedtime", "reltime"}
        | {"relativetime", "epoch", "unixtime", "seconds", "millis", "xvalue"}
        | {"zeit", "uhrzeit", "zeitstempel", "temps", "tiempo", "tempo"}
    ),
    SECONDS,
    "s",
    "time|t|x|horizontal",
)
POSITION = Axis("x", frozenset({"x", "position", "pos", "arclength"}), METRES, "m", "length|x")
