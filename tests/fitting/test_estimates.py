import numpy as np
import pytest
import scipy

import robust_asmc as ra
from robust_asmc.fitting import estimation
from tests.fitting.helpers import INPUTS, POSITIONS, TIMES, TRUE, covers, exact, logged, noise, rod
from tests.helpers import uniform
from validation import fits, rigs


def test_exact_readings_give_the_constants_on_a_finer_mesh(tmp_path):
    found = ra.fit(rod(tmp_path, [logged(tmp_path, exact())]))
    np.testing.assert_allclose(found.inputs["estimate"], [0.5, -0.8], rtol=1e-5)
    assert found.resolution["cells"] > 320 and not found.warnings


def test_under_white_noise_the_interval_is_the_textbook_one(tmp_path):
    found = ra.fit(rod(tmp_path, [logged(tmp_path, exact() + noise())]))
    moved = exact(diffusion=0.501), exact(reaction=-0.799)
    # The start is fitted too, as a series that these terms stand for.
    starts = [exact(initial=lambda x, n=n: 1e-3 * np.cos(n * np.pi * x)) for n in range(3)]
    slopes = np.column_stack([(other - exact()).ravel() / 1e-3 for other in (*moved, *starts)])
    covariance = 0.01**2 * np.linalg.inv(slopes.T @ slopes)[:2, :2]
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(found.inputs["high"] - found.inputs["low"], 2 * 1.96 * sd, rtol=0.1)
    assert found.correlation.iloc[0, 1] == pytest.approx(covariance[0, 1] / sd.prod(), abs=0.03)


@pytest.mark.parametrize("kind", ["shared", "gaps"])
def test_errors_under_correlated_noise_are_as_large_as_the_intervals_say(tmp_path, kind):
    """The whole study is `python -m validation.fits`."""
    scores = []
    for seed in range(0, 60, 10):
        truth, found = fits.trial("rod", kind, seed, tmp_path)
        inputs = found.inputs
        scores.append((inputs["estimate"] - truth) / (inputs["high"] - inputs["low"]) * 2 * 1.96)
        assert found.fits
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_a_lag_is_fitted_though_the_start_is_neither_at_rest_nor_on_a_row(tmp_path):
    readings = exact(lag=0.2) + noise() + [0.3, -0.2, 0.1] + 20
    readings[:40] = readings[60:70, 1] = np.nan
    experiment = logged(tmp_path, readings, offsets=True, ambient=20.0)
    found = ra.fit(rod(tmp_path, [experiment], {"plant.actuator_lag": uniform(0, 1)}))
    np.testing.assert_allclose(found.inputs["estimate"], [0.5, -0.8, 0.2, 0.2], rtol=0.08)
    np.testing.assert_allclose(found.curves[0]["offset"], [0.3, -0.2, 0.1], atol=0.02)
    assert found.experiments["rms"][0] < 0.011 and found.experiments["rows"][0] == 111


def test_cooling_alone_is_an_experiment(tmp_path):
    cooling = rigs.rod(TIMES, 0 * INPUTS, POSITIONS, **TRUE, initial=lambda x: 5 * np.exp(-3 * x))
    found = ra.fit(rod(tmp_path, [logged(tmp_path, cooling + noise(1), drive=[{}, {}])]))
    np.testing.assert_allclose(found.inputs["estimate"], [0.5, -0.8], rtol=0.04)


def test_a_normal_prior_is_combined_with_the_readings(tmp_path):
    experiments = [logged(tmp_path, exact() + noise())]
    alone = ra.fit(rod(tmp_path, experiments)).inputs.loc["plant.reaction"]
    sd = (alone["high"] - alone["low"]) / (2 * scipy.stats.norm.ppf(0.975))
    prior = {"dist": "normal", "mean": alone["estimate"] + 2 * sd, "sd": sd}
    both = ra.fit(rod(tmp_path, experiments, {"plant.reaction": prior})).inputs.iloc[1]
    assert both["estimate"] == pytest.approx(alone["estimate"] + sd, abs=0.15 * sd)
    assert both["high"] - both["low"] == pytest.approx(3.92 * sd / np.sqrt(2), rel=0.03)


def test_runs_that_differ_widen_the_interval_and_runs_that_agree_narrow_it(tmp_path):
    def fitted(*diffusions):
        runs = [exact(diffusion=value) + noise(i) for i, value in enumerate(diffusions)]
        return ra.fit(rod(tmp_path, [logged(tmp_path, r, f"{i}.csv") for i, r in enumerate(runs)]))

    one, same, different = fitted(0.5), fitted(0.5, 0.5, 0.5), fitted(0.48, 0.5, 0.52)
    widths = [np.ptp(found.inputs.iloc[0][["low", "high"]]) for found in (one, same)]
    assert widths[1] == pytest.approx(widths[0] / np.sqrt(3), rel=0.15)
    assert all(covers(different, "plant.diffusion", value) for value in (0.48, 0.52))
    assert "disagree" in repr(different) and "disagree" not in repr(same)


def test_validation_is_predicted_and_not_fitted_to(tmp_path):
    first = logged(tmp_path, exact() + noise())
    other = logged(tmp_path, exact(diffusion=0.3) + noise(1), "v.csv", validation=True)
    alone, found = (ra.fit(rod(tmp_path, runs)) for runs in ([first], [first, other]))
    np.testing.assert_array_equal(found.inputs["estimate"], alone.inputs["estimate"])
    missed = np.sqrt(np.mean((exact(diffusion=0.3) - exact()) ** 2))
    assert found.experiments["rms"][1] == pytest.approx(missed, rel=0.05)
    assert not found.fits and "fails this validation" in found.warnings[0]
    assert covers(found, "plant.diffusion", 0.3)


def test_the_error_of_the_mesh_is_in_the_interval(tmp_path, monkeypatch):
    campaign, refine = rod(tmp_path, [logged(tmp_path, exact() + noise())]), estimation._refine
    usual = ra.fit(campaign)

    def with_error(*arguments):
        *found, shift = refine(*arguments)
        return *found, shift + 0.05

    monkeypatch.setattr(estimation, "_refine", with_error)
    coarse = ra.fit(campaign)
    widths = [(found.inputs["high"] - found.inputs["low"]).to_numpy() for found in (usual, coarse)]
    assert (widths[1] > 3 * widths[0]).all() and "numerical error" in " ".join(coarse.notes)


@pytest.mark.parametrize("kind", ["holes", "sparse"])
def test_missing_readings_do_not_narrow_the_intervals(tmp_path, monkeypatch, kind):
    """Slow noise shows just as well in some of the rows, so it does the same harm."""

    def with_holes(generator, shape):
        slow = fits.NOISES["0.96"](generator, shape)
        return np.where(generator.random(shape) < 0.35, np.nan, slow)

    monkeypatch.setitem(fits.NOISES, "holes", with_holes)
    whole, holed = (fits.trial("beam", own, 1, tmp_path)[1].inputs for own in ("0.96", kind))
    ratios = (holed["high"] - holed["low"]) / (whole["high"] - whole["low"])
    assert 0.85 < ratios.mean() < 1.25
