"""Bad readings against real transients, and misfit against noise, on a separate solver's rods."""

from functools import cache

import numpy as np
import pytest

import robust_asmc as ra
from tests.helpers import uniform
from validation import fits, rigs

TIMES = 4.0 * np.arange(301)
WAVE = 10 * np.sin(np.pi * TIMES / 200) ** 2
POSITIONS = [0.0, 0.025, 0.05, 0.09]
PLANT = {"length": 0.1, "a": 0.0, "b": 0.01, "initial": 0.0, "reaction": uniform(-0.01, 0)}
PLANT["diffusion"] = {"dist": "loguniform", "low": 5e-6, "high": 2e-4}


@cache
def solved(times, drive, is_held):
    ends = {"a": [1.0, 0.0], "b": 2e-5} if is_held else {"b": 0.01}
    drives = np.column_stack([drive, np.zeros(len(drive))])
    return rigs.rod(np.array(times), drives, POSITIONS, 3.5e-5, -1e-3, length=0.1, **ends)


def log_of(drive, kind, times=TIMES, noise=0.03):
    """An end that follows a temperature has no sensor."""
    exact = solved(tuple(times), tuple(drive), is_held := kind == "temperature")
    readings = 22 + exact + noise * np.random.default_rng(0).standard_normal(exact.shape)
    sensors = {f"T{i}": readings[:, i] for i in range(is_held, len(POSITIONS))}
    return {"time": times.copy(), "u": drive + 22.0 * is_held} | sensors


def fitted(log, kind, changes=None, **keys):
    sensors = {f"T{i}": x for i, x in enumerate(POSITIONS) if f"T{i}" in log}
    experiment = {"table": log, "drive": [{kind: "u"}, {}], "sensors": sensors, "ambient": 22.0}
    return ra.fit(ra.Campaign({"plant": PLANT, "experiment": [experiment | keys]}).replace(changes))


def is_right(found):
    low, high = found.inputs.loc["plant.diffusion", ["low", "high"]]
    return found.fits and abs((low + high) / 2 - 3.5e-5) < min(high - low, 1e-6)


def at(rows, level=1.0):
    return level * np.isin(np.arange(len(TIMES)), rows)


@pytest.mark.parametrize(
    ("drive", "kind"),
    [
        (at([40], 30), "input"),
        (at([40, 41, 150, 220, 221, 222], 10), "input"),
        (np.random.default_rng(1).integers(0, 2, len(TIMES)) * 2.0, "input"),
        (1.0 * (TIMES > 0), "input"),
        (at([40], 60), "temperature"),
        (WAVE + at(range(100, 110), 20), "temperature"),
        (0.01 + 40.0 * (TIMES > 4), "temperature"),
        (10.0 * (TIMES % 80 > 40), "temperature"),
    ],
    ids=["pulse", "pulses", "random", "step", "flash", "bump", "bath", "square"],
)
def test_real_steps_and_pulses_are_kept(drive, kind):
    found = fitted(log_of(drive, kind), kind)
    assert is_right(found) and not found.warnings


def test_a_glitch_is_told_from_real_pulses_in_the_same_drive():
    log = log_of(at([40, 150, 220], 20), "input")
    log["u"][[90, 260]] = 20, -127
    found = fitted(log, "input")
    assert is_right(found) and found.warnings[0].endswith("u at rows 90 and 260.")


