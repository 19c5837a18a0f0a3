import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from distributed import Client, LocalCluster

import robust_asmc as ra
from robust_asmc.analysis import across
from robust_asmc.campaign.campaign import problem_of
from robust_asmc.results.run import Run
from robust_asmc.storage import store
from robust_asmc.sweeps.grouping import group_points
from tests.helpers import assert_same_bits, plain, uniform

K, GAMMA, NOISE, PERIOD = (
    f"controller.c.{n}" for n in ("k", "gamma", "sensor_noise", "sample_time")
)
MAP = {K: np.geomspace(0.5, 4, 8), GAMMA: [0.0, 2.0, 0.5, 1.0, 1.5]}


def rod(changes=None, **top):
    keys = {
        "samples": 12,
        "plant.a": uniform(0.5, 1.5),
        "disturbance": [{"kind": "constant", "amplitude": uniform(0.5, 1.0)}],
        "controller.c": {"k": 2.0, "gamma": 1.0, "alpha": 2.0},
        "solver": {"duration": 4.0, "tolerance": 0.05, "resolution_check": False},
        "record.points": 5,
        "requirement": [{"limit": 0.25, "probability": 0.6, "confidence": 0.8}],
    }
    return plain(keys | (changes or {}), **top)


def assert_is_a_plain_run(campaign, results, place, **arguments):
    point = results.isel(place)
    varied = campaign.replace({key: point[key].item() for key in place})
    own, run = Run.of(point).dataset, ra.run(varied, **arguments)
    if "x" not in own.dims:
        run = run.drop_dims("x")
    assert_same_bits(own, run)
    assert (own.attrs["campaign"], own.attrs["numerics"]) == (
        run.attrs["campaign"],
        run.attrs["numerics"],
    )


@pytest.fixture(scope="module")
def gains():
    return ra.sweep(rod(), MAP)


def test_each_of_a_few_points_is_the_plain_run_with_its_check(tmp_path):
    campaign = rod({PERIOD: 0.02, GAMMA: 0.0, "solver.resolution_check": True})
    results = ra.sweep(campaign, {NOISE: [0, 0.01], PERIOD: [0.02, 0.03]}, tmp_path / "s.nc")
    assert results["inputs"].dims == ("sample", "parameter")
    assert (results["solver_error"] < 0.05).all()
    for place in [{NOISE: 0, PERIOD: 1}, {NOISE: 1, PERIOD: 0}]:
        assert_is_a_plain_run(campaign, results, place)
        assert ra.replay(results.isel(place), 7).attrs["replay_difference"] == 0


def test_points_that_share_batches_equal_plain_runs_and_meet_the_tolerance(gains):
    for place in [{K: 0, GAMMA: 0}, {K: 7, GAMMA: 1}, {K: 3, GAMMA: 4}]:
        assert_is_a_plain_run(rod(), gains, place, settings_from=gains.isel(place))
    fine = ra.run(rod({K: 4.0, GAMMA: 2.0, "solver.tolerance": 1e-3}))
    for name in ("ultimate_bound", "final_gain", "control_effort"):
        np.testing.assert_allclose(gains[name].sel({K: 4.0, GAMMA: 2.0}), fine[name], rtol=0.05)
    with pytest.raises(ra.InputError, match=r"another solver\.duration"):
        ra.run(rod({"solver.duration": 5.0}), settings_from=gains.isel({K: 0, GAMMA: 0}))


def test_a_cluster_gives_the_same_map(gains):
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**local, protocol="tcp://", scheduler_kwargs=options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert_same_bits(ra.sweep(rod(), MAP, client=client), gains)


def test_constants_of_a_law_and_a_lag_share_batches_too():
    campaign = rod(
        {
            "controller.c": {"law": "pi", "kp": 1.0, "ki": "q", "sample_time": 0.05},
            "parameters.q": 1.0,
        }
    )
    over = {"parameters.q": np.linspace(0.5, 3, 7), "plant.actuator_lag": np.linspace(0, 0.5, 6)}
    results = ra.sweep(campaign, over)
    assert (
        len(group_points(problem_of(campaign), {k: list(v) for k, v in over.items()}).problems) == 2
    )
    for place in [dict(zip(over, at, strict=True)) for at in [(2, 0), (5, 4)]]:
        assert_is_a_plain_run(campaign, results, place, settings_from=results.isel(place))


def test_points_between_anchors_get_settings_and_a_check_of_their_own():
    campaign = rod({PERIOD: 0.02, GAMMA: 0.0, "solver.resolution_check": True, "samples": 3})
    results = ra.sweep(campaign, {PERIOD: np.linspace(0.05, 0.01, 38)})
    assert (results["solver_error"] < 0.05).all()
    point = results.isel({PERIOD: 1})
    again = ra.run(campaign.replace({PERIOD: point[PERIOD].item()}), settings_from=point)
    np.testing.assert_array_equal(point["control_effort"], again["control_effort"])


def test_uncertainty_stretches_every_draw_about_its_median():
    families = {
        "u": uniform(1, 3),
        "n": {"dist": "normal", "mean": 1.0, "sd": 2.0, "low": 0.0},
        "t": {"dist": "triangular", "low": 0.0, "mode": 0.5, "high": 3.0},
        "dist": {"dist": "choice", "values": [1.0, 2.0, 7.0]},
        "s": {"dist": "scipy", "name": "beta", "shapes": [2.0, 5.0], "high": 0.5},
        "q": {"dist": "quantiles", "scores": [-4.0, 0.0, 4.0], "values": [0.0, 1.0, 5.0]},
        "log_u": {"dist": "loguniform", "low": 1.0, "high": 100.0},
        "log_n": {"dist": "lognormal", "median": 2.0, "sigma": 1.0, "high": 3.0},
    }
    field = {"field": "smooth", "low": -1.0, "high": 0.0, "correlation_length": 1.0}
    campaign = plain({"parameters": families, "plant.reaction": field}, samples=1001, sampler="lhs")
    drawn = ra.sweep(campaign.replace({"record.points": 0}), {"uncertainty": [0, 1, 2.5]})["inputs"]
    for name in drawn["parameter"].values:
        values = drawn.sel(parameter=name).values
        median, given, stretched = np.log(values) if name.startswith("log") else values
        assert np.ptp(median) < 1e-15
        assert median[0] == pytest.approx(np.median(given), abs=0.01)
        np.testing.assert_allclose(stretched - median, 2.5 * (given - median), atol=1e-9)


