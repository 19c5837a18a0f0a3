"""Which files stay open, and what a dataset reads once its file has been replaced."""

import errno
import gc
import os
import pickle
import shutil
from pathlib import Path

import netCDF4
import psutil
import pytest

import robust_asmc as ra
from robust_asmc.storage import reader
from tests.helpers import DATA, assert_same_bits, at_rest, uniform


def campaign(seed=1, samples=8):
    return at_rest("p", {"p": uniform(1, 2)}, samples, {"record.points": 5}, seed=seed)


def open_files(folder):
    paths = (Path(file.path) for file in psutil.Process().open_files())
    return {path for path in paths if path.is_relative_to(folder)}


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """A large file is never copied into memory."""
    if request.param == "large":
        monkeypatch.setattr(reader, "_SMALL_BYTES", 0)
    return request.param


class AsciiOnly(netCDF4.Dataset):
    def __init__(self, path, *arguments, **options):
        if not str(path).isascii():
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        super().__init__(path, *arguments, **options)


@pytest.fixture
def windows(tmp_path, monkeypatch):
    """A folder under Windows' rules: an open file is neither renamed, replaced nor deleted, and
    the netCDF library finds no path that is not ASCII."""
    folder = tmp_path.resolve() / "Jürgen 測定"
    folder.mkdir()

    def unless_open(operation):
        def guarded(*paths, **options):
            if open_files(folder) & {Path(path).resolve() for path in paths}:
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return operation(*paths, **options)

        return guarded

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, unless_open(getattr(os, name)))
    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly)
    return folder


def test_a_closed_dataset_never_reads_the_file_that_replaced_its_own(tmp_path, size):
    with ra.run(campaign(), tmp_path / "out.nc") as closed:
        sent = pickle.dumps(closed)
    assert closed["peak_norm"].equals(ra.run(campaign())["peak_norm"])
    assert not open_files(tmp_path)
    ra.run(campaign(seed=2), tmp_path / "out.nc", overwrite=True)
    for results in (closed, pickle.loads(sent)):
        with pytest.raises(ra.InputError, match="has been replaced"):
            results["l2_norm"].load()


def test_an_open_dataset_outlives_its_file(tmp_path, size):
    held = ra.run(campaign(), tmp_path / "out.nc")
    ra.run(campaign(seed=2), tmp_path / "out.nc", overwrite=True)
    assert_same_bits(held.copy(deep=True), ra.run(campaign()))


def test_a_file_that_is_written_over_in_place_is_noticed(tmp_path):
    held = ra.run(campaign(), tmp_path / "out.nc")
    ra.run(campaign(seed=2, samples=80), tmp_path / "other.nc").close()
    shutil.copyfile(tmp_path / "other.nc", tmp_path / "out.nc")
    with pytest.raises(ra.InputError, match="changed"):
        held["l2_norm"].load()


def test_saving_results_over_their_own_file_loses_nothing(tmp_path):
    with pytest.raises(PermissionError):
        ra.run(campaign(), tmp_path / "out.nc").to_netcdf(tmp_path / "out.nc")
    assert_same_bits(ra.open_results(tmp_path / "out.nc"), ra.run(campaign()))
    old = shutil.copy(DATA / "format-1.nc", tmp_path)
    ra.open_results(old).to_netcdf(old)
    assert_same_bits(ra.open_results(old), ra.open_results(DATA / "format-1.nc"))


def test_functions_close_what_they_open_even_when_they_fail(tmp_path, size):
    path = tmp_path / "out.nc"
    ra.run(campaign(), path).close()
    gc.disable()
    try:
        kept = [ra.summary(path), ra.judge(path), ra.replay(path, 0)]
        ra.export_csv(path, tmp_path / "out.csv")
        with pytest.raises(ra.InputError) as failure:
            ra.replay(path, 99)
        assert kept and failure.traceback and not open_files(tmp_path)
    finally:
        gc.enable()


def test_many_datasets_hold_few_files(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_OPEN", 2)
    held = [ra.run(campaign(seed), tmp_path / f"{seed}.nc") for seed in range(4)]
    assert len(open_files(tmp_path)) == 2
    assert_same_bits(held[0], ra.run(campaign(0)))


@pytest.mark.parametrize("name", ["out.nc", "résultats.nc"])
def test_a_notebook_under_windows_rules(windows, name, size):
    path = windows / name
    first = ra.run(campaign(), path)
    second = ra.run(campaign(seed=2), path, overwrite=True)
    third = ra.run(campaign(seed=2, samples=16), path, resume=True)
    assert_same_bits(third, ra.run(campaign(seed=2, samples=16)))
    if size == "small":
        assert_same_bits(first, ra.run(campaign()))
    else:
        with pytest.raises(ra.InputError, match="has been replaced"):
            second.load()
    third.close()
    assert list(windows.iterdir()) == [path]
    path.unlink()


def test_commands_under_windows_rules(windows, command):
    ra.run(campaign(), windows / "out.nc").close()
    replay = "replay", windows / "out.nc", "--sample", 1, "-o", windows / "größte.nc"
    for _ in range(2):
        assert command(*replay, "--overwrite")[0] == 0
        assert ra.open_results(windows / "größte.nc")["sample"].values.tolist() == [1]
    assert sorted(path.name for path in windows.iterdir()) == ["größte.nc", "out.nc"]


def test_an_output_that_another_program_holds_is_named_and_the_work_kept(windows):
    path = windows / "out.nc"
    ra.run(campaign(), path).close()
    with path.open("rb"), pytest.raises(ra.RunError, match=r"Close any program.*resume=True"):
        ra.run(campaign(seed=2), path, overwrite=True)
    assert_same_bits(ra.run(campaign(seed=2), path, resume=True), ra.run(campaign(seed=2)))
