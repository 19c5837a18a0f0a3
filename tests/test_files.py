import errno
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import robust_asmc as ra
from robust_asmc import memory
from robust_asmc.storage import store
from robust_asmc.storage.netcdf import NETCDF_LOCK
from tests.helpers import ROOT, plain, uniform

TABLE = "x,value\n0,1\n1,2\n"


@pytest.fixture
def tabled(tmp_path):
    (tmp_path / "profile.csv").write_text(TABLE)
    return plain({"plant.diffusion": {"table": "profile.csv"}}, tmp_path)


def test_no_output_replaces_a_table(tabled, tmp_path, command):
    table = tmp_path / "profile.csv"
    os.link(table, tmp_path / "alias.csv")
    for path in (table, tmp_path / "alias.csv"):
        with pytest.raises(ra.InputError, match="being read"):
            ra.run(tabled.replace(seed=2), path, overwrite=True)
    ra.run(tabled, "out.nc").close()
    for arguments in (
        ["export", "out.nc"],
        ["report", "out.nc"],
        ["replay", "out.nc", "--sample", 0],
    ):
        status, _, errors = command(*arguments, "-o", table, "--overwrite")
        assert status == 2 and "table of this name" in errors
    assert table.read_text() == TABLE


def test_no_study_replaces_a_table(tabled, tmp_path):
    campaign = tabled.replace({"plant.a": uniform(1, 2), "tune.k": {"low": 1, "high": 2}})
    for study in (
        ra.tune,
        ra.worst_case,
        lambda *both, **keys: ra.rare(both[0], 1, both[1], **keys),
    ):
        with pytest.raises(ra.InputError, match="being read"):
            study(campaign, tmp_path / "profile.csv", overwrite=True)


def test_a_command_takes_no_new_folder_for_a_file(command, tmp_path):
    status, _, errors = command("init", "-o", "new/")
    assert status == 2 and "folder's name" in errors and not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["/", "/."])
def test_a_new_folder_is_not_a_file_name(tmp_path, ending):
    results = ra.run(plain())
    for write, source in [(ra.run, plain()), (ra.export_csv, results), (ra.init, "quickstart")]:
        with pytest.raises(ra.InputError, match="is a folder"):
            write(source, f"{tmp_path}/new{ending}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "Free some space"),
        (OSError(errno.EDQUOT, "Disk quota exceeded"), "Free some space"),
        (OSError(errno.EFBIG, "File too large"), "limit on a file's size"),
        (OSError(errno.EACCES, "Permission denied"), "Close any program"),
        (OSError(errno.EIO, "Input/output error"), "disk is connected"),
        (RuntimeError("NetCDF: HDF error"), "disk is connected"),
    ],
)
def test_a_failed_write_gets_the_remedy_for_its_cause(tmp_path, monkeypatch, error, remedy):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(store.FileStore, "write", fail)
    with pytest.raises(ra.RunError, match=remedy) as failure:
        ra.run(plain(), tmp_path / "out.nc")
    assert ("Free" in str(failure.value)) == ("Free" in remedy)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "9000000",
                "job/memory.current": "8000000",
                "job/memory.stat": "anon 5000000\nactive_file 1000000\ninactive_file 2000000",
            },
        ),
        (
            "4:cpu,memory:/hidden/by/the/container",
            {
                "memory/memory.limit_in_bytes": "9000000",
                "memory/memory.usage_in_bytes": "8000000",
                "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 3000000",
            },
        ),
    ],
)
def test_memory_is_what_the_control_group_leaves(tmp_path, monkeypatch, line, files):
    for name, text in {"own": line, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    with pytest.raises(ra.InputError, match="4 MB is available"):
        ra.run(plain(samples=10_000))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_memory_is_what_ulimit_leaves():
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (10**8, 10**8)); "
        "from robust_asmc.memory import available_memory; print(available_memory())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)) < 10**8


@pytest.mark.parametrize("arguments", [["run"], ["run", "c.toml"], ["export", "out.nc"]])
def test_a_missing_argument_is_named(command, arguments):
    status, _, errors = command(*arguments)
    assert status == 2 and "Missing" in errors


@pytest.mark.parametrize(
    "line",
    [
        "init -o a.csv",
        "run c.toml -o a.mat",
        "sweep c.toml --over seed=1,2 -o a.xlsx",
        "replay c.nc --sample 0 -o a.csv",
        "export c.nc -o a.mat",
        "export c.nc -o a.NC",
        "report c.nc -o a.pdf",
        "margin c.toml --vary plant.b --from 1 --to 2 -o a.json",
        "margin c.toml --vary plant.b --from 1 --to 2 --report a.docx",
        "worst-case c.toml -o a.csv",
        "rare c.toml --limit 1 -o a.csv",
        "tune c.toml -o a.nc",
        "fit c.toml -o a.json",
    ],
)
def test_no_file_gets_the_ending_of_another_format(line, command, tmp_path):
    campaign = plain({"plant.a": uniform(1, 2), "tune.k": {"low": 1, "high": 2}})
    ra.run(campaign.save("c.toml"), "c.nc").close()
    status, _, errors = command(*line.split())
    assert status == 2 and "End the name in" in errors
    assert {path.name for path in tmp_path.iterdir()} == {"c.toml", "c.nc"}


def test_an_unknown_ending_or_none_is_the_users_choice(tmp_path):
    ra.export_csv(ra.run(plain(), tmp_path / "run.0.5"), tmp_path / "table")
    assert (tmp_path / "table").read_text("utf-8-sig").startswith('"controller"')


def test_the_draft_that_a_kill_leaves_is_removed_and_a_living_one_is_not(tmp_path):
    script = (
        "import sys; from robust_asmc.files import writing\n"
        "with writing(sys.argv[1], False) as draft:\n"
        "    draft.write_text('half'); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path / "a"], cwd=ROOT, **pipes
    ) as other:
        other.stdout.readline()
        plain().save(tmp_path / "b.toml")
        assert len(list(tmp_path.glob(".*"))) == 1
        other.kill()
    plain().save(tmp_path / "c.toml")
    assert not list(tmp_path.glob(".*"))


def test_ctrl_c_outlasts_a_library_that_swallows_it():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), NETCDF_LOCK, NETCDF_LOCK:
            with suppress(BaseException):
                signal.raise_signal(signal.SIGINT)
            finished = True
        assert finished and NETCDF_LOCK.is_free()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
