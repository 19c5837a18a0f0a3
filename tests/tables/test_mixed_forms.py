"""A known table, written in any mix of forms, gives that table or a clear error."""

import datetime
import random
from decimal import Decimal

import pytest

from robust_asmc import InputError
from tests.tables.helpers import plants, record
from tests.tables.test_workbooks import workbook

PREAMBLES = [
    "Rig 4, batch 7; März",
    "Time{d}09:51:39",
    "Date{d}2026-03-04",
    "Samples{d}5",
    "# time, flux",
    "% Model{d}rod.mph",
    'He said "go',
    "time and flux, theta and lam",
    "theta",
    "",
]
ASIDES = ["", "# is this right?", '# batch 2, "new', "#####", "{d}{d}", "# 3 more follow"]
NOTES = ["ok", "average", "2", "1.5", "#3", "n/a", "", "a b", "x;y,z", "Größe", "two\nlines"]
HAZARDS = ['"', '"bent', '3"']  # Written as they are, without quoting.
START = datetime.datetime(2026, 2, 28, 23, 59, 50)
TIMES = {
    None: lambda t: t,
    "s": lambda t: t,
    "ms": lambda t: t * 1000,
    "µs": lambda t: t * 10**6,
    "epoch": lambda t: t + Decimal("1772617899.1"),
    "%H:%M:%S.%f": None,
    "%Y-%m-%dT%H:%M:%S.%fZ": None,
    "%d.%m.%Y %H:%M:%S.%f": None,
    "%m/%d/%Y %I:%M:%S.%f %p": None,
}


def some_numbers(pick, count):
    size = pick.choice([0, 1, 3, 3, 6])
    return [Decimal(pick.randint(-(10**4), 10**4) * 3).scaleb(-size) for _ in range(count)]


def write(pick, columns, units, rows):
    """The file, and whether it holds something that a reader may fairly refuse."""
    delimiter = pick.choice([",", ";", "\t", "|", " ", "   ", "xlsx"])
    spaced, book = not delimiter.strip(" "), delimiter == "xlsx"
    mark, style = pick.choice(".,"), pick.choice(["f", "f", ".12E"])
    quote_all, doubtful = pick.random() < 0.15, False
    columns = dict(pick.sample(list(columns.items()), len(columns)))
    if pick.random() < 0.4:
        notes = pick.choices(NOTES + HAZARDS * (pick.random() < 0.3), k=rows)
        columns["note"] = notes
        doubtful = bool(set(notes) & set(HAZARDS)) or (spaced and set(notes) & {"", "two\nlines"})
    lead = pick.choice([None, None, "n", "specimen"])
    if lead:
        labels = [f"#{i}" if lead == "specimen" else str(i) for i in range(1, rows + 1)]
        columns = {lead: labels} | columns
    layout = pick.choice(["{} [{}]", "{} ({})", "{}/{}", "row", "(row)"])
    table = [[layout.format(n, units[n]) if units.get(n) and "{" in layout else n for n in columns]]
    if "row" in layout and any(units.values()):
        table.append(
            [layout.replace("row", units.get(n) or "s" * (n == "time") or "-") for n in columns]
        )
    top = len(table)
    table += map(list, zip(*columns.values(), strict=True))

    def text(cell):
        if isinstance(cell, Decimal):
            exact = Decimal(format(cell, style)) == cell
            cell = format(cell, style if exact else "f").replace(".", mark)
        needs = delimiter[0] in cell or "\n" in cell
        return f'"{cell}"' if (quote_all or needs) and cell not in HAZARDS else cell

    if book:
        lines = [[float(c) if isinstance(c, Decimal) else c for c in row] for row in table]
    else:
        lines = [delimiter.join(map(text, row)) for row in table]
        lines[0] = pick.choice(["", "", "", "# ", "#", "% "]) + lines[0]

    def extra(choices):
        line = pick.choice(choices)
        return line.split("{d}") if book else line.format(d=delimiter)

    for _ in range(pick.choice([0, 0, 1, 3])):
        lines.insert(pick.randint(top, len(lines)), extra(ASIDES))
    lines[:0] = [extra(PREAMBLES) for _ in range(pick.choice([0, 1, 4]))]
    if book:
        return workbook(Data=lines), False
    end = pick.choice(["\n", "\r\n", "\r"])
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
    return (end.join(lines) + pick.choice(["", end])).encode(encoding), doubtful


def some_record(pick, rows):
    times = [Decimal(0)]
    for _ in range(rows - 1):
        times.append(times[-1] + Decimal(pick.randint(1, 80)) / 8)
    values, kind = some_numbers(pick, rows), pick.choice(list(TIMES))
    write_time = TIMES[kind] or (
        lambda t: (START + datetime.timedelta(seconds=float(t))).strftime(kind)
    )
    name = pick.choice(["time", "Time", "t", "timestamp"])
    unit = kind if kind in ("s", "ms", "µs") else None
    columns = {name: list(map(write_time, times)), "flux": values}
    units = {name: unit or "s" * bool(TIMES[kind]), "flux": pick.choice([None, "V", "W/m2"])}
    return columns, units, {"time": times, "value": values}


def some_plants(pick, rows):
    columns = {"theta": some_numbers(pick, rows), "lam": some_numbers(pick, rows)}
    return columns, pick.choice([{}, {"theta": "m2/s", "lam": "1/s"}]), columns


def outcome(folder, seed):
    pick = random.Random(seed)
    rows, is_record = pick.randint(2, 6), pick.random() < 0.6
    columns, units, known = (some_record if is_record else some_plants)(pick, rows)
    content, doubtful = write(pick, columns, units, rows)
    try:
        if is_record:
            named = b"note" in content.replace(b"\0", b"") or content.startswith(b"PK")
            found = record(folder, content, column="flux" if named else pick.choice([None, "flux"]))
        else:
            found = plants(folder, content, list(known))
    except InputError as error:
        assert doubtful or "could be a decimal" in str(error), (seed, content, str(error))
        assert ", line " in str(error) or "no header" in str(error), (seed, content, str(error))
        return "refused"
    for name, values in known.items():
        assert found[name] == list(map(float, values)), (seed, content)
    return "read"


@pytest.mark.parametrize("first", [0, 500])
def test_the_table_or_a_clear_error(tmp_path, first):
    outcomes = [outcome(tmp_path, seed) for seed in range(first, first + 500)]
    assert outcomes.count("read") > 400
