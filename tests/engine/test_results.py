import csv
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.outputs import FORMAT_VERSION
from tests.helpers import DATA, case, one, plain, quick_envelope, uniform

SINE = {"kind": "sine", "amplitude": 1.0, "frequency": 1.0}


def test_plain_xarray_reads_the_documented_layout(tmp_path):
    ra.run(quick_envelope(samples=3), tmp_path / "out.nc").close()
    results = xr.load_dataset(tmp_path / "out.nc")
    assert results["gain"].dims == ("controller", "sample", "end", "time")
    assert results["status"].dtype == np.int8 and results["settling_time"].dtype == float
    assert {"plant.a.0", "disturbance.0.phase.1"} <= set(results["parameter"].values)
    for variable in results.variables.values():  # CF gives text no unit.
        assert "long_name" in variable.attrs
        assert ("units" in variable.attrs) == (variable.dtype.kind in "if")
    assert results["x"].values[[0, -1]].tolist() == [0, 1]
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]


def test_bounds_come_from_every_step_not_from_the_history():
    keys = {"plant.initial": 0.0, "solver.duration": 8.0, "solver.dt": 0.005}
    keys["solver.scheme"] = "implicit"  # Which finds no peaks between its steps.
    dense, sparse, none = (
        one(plain(keys | {"record.points": points}, disturbance=[SINE])) for points in (1601, 9, 0)
    )
    assert dense["ultimate_bound"] == dense["l2_norm"].sel(time=slice(6, 8)).max()
    assert dense["peak_norm"] == dense["l2_norm"].max()
    assert none["ultimate_bound"] == sparse["ultimate_bound"] == dense["ultimate_bound"]
    assert "final_state" not in none and "time" not in none.dims


def test_history_between_steps_is_interpolated():
    found = one(case("robin-decay").replace({"record.points": 8}))
    expected = found["l2_norm"][0] * np.exp(-(0.8603335890**2) * found["time"])
    np.testing.assert_allclose(found["l2_norm"], expected, rtol=2e-5)


def test_settling_time_of_a_decaying_mode():
    found = one(case("robin-decay").replace({"solver.duration": 20.0}))
    assert found["settling_time"] == pytest.approx(np.log(50) / 0.8603335890**2, abs=20 / 400)


@pytest.mark.parametrize(
    ("changes", "settled"),
    [
        ({"solver.duration": 20.0, "disturbance": [SINE]}, 1),
        ({"solver.duration": 20.0}, 1),
        ({"solver.duration": 1.0}, 0),
        ({"solver.duration": 20.0, "plant.a": 0.0, "plant.reaction": 0.05}, 0),
    ],
)
def test_settled(changes, settled):
    assert one(plain(changes))["settled"] == settled


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("format_version", FORMAT_VERSION + 1, "Upgrade"),
        ("campaign", "[[[", "damaged"),
        ("cells", 10**9, "damaged: .*cells"),
        ("steps", 0, "damaged"),
        ("steps", 10**15, "damaged"),
        ("tables", "{}", "lack this table"),
    ],
)
def test_altered_results_are_refused(tmp_path, attribute, value, message):
    path = shutil.copy(DATA / "format-1.nc", tmp_path)
    with netCDF4.Dataset(path, "r+") as file:
        file.setncattr(attribute, value)
    with pytest.raises(ra.InputError, match=message):
        ra.replay(path, 0)


@pytest.mark.parametrize("length", [0, 100, 20_000])
def test_a_cut_file_is_refused(tmp_path, length):
    (tmp_path / "cut.nc").write_bytes((DATA / "format-1.nc").read_bytes()[:length])
    with pytest.raises(ra.InputError, match="not a readable netCDF"):
        ra.open_results(tmp_path / "cut.nc")


def test_export_keeps_numbers_exact_and_text_from_being_a_formula(tmp_path):
    names = ["=1+1", "@x", " -2", 'a;=b,"c"']
    controllers = {name: {"k": 1.0, "gamma": 1.0} for name in names}
    results = ra.run(plain({"plant.a": uniform(-1, 0)}, controller=controllers, samples=3))
    ra.export_csv(results, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["controller"] for row in rows[::3]] == ["'=1+1", "'@x", "' -2", names[3]]
    assert [float(row["plant.a.1"]) for row in rows[:3]] == list(results["inputs"].values[:, 1])
    assert [float(row["final_gain.0"]) for row in rows] == list(
        results["final_gain"].values[..., 0].flat
    )
