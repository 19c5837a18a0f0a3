"""A run removes only its own files, and its lock never outlives it."""

import errno
import os
import stat
import subprocess
import sys
import time

import pytest

import robust_asmc as ra
from robust_asmc import files
from robust_asmc.storage import partial_folder
from tests.helpers import ROOT, plain

posix = pytest.mark.skipif(os.name != "posix", reason="it needs links, modes or flock")
THEIRS = ["thesis.tex", "film.part", "2024-01.part", "notes.draft", "7-a.draft", "12-ab.journal"]


@posix
@pytest.mark.parametrize("is_link", [False, True])
@pytest.mark.parametrize("how", [{}, {"overwrite": True}, {"resume": True}])
def test_a_users_files_in_a_folder_of_that_name_stay(tmp_path, is_link, how):
    folder = tmp_path / ("elsewhere" if is_link else "out.nc.partial")
    (folder / "inner").mkdir(parents=True)
    for name in THEIRS:
        (folder / name).write_text(name)
    if is_link:
        (tmp_path / "out.nc.partial").symlink_to(folder)
    assert ra.run(plain(), tmp_path / "out.nc", **how).sizes["sample"] == 1
    assert sorted(path.name for path in folder.iterdir()) == sorted([*THEIRS, "inner"])
    assert all((folder / name).read_text() == name for name in THEIRS)


@pytest.mark.parametrize("name", ["lock", "replacing"])
def test_a_users_file_under_a_name_that_a_run_needs_is_refused(tmp_path, name):
    (theirs := tmp_path / "out.nc.partial" / name).parent.mkdir()
    theirs.write_text("mine")
    with pytest.raises(ra.InputError, match="not a run's own file"):
        ra.run(plain(), tmp_path / "out.nc", overwrite=True)
    assert theirs.read_text() == "mine"


def test_only_drafts_that_are_surely_abandoned_are_removed(tmp_path):
    ages = {
        ".robust-asmc-draft-notes.txt": 9e5,
        ".robust-asmc-draft-00000000-999999999-0123abcd.nc": 60,  # Another container's.
        ".robust-asmc-draft-00000000-1-0123abcd.nc": 9e5,
        f".robust-asmc-draft-{files._machine()}-{os.getpid()}-0123abcd.nc": 9e5,
    }
    for name, age in ages.items():
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    plain().save(tmp_path / "c.toml")
    assert [(tmp_path / name).exists() for name in ages] == [True, True, False, True]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_the_permissions(tmp_path, mode):
    results = ra.run(plain())
    writers = {
        "r.nc": lambda path: ra.run(plain(), path, overwrite=True).close(),
        "r.csv": lambda path: ra.export_csv(results, path, overwrite=True),
        "r.toml": lambda path: plain().save(path, overwrite=True),
    }
    for name, write in writers.items():
        (path := tmp_path / name).write_text("old")
        path.chmod(mode)
        os.utime(path, (0, 0))
        write(path)
        assert stat.S_IMODE(path.stat().st_mode) == mode and path.stat().st_mtime > 1e9
    with files.writing(tmp_path / "r.csv", overwrite=True) as draft:
        assert not draft.stat().st_mode & 0o077, "nobody else can read it meanwhile"


@posix
def test_without_flock_a_lease_keeps_runs_apart_and_lapses_after_a_kill(tmp_path, monkeypatch):
    script = (
        "import errno, fcntl, pathlib, sys\n"
        "from robust_asmc.storage import partial_folder\n"
        "def refuse(*_): raise OSError(errno.ENOSYS, 'not here')\n"
        "fcntl.flock, partial_folder._LEASE_SECONDS = refuse, 1.0\n"
        "with partial_folder.PartialFolder(pathlib.Path(sys.argv[1])).locked():\n"
        "    print(flush=True); input()"
    )

    def refuse(*_):
        raise OSError(errno.ENOSYS, "not here")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(partial_folder, "_LEASE_SECONDS", 1.0)
    output, pipes = tmp_path / "out.nc", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, output], cwd=ROOT, **pipes) as other:
        other.stdout.readline()
        with pytest.raises(ra.InputError, match="another run is writing"):
            ra.run(plain(), output)
        other.kill()
    assert ra.run(plain(), output, resume=True).sizes["sample"] == 1
    assert list(tmp_path.iterdir()) == [output]
