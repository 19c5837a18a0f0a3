"""A table's time or position column: in seconds or metres, and in rising order."""

import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from robust_asmc.errors import InputError
from robust_asmc.tables import clock
from robust_asmc.tables.names import TIME, Axis, ColumnName, column_key, matching
from robust_asmc.tables.numbers import as_decimal, as_float, is_number
from robust_asmc.tables.table import Floats, Table
from robust_asmc.tables.times import (
    THIRD_VALUE,
    USE_ROW_TIME,
    as_dated,
    leap_remedy,
    leap_to_another_year,
    may_be_day_numbers,
    third_value_at_one_time,
    usual_step,
)
from robust_asmc.tables.units import SECONDS, is_long_unit, is_unit, stated_unit
from robust_asmc.words.messages import in_ranges, shown

_LONGEST_GAP_AT_MIDNIGHT = 3 * 3600


def axis_column(table: Table, axis: Axis, name: ColumnName | None) -> int:
    if name is not None:
        return table.column(name)
    found = axis.matching(table.names)
    if len(found) > 1:
        raise InputError(
            f"{table.sheet} has {len(found)} columns that could be {axis.name}: "
            f"{', '.join(map(table.title, found[:5]))}. Say which, by its name or its number: "
            f"{axis.name} = {found[0] + 1}."
        )
    return found[0]


def read_axis(
    table: Table, axis: Axis, column: int, values: int | None = None
) -> tuple[Floats, NDArray[np.intp]]:
    """The rising points, and the order of the rows that belongs to them.

    `values` is the column of a curve's values. A log has none; its times may repeat, not turn.
    In a record, two neighbouring rows with one time are a step.
    """
    first = table.cells[column][0]
    is_clock = bool(axis is TIME and not is_number(first) and clock.stamp(first))
    points = _clock_times(table, column) if is_clock else _scaled(table, axis, column)
    if len(points) < 2:
        raise table.error(0, "this is the only row. A curve needs two or more.")
    leap = leap_to_another_year(points) if is_clock else None
    if leap:
        raise table.error(leap[0], leap_remedy(leap[1]))
    steps = np.sign(np.diff(points))
    rises, falls = (steps > 0).any(), (steps < 0).any()
    order = np.arange(len(points))[:: -1 if falls else 1]
    if rises and falls:
        order = np.argsort(points, kind="stable")
        if axis is TIME or _in_sweeps(steps):
            _require_one_take(table, axis, column, points, None if is_clock else values)
    if values is not None:
        may_step = axis is TIME and rises != falls
        _refuse_repeats(table, column, points[order], order, values if may_step else None)
    if falls:
        table.notes.append(f"The rows are put in rising order of {table.title(column)}.")
    return points[order], order


def _require_one_take(
    table: Table, axis: Axis, column: int, points: Floats, values: int | None
) -> None:
    """Of points that turn back. Only a column of `values` can show that sorting them is right."""
    steps, order = np.sign(np.diff(points)), np.argsort(points, kind="stable")
    row, turn = _first_turn(table, column, steps)
    repeats = (np.diff(points[order]) == 0).any()
    if values is None or repeats or _are_takes(table.numbers(values), steps, order):
        # Where points come again, sorting would only interleave the takes.
        remedy = "Keep one take in a file"
        remedy += "." if repeats else ", or sort the rows if they belong together."
        if axis is TIME:
            remedy += f" {USE_ROW_TIME}"
        raise table.error(row, f"{turn}. {remedy}")
    remedy = "The rows are sorted. If they are from several takes, keep one in a file."
    table.warnings.append(str(table.error(row, f"{turn}. {remedy}")))


def _refuse_repeats(
    table: Table, column: int, points: Floats, order: NDArray[np.intp], values: int | None
) -> None:
    """`points` are sorted. With a column of `values`, a repeat is a step."""
    repeats = np.flatnonzero(np.diff(points) == 0) + 1
    if not repeats.size:
        return
    place: int | None = int(repeats[0])
    fault = "comes twice. Keep one row for it, or save more digits."
    if values is not None:
        place = third_value_at_one_time(points, table.numbers(values)[order])
        fault = THIRD_VALUE
    if place is not None:
        row = int(order[place])
        raise table.error(row, f"{table.title(column)} = {_cell(table, column, row)} {fault}")
    lines = (table.sheet.number(table.indices[row]) for row in order[repeats])
    table.notes.append(f"A repeated time is a step, at {in_ranges(table.sheet.noun, lines, 5)}.")


