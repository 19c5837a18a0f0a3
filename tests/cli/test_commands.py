import json
import subprocess
import sys

import pytest

import robust_asmc as ra
from robust_asmc.campaign.bundled import bundled_campaigns
from tests.helpers import DATA

CASE = DATA / "cases" / "robin-decay.toml"


def test_quick_start(command, tmp_path):
    assert command("init")[0] == 0
    status, output, _ = command("check", "quickstart.toml")
    assert status == 0 and "covers the whole uncertainty set" in output and "A run takes" in output
    status, output, errors = command("run", "quickstart.toml", "-o", "out.nc")
    assert status == 0 and "PASSED" in output and "2000/2000" in errors and "Warning" not in errors
    assert command("summary", "out.nc")[1].splitlines()[-1].startswith("bidirectional: With 95%")
    found = json.loads(command("summary", "out.nc", "--limit", 0.2, "--json")[1])["controllers"]
    row = found["bidirectional"]
    assert (row["samples"], row["diverged"]) == (2000, 0) and 0.2 < row["tolerance_bound"] < 0.3
    assert row["exceedance"]["low"] < row["exceedance"]["estimate"] < row["exceedance"]["high"]
    status, output, _ = command("replay", "out.nc", "--sample", 7, "-o", "7.nc", "--plot", "7.png")
    assert status == 0 and "stored values: 0." in output
    assert ra.open_results("7.nc")["state"].shape == (
        1,
        1,
        201,
        1 + ra.open_results("out.nc").attrs["cells"],
    )
    assert (tmp_path / "7.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", bundled_campaigns())
def test_bundled_campaigns_run_without_a_warning(command, name):
    assert name in "".join(command("init", "--help")[1].split())
    command("init", name)
    status, output, errors = command("run", f"{name}.toml", "-o", "out.nc")
    assert status == 0 and "Warning" not in errors and "diverged" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml", "-o", "out.nc"], "does not exist"),
        (["run", CASE, "-o", "absent/out.nc"], "Create it"),
        (["run", CASE, "-o", "."], "is a folder"),
        (["run", CASE, "-o", "kept"], "--overwrite"),
        (["run", CASE, "-o", "kept", "--resume"], "not a readable netCDF"),
        (["run", CASE, "-o", "out.nc", "--workers", 0], "workers = 0"),
        (["run", CASE, "-o", "out.nc", "--scheduler", "foo://127.0.0.1:1"], "tcp://HOST:PORT"),
        (["run", CASE, "-o", "out.nc", "--scheduler", "127.0.0.1"], "tcp://HOST:PORT"),
        (["run", "kept", "-o", "kept", "--overwrite"], "the file being read"),
        (["run", DATA / "format-1.nc", "-o", "out.nc"], "named as results are"),
        (["init", "-o", "kept"], "--overwrite"),
        (["init", "beam"], "beam-protocol"),
        (["summary", "kept"], "not a readable netCDF"),
        (["summary", DATA / "format-1.nc", "--confidence", 95], "between 0 and 1"),
        (["summary", DATA / "format-1.nc", "--metric", "peak"], "Did you mean"),
        (["report", DATA / "format-1.nc", "-o", "kept"], "--overwrite"),
        (["export", DATA / "format-1.nc", "-o", "kept"], "--overwrite"),
        (["replay", DATA / "format-1.nc", "--sample", 4], "0 to 3"),
        (["replay", DATA / "format-1.nc", "--sample", 0, "--plot", "a.doc"], ".png"),
        (["worst-case", DATA / "ishigami.toml", "-o", "kept"], "--overwrite"),
        (["rare", CASE, "--limit", 1], "uncertain input"),
        (["tune", CASE, "-o", "tuned.toml"], "[tune]"),
        (["bench", "--cells", 0], "cells"),
    ],
)
def test_bad_input_exits_with_two_and_loses_nothing(command, tmp_path, arguments, message):
    (tmp_path / "kept").write_bytes(CASE.read_bytes())
    status, output, errors = command(*arguments)
    assert (status, output) == (2, "") and message in errors
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CASE.read_bytes()]


@pytest.mark.parametrize(("limit", "status"), [(40, 0), (20, 3), (29.86, 4)])
def test_requirements_set_the_exit_status(command, tmp_path, limit, status):
    text = (DATA / "ishigami.toml").read_text("utf-8").replace("8192", "200")
    (tmp_path / "c.toml").write_text(f"{text}\n[[requirement]]\nlimit = {limit}\n", "utf-8")
    assert command("run", "c.toml", "-o", "out.nc")[0] == status
    assert command("summary", "out.nc", "--json")[0] == status


def test_studies_print_their_json_keys(command):
    def json_of(*arguments):
        return json.loads(command(*arguments, "--json")[1], parse_constant=pytest.fail)

    found = json_of("sensitivity", DATA / "ishigami.toml", "--samples", 1024)["controllers"]["off"]
    assert set(found["first"]) == set(found["total"]) == {"q1", "q2", "q3"}
    found = json_of("rare", DATA / "rare-event.toml", "--limit", 50, "--per-level", 1000)
    assert {"probability", "cov", "runs"} <= set(found["controllers"]["off"])
    assert json_of("plan", "--coverage", 0.99) == {"samples": 299}
    assert json_of("check", CASE)["controllers"]["off"]["covered"] is False
    found = json_of("bench", "--cells", 8, "--scheme", "implicit")
    assert "bits" in found["vector_width"] and found["measurements"][0]["ns_per_step"] > 0


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "robust_asmc", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numba", "dask", "numpy"}


def test_every_public_name_is_there_and_documented():
    assert all(getattr(ra, name).__doc__ for name in ra.__all__)


@pytest.mark.parametrize(
    "arguments",
    [
        ["plan", "--order", 10**20],
        ["plan", "--accuracy", 0.01, "--probability", 1e-320],
        ["sweep", DATA / "ishigami.toml", "-o", "s.nc", "--over", f"uncertainty=1:{10**400}:3"],
        ["sweep", DATA / "ishigami.toml", "-o", "s.nc", "--over", f"uncertainty={10**400}"],
    ],
)
def test_absurd_numbers_are_bad_input(command, arguments):
    assert command(*arguments)[0] == 2


def test_no_line_passes_an_escape_character_to_the_terminal(command, tmp_path):
    (tmp_path / "c.toml").write_text('"\\u001b[2J" = 1')
    red = "\x1b[31m"
    for arguments in (["run", "c.toml", "-o", "a.nc"], ["summary", red], ["init", "-o", red]):
        _, *texts = command(*arguments)
        assert "?[" in "".join(texts) and "\x1b" not in "".join(texts)
