"""What a column of times says by its numbers alone, whether it is from a file or a DataFrame."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.tables.clock import DAY
from robust_asmc.tables.names import column_key
from robust_asmc.tables.units import SECONDS

_EPOCH = (9e8, 5e9)  # In seconds: from 1998 for Unix, and until 2062 for LabVIEW.
_DAY_NUMBERS = (25_569, 73_050), (719_529, 767_010), (2_440_587, 2_488_069)
"""From 1970 to 2100: in spreadsheets, in MATLAB, and as Julian days."""
_SURELY_DAYS = 9e-4  # From row to row. As seconds, that would be over 1 kHz.
_ABOUT_A_YEAR = 300 * DAY

USE_ROW_TIME = "If the rows are evenly spaced, give their spacing as row_time, in place of time."


class Dated(NamedTuple):
    """Times that count from some date, and so are to be counted from their first row."""

    unit: str
    kind: str


def usual_step(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else np.inf


def may_be_day_numbers(times: Floats) -> bool:
    return any(first <= times.min() and times.max() <= last for first, last in _DAY_NUMBERS)


def as_dated(times: Floats, unit: str | None) -> Dated | None:
    """None if the numbers are to be taken as they stand."""
    if not np.ptp(times) < 0.1 * times.min():
        return None
    if may_be_day_numbers(times):
        is_in_days = SECONDS[column_key(unit)] == DAY if unit else usual_step(times) < _SURELY_DAYS
        if is_in_days:
            return Dated("d", "serial days")
    for name in [unit] if unit else ["s", "ms", "us", "ns"]:
        if _EPOCH[0] <= times.min() * float(SECONDS[column_key(name)]) <= _EPOCH[1]:
            return Dated(name, f"epoch times in {name}")
    return None


def leap_to_another_year(seconds: Floats) -> tuple[int, float] | None:
    """The first row at which dates leap by years while the clock goes on evenly, and the rows'
    spacing. A typical year's weather is pieced together like that, from months of several years."""
    steps = np.diff(seconds)
    ordinary = steps[(steps > 0) & (steps < _ABOUT_A_YEAR)]
    spacing = float(np.median(ordinary)) if ordinary.size else np.inf
    if spacing > DAY:
        return None
    leaps = np.flatnonzero((abs(steps) > _ABOUT_A_YEAR) & ((steps - spacing) % DAY == 0))
    return (int(leaps[0]) + 1, spacing) if leaps.size else None


def leap_remedy(spacing: float) -> str:
    return (
        "The year changes while the clock goes on, as in a typical year's weather. Give "
        f"row_time = {spacing:.10g} in place of time, which takes the rows in their order."
    )


def third_value_at_one_time(times: Floats, values: Floats) -> int | None:
    """Two values at one time are a step. This is the first row that gives such a step a third."""
    changes = np.flatnonzero((np.diff(times) == 0) & (np.diff(values) != 0)) + 1
    again = changes[1:][np.diff(times[changes]) == 0]
    return int(again[0]) if again.size else None


THIRD_VALUE = f"comes with a third value, and a step has two. Save more digits. {USE_ROW_TIME}"
