"""Tables and functions given in Python, and campaigns saved with them."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.results.run import campaign_of

BASE = {
    "samples": 3,
    "plant": {"diffusion": 1, "reaction": 0, "initial": 1, "a": 0, "b": 1},
    "controller": {"A": {"k": 2, "gamma": 1}},
    "solver": {"duration": 2, "resolution_check": False},
}
X, VALUES = np.array([0, 0.25, 1]), np.array([1.0, 3.0, 2.0])
PLANTS = pd.DataFrame({"Theta": [1.0, 2.0, 1.5], "serial": list("abc"), "batch": [7, 7, 8]})


def campaign(changes=None, **top):
    return ra.Campaign(BASE).replace(changes, **top)


def table(made, key):
    return {name: values.tolist() for name, values in problem_of(made).tables[key].items()}


@pytest.mark.parametrize(
    "given",
    [
        (X, VALUES),
        [list(X), list(VALUES)],
        (X[::-1], VALUES[::-1]),
        (pd.Series(X), pd.Series(VALUES, index=[2, 1, 0])),
        np.column_stack([X, VALUES]),
        np.array([X, VALUES]),
        np.rec.fromarrays([VALUES, X], names="theta,x"),
        pd.Series(VALUES, X),
        (xr.DataArray(X), xr.DataArray(VALUES)),
        pd.DataFrame({"theta": VALUES, "x": X}),
        xr.DataArray(VALUES, [("x", X)]),
        xr.Dataset({"theta": ("x", VALUES)}, {"x": X}),
        {"x": X, "value": VALUES},
        {"table": pd.DataFrame({"s": X, "u": -VALUES, "v": VALUES}), "x": "s", "column": "v"},
    ],
)
def test_a_profile_is_the_same_in_every_form(given):
    made = campaign({"plant.diffusion": given})
    wanted = {"x": X.tolist(), "value": VALUES.tolist()}
    assert table(made, "plant.diffusion") == wanted
    assert table(made.replace(seed=3), "plant.diffusion") == wanted
    assert table(ra.Campaign(made.to_dict()), "plant.diffusion") == wanted


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0.0, 1.0, 2.0]),
        pd.RangeIndex(3, name="time"),
        pd.Index([0, 1000, 2000], name="time [ms]"),
        pd.to_timedelta([0, 1, 2], unit="s"),
        pd.date_range("2026-03-04", periods=3, freq="s", tz="UTC"),
    ],
)
def test_the_times_of_a_signal_are_seconds(index):
    series = pd.Series(VALUES, index, name="psi")
    for given in (series, series.rename_axis(index.name or "time").reset_index(), (index, VALUES)):
        made = campaign(disturbance=[{"kind": "table", "table": given}])
        assert table(made, "disturbance.0") == {"time": [0, 1, 2], "value": VALUES.tolist()}


def test_plants_come_from_a_frame_that_may_change_afterwards():
    frame = PLANTS.copy()
    for given in (frame, frame.to_dict("list"), {"table": frame}, frame.to_xarray()):
        made = campaign({"plant.diffusion": "theta"}, samples_from=given, samples=None)
        assert table(made, "samples_from") == {"batch": [7, 7, 8], "theta": [1, 2, 1.5]}
    frame.iloc[0, 0] = 9
    assert made.samples == 3 and table(made, "samples_from")["theta"][0] == 1


def test_pandas_and_xarray_values_serve_as_numbers_pairs_and_dicts():
    made = campaign(
        {"plant.a": pd.Series([0.5, 2]), "plant.b": xr.DataArray([1.0, 3.0]).mean()},
        parameters=pd.Series({"p": 4.0}),
        samples=np.int8(5),
    ).to_dict()
    assert (made["plant"]["a"], made["plant"]["b"]) == ([0.5, 2], 2)
    assert (made["parameters"], made["samples"]) == ({"p": 4}, 5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"plant.initial": VALUES}, "nothing gives the x"),
        ({"disturbance": [pd.Series(VALUES, [0, 2, 5])]}, "nothing gives the time"),
        ({"plant.initial": (X, [1, np.nan, 2])}, "nan in row 1"),
        ({"plant.initial": (X, np.ma.masked_equal(VALUES, 3))}, "nan in row 1"),
        ({"plant.a": np.ma.masked_equal([1, 3], 3)}, "not a scalar"),
        ({"plant.initial": (X, [1, [2], 3])}, "in row 1"),
        ({"plant.initial": lambda x: [1, 2] if x > 0.5 else 1}, "one real number"),
        ({"plant.initial": (X, [1, 2])}, "3 points and 2 values"),
        ({"plant.initial": (X * 0.3, VALUES)}, "from 0 to 0.3"),
        ({"plant.initial": ([0, 1, 0.5], VALUES)}, "from 1 to 0.5"),
        ({"plant.initial": np.array([[0, 0.0], [1, 1]])}, "rows or columns"),
        ({"plant.initial": pd.DataFrame({"x": X, "u": X, "v": X})}, "u or v"),
        ({"plant.initial": lambda x: 1 / x}, "at x = 0 it raises ZeroDivisionError"),
        ({"plant.initial": lambda x: np.log(x)}, "-inf at x = 0"),
        ({"plant.initial": lambda x, p: x}, "function of x alone"),
        ({"plant.initial": lambda x: 1j * x}, "one real number"),
        ({"plant.a": math.sin}, "only a profile"),
        ({"samples_from": PLANTS, "plant.a": "serial"}, 'serial is "a" in row 0'),
        ({"samples_from": PLANTS, "plant.a": "thetta"}, "Did you mean Theta"),
        ({"samples_from": PLANTS, "plant.a": "theta", "parameters.batch": 1}, "also in"),
        ({"samples_from": PLANTS[:0], "plant.a": "theta"}, "empty"),
        ({"samples_from": np.ones((3, 2)), "plant.a": "theta"}, "no names"),
    ],
)
def test_nothing_is_guessed(changes, cause):
    with pytest.raises(ra.InputError, match=cause):
        campaign(changes)


def test_a_thin_layer_keeps_its_resistance():
    start, width = 0.61803, 1e-5
    made = campaign({"plant.diffusion": lambda x: 1e-6 if start < x < start + width else 1.0})
    curve = problem_of(made).quantities["plant.diffusion"]
    middles = (curve.x[:-1] + curve.x[1:]) / 2
    resistance = np.diff(curve.x) @ (1 / curve.along({}, middles)[:, 0])
    assert resistance == pytest.approx(1 + width / 1e-6, rel=1e-3)
    assert len(curve.x) < 200


def test_a_signal_keeps_a_brief_pulse_and_a_wave_that_even_points_would_miss():
    def signal(t):
        return np.sin(2 * np.pi * 64 * t) + 50 * np.exp(-(((t - 1.2345) / 1e-5) ** 2))

    kept = table(campaign(disturbance=[signal]), "disturbance.0")
    t = np.append(np.random.default_rng(1).uniform(0, 2, 5000), 1.2345 + np.arange(-40, 40) * 1e-6)
    np.testing.assert_allclose(np.interp(t, *kept.values()), signal(t), rtol=2e-4, atol=1e-5)


def test_a_longer_run_tabulates_a_function_anew_unless_it_has_changed():
    slope = [2.0]
    made = campaign(disturbance=[{"kind": "constant", "amplitude": 1}, lambda t: slope[0] * t])
    longer = made.replace({"disturbance.0": None, "solver.duration": 5})
    assert table(longer, "disturbance.0")["value"][-1] == 10
    slope[0] = 3.0
    assert table(made.replace(seed=1), "disturbance.1")["value"][-1] == 4
    assert table(pickle.loads(pickle.dumps(made)), "disturbance.1")["value"][-1] == 4
    with pytest.raises(ra.InputError, match="no longer gives"):
        made.replace({"solver.duration": 5})


@pytest.fixture
def mixed(tmp_path):
    """With a table of each kind in memory, and one in a file."""
    (tmp_path / "psi.csv").write_text("time,a,b\n0,0,1\n2,1,3\n")
    recorded = {"kind": "table", "table": "psi.csv", "column": "b", "end": 0}
    plant = BASE["plant"] | {"diffusion": "theta", "reaction": (X, -VALUES), "initial": np.cos}
    keys = {"samples_from": PLANTS, "plant": plant, "disturbance": [np.sin, recorded]}
    return ra.Campaign(BASE | keys, tmp_path)


def tables(made):
    return {key: table(made, key) for key in problem_of(made).tables}


def test_a_saved_campaign_has_the_same_tables_to_the_last_bit(mixed, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    path = mixed.save(tmp_path / "elsewhere" / "rod.toml")
    assert tables(ra.load_campaign(path)) == tables(mixed)
    assert 'table = "../psi.csv"' in path.read_text()
    path.unlink()
    with pytest.raises(ra.InputError, match=r"rod\..*csv: it exists"):
        mixed.save(path)
    assert not path.exists()
    with pytest.raises(ra.InputError, match="being read"):
        mixed.save(tmp_path / "psi.csv", overwrite=True)


def test_results_replay_and_give_their_campaign_back_from_their_file_alone(mixed, tmp_path):
    path = tmp_path / "rod.nc"
    ra.run(mixed.replace(samples=2), path, workers=1).close()
    (tmp_path / "psi.csv").unlink()
    assert ra.replay(path, 1).attrs["replay_difference"] == 0

    recovered = campaign_of(path)
    assert tables(recovered) == tables(mixed) == tables(ra.Campaign(recovered.to_dict()))
    assert tables(ra.load_campaign(recovered.save(tmp_path / "again.toml"))) == tables(mixed)
    moved = recovered.replace({"disturbance.0": None})
    assert table(moved, "disturbance.0") == table(mixed, "disturbance.1")
    with ra.run(recovered.replace(samples=3), path, resume=True, workers=1) as extended:
        assert extended["inputs"].sel(parameter="theta").values.tolist() == [1, 2, 1.5]


def test_functions_give_the_results_of_the_same_expressions():
    sine = {"kind": "sine", "amplitude": 2, "frequency": 1.5}
    written = campaign({"plant.diffusion": "1 + x**2"}, disturbance=[sine])
    given = campaign(
        {"plant.diffusion": lambda x: 1 + x**2}, disturbance=[lambda t: 2 * np.sin(3 * np.pi * t)]
    )
    one, other = (ra.run(each, workers=1) for each in (written, given))
    for name in ("ultimate_bound", "final_gain", "control_effort"):
        np.testing.assert_allclose(other[name], one[name], rtol=0.01)
