import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import assert_same_bits, bundled, plain, quick_envelope, uniform

pytestmark = pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")


def noisy_beams(**top):
    changes = {"solver.duration": 40.0, "solver.cells": 24, "record.points": 33}
    for name in ("monodirectional", "bidirectional"):
        for key, value in {"start": 1.0, "adapt_start": 2.0, "delay": uniform(0, 0.2)}.items():
            changes[f"controller.{name}.{key}"] = value
    noise = {"kind": "noise", "amplitude": 1.0, "bandwidth": uniform(0.1, 0.5)}
    return bundled("beam-tolerances").replace(changes, disturbance=[noise], **top)


def staggered(**top):
    """The kernel takes a short cut where a term acts throughout in all plants of a vector."""
    times = {"amplitude": uniform(0.3, 3), "start": uniform(0, 2), "stop": uniform(2.5, 4)}
    kinds = [
        {"kind": "sine", "frequency": uniform(0.5, 2)},
        {"kind": "square", "frequency": uniform(0.5, 2)},
        {"kind": "chirp", "frequency": 0.5, "final_frequency": 2.0},
        {"kind": "noise", "bandwidth": 1.0},
        {"kind": "constant"},
    ]
    terms, solver = [kind | times for kind in kinds], {"duration": 4.0, "dt": 0.002, "cells": 16}
    return quick_envelope(**top).replace(disturbance=terms, solver=solver)


CAMPAIGNS = {
    "implicit": quick_envelope,
    "explicit": lambda **top: quick_envelope(
        {"solver.scheme": "explicit", "solver.dt": None}, **top
    ),
    "reduced": lambda **top: quick_envelope(**top).replace(solver={"duration": 4.0}),
    "limited": lambda **top: quick_envelope(
        {"controller.bidirectional.start": uniform(0, 1)}, **top
    ).replace(solver={"duration": 4.0}),
    "adapting late": lambda **top: quick_envelope(
        {"controller.bidirectional.adapt_start": uniform(0, 1)}, **top
    ).replace(solver={"duration": 4.0}),
    "staggered": staggered,
    "sampled": noisy_beams,
    "sobol": lambda **top: quick_envelope(sampler="sobol", **top),
    "exponential": lambda **top: noisy_beams(**top).replace({"solver.scheme": "exponential"}),
    "diverging": lambda **top: bundled("stability-limit").replace({"solver.cells": 16}, **top),
}


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_bits_do_not_depend_on_workers_batches_or_the_store(name, tmp_path):
    campaign = CAMPAIGNS[name](samples=43)
    whole = ra.run(campaign, workers=1, batch_size=43)
    assert_same_bits(whole, ra.run(campaign, workers=3, batch_size=1))
    assert_same_bits(whole, ra.run(campaign, tmp_path / "out.nc", workers=2, batch_size=13))


@pytest.mark.parametrize("name", ["implicit", "reduced", "sampled", "sobol", "exponential"])
def test_first_hundred_of_a_thousand_equal_a_run_of_a_hundred(name):
    few, many = (ra.run(CAMPAIGNS[name](samples=samples)) for samples in (100, 1000))
    assert_same_bits(few, many.isel(sample=slice(100)))


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_replay_reproduces_the_stored_values(name, tmp_path):
    stored = ra.run(CAMPAIGNS[name](samples=20), tmp_path / "out.nc")
    replayed = ra.replay(tmp_path / "out.nc", 11)
    assert_same_bits(stored.sel(sample=[11]), replayed[list(stored.data_vars)])
    np.testing.assert_array_equal(replayed["state"].isel(time=-1), replayed["final_state"])


def test_replay_reports_a_real_difference_but_not_rounding():
    results = ra.run(bundled("two-laws").replace(samples=1))
    assert results["ultimate_bound"][0] < 1e-15 < 0.01 < results["ultimate_bound"][1]
    results["ultimate_bound"][0] *= 2
    assert ra.replay(results, 0).attrs["replay_difference"] < 1e-9
    results["ultimate_bound"][1] *= 2
    with pytest.warns(ra.AccuracyWarning, match="differs from the stored values by up to 0.5"):
        ra.replay(results, 0)


def test_replayed_field_has_the_recorded_norm():
    replayed = ra.replay(ra.run(quick_envelope({"record.points": 0}, samples=2)), 1)
    norm = np.sqrt((replayed["state"] ** 2).integrate("x"))
    np.testing.assert_allclose(norm, replayed["l2_norm"], rtol=1e-12)


def test_a_controller_is_not_affected_by_the_others():
    both = ra.run(noisy_beams(samples=5))
    alone = ra.run(noisy_beams(samples=5).replace({"controller.monodirectional": None}))
    assert_same_bits(alone, both.sel(controller=["bidirectional"], parameter=alone["parameter"]))


def test_a_diverged_plant_is_infinite_and_its_neighbours_finite():
    growth = {"dist": "choice", "values": [0.0, 300.0]}
    results = ra.run(
        plain({"plant.reaction": growth, "solver.duration": 8.0}, samples=24)
    ).squeeze()
    grows = results["inputs"].values > 0
    np.testing.assert_array_equal(results["status"], grows)
    assert np.isposinf(results["ultimate_bound"][grows]).all()
    assert results["l2_norm"][grows, -1].isnull().all()
    assert len(set(results["ultimate_bound"].values[~grows])) == 1
