"""Results that xarray has selected, joined or saved work, or are refused in a sentence."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_asmc as ra
from robust_asmc.accuracy.cautions import accuracy_warnings
from robust_asmc.results.run import Run
from tests.helpers import DATA, assert_same_bits, at_rest, uniform

LAWS = {"A": {"k": 0.0, "gamma": 0.0}, "B, più forte": {"k": 3.0, "gamma": 0.0}}
A, B = LAWS


def campaign(**top):
    keys = {"controller": LAWS, "record.points": 5, "solver.resolution_check": True}
    parameters = {"p": uniform(1, 2), "q": uniform(0, 1)}
    return at_rest("p + q", parameters, 12, keys, requirement=[{"limit": 2.0}]).replace(**top)


@pytest.fixture(scope="module")
def whole():
    return ra.run(campaign())


def joined(parts, dim, **how):
    usual = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
    return xr.concat(parts, dim, **usual | how)


def apart(results):
    return [results.sel(controller=[name]) for name in LAWS]


def reseeded():
    return ra.run(campaign(seed=2))


USABLE = {
    "one controller": lambda r: r.sel(controller=B),
    "one plant": lambda r: r.isel(sample=3),
    "one run": lambda r: r.isel(sample=3, controller=1),
    "reversed": lambda r: r.isel({dim: slice(None, None, -1) for dim in r.dims}),
    "transposed": lambda r: r.transpose(*reversed(list(r.dims))),
    "one time": lambda r: r.isel(time=-1, x=0),
    "no histories": lambda r: r.drop_dims(["time", "x"]),
    "chunked": lambda r: r.chunk(sample=5),
    "joined controllers": lambda r: joined(apart(r), "controller"),
    "joined plants": lambda r: joined([r.isel(sample=[7, 8]), r.isel(sample=[3])], "sample"),
}
REFUSED = {
    "repeated or unknown end": lambda r: r.sel(end=[0, 0]),
    "lost its parameter labels": lambda r: r.sel(parameter="p", drop=True),
    "lost its controller labels": lambda r: r.sel(controller=A, drop=True),
    "no controllers": lambda r: r.isel(controller=[]),
    "no plants": lambda r: r.isel(sample=[]),
    "masked": lambda r: r.where(r["ultimate_bound"] < 2),
    "along seed": lambda r: joined([r, reseeded()], "seed"),
    "twice": lambda r: joined([r, r], "controller"),
    "different plants": lambda r: joined([apart(r)[0], apart(reseeded())[1]], "controller"),
    "lost the attributes campaign": lambda r: joined(
        [r, reseeded()], "sample", combine_attrs="drop_conflicts"
    ),
}


@pytest.mark.parametrize("change", USABLE)
def test_each_number_stays_with_its_labels(whole, change, tmp_path):
    changed = USABLE[change](whole)
    changed.to_netcdf(tmp_path / "saved.nc")
    ra.export_csv(whole, tmp_path / "whole.csv")
    expected = pd.read_csv(tmp_path / "whole.csv", index_col=[0, 1])
    for results in (changed, tmp_path / "saved.nc"):
        ra.export_csv(results, tmp_path / "part.csv", overwrite=True)
        found = pd.read_csv(tmp_path / "part.csv", index_col=[0, 1])
        assert len(found) == changed["status"].size
        pd.testing.assert_frame_equal(found, expected.loc[found.index])
    sample = int(changed["sample"].values.flat[0])
    assert ra.replay(changed, sample).attrs["replay_difference"] < 1e-12


@pytest.mark.parametrize("change", ["one controller", "one plant", "joined controllers"])
def test_a_saved_selection_is_summarised(whole, change, command):
    USABLE[change](whole).to_netcdf("saved.nc")
    status, printed, _ = command("summary", "saved.nc")
    assert status in (0, 3, 4) and B in printed


@pytest.mark.parametrize("message", REFUSED)
def test_the_rest_is_refused(whole, message, command):
    changed = REFUSED[message](whole)
    with pytest.raises(ra.InputError, match=message):
        ra.summary(changed)
    changed.to_netcdf("saved.nc")
    status, _, errors = command("summary", "saved.nc")
    assert status == 2 and message in errors


def test_one_end_is_not_taken_for_the_other_or_for_both(tmp_path):
    law = {"c": {"k": 1.0, "gamma": 0.0, "initial_gain": [1.0, 3.0]}}
    stated = [{"metric": "peak_gain", "limit": 2.0, "probability": 0.5}]
    results = ra.run(campaign(controller=law, requirement=stated))
    left, right = results.sel(end=0), results.sel(end=[1])
    assert ra.summary(left, "peak_gain")["largest"].item() == 1
    assert ra.summary(right, "peak_gain.1")["largest"].item() == 3
    for selection in (left, results.sel(end=1, drop=True)):
        with pytest.raises(ra.InputError, match="lacks that loop"):
            ra.summary(selection, "peak_gain.1")
    with pytest.warns(UserWarning, match="required of every loop"):
        assert ra.judge(left)["verdict"].item() == "passed"
    with pytest.warns(UserWarning, match="another end"):
        ra.plots.bands(right, "gain", end=0)
    ra.export_csv(right, tmp_path / "right.csv")
    assert pd.read_csv(tmp_path / "right.csv").filter(like="peak_gain").max().to_dict() == {
        "peak_gain.1": 3
    }
    with pytest.raises(ra.InputError, match="both ends"):
        ra.report(left)


def test_renamed_controllers_are_analysed_but_not_simulated(whole, tmp_path):
    renamed = whole.assign_coords(controller=["mine", "theirs"])
    with pytest.warns(UserWarning, match="mine, which its campaign lacks"):
        assert ra.summary(renamed)["largest"].tolist() == ra.summary(whole)["largest"].tolist()
        assert ra.compare(renamed)["difference"].equals(
            ra.compare(whole)["difference"].rename({B: "theirs"})
        )
        ra.judge(renamed), ra.export_csv(renamed, tmp_path / "a.csv"), ra.plots.bands(renamed)
        for needs_keys in (ra.report, lambda results: ra.replay(results, 0)):
            with pytest.raises(ra.InputError, match="needs the keys of mine"):
                needs_keys(renamed)


@pytest.mark.parametrize("labels", [None, list("abcdefghijkl")])
def test_plants_without_numbers_are_counted_anew_and_a_picked_few_get_no_confidence(whole, labels):
    changed = whole.assign_coords(sample=labels) if labels else whole.drop_vars("sample")
    with pytest.warns(UserWarning, match="counted from 0"):
        assert ra.summary(changed).equals(ra.summary(whole))
        assert not ra.summary(changed.isel(sample=[1, 2, 5, 7, 8, 11]))["independent"].any()


@pytest.mark.filterwarnings("ignore:.*which its campaign lacks")
def test_a_cut_down_version_1_file_keeps_its_values():
    old = xr.load_dataset(DATA / "format-1.nc")
    for cut in (old.sel(end=0), old.isel(parameter=[0]), old.assign_coords(controller=["x", "y"])):
        found = ra.summary(cut)
        assert found["largest"].tolist() == old["ultimate_bound"].max("sample").values.tolist()
        unsettled = 1 - old["settled"].mean("sample")
        assert found["unsettled.estimate"].tolist() == unsettled.values.tolist()


def test_some_inputs_keep_their_confidence_but_cannot_be_replayed(whole):
    some = whole.sel(parameter=["q"])
    assert ra.summary(some)["independent"].all()
    with pytest.raises(ra.InputError, match="every input"):
        ra.replay(some, 0)


def test_joined_seeds_count_every_plant_and_replay_none_by_a_shared_number(whole):
    both = joined([whole, reseeded()], "sample")
    assert ra.summary(both)["samples"].tolist() == [24, 24]
    with pytest.raises(ra.InputError, match="several plants have this number"):
        ra.replay(both, 3)


@pytest.mark.filterwarnings("ignore:String dimension")
@pytest.mark.parametrize("opener", [ra.open_results, xr.open_dataset])
def test_labels_are_strings_that_a_join_does_not_cut(tmp_path, opener):
    for index, name in enumerate(LAWS):
        ra.run(campaign(controller={name: LAWS[name]}), tmp_path / f"{index}.nc").close()
    with opener(tmp_path / "0.nc") as short, opener(tmp_path / "1.nc") as long:
        assert long["inputs"].sel(parameter="p").min() > 1
        assert long["status"].sel(controller=B).shape == (12,)
        joined([short, long], "controller").to_netcdf(tmp_path / "both.nc")
    assert xr.load_dataset(tmp_path / "both.nc")["controller"].values.tolist() == [A, B]


def test_results_without_inputs_are_saved_and_read(tmp_path):
    certain = at_rest(1.0, {}, 1)
    ra.run(certain, tmp_path / "out.nc").to_netcdf(tmp_path / "saved.nc")
    assert_same_bits(ra.open_results(tmp_path / "saved.nc"), ra.run(certain))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.sel(controller=[B, A]), "controller labels"),
        (lambda r: r.sel(controller=A), "controller labels"),
        (lambda r: r.isel(sample=slice(2, None)), "sample labels"),
        (lambda r: r.isel(time=[0, 1]), "time labels"),
        (lambda r: r.drop_vars("gain"), "lacks gain"),
        (lambda r: r.assign(gain=r["gain"].astype("f4")), "number type"),
        (lambda r: r.assign(mine=r["status"]), "gained mine"),
        (lambda r: joined([r, reseeded()], "sample").assign_coords(sample=range(24)), "joined"),
    ],
)
def test_a_changed_file_is_not_extended(whole, tmp_path, change, message):
    change(whole).to_netcdf(tmp_path / "saved.nc")
    before = (tmp_path / "saved.nc").read_bytes()
    with pytest.raises(ra.InputError, match=message):
        ra.run(campaign(samples=30), tmp_path / "saved.nc", resume=True)
    assert (tmp_path / "saved.nc").read_bytes() == before


def test_a_file_that_keeps_its_first_plants_is_extended(whole, tmp_path):
    turned = whole.isel(sample=slice(5), end=[1, 0], parameter=[1, 0]).transpose("sample", ...)
    turned.to_netcdf(tmp_path / "saved.nc")
    assert_same_bits(ra.run(campaign(), tmp_path / "saved.nc", resume=True), whole)


def test_a_version_1_file_is_extended(tmp_path):
    path = shutil.copy(DATA / "format-1.nc", tmp_path)
    longer = ra.load_campaign(DATA / "format-1.toml").replace(samples=6)
    extended, old = ra.run(longer, path, resume=True), xr.load_dataset(DATA / "format-1.nc")
    assert extended.sizes["sample"] == 6
    for name in ("inputs", "ultimate_bound", "gain"):
        np.testing.assert_array_equal(extended[name].isel(sample=slice(4)), old[name])


def test_plants_that_were_never_run_are_refused():
    results = ra.open_results(DATA / "format-2.nc").load()
    results["status"][0, 1] = -1
    with pytest.raises(ra.InputError, match="work in progress"):
        ra.summary(results)


@pytest.mark.parametrize(("error", "warns"), [(0.0199, False), (0.0201, True)])
def test_an_error_is_warned_of_from_the_tolerance_on(error, warns):
    results = ra.open_results(DATA / "format-2.nc").load()
    results["discretisation_error"][:] = results["switching_scatter"][:] = 0
    results["discretisation_error"][0, 3] = error
    assert len(accuracy_warnings(Run.of(results))) == warns