def _in_preamble(table: Table, axis: Axis, column: int) -> str | None:
    word = stated_unit(table.preamble, axis.in_preamble, column, len(table.names))
    if word is None or table.is_log:  # A fit's constants would all take on a wrong time scale.
        return word
    if column_key(word) in axis.scales or is_unit(word) or is_long_unit(word):
        return word
    table.warnings.append(
        f"{table.sheet}: the preamble gives {table.title(column)} the unit {shown(word)}, which "
        "is not known, so it is read as written. If it needs converting, name another unit."
    )
    return None


def unit_of_axis(table: Table, axis: Axis, column: int) -> str | None:
    title = table.title(column)
    units = table.units(column)
    if axis is TIME and table.time_unit:
        stated = next((unit for unit in units if column_key(unit) in SECONDS), None)
        if stated and SECONDS[column_key(stated)] != SECONDS[column_key(table.time_unit)]:
            raise table.sheet.error(
                table.header.index or 0,
                f"{title} is in {stated}, but time_unit is {table.time_unit}. Correct one of them.",
            )
        return table.time_unit
    if not units:
        implied = axis.unit_in_name(title) or _in_preamble(table, axis, column)
        units = [implied] if implied else []
    units = [re.sub(r"\.$| (?:since|from) .*", "", unit) for unit in units]
    scales = {axis.scales.get(column_key(unit)) for unit in units}
    if None in scales or len(scales) > 1:
        known = "s, ms, µs, ns, min, h or d" if axis is TIME else "m, cm, mm, µm, in or %"
        raise table.sheet.error(
            table.header.index or 0,
            f"{title} is in {' and in '.join(map(shown, units))}, which cannot be converted to "
            f"{axis.base_unit}. Give it one of the units {known}.",
        )
    return units[0] if units else None


def _scaled(table: Table, axis: Axis, column: int) -> Floats:
    points, unit = table.numbers(column), unit_of_axis(table, axis, column)
    scale = axis.scales[column_key(unit)] if unit else Fraction(1)
    if axis is TIME:
        days = _serial_dates_beside(table, column, points)
        if days is not None and not unit:
            return _from_the_first(table, column, days, "shares of a day") * clock.DAY
        dated = as_dated(points, unit)
        if dated:
            # In decimals, because a double has too few digits left for the fractions.
            exact = [as_decimal(cell, table.mark or ".") for cell in table.cells[column]]
            step = SECONDS[column_key(dated.unit)]
            spacing = usual_step(points) * float(step)
            kind = f"{dated.kind}, so rows are {spacing:.3g} s apart"
            points = _from_the_first(
                table, column, exact, kind if step == clock.DAY else dated.kind
            )
            return points * step.numerator / step.denominator
        table.assumes_seconds = not unit
    is_share = axis is not TIME and (points.min(), points.max()) == (0, 1)
    if scale != 1 and is_share and table.title(column) == axis.name and not table.units(column):
        raise InputError(
            f"{table.sheet}: {axis.name} runs from 0 to 1, as a share of the length does, but the "
            f"preamble says {unit}. Delete that line, or put the unit in the column's header."
        )
    if scale != 1:
        target = "a share" if unit in ("%", "percent") else axis.base_unit
        table.notes.append(f"{table.title(column)} is converted from {unit} to {target}.")
    return points * scale.numerator / scale.denominator


def _serial_dates_beside(table: Table, column: int, shares: Floats) -> list[Decimal] | None:
    """A spreadsheet's date and time of day, saved without their formats, added up as days."""
    dates = [other for other in _date_columns(table) if other != column]
    if not dates or not (shares.min() >= 0 and shares.max() <= 1):
        return None
    days = table.numbers_if_any(dates[0])
    if not may_be_day_numbers(days) or (days % 1).any():
        return None
    table.notes.append(f"The days are taken from the serial dates in {table.title(dates[0])}.")
    cells = (as_decimal(cell, table.mark or ".") for cell in table.cells[column])
    return [int(day) + share for day, share in zip(days, cells, strict=True)]


def _date_columns(table: Table) -> list[int]:
    return matching("date", table.names) + matching("datum", table.names)


def _from_the_first(table: Table, column: int, times: list[Decimal], kind: str) -> Floats:
    origin = min(times)
    table.notes.append(
        f"{table.title(column)} holds {kind}, read as seconds from "
        f"{table.sheet.place(table.indices[times.index(origin)])}."
    )
    return np.array([float(time - origin) for time in times])


