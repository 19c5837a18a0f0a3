"""Records in time as people keep them, from a file and from a DataFrame alike."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from tests.helpers import plain


@pytest.fixture(params=["file", "frame"])
def table(request, tmp_path):
    def given(text):
        if request.param == "frame":
            return pd.read_csv(io.StringIO(text))
        (tmp_path / "t.csv").write_text(text)
        return str(tmp_path / "t.csv")

    return given


def driven(table, duration=10.0, under="disturbance", **keys):
    term = {"kind": "table", "table": table, "end": 0} | keys
    return plain({under: [term], "solver.duration": duration})


def rows(campaign):
    (columns,) = problem_of(campaign).tables.values()
    return [columns["time"].tolist(), columns["value"].tolist()]


@pytest.mark.parametrize(
    ("text", "keys", "times"),
    [
        ("time,q\n0,1\n5000,2\n10000,3\n", {"time_unit": "ms"}, [0, 5, 10]),
        ("time [min],q\n0,1\n1,2\n2,3\n", {"time_unit": "minutes"}, [0, 60, 120]),
        ("time,q\n0,1\n5000,2\n10000,3\n", {"time_unit": "s"}, [0, 5000, 10000]),
        ("q\n1\n2\n3\n", {"row_time": 5}, [0, 5, 10]),
        ("time,q\n7,1\n7,2\n3,3\n", {"row_time": 5, "column": "q"}, [0, 5, 10]),
        ("hour,air,wind\n23,1,9\n24,2,9\n1,3,9\n", {"row_time": 5, "column": "air"}, [0, 5, 10]),
        ("time,q\n46000.5,1\n46000.75,2\n46001,3\n", {"time_unit": "d"}, [0, 21600, 43200]),
        ("time,q\n739000,1\n739001,2\n739002,3\n", {"time_unit": "d"}, [0, 86400, 172800]),
        ("time,q\n46000.5,1\n46000.5001,2\n46000.5002,3\n", {}, [0, 8.64, 17.28]),
        ("time,q\n1700000000000,1\n1700000005000,2\n1700000010000,3\n", {}, [0, 5, 10]),
        ("time,q\n0,1\n10,2\n10,3\n", {}, [0, 10, 10]),
    ],
)
def test_times_are_read(table, text, keys, times, tmp_path):
    campaign = driven(table(text), **keys)
    expected = [pytest.approx(times, abs=1e-5), [1, 2, 3]]
    assert rows(campaign) == rows(campaign.replace(samples=2)) == expected
    assert rows(ra.Campaign(campaign.to_dict())) == expected
    assert rows(ra.load_campaign(campaign.save(tmp_path / "saved.toml"))) == expected


DENSE = "time,q\n" + "".join(f"{n},{n % 7}\n" for n in range(0, 10_001, 5))


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("time,q\n0,1\n5000,2\n10000,3\n", {}, "has no unit.*before the second row.*time_unit"),
        (DENSE, {}, "has no unit.*only the start.*time_unit"),
        ("time,q\n0,1\n2,9\n5,9\n", {"under": "setpoint", "duration": 300.0}, "over after 5 s"),
        ("time,q\n0,1\n2,9\n5,9\n", {"duration": 300.0}, 'covers 0 to 5 s.*time_unit = "min"'),
        ("time,q\n46000,1\n46001,2\n46002,3\n", {}, 'serial dates.*time_unit = "d"'),
        ("time [s],q\n0,1\n10,2\n", {"time_unit": "ms"}, "is in s, but time_unit is ms"),
        ("time,q\n0,1\n10,2\n", {"time_unit": "ticks"}, "no unit of time"),
        ("time,q\n0,1\n10,2\n", {"time_unit": "s", "row_time": 1}, "Keep one of them"),
        ("time,q\n0,1\n5,1\n5,2\n5,3\n10,3\n", {}, "third value.*row_time"),
        ("time,q\n0,1\n5,2\n10,3\n0,2\n5,3\n10,4\n", {}, "Keep one take.*row_time"),
        ("time,q\n0,125\n5,-999\n10,126\n", {}, "-999.*missing value"),
        ("time,q\n0,1250\n5,-999\n10,900\n", {}, "-999.*missing value"),
        ("time,q\n0,-999\n10,-999\n", {}, "-999.*missing value"),
    ],
)
def test_doubtful_times_and_values_are_refused(table, text, keys, said):
    with pytest.raises(ra.InputError, match=said):
        driven(table(text), **keys)


def test_a_time_column_by_its_number_leaves_the_values_to_be_found(tmp_path):
    (tmp_path / "t.csv").write_text("s,T\n0,1\n5,2\n10,3\n")
    assert rows(driven(str(tmp_path / "t.csv"), time=1)) == [[0, 5, 10], [1, 2, 3]]


def test_a_code_among_values_like_it_is_a_value(table):
    assert rows(driven(table("time,q\n0,-950\n5,-999\n10,-900\n")))[1] == [-950, -999, -900]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,p,q\nA,1,5\nB,2,7\nC,6,9\nMean,3,7\n", "summary"),
        ("id,p,q\nA,1,5\nB,2,7\nC,6,9\nMax,6,9\n", "summary"),
        ("id,p,q\nA,1,5\nB,2,7\nC,6,9\n,3,7\n", "no label"),
        ("p,q\n125,5\n-999,7\n126,9\n", "missing value"),
    ],
)
def test_plants_meet_the_same_guards(table, text, said):
    with pytest.raises(ra.InputError, match=said):
        plain({"plant.reaction": "-p*q"}, samples=None, samples_from=table(text))


def test_a_summary_in_a_frames_index_and_a_leap_in_its_dates():
    frame = pd.DataFrame({"p": [1.0, 2, 6]})
    frame.loc["mean"] = frame.mean()
    with pytest.raises(ra.InputError, match=r"row 3.*summary"):
        plain({"plant.reaction": "-p"}, samples=None, samples_from=frame)
    dates = pd.to_datetime(["1997-01-31 22:00", "1997-01-31 23:00", "2003-02-01 00:00"])
    with pytest.raises(ra.InputError, match="row_time = 3600"):
        driven(pd.Series([1.0, 2, 3], dates))


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ('[{"time": 0, "q": 1},\n {"time": 10, "q": 2}]', {}, "is JSON"),
        ('{\n "time": [0, 10],\n "q": [1, 2]\n}', {}, "is JSON"),
        ('<?xml version="1.0"?>\n<log/>', {}, "is XML"),
        ("time,q\n0,1.5\n5,(2.5)\n10,1\n", {}, "brackets.*-2.5"),
        ("time,q\n0,(1.5)\n10,(2.5)\n", {}, "brackets.*-1.5"),
        ("time,q,other\n0,(1.5),1\n10,(2.5),4\n", {}, "Say which holds the values"),
        ("q\n1\n\n3\n4\n", {"row_time": 5}, "no row at line 3"),
        ("a,b\n1,5\n2,7\n3,9\n", {"row_time": 5}, "commas may part columns.*column"),
        ("air,wind\n1,5\n2,7\n", {}, "row_time"),
    ],
)
def test_a_files_true_fault_is_named(tmp_path, text, keys, said):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ra.InputError, match=said):
        driven(str(tmp_path / "t.csv"), **keys)


def test_serial_dates_beside_shares_of_a_day(tmp_path):
    (tmp_path / "t.csv").write_text("Date,Time,value\n46000,0.75,1\n46001,0,2\n46001,0.5,3\n")
    assert rows(driven(str(tmp_path / "t.csv"), 3e4))[0] == [0, 21600, 64800]


def workbook(path, cells, result, is_stale):
    """Every formula has this stored `result`, as XlsxWriter or a spreadsheet would leave it."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = is_stale
    for row in cells:
        book.active.append(row)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            stored = f"</f><v>{result}</v>".encode()
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", stored, old.read(name)))
    return str(path)