def test_analyses_work_along_the_keys(gains, tmp_path):
    at = {K: gains[K].values[5], GAMMA: 0.5}
    table, judged = ra.summary(gains, limit=0.2), ra.judge(gains).set_index([K, GAMMA])
    pd.testing.assert_frame_equal(
        table.sort_index().loc[tuple(at.values())], ra.summary(gains.sel(at), limit=0.2)
    )
    assert (
        judged.sort_index().loc[tuple(at.values()), "statement"]
        == ra.judge(gains.sel(at))["statement"].item()
    )
    assert {"passed", "failed"} <= set(judged["verdict"])
    assert across.verdicts(Run(gains)).values.ravel().tolist() == judged["verdict"].tolist()
    medians = across.quantiles(Run(gains), "ultimate_bound", 0.5, 0.95)
    np.testing.assert_array_equal(medians["low"].values.ravel(), table["quantiles.0.5.low"])
    ra.export_csv(gains, tmp_path / "s.csv")
    rows = pd.read_csv(tmp_path / "s.csv")
    np.testing.assert_allclose(
        rows["ultimate_bound"], gains["ultimate_bound"].values.ravel(), 1e-12
    )
    assert rows[GAMMA].iloc[12] == 2.0
    (line, _) = ra.plots.sweep(gains.sel({GAMMA: 0.5}), quantile=0.5).lines[:2]
    np.testing.assert_array_equal(line.get_ydata(), medians["estimate"].sel({GAMMA: 0.5})[:, 0])
    cells = ra.plots.sweep_map(gains, quantile=0.5).collections[0].get_array()
    np.testing.assert_array_equal(cells, medians["estimate"].sortby(GAMMA)[..., 0].T)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda results: results, "select a point first"),
        (lambda results: results.isel({K: 0, GAMMA: 0}, drop=True), "without drop=True"),
        (lambda results: results.isel({K: 0, GAMMA: 0}).assign_coords({K: 9.0}), "did not run"),
    ],
)
def test_what_is_no_point_is_refused(gains, change, message):
    with pytest.raises(ra.InputError, match=message):
        ra.blame(change(gains))


def test_a_sweep_resumes_and_extends(gains, tmp_path, monkeypatch):
    path, write, written = tmp_path / "s.nc", store.FileStore.write, []

    def until_full(self, start, stop, arrays, controllers):
        if len(written) == 3:
            raise OSError(28, "No space left on device")
        written.append(write(self, start, stop, arrays, controllers))

    with monkeypatch.context() as patch, pytest.raises(ra.RunError, match="resume=True"):
        patch.setattr(store.FileStore, "write", until_full)
        ra.sweep(rod(samples=5), MAP, path, batch_size=15, workers=1)
    with pytest.raises(ra.InputError, match="was swept over"):
        ra.sweep(rod(samples=5), MAP | {GAMMA: [1.0]}, path, resume=True)
    with pytest.raises(ra.InputError, match="the stored work is a sweep"):
        ra.run(rod(samples=5), path, resume=True)
    assert_same_bits(ra.sweep(rod(samples=5), MAP, path, resume=True), gains.isel(sample=slice(5)))
    assert_same_bits(ra.sweep(rod(), MAP, path, resume=True), gains)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({K: [1, -1]}, r"at controller\.c\.k = -1: .* zero or more"),
        ({K: [1, 1.0]}, "twice"),
        ({K: [[1, 2]]}, "parameter"),
        ({K: 3}, "list of values"),
        ({"controller.d.k": [1]}, "not known"),
        ({"parameters.q": [1]}, "no such parameter"),
        ({"samples": [1, 2]}, "same at every point"),
        ({"uncertainty": [-1]}, "from 0"),
        ({}, "keys"),
    ],
)
def test_bad_sweeps_are_refused(over, message):
    with pytest.raises(ra.InputError, match=message):
        ra.sweep(rod(), over)


def test_the_commands(command, tmp_path):
    (tmp_path / "c.toml").write_text(tomli_w.dumps(rod().to_dict()))
    over = "--over", f"{K}=1:4:3:log", "--over", "solver.scheme=reduced,implicit"
    status, out, _ = command("sweep", "c.toml", *over, "-o", "s.nc", "--plot", "s.png")
    assert (status, "3 × 2 points of 12 plants" in out) == (0, True)
    found = json.loads(command("summary", "s.nc", "--json")[1])["points"]
    assert found[3]["at"] == {K: 2, "solver.scheme": "implicit"}
    at = "--at", f"{K}=2", "--at", "solver.scheme=implicit"
    assert (
        json.loads(command("summary", "s.nc", *at, "--json")[1])["controllers"]
        == found[3]["controllers"]
    )
    assert "stored values: 0." in command("replay", "s.nc", "--sample", 3, *at)[1]
    assert "Choose from: 1, 2, 4." in command("summary", "s.nc", "--at", f"{K}=3")[2]
    assert (
        "cannot reach 0" in command("sweep", "c.toml", "--over", f"{K}=0:1:3:log", "-o", "t.nc")[2]
    )
