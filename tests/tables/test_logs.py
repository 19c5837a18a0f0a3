import numpy as np
import pytest

from robust_asmc.errors import InputError
from robust_asmc.tables.log import read_log
from robust_asmc.tables.sheet import Source


def read(path, text):
    path.write_text(text, encoding="utf-8")
    return read_log(Source(path, None, None, None), None, ["a", "b"], None)[:2]


@pytest.mark.parametrize(
    "gap", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "#WERT!", "--", "-999", "9.9E+37"]
)
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_gap_may_stand_in_any_row(tmp_path, gap, row):
    rows = [f"{500 * i};{gap if i == row else '1,5'};{i}" for i in range(3)]
    times, values = read(
        tmp_path / "log.csv", "\n".join(["time [ms];a;b", *rows]).replace(".", ",")
    )
    np.testing.assert_array_equal(times, [0, 0.5, 1])
    np.testing.assert_array_equal(values, [[np.nan if i == row else 1.5, i] for i in range(3)])


def test_a_slip_of_the_finger_is_no_gap(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*2O\.5"):
        read(tmp_path / "log.csv", "time,a,b\n0,20.1,1\n1,2O.5,1\n2,20.7,1\n")


def log_in(path, text, time=None, names=("a", "b"), row_time=None):
    path.write_text(text, encoding="utf-8")
    return read_log(Source(path), time, names, row_time)


ROWS = "0,1.5,7\n2,2.5,8\n4,3.5,9\n"


@pytest.mark.parametrize("end", ["6,4", "6", "6,4.5,-", "6,4.5,1e", "1", "nan,1,2", ",1,2"])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_last_line_that_breaks_off_or_has_no_time(tmp_path, end, delimiter):
    log = log_in(tmp_path / "log", f"time,a,b\n{ROWS}{end}".replace(",", delimiter))
    assert log.values.tolist() == [[1.5, 7], [2.5, 8], [3.5, 9]] and "line 5" in log.table.notes[0]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", "23"),
        ("t,u,v\n", "23"),
        ("t,1,2\n", "12"),
        ("t,101,7\n", ["101", "7"]),
        ("0,1,2\n", "12"),
    ],
)
def test_a_key_of_digits_is_a_columns_number_unless_it_is_its_name(tmp_path, header, names):
    log = log_in(tmp_path / "log", header + ROWS, 1, list(names))
    assert log.values.tolist() == [[1.5, 7], [2.5, 8], [3.5, 9]]


def test_a_row_of_readings_is_no_header_and_a_header_of_numbers_is_not_renumbered(tmp_path):
    assert log_in(tmp_path / "log", "2,512\n3,498\n4,505\n", None, ["2"], 1).values[0, 0] == 512
    with pytest.raises(InputError, match="no header row with the columns"):
        log_in(tmp_path / "log", f"t,9,2\n{ROWS}", 1, ["2", "3"])


def test_row_time_counts_rows_that_are_missing_or_commented_out(tmp_path):
    text = "n,a,b\n5,1,1\n6,2,2\n# 7,3,3\n8,4,4\n9,5,5\n"
    for time, written in [("n", text), (None, text), ("n", text.replace("# 7,3,3\n", ""))]:
        assert log_in(tmp_path / "log", written, time, row_time=2).times.tolist() == [0, 2, 6, 8]
    with pytest.raises(InputError, match="does not count the rows"):
        log_in(tmp_path / "log", f"time,a,b\n{ROWS}", "time", row_time=2)
    with pytest.raises(InputError, match="give the seconds from row to row as row_time"):
        log_in(tmp_path / "log", text)


@pytest.mark.parametrize(
    ("header", "first", "step", "seconds", "doubt"),
    [
        ("time", 0, 1, 1, None),
        ("n", 0, 1, 1, "count the rows"),
        ("n [s]", 0, 1, 1, None),
        ("time", 46095.4, 10 / 86400, 10, None),
        ("time", 740000.4, 10 / 86400, 10, None),
        ("time [s]", 46095.4, 1e-4, 1e-4, None),
        ("time", 46095.4, 0.01, 0.01, "may be serial days"),
        ("time [d]", 46095.4, 0.01, 864, None),
        ("time", 46095.4, 0.5, 0.5, None),
    ],
)
def test_times_are_not_taken_on_trust(tmp_path, header, first, step, seconds, doubt):
    rows = "".join(f"{first + step * i:.9f},{i},1\n" for i in range(5))
    log = log_in(tmp_path / "log", f"{header},a,b\n{rows}", 1)
    np.testing.assert_allclose(np.diff(log.times), seconds, rtol=1e-4)
    assert doubt in log.doubt if doubt else log.doubt is None


def test_a_clock_that_is_too_coarse_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"8 rows have the time of the row above.*row_time"):
        log_in(tmp_path / "log", "time,a,b\n" + "".join(f"{i // 3},{i},1\n" for i in range(12)))


def test_a_first_row_that_is_taken_for_a_title_is_named(tmp_path):
    log = log_in(tmp_path / "log", f"about 0,1.1,6\n{ROWS}", 1, ["2", "3"])
    assert len(log.times) == 3 and "below line 1" in log.table.notes[0]
