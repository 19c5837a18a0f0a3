"""Dates and times of day, as seconds."""

import datetime
import re
from decimal import Decimal

DAY = 86_400
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = (
    r"(?P<a>[0-9]{4}|[0-9]{1,2})(?P<gap>[-/. ])(?P<b>[0-9]{1,2}|[a-z]{3})(?P=gap)"
    r"(?P<c>[0-9]{4}|[0-9]{1,2})"
)
_CLOCK = (
    r"(?P<hour>[0-9]{1,5}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))?"
    r"(?:[.,](?P<fraction>[0-9]{1,12}))?\s?(?P<half>[ap]m)?"
    r"\s?(?P<zone>z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)?"
)
_STAMP = re.compile(rf"(?:{_DATE}(?:t|,?\s+|_|$))?(?:{_CLOCK})?", re.I | re.A)


def stamp(cell: str) -> re.Match[str] | None:
    """A date, a time of day or both."""
    found = _STAMP.fullmatch(cell.replace("\u202f", " ")) if cell else None
    return None if found and found["gap"] == " " and found["b"].isdigit() else found


def day_orders(found: re.Match[str]) -> list[str]:
    """The orders of year, month and day in which this date may be written."""
    if not found["a"] or len(found["a"]) == 4:
        return ["ymd"]
    if found["gap"] == "." or found["b"].isalpha():
        return ["dmy"]
    return ["dmy", "mdy"] if len(found["c"]) == 4 else ["dmy", "mdy", "ymd"]


def is_short(found: re.Match[str]) -> bool:
    """Whether it is like 09:51, which may be hours and minutes, or minutes and seconds."""
    return bool(found["hour"]) and not any(found.group("second", "fraction", "a", "half", "zone"))


def seconds(found: re.Match[str], order: str, short_is_minutes: bool) -> Decimal:
    """From some fixed origin. Raises ValueError if there is no such day or hour."""
    whole = 0
    if found["a"]:
        parts = dict(zip(order, found.group("a", "b", "c"), strict=True))
        month = _MONTHS.index(parts["m"].lower()) + 1 if parts["m"].isalpha() else int(parts["m"])
        year = int(parts["y"])
        if len(parts["y"]) < 4:
            year += 2000
        whole = DAY * datetime.date(year, month, int(parts["d"])).toordinal()
    hour, minute, second = (int(part or 0) for part in found.group("hour", "minute", "second"))
    if not found["second"] and (found["fraction"] or (short_is_minutes and is_short(found))):
        hour, minute, second = 0, hour, minute
    if hour > (12 if found["half"] else 24 if found["a"] else hour):
        raise ValueError(hour)
    if found["half"]:
        hour %= 12
        if found["half"].lower() == "pm":
            hour += 12
    zone = found["zone"]
    if zone and zone[0] in "+-":
        digits = zone[1:].replace(":", "")
        minute -= int(f"{zone[0]}1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    return whole + 3600 * hour + 60 * minute + second + Decimal(f"0.{found['fraction'] or 0}")
