"""Values from closed forms and from an independent spectral solution."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import DATA, case

EXPECTED = json.loads((DATA / "cases" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_case_agrees(name):
    results = ra.run(case(name))
    for row in EXPECTED[name]:
        values = results[row["variable"]]
        for dim, label in row["select"].items():
            near = {"method": "nearest", "tolerance": 1e-4} if dim in ("time", "x") else {}
            values = values.sel({dim: label}, **near)
        np.testing.assert_allclose(
            values.item(), float(row["value"]), row["rtol"], row["atol"], err_msg=str(row)
        )
