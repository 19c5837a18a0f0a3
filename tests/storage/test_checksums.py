"""Damage to a results file is refused as damage."""

import os
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.storage import checksums
from tests.helpers import at_rest, uniform

PAGE = 4096


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("checksums") / "sound.nc"
    changes = {"requirement": [{"limit": 1.5}], "record.points": 21}
    ra.run(at_rest("q", {"q": uniform(1, 2)}, 200, changes), path).close()
    return path


def spoilt(sound, folder, start, stop=None):
    """With these bytes zeroed, or without a `stop`, with one bit turned."""
    content = bytearray(sound.read_bytes())
    if stop is None:
        content[start] ^= 1 << start % 8
    else:
        content[start:stop] = bytes(len(content[start:stop]))
    (path := folder / f"{start}-{stop}.nc").write_bytes(content)
    return path


def test_none_of_200_damaged_files_gives_another_answer(sound, tmp_path):
    generator, size = np.random.default_rng(0), sound.stat().st_size
    pages = generator.integers(size // PAGE + 1, size=100) * PAGE
    bits = [*generator.integers(size, size=90), *generator.integers(size - 300, size, size=10)]
    for damage in [*((start, start + PAGE) for start in pages), *zip(bits, strict=True)]:
        path = spoilt(sound, tmp_path, *map(int, damage))
        if path.read_bytes() != sound.read_bytes():  # Some pages hold only zeros anyway.
            with pytest.raises(ra.InputError, match="damaged"):
                ra.judge(path)


@pytest.mark.parametrize("lost", [10, 3 * PAGE])
def test_an_end_that_is_zeroed_or_cut_off(sound, tmp_path, lost):
    size = sound.stat().st_size
    with pytest.raises(ra.InputError, match="damaged"):
        ra.open_results(spoilt(sound, tmp_path, size - lost, size))
    os.truncate(cut := shutil.copy(sound, tmp_path / "cut.nc"), size - lost)
    with pytest.raises(ra.InputError, match="damaged"):
        ra.open_results(cut)


def where_is(sound, name):
    with xr.open_dataset(sound) as results:
        return sound.read_bytes().index(results[name].values.tobytes())


def test_zeroed_bounds_neither_pass_nor_are_extended(sound, tmp_path, command):
    assert command("summary", sound)[0] == 3
    start = where_is(sound, "long_run_bound")
    path = spoilt(sound, tmp_path, start, start + 1600)
    status, _, errors = command("summary", path)
    assert status == 2 and "is damaged" in errors
    with pytest.raises(ra.InputError, match="is damaged"):
        ra.run(ra.campaign_of(sound).replace(samples=300), path, resume=True)
    with xr.open_dataset(path) as by_xarray, pytest.raises(ra.InputError, match="is damaged"):
        ra.judge(by_xarray)


@pytest.mark.parametrize("history", ["l2_norm", "boundary_state"])
def test_a_large_files_history_is_checked_when_it_is_read(sound, tmp_path, monkeypatch, history):
    monkeypatch.setattr(checksums, "_CHECKED_AT_ONCE", 0)
    with ra.open_results(spoilt(sound, tmp_path, where_is(sound, history) + 5000)) as results:
        assert ra.judge(results)["verdict"].item() == "failed" and not results["gain"].any()
        for _ in range(2):
            with pytest.raises(ra.InputError, match="is damaged"):
                results[history].isel(sample=0).load()


def test_what_xarray_saves_and_what_the_library_edits_still_opens(sound, tmp_path):
    with ra.open_results(sound) as results:
        some = results.isel(sample=slice(100)).load()
    some.to_netcdf(tmp_path / "some.nc")
    (tmp_path / "bytes.nc").write_bytes(some.to_netcdf(engine="netcdf4"))
    with netCDF4.Dataset(shutil.copy(sound, tmp_path / "noted.nc"), "r+") as file:
        file.setncattr("comment", "signed off")
    for name in ("some.nc", "bytes.nc", "noted.nc"):
        assert ra.judge(tmp_path / name)["verdict"].item() == "failed"


def test_what_a_study_saves_has_them_too(tmp_path):
    path = tmp_path / "worst.nc"
    ra.worst_case(at_rest("q", {"q": uniform(1, 2)}, 1), path, population=8, generations=1)
    with pytest.raises(ra.InputError, match="is damaged"):
        ra.open_results(spoilt(path, tmp_path, where_is(path, "ultimate_bound")))
