"""What a results file holds, and what reading it takes."""

import subprocess
import sys

import netCDF4

import robust_asmc as ra
from tests.helpers import DATA, plain


def test_reading_results_does_not_load_the_compiler():
    program = (
        "import sys, robust_asmc as ra; ra.summary(sys.argv[1]); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, DATA / "format-2.nc"]).returncode == 0


def test_results_follow_the_cf_conventions(tmp_path):
    ra.run(plain(), tmp_path / "out.nc").close()
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file.Conventions.startswith("CF-")
        assert "units" not in file["controller"].ncattrs()
        for variable in (own for own in file.variables.values() if own.dtype == "i1"):
            assert variable.flag_values.dtype == variable.dtype
            assert len(variable.flag_meanings.split()) == len(variable.flag_values)
        assert file["status"].flag_meanings == "finished diverged"
        assert file["trend"].flag_meanings.split()[5] == "unstable"
