"""Ordinary jobs with an easy way to a wrong answer. Each file's first line has the right one."""

import json

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import DATA

FOLDER = DATA / "traps"


def trap(name, changes=None, **top):
    return ra.load_campaign(FOLDER / f"{name}.toml").replace(changes, **top)


def edited(tmp_path, name, old, new):
    """A copy of a campaign that does not load as it stands."""
    text = (FOLDER / f"{name}.toml").read_text()
    assert old in text
    (tmp_path / "c.toml").write_text(text.replace(old, new))
    for table in FOLDER.glob("*.csv"):
        (tmp_path / table.name).write_bytes(table.read_bytes())
    return tmp_path / "c.toml"


def verdict(results):
    return ra.judge(results)["verdict"].item()


def test_a_stable_pid_does_not_diverge():
    results = ra.run(trap("pid-false-divergence"))
    assert verdict(results) == "passed" and not results["status"].any()
    assert results["peak"].median() == pytest.approx(0.0885, rel=0.005)


@pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")
def test_no_axis_is_known_by_its_length():
    results = ra.run(trap("201-plants"))
    assert results.sizes["sample"] == results.sizes["time"] == 201
    assert results["solver_error"].max() < 0.01


def test_a_normal_that_is_truncated_far_out():
    drawn = ra.run(trap("far-truncated-normal"))["inputs"].values
    # That far out it is exponential, with the mean 1 / 46 below its bound.
    assert drawn.min() > 3 and drawn.max() < 4
    assert drawn.mean() == pytest.approx(4 - 1 / 46, abs=3 / 46 / np.sqrt(200))


def test_the_settling_time_is_that_of_the_error():
    results = ra.run(trap("settling-time"))
    assert verdict(results) == "failed"
    assert results["settling_time"].median() == pytest.approx(781, rel=0.005)
    np.testing.assert_allclose(results["settling_time"], results["time_to_settle"], rtol=1e-9)


def test_a_response_that_passes_through_its_band_has_not_settled():
    campaign = trap("passes-through-band")
    results, longer = ra.run(campaign), ra.run(campaign.replace({"solver.duration": 4000.0}))
    assert verdict(results) == "failed" and results["time_to_settle"].max() < 471
    assert results["time_to_settle_in_long_run"].median() == pytest.approx(1564, rel=0.005)
    np.testing.assert_allclose(
        results["time_to_settle_in_long_run"], longer["time_to_settle"], rtol=0.005
    )


def test_a_recipe_is_not_played_backwards_but_its_tail_still_counts():
    results = ra.run(trap("recipe"))
    assert verdict(results) == "passed" and 1.5 < results["track_in_long_run"].min() < 3
    assert "back and forth" not in ra.judge(results)["statement"].item()
    assert verdict(ra.run(trap("recipe", {"requirement.0.limit": 1.0}))) == "failed"
    held = ra.replay(results, 0, followed=True)["setpoint"].sel(end=0, time=slice(290, None))
    assert held["time"].max() > 320 and (held == 220).all()


def test_a_repeated_time_is_a_step():
    assert ra.run(trap("schedule-with-steps"))["r"].item() == pytest.approx(5, rel=1e-9)


def test_unlabelled_milliseconds(tmp_path):
    with pytest.raises(ra.InputError, match=r"Time has no unit.*ends before the second row"):
        trap("milliseconds")
    mended = edited(tmp_path, "milliseconds", "end = 0\n", 'end = 0\ntime_unit = "ms"\n')
    assert ra.run(mended)["top"].item() == pytest.approx(180)


def test_a_typical_year(tmp_path):
    with pytest.raises(ra.InputError, match="row_time = 3600") as refusal:
        trap("typical-year")
    assert "sort" not in str(refusal.value)
    mended = edited(tmp_path, "typical-year", "end = 0\n", "end = 0\nrow_time = 3600\n")
    felt = ra.replay(ra.run(mended), 0, points=5)["disturbance"].sel(end=0)
    np.testing.assert_allclose(felt.values.ravel(), [4, 3.5, 3, 2.5, 2])


def test_three_header_rows(tmp_path):
    with pytest.raises(ra.InputError, match=r"text and no number, in lines 2 and 3.*with #"):
        trap("three-header-rows")
    path = edited(tmp_path, "three-header-rows", "parts.csv", "parts.csv")
    header, units, keys, *rows = (tmp_path / "parts.csv").read_text().splitlines()
    (tmp_path / "parts.csv").write_text("\n".join([header, f"#{units}", f"#{keys}", *rows]))
    assert ra.load_campaign(path).samples == 2


@pytest.mark.filterwarnings("ignore::robust_asmc.AccuracyWarning")
def test_summary_and_blame_speak_of_a_required_metric(command):
    results = ra.run(trap("hot-end"), "r.nc")
    assert ra.summary(results)["metric"].item() == "overshoot"
    ranking = ra.blame(results)
    assert ranking.attrs["metric"] == "overshoot"
    assert ranking.equals(ra.blame(results, metric="overshoot"))
    assert "overshoot" in ra.failure_rule(results)["failure"].item()
    assert ra.plots.distribution(results).get_xlabel() == "overshoot (K)"
    shown = json.loads(command("summary", "r.nc", "--json")[1])["controllers"]["pid"]
    assert shown["metric"] == "overshoot" and shown["largest"] == results["overshoot"].max()
    assert "What decides overshoot" in command("blame", "r.nc")[1]


def test_an_absent_actuator_stays_absent():
    """The integral holds the left end at 0, and the right one takes 0.4 W."""
    fin = np.sqrt(1.5e-3 / 3.5e-5)
    x = np.linspace(0, 0.15, 1001)
    size = 0.4 / (0.0088 * fin * np.cosh(fin * 0.15) + 0.02 * np.sinh(fin * 0.15))
    bound = np.sqrt(np.trapezoid((size * np.sinh(fin * x)) ** 2, x) / 0.15)
    campaign = trap("absent-actuator", {"plant.diffusion": 3.5e-5}, samples=1)
    swept = ra.sweep(campaign, {"controller.pi.kp": [0.3, 1.0]})
    np.testing.assert_allclose(swept["ultimate_bound"], bound, rtol=0.005)
    assert bound == pytest.approx(2.26, abs=0.02)
    tuned = ra.tune(campaign.replace(requirement=None))
    assert tuned.gains["kp"][1] == tuned.gains["ki"][1] == 0
    assert tuned.performance["value"][0] == pytest.approx(bound, rel=0.01)
    with pytest.raises(ra.RunError, match=r"ultimate_bound = 2\.2\d, where 0\.5 is required"):
        ra.tune(campaign)
    assert ra.margin(campaign, "controller.pi.kp", 0.1, 3, points=3)["pi"].low is None


def test_the_tuned_file_keeps_its_requirement(command):
    status, text, _ = command(
        "tune", FOLDER / "tune-and-requirement.toml", "-o", "t.toml", "--json"
    )
    found = json.loads(text)["controllers"]["pi"]
    objective, required = found["performance"]
    assert status == 0 and objective["value"] < 0.8 * objective["original"]
    assert (required["role"], required["verdict"]) == ("requirement", "passed")
    assert list(found["comparison"])[:2] == ["rise", "overshoot"]
    assert "ultimate_bound" not in found["comparison"]
    results = ra.run(ra.load_campaign("t.toml").replace(seed=5))
    assert verdict(results) == "passed" and results["overshoot"].max() <= 2
