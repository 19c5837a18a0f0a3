"""Numbers as text, with no more digits than their error supports."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from functools import lru_cache
from typing import Any

from robust_asmc.arrays import Estimate

_MOST_DIGITS = 5


def _last_place(value: float, error: float) -> int:
    """The power of ten of the error's first digit, keeping two to five digits of the value."""
    leading = math.floor(math.log10(abs(value))) if value else 0
    if not 0 < error < math.inf:
        return leading - 2
    return max(min(math.floor(math.log10(error)), leading - 1), leading - _MOST_DIGITS + 1)


def rounded(value: float, error: float = math.nan, mode: str = ROUND_HALF_EVEN) -> str:
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "inf" if value > 0 else "-inf"
    if value == 0:
        return "0"
    number = Decimal(repr(float(value))).quantize(
        Decimal(1).scaleb(_last_place(value, error)), mode
    )
    return f"{number:f}" if 1e-4 <= abs(value) < 1e6 else f"{number:e}"


def rounded_up(value: float, error: float = math.nan) -> str:
    """Strictly above the value, so that "below" stays true."""
    return rounded(math.nextafter(value, math.inf) if value else 0, error, ROUND_CEILING)


def with_interval(estimate: Estimate, *, percent: bool = False, infinity: str = "inf") -> str:
    """As "0.31 (0.29 to 0.34)". The interval is rounded outwards, and ? is an unknown side."""
    return _with_interval(
        (estimate["estimate"], estimate["low"], estimate["high"]), percent, infinity
    )


@lru_cache(1024)  # The points of a sweep have the same shares again and again.
def _with_interval(numbers: tuple[float, ...], percent: bool, infinity: str) -> str:
    scale, unit = (100, "%") if percent else (1, "")
    value, low, high = (scale * number for number in numbers)
    error = min((side for side in (value - low, high - value) if side > 0), default=math.nan)

    def text(number: float, mode: str = ROUND_HALF_EVEN, unknown: str = "?") -> str:
        if math.isnan(number):
            return unknown
        return infinity if number == math.inf else rounded(number, error, mode) + unit

    if low == math.inf or (math.isnan(low) and math.isnan(high)):
        return text(value, unknown="n/a")
    return f"{text(value, unknown='n/a')} ({text(low, ROUND_FLOOR)} to {text(high, ROUND_CEILING)})"


def percent(share: float) -> str:
    """A share that the user chose, in full."""
    return f"{100 * share:.10g}%"


def rounded_down(value: float) -> str:
    if value == 0 or not math.isfinite(value):
        return rounded(value)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 2)
    return f"{math.floor(value / unit) * unit:.3g}"


def column_text(row: Mapping[str, Any], name: str, **options: Any) -> str:
    """An estimate that a table holds in the columns NAME, NAME_low and NAME_high."""
    estimate = {"estimate": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}
    return with_interval(estimate, **options)
