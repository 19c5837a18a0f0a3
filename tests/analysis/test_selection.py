"""Which selections keep a confidence statement."""

import numpy as np
import pytest
import xarray as xr

import robust_asmc as ra
from tests.helpers import at_rest, uniform

INPUTS = {"p": uniform(0, 1), "q": uniform(0, 1)}
TWO = {"open": {"k": 0.0, "gamma": 0.0}, "halving": {"k": 1.0, "gamma": 0.0}}


@pytest.fixture(scope="module", params=["q", "p + q"])
def results(request):
    """With the level q, a condition on the outcome is also one on an input."""
    return ra.run(at_rest(request.param, INPUTS, 400, controller=TWO, requirement=[{"limit": 9.0}]))


def bound(results):
    return results["ultimate_bound"].sel(controller="open", drop=True)


def given(results, name):
    return results["inputs"].sel(parameter=name)


def renumbered(results):
    return results.assign_coords(sample=np.arange(results.sizes["sample"]))


def claims_confidence(results, where=None):
    row = ra.summary(results, limit=0.5, where=where).iloc[0]
    numbers = row[["tolerance_bound", "exceedance.high", "quantiles.0.5.low"]].notna()
    assert {*numbers, "With 95% confidence" in row["statement"]} == {row["independent"]}
    return row["independent"]


OUTCOME_MASKS = {
    "labelled": lambda r: r["ultimate_bound"] < 0.8,
    "bare": lambda r: bound(r).values < 0.8,
    "list": lambda r: list(bound(r).values < 0.8),
    "renamed": lambda r: (bound(r) < 0.8).rename("mine"),
    "all but the worst": lambda r: bound(r).values < bound(r).values.max(),
    "all true": lambda r: r["status"] == 0,
    "mixed": lambda r: (given(r, "p") > 0.2) & (bound(r) < 0.8),
    "by number": lambda r: f"sample != {bound(r).values.argmax()}",
}
INPUT_MASKS = {
    "labelled": lambda r: (given(r, "q") > 0.2) & (given(r, "p") < 0.9),
    "bare": lambda r: given(r, "p").values > 0.5,
    "first plants": lambda r: np.arange(400) < 100,
    "text": lambda r: ["q > 0.2", "sample < 300"],
}
PICKED = {
    "sel": lambda r: r.sel(sample=bound(r) < 0.8),
    "all but the worst": lambda r: r.drop_sel(sample=bound(r).idxmax().item()),
    "best half": lambda r: r.sortby(bound(r)).isel(sample=slice(200)),
    "renumbered": lambda r: renumbered(r.isel(sample=bound(r).values < 0.8)),
    "sorted and renumbered": lambda r: renumbered(r.sortby(bound(r))).isel(sample=slice(200)),
    "twice": lambda r: xr.concat([r, r], "sample"),
    "twice and renumbered": lambda r: renumbered(xr.concat([r, r], "sample")),
}
FAIR = {
    "slice": lambda r: r.isel(sample=slice(100, 300)),
    "every third": lambda r: r.isel(sample=slice(1, None, 3)),
    "sorted": lambda r: r.sortby(bound(r)),
    "halves joined": lambda r: xr.concat(
        [r.isel(sample=slice(200, None)), r.isel(sample=slice(200))], "sample"
    ),
}


@pytest.mark.parametrize("name", OUTCOME_MASKS)
def test_a_mask_from_outcomes_gets_no_confidence(results, name):
    assert not claims_confidence(results, OUTCOME_MASKS[name](results))


@pytest.mark.parametrize("name", INPUT_MASKS)
def test_a_mask_from_inputs_keeps_it(results, name):
    assert claims_confidence(results, INPUT_MASKS[name](results))


@pytest.mark.parametrize("name", PICKED)
def test_picked_or_repeated_plants_get_no_confidence_and_no_verdict(results, name):
    picked = PICKED[name](results)
    assert not claims_confidence(picked)
    assert set(ra.judge(picked)["verdict"]) == {"undecided"}
    assert ra.compare(picked)["difference_low"].isna().all()


@pytest.mark.parametrize("name", FAIR)
def test_slices_keep_both(results, name):
    assert claims_confidence(FAIR[name](results))
    assert set(ra.judge(FAIR[name](results))["verdict"]) == {"passed"}


def test_a_mask_of_another_shape_or_type_is_refused(results):
    for where in (np.ones(3, bool), np.arange(400), bound(results), results["inputs"] > 0.5):
        with pytest.raises(ra.InputError, match="one true or false"):
            ra.summary(results, where=where)