@pytest.mark.parametrize("column", ["u", "T2"])
@pytest.mark.parametrize(
    ("rows", "spoil"),
    [
        (slice(130, 131), lambda values: values + 1.5),
        (slice(100, 120), lambda values: 85.0),
        (slice(0, 4), lambda values: 85.0),
        (slice(200, 301), lambda values: -127.0),
        (slice(60, 72), lambda values: 10 * values),
        (slice(60, 72), lambda values: np.random.default_rng(0).uniform(100, 300, 12)),
        (slice(300, 301), lambda values: 2.0),
    ],
    ids=["spike", "burst", "power-on", "dies", "decimal", "nonsense", "cut"],
)
def test_each_kind_of_bad_reading_is_found(column, rows, spoil):
    log = log_of(WAVE, "temperature")
    log[column][rows] = spoil(log[column][rows])
    found = fitted(log, "temperature")
    curves = found.curves[0]
    bad = curves["drive_left_out"][:, 0] if column == "u" else curves["left_out"].sel(sensor=column)
    assert is_right(found) and found.experiments["rms"][0] < 0.032
    assert bad[rows].notnull().all()
    # Nonsense in a drive hides its trend, and so where it ends.
    assert found.experiments["left_out"][0] <= len(bad[rows]) + 2 * (
        len(set(log["u"][rows] // 50)) > 2
    )


def test_a_frozen_sensor_is_found():
    log = log_of(WAVE, "temperature")
    log["T1"][110:125] = log["T1"][109]
    assert fitted(log, "temperature").warnings[0].endswith("T1 at rows 110 to 124.")


def test_the_steps_of_a_coarse_sensor_are_no_glitches():
    log = log_of(WAVE / 4, "temperature")
    found = fitted(log | {n: np.round(log[n] * 4) / 4 for n in ("T1", "T2", "T3")}, "temperature")
    assert found.fits and not found.warnings


@pytest.mark.parametrize("rig", fits.RIGS)
def test_intervals_stay_narrow_and_true_among_bad_readings(tmp_path, rig):
    """The whole study is `python -m validation.fits --bad 0.02`."""
    truth, found = fits.trial(rig, "white", 1, tmp_path, bad=0.02)
    widths = found.inputs["high"] - found.inputs["low"]
    assert (abs(found.inputs["estimate"] - truth) < widths).all()
    assert np.median(widths / abs(truth)) < 0.03 and found.experiments["left_out"][0] > 0


@pytest.mark.parametrize("rows", [75, 151, 301])
@pytest.mark.parametrize("has_glitches", [False, True])
def test_misfit_depends_neither_on_the_length_nor_on_glitches(rows, has_glitches):
    log = {name: values[:rows] for name, values in log_of(WAVE, "temperature").items()}
    log["T1"][[20, 50] * has_glitches] = 85
    assert fitted(log, "temperature").fits
    moved = fitted(log, "temperature", {"experiment.0.sensors.T3": 0.06})
    assert not moved.fits and "at T3" in moved.warnings[0]


def test_a_long_quiet_end_does_not_hide_a_misfit():
    times = 4.0 * np.arange(2000)
    log = log_of(10 * np.sin(np.pi * np.minimum(times / 200, 2)) ** 2, "temperature", times)
    assert not fitted(log, "temperature", {"experiment.0.sensors.T3": 0.06}).fits


def test_a_slow_drift_is_noise():
    log = log_of(WAVE / 3, "temperature", noise=0.002)
    for seed, name in enumerate(("T1", "T2", "T3")):
        log[name] += (
            0.05 * rigs.correlated(np.random.default_rng(seed), (len(TIMES), 1), 0.98)[:, 0]
        )
    assert fitted(log, "temperature").fits


def test_a_steady_log_gives_the_fins_constant():
    """z = z(0) cosh m(L - x) / cosh mL, with m² = -reaction / diffusion."""
    m, noise = np.sqrt(4e-3 / 3.5e-5), np.random.default_rng(0).standard_normal((4, len(TIMES)))
    log = {"time": TIMES, "u": np.full(len(TIMES), 42.0)}
    for i in (1, 2, 3):
        log[f"T{i}"] = (
            22 + 20 * np.cosh(m * (0.1 - POSITIONS[i])) / np.cosh(m * 0.1) + 0.03 * noise[i]
        )
    found = fitted(log, "temperature", {"plant.diffusion": 3.5e-5})
    assert found.inputs.loc["plant.reaction", "estimate"] == pytest.approx(-4e-3, rel=0.005)
    assert found.inputs["status"].item() == "determined" and not found.warnings
    log["u"] = log["u"] + 0.03 * noise[0]
    both = fitted(log, "temperature")
    assert both.fits and "cannot tell plant.diffusion and plant.reaction apart" in both.warnings[0]
    brief = {name: values[:12] for name, values in log.items()}
    assert (
        "44 s is too short" in fitted(brief, "temperature", {"plant.diffusion": 3.5e-5}).warnings[0]
    )


def test_large_offsets_are_doubted_but_keep_what_the_changes_show():
    log = log_of(WAVE, "temperature")
    found = fitted(log | {"T2": log["T2"] + 5}, "temperature", offsets=True)
    assert is_right(found) and set(found.inputs["status"]) == {"determined"}
    assert "+4.99 at T2" in found.warnings[0] and len(found.warnings) == 1


@pytest.mark.parametrize("column", ["time", "u"])
def test_what_a_drive_did_in_a_pause_does_not_matter(column):
    log = log_of(0.5 + at(range(105, 130), 3) + at(range(200, 250), 1), "input")
    log[column][100:140] = np.nan
    found = fitted(log, "input")
    assert is_right(found) and found.experiments["rms"][0] < 0.032 and "row 140" in repr(found)


def test_a_drive_that_is_logged_only_at_its_corners_has_no_pauses():
    drive = np.interp(TIMES, [0, 200, 212, 700, 712, 1200], [0, 0, 1, 1, 0.3, 0.3])
    log = log_of(drive, "input")
    log["u"][~np.isin(TIMES, [0, 200, 204, 208, 212, 700, 704, 708, 712, 1200])] = np.nan
    found = fitted(log, "input")
    assert is_right(found) and found.curves[0]["measured"].notnull().all()


def test_an_instant_that_comes_twice_is_a_step():
    times = np.insert(TIMES, 51, 200 + 1e-4)
    log = log_of(2.0 * (times > 200), "input", times, noise=0.003)
    found = fitted(log | {"time": times.round()}, "input")
    assert is_right(found) and found.experiments["rms"][0] < 0.0032


@pytest.mark.parametrize(("step", "keys"), [(30.0, {"ambient": None}), (0.5, {})])
def test_rest_with_an_end_that_is_stepped_in_the_first_row(step, keys):
    log = log_of(WAVE + step, "temperature")
    log |= {"T1": log["T1"] + 0.5, "T2": log["T2"] + 0.4, "T3": log["T3"] - 0.3}
    found = fitted(log, "temperature", at_rest=True, **keys)
    low, high = found.inputs.loc["plant.reaction", ["low", "high"]]
    assert is_right(found) and low < -1e-3 < high and not found.warnings


@pytest.mark.parametrize("late", [["T1"], ["T0", "T1", "T2", "T3"], ["u"]])
def test_rest_with_columns_that_begin_late(late):
    log = log_of(1.0 + at(range(100, 200)), "input")
    for column in late:
        log[column][:60] = np.nan
    found = fitted(log, "input", at_rest=True)
    assert is_right(found) and not found.warnings
    assert ("despite at_rest" in repr(found)) == (late == ["u"])


def test_a_fault_far_above_the_noise_is_a_misfit_in_a_long_warm_up_too():
    log = log_of(WAVE + TIMES / 30, "temperature", noise=0.01)
    assert not fitted(log, "temperature", {"experiment.0.sensors.T2": 0.045}).fits


def test_a_drive_that_is_read_in_every_third_row_has_no_glitches():
    log = log_of(WAVE[np.arange(len(TIMES)) // 3 * 3], "temperature")
    assert is_right(found := fitted(log, "temperature")) and not found.warnings


def test_a_leap_from_rest_in_the_first_row_is_kept():
    times = 60.0 * np.arange(12)
    log = log_of(np.full(12, 30.0), "temperature", times)
    near = rigs.rod(times, np.full((12, 2), [30.0, 0]), [0.004], 3.5e-5, -1e-3, [1, 0], 1e-5, 0.1)
    log["T1"] = 22 + near[:, 0]
    assert not fitted(log, "temperature", {"experiment.0.sensors.T1": 0.004}).experiments[
        "left_out"
    ][0]


def test_a_clock_that_jitters_late_in_a_log_makes_no_glitches():
    """The readings are then rough where they are steep, but no further off than a slight drift."""
    jitter = 0.15 * np.random.default_rng(2).standard_normal(len(TIMES)) * (TIMES > 1050)
    log = log_of(WAVE, "temperature", noise=0.001)
    for name in ("T1", "T2", "T3"):
        log[name] += jitter * np.gradient(log[name], TIMES) + 0.02 * np.sin(TIMES / 47)
    assert not fitted(log, "temperature").warnings