def _clock_times(table: Table, column: int) -> Floats:
    title, cells = table.title(column), table.cells[column]
    for other in _date_columns(table)[:1]:
        dated = [f"{day} {time}" for day, time in zip(table.cells[other], cells, strict=True)]
        if all(cells) and all(map(clock.stamp, dated)):
            cells = dated
            table.notes.append(f"The days are taken from {table.title(other)}.")
    stamps = []
    for row, found in enumerate(map(clock.stamp, cells)):
        stamps += [found] if found else []
        if not found or any(bool(found[k]) != bool(stamps[0][k]) for k in ("a", "zone", "half")):
            raise table.error(
                row,
                f"{title} is {shown(cells[row])}, which is not a time like {shown(cells[0])} "
                "above. Write all times alike, or delete the row.",
            )
    layout = " ".join(table.units(column)).casefold()
    minutes = layout in ("mm:ss", "m:ss", "min:s", "min:sec")
    short = next((row for row, found in enumerate(stamps) if clock.is_short(found)), None)
    if short is not None and not minutes and layout not in ("hh:mm", "h:mm", "h:min"):
        raise table.error(
            short,
            f"{shown(cells[short])} could be hours and minutes, or minutes and seconds. Add "
            "[hh:mm] or [mm:ss] to the header.",
        )
    readings, faults = [], []
    for order in clock.day_orders(stamps[0]):
        times: list[Decimal] = []
        try:
            for found in stamps:
                times.append(clock.seconds(found, order, minutes))
            readings.append(times)
        except ValueError:
            faults.append(len(times))
    if not readings:
        row = max(faults)
        raise table.error(row, f"there is no such time as {shown(cells[row])}. Correct it.")
    for row in range(len(cells) if len(readings) > 1 else 0):
        if len({times[row] - times[0] for times in readings}) > 1:
            raise table.error(
                row,
                f"{shown(cells[row])} could have the day or the month first. Write dates as "
                "2026-03-04.",
            )
    times = readings[0] if stamps[0]["a"] else _across_midnight(table, readings[0])
    return _from_the_first(table, column, times, "clock times")


def _across_midnight(table: Table, times: list[Decimal]) -> list[Decimal]:
    days, unwrapped = 0, times[:1]
    for row in range(1, len(times)):
        if 0 < times[row] + clock.DAY - times[row - 1] <= _LONGEST_GAP_AT_MIDNIGHT:
            days += 1
            if days == 1:
                table.notes.append(f"Midnight passes at {table.sheet.place(table.indices[row])}.")
        unwrapped.append(times[row] + days * clock.DAY)
    return unwrapped


def _cell(table: Table, column: int, row: int) -> str:
    """As it is written. A workbook's numbers are not, so they are formatted."""
    written = table.cells[column][row]
    value = as_float(written, ".")
    return written if table.sheet.name is None or value is None else f"{value:.15g}"


def _first_turn(table: Table, column: int, steps: Floats) -> tuple[int, str]:
    falling = (steps < 0).sum() > (steps > 0).sum()
    row = int(np.argmax(steps > 0 if falling else steps < 0)) + 1
    before, after = _cell(table, column, row - 1), _cell(table, column, row)
    verb = "turns" if falling else "goes back"
    return row, f"{table.title(column)} {verb} from {before} to {after}"


def _are_takes(values: Floats, steps: Floats, order: NDArray[np.intp]) -> bool:
    """Whether sorting would make a zigzag between curves that are each far smoother. Points that
    were added to one curve make none."""
    onwards = steps == np.sign(steps.sum() or 1)
    takes = np.cumsum([0, *~onwards])
    changes_of_take = np.flatnonzero(np.diff(takes[order]))
    if len(changes_of_take) < 4 or not _in_sweeps(steps):
        return False
    alternate = len(changes_of_take) >= 0.9 * (np.ptp(changes_of_take) + 1)
    are_as_long = np.bincount(takes).max() <= 0.6 * len(takes)
    apart, together = abs(np.diff(values)[onwards]).sum(), abs(np.diff(values[order])).sum()
    return bool((alternate or are_as_long) and together > 3 * apart)


def _in_sweeps(steps: Floats) -> bool:
    """Whether every row lies in a run of three or more, as in several takes and no shuffle."""
    middles = steps[1:] == steps[:-1]
    return len(steps) > 1 and bool(np.convolve(middles, np.ones(3)).all())
