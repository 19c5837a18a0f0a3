"""Values from closed forms and from an independent spectral solution."""

import contextlib
import json
import shutil

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import DATA, case

EXPECTED = json.loads((DATA / "cases" / "expected.json").read_text())
CHAOTIC = ("chatter",)


def with_its_record(name, folder):
    """The 20 Hz record is written here, being too long to keep."""
    if name != "table-aliased":
        return case(name)
    time = np.arange(10_001) / 100
    record = np.column_stack([time, 0.05 + np.sin(40 * np.pi * time)])
    np.savetxt(folder / "rec.csv", record, "%.6f", ",", header="time,value", comments="")
    return shutil.copy(DATA / "cases" / f"{name}.toml", folder)


@pytest.mark.filterwarnings("error::robust_asmc.AccuracyWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_case_agrees(name, tmp_path):
    with pytest.warns(ra.AccuracyWarning) if name in CHAOTIC else contextlib.nullcontext():
        results = ra.run(with_its_record(name, tmp_path))
    for row in EXPECTED[name]:
        values = results[row["variable"]]
        for dim, label in row["select"].items():
            near = {"method": "nearest", "tolerance": 1e-4} if dim in ("time", "x") else {}
            values = values.sel({dim: label}, **near)
        np.testing.assert_allclose(
            values.item(), float(row["value"]), row["rtol"], row["atol"], err_msg=str(row)
        )
