"""Units in headers, in a row of their own and in preambles."""

import re
from fractions import Fraction

from robust_asmc.tables.numbers import is_number


def _scales(spellings: dict[str, Fraction | int]) -> dict[str, Fraction]:
    return {word: Fraction(scale) for words, scale in spellings.items() for word in words.split()}


SECONDS = _scales(
    {
        "s sec secs second seconds sek sekunde sekunden": 1,
        "ms msec msecs millis millisecond milliseconds": Fraction(1, 10**3),
        "us μs usec μsec micros microsecond microseconds": Fraction(1, 10**6),
        "ns nsec nanosecond nanoseconds": Fraction(1, 10**9),
        "min mins minute minutes minuten": 60,
        "h hr hrs hour hours stunden": 3600,
        "d day days": 86_400,
    }
)
METRES = _scales(
    {
        "m metre metres meter meters l - 1": 1,  # x/L and x [-] are shares already.
        "cm % percent": Fraction(1, 100),
        "mm millimetre millimetres millimeter millimeters": Fraction(1, 10**3),
        "um μm micron microns": Fraction(1, 10**6),
        "nm": Fraction(1, 10**9),
        "in inch inches": Fraction(254, 10**4),
        "ft": Fraction(3048, 10**4),
    }
)

_SYMBOL = (
    r"(?:[pnuµμmcdhkMG]?(?:m|s|g|A|K|V|W|J|N|Pa|Hz|Ω|[Oo]hms?|S|F|H|T|L|l|C|bar|mol|rad|Wh)"
    r"|[°º] ?[CFK]?|℃|[Dd]eg ?[CFK]?|%|dB|ppm|rpm|a\.u\.|TS"
    rf"|(?i:volts?|amps?|amperes?|watts?|kelvin|celsius|{'|'.join(SECONDS)}|inch|metres?|meters?))"
    r"(?:\^?-?[1-4]|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"(?:1 ?/ ?\(?)?{_SYMBOL}(?:[ */·.()]{{1,3}}{_SYMBOL}|K){{0,4}}\)?")
_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)|\{(.*)\}")
_NO_VALUE = re.compile(r"(?i)n/?a|n\.a\.|nan|none|null|[+-]?inf|missing|error|failed|\?+")
_IN_HEADER = re.compile(r"(.+?)[\s_/]*(\[.*\]|\(.*\)|\{.*\})")
_BEFORE_UNIT = re.compile(r"\s*[/,]\s*|\s+in\s+")


def is_unit(text: str) -> bool:
    return len(text) <= 30 and not _NO_VALUE.fullmatch(text) and bool(_UNIT.fullmatch(text))


def is_long_unit(text: str) -> bool:
    """Of time. These are known, but not converted."""
    return bool(re.fullmatch("(?i)a|y|(?:yr|year|month|wk|week)s?", text))


def unbracketed(text: str) -> str:
    found = _BRACKETED.fullmatch(text)
    return found[found.lastindex or 0].strip() if found else text


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and the unit of "U [V]", "U (V)", "U/V", "U, V" or "U in V"."""
    if len(header) > 200:
        return header, None
    found = _IN_HEADER.fullmatch(header)
    gap = _BEFORE_UNIT.search(header, 1)
    if gap and (not found or gap.start() <= found.end(1)) and is_unit(header[gap.end() :]):
        return header[: gap.start()], header[gap.end() :]
    return (found[1], unbracketed(found[2]) or None) if found else (header, None)


def is_units_row(cells: list[str]) -> bool:
    """Whether the cells hold units, as opposed to data with gaps or faults."""
    inner = list(map(unbracketed, cells))
    if any(_NO_VALUE.fullmatch(text) or (is_number(text) and text != "1") for text in inner):
        return False
    return any(
        is_unit(text) or (text and text != cell) for text, cell in zip(inner, cells, strict=True)
    )


def stated_unit(preamble: list[str], quantity: str, column: int, width: int) -> str | None:
    """From a line such as "% Length unit,mm", "# time in ms" or "# units: ms, V".

    `quantity` is a pattern for the name of the column, which is one of `width`.
    """
    start = rf"(?i)[#%/\s\"]*(?:col(?:umn)?s? ?[0-9]*\W+)?(?:{quantity})"
    unit = r"[\[(]?([^\W\d]+)[\])]?[\s\"]*"
    declared = re.compile(rf"{start}[ _]units?[\s\":=,;]+{unit}[\s,;]*")
    mentioned = re.compile(rf"{start}(?:(?: is)? in | ?[:/] ?| ?(?=[\[(])){unit}(?:[,;.\s]\D*)?")
    for line in (line for line in reversed(preamble) if len(line) < 300):
        found = declared.fullmatch(line)
        if found:
            return found[1]
        found = mentioned.fullmatch(line)
        if found and found[1].casefold() in SECONDS | METRES:
            return found[1]
        cells = [cell for cell in re.split(r'[,;|"\s]+', line.lstrip("#% ")) if cell]
        if cells and re.fullmatch("(?i)units?:?", cells[0]) and len(cells) > width:
            del cells[0]
        cells = list(map(unbracketed, cells))
        if len(cells) == width and is_unit(cells[column]):
            others = [c for c in cells if not is_unit(c) and c not in ("-", "1")]
            if not others or (others == cells[:1] and others[0].casefold().startswith("unit")):
                return cells[column]
    return None
