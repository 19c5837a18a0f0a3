"""A later release will add outputs. Results that lack them must stay of use."""

import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4

import robust_asmc as ra
from tests.helpers import DATA, plain

NEW_OUTPUT = {
    "outputs.py": (
        "    # Last, so that it is written last",
        '    "final_norm": _metric(_RUN, "last norm", STATE, since=99, error_floor="norm"),\n',
    ),
    "simulation/measuring.py": (
        '        "peak_norm": norms',
        '        "final_norm": norms[-1].copy(),\n',
    ),
}
PROGRAM = """
import pytest, robust_asmc as ra
assert ra.__file__.startswith({folder!r})
old = ra.open_results("old.nc").load()
with pytest.raises(ra.InputError, match="lack final_norm.*Run their campaign again"):
    ra.summary(old, "final_norm")
assert ra.summary(old)["samples"].min() == old.sizes["sample"]
campaign = ra.campaign_of(old).replace(samples=old.sizes["sample"] + 3)
longer = ra.run(campaign, "old.nc", resume=True)
assert "final_norm" not in longer and longer.attrs["format_version"] == old.attrs["format_version"]
assert longer["ultimate_bound"].isel(sample=slice(-3)).equals(old["ultimate_bound"])
new = ra.run(campaign.replace(requirement=[dict(metric="final_norm", limit=1e9)]))
assert new.attrs["format_version"] == 99 and "final_norm" in new["checked"]
assert (ra.summary(new, "final_norm")["largest"] <= ra.summary(new)["largest"]).all()
assert not ra.judge(new)["failures"].any()
"""


def test_two_lines_add_an_output_and_older_files_lack_only_that(tmp_path):
    package = Path(shutil.copytree(Path(ra.__file__).parent, tmp_path / "robust_asmc"))
    for name, (before, line) in NEW_OUTPUT.items():
        text = (package / name).read_text("utf-8")
        assert text.count(before) == 1
        (package / name).write_text(text.replace(before, line + before), "utf-8")
    shutil.copy(DATA / "format-2.nc", tmp_path / "old.nc")
    program = PROGRAM.format(folder=str(tmp_path))
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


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
