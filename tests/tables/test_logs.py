import numpy as np
import pytest

from robust_asmc.errors import InputError
from robust_asmc.tables.log import read_log
from robust_asmc.tables.sheet import Source


def read(path, text):
    path.write_text(text, encoding="utf-8")
    return read_log(Source(path, None, None, None), None, ["a", "b"], None)[:2]


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#N/A", "--", "-999", "9.9E+37"])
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