@pytest.mark.parametrize(("result", "is_stale"), [("0", True), ("", True), ("", False)])
@pytest.mark.parametrize(
    "cells",
    [
        [["time", "q"], [0, "=A2*2"], [10, "=A3*2"]],
        [["time", "q"], [0, 1], [10, 2], ["=A3+10", "=B3+1"]],
    ],
    ids=["a column", "the last row"],
)
def test_formulas_that_were_never_calculated(tmp_path, cells, result, is_stale):
    with pytest.raises(ra.InputError, match="formula was never calculated"):
        driven(workbook(tmp_path / "t.xlsx", cells, result, is_stale))


def test_a_formula_that_gives_zero_or_is_not_used_does_no_harm(tmp_path):
    cells = [["time", "q", "other"], [0, 1, "=A2"], [10, 2, "=A3*0"]]
    calculated, stale = (workbook(tmp_path / f"{s}.xlsx", cells, "0", s) for s in (False, True))
    assert rows(driven(calculated, column="other"))[1] == [0, 0]
    assert rows(driven(stale, column="q"))[1] == [1, 2]
    with pytest.raises(ra.InputError, match="Say which"):
        driven(stale)


@pytest.mark.parametrize("under", ["disturbance", "setpoint"])
@pytest.mark.parametrize("controller", [{}, {"sample_time": 0.05}], ids=["continuous", "sampled"])
@pytest.mark.parametrize("scheme", ["reduced", "implicit"])
def test_steps_in_a_record_give_what_steps_as_terms_give(under, controller, scheme):
    record = [0, 1, 1, 2.337, 2.337, 4], [1, 1, 3, 3, -2, -2]
    terms = [
        {"kind": "constant", "end": 0, "amplitude": size, "start": start}
        for size, start in [(1.0, 0.0), (2.0, 1.0), (-5.0, 2.337)]
    ]
    keys = {"controller.c": {"k": 3.0, "gamma": 0.0} | controller, "solver.scheme": scheme}
    keys |= {"solver.duration": 4.0, "metric.peak": {"of": "left", "take": "max"}}
    keys["metric.mean"] = {"of": "left + r0", "take": "mean", "start": 0.5, "stop": 2.4}
    recorded = ra.run(plain(keys | {under: [{"kind": "table", "end": 0, "table": record}]}))
    summed = ra.run(plain(keys | {under: terms}))
    for name in ("peak", "mean", "control_effort", "ultimate_bound", "l2_norm"):
        np.testing.assert_allclose(recorded[name], summed[name], rtol=5e-3, atol=2e-3, err_msg=name)
    assert recorded.attrs["steps"] <= 2 * summed.attrs["steps"]


def test_a_record_with_a_step_is_not_certified():
    law = {"controller.c": {"k": 5.0, "gamma": 1.0}, "plant.initial": 0.0}
    found = [
        ra.run(driven(([0, 4, second, 10], [0, 0, 1, 1])).replace(law))["certified"].item()
        for second in (5, 4)
    ]
    assert found == [1, 0]


def test_a_record_that_is_cut_off_within_a_value_is_refused(tmp_path):
    keys = {"setpoint": [{"kind": "table", "table": "recipe.csv", "column": "wanted"}]}
    rows = "time [s],wanted,room\n0,20,21\n0.3,90,21\n0.6,150,21\n1,18"
    (tmp_path / "recipe.csv").write_text(rows)
    with pytest.raises(ra.InputError, match="line 5: the file ends within this row"):
        plain(keys, tmp_path)
    (tmp_path / "recipe.csv").write_text(rows + "0\n")
    assert ra.check(plain(keys, tmp_path), estimate=False)["tables"]["setpoint.0"]["rows"] == 4
