"""Tables in .xlsx files."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest

import robust_asmc as ra
from tests.helpers import plain
from tests.tables.helpers import plants, record

ROWS = [["Rig 4"], [], ["p", "q\n[W]", "note"], [1.125, 1e-7, '"'], [-2, 1 / 8, "a\tb"]]
PLANTS = {"p": [1.125, -2], "q": [1e-7, 0.125]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_the_one_sheet_with_the_columns_is_read(tmp_path):
    assert plants(tmp_path, workbook(Notes=[["hello"]], Data=ROWS, Empty=[])) == PLANTS


def test_a_key_chooses_between_sheets(tmp_path):
    content = workbook(Old=[["p", "q"], [7, 8]], New=ROWS)
    assert plants(tmp_path, content, sheet=2) == PLANTS
    with pytest.raises(ra.InputError, match=r'sheets "Old", "New". Say which'):
        plants(tmp_path, content)
    with pytest.raises(ra.InputError, match="Did you mean New"):
        plants(tmp_path, content, sheet="Neu")
    (tmp_path / "b.xlsx").write_bytes(content)
    file = {"table": "b.xlsx", "sheet": "Old"}
    old = plain({"samples": None, "samples_from": file, "plant.initial": "p"}, tmp_path)
    found = ra.check(old.replace({"samples_from.sheet": "New"}), estimate=False)
    table = found["tables"]["samples_from"]
    assert (old.samples, found["samples"], table["sheet"], table["header_line"]) == (1, 2, "New", 3)


def test_numbers_stored_as_text_leave_true_numbers_alone(tmp_path):
    rows = [["p", "q"], [1.125, "0,5"], [2.5, 1500]]
    assert plants(tmp_path, workbook(Data=rows)) == {"p": [1.125, 2.5], "q": [0.5, 1500]}


@pytest.mark.parametrize(
    "times",
    [
        [datetime.datetime(2026, 3, 4, 23, 59, 59), datetime.datetime(2026, 3, 5, 0, 0, 0, 500000)],
        [datetime.time(9, 51, 39), datetime.time(9, 51, 40, 500000)],
        [datetime.timedelta(hours=30), datetime.timedelta(hours=30, seconds=1.5)],
    ],
)
def test_times(tmp_path, times):
    content = workbook(Log=[["Time", "q"], *zip(times, [5, 6], strict=True)])
    assert record(tmp_path, content) == {"time": [0, 1.5], "value": [5, 6]}


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    original, file = zipfile.ZipFile(io.BytesIO(workbook(Data=ROWS))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as changed:
        for name in original.namelist():
            part = re.sub(b'dimension ref="A1:C5"', b'dimension ref="A1:C4"', original.read(name))
            changed.writestr(name, part)
    assert b"A1:C4" in file.getvalue() and plants(tmp_path, file.getvalue()) == PLANTS


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", "the cell for q is empty.*formula"),
        ("#DIV/0!", 'q is "#DIV/0!"'),
        (True, 'q is "True"'),
        (datetime.date(2026, 5, 1), "q is .*a date"),
    ],
)
def test_faulty_cells(tmp_path, cell, message):
    with pytest.raises(ra.InputError, match=f'sheet "Data", row 3: {message}'):
        plants(tmp_path, workbook(Data=[["p", "q"], [1, 2], [3, cell]]))


def test_other_files(tmp_path):
    with pytest.raises(ra.InputError, match="not a sound"):
        plants(tmp_path, workbook(Data=ROWS)[:-50])
    with pytest.raises(ra.InputError, match="xls workbook"):
        plants(tmp_path, b"\xd0\xcf\x11\xe0" + bytes(500))
    with pytest.raises(ra.InputError, match="no sheets"):
        plants(tmp_path, "p,q\n1,2\n", sheet="Data")
