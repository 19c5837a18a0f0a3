"""Heaters inside and a logged ambient, against the matrix exponential of a fine mesh."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import robust_asmc as ra
from tests.helpers import uniform

CELLS, STEP = 100, 4.0
DIFFUSION, REACTION, LEAK, GAIN = 2e-3, -4e-3, 0.5, 0.85


def temperatures(power, ambient):
    """Of a rod of 50 J/K, heated over its middle fifth. The drives go straight between rows."""
    x, nodes = np.linspace(0, 1, CELLS + 1), CELLS + 1
    widths = np.r_[0.5, np.ones(CELLS - 1), 0.5] / CELLS
    slopes = np.diff(np.eye(nodes), axis=0)
    losses = -REACTION * widths + DIFFUSION * LEAK * (x == 0)
    heated = np.clip((0.1 - abs(x - 0.5)) * CELLS + 0.5, 0, 1) * widths * 5 / 50 * GAIN
    system = np.zeros((nodes + 4, nodes + 4))
    stiffness = DIFFUSION * CELLS * slopes.T @ slopes + np.diag(losses)
    system[:nodes, : nodes + 2] = np.column_stack([-stiffness, heated, losses]) / widths[:, None]
    system[nodes : nodes + 2, nodes + 2 :] = np.eye(2)
    step, drives, rows = (
        expm(STEP * system)[:nodes],
        np.column_stack([power, ambient]),
        [ambient[0] + 0 * x],
    )
    for drive, slope in zip(drives, np.diff(drives, axis=0) / STEP, strict=False):
        rows.append(step @ np.r_[rows[-1], drive, slope])
    return np.array(rows)[:, [10, 50, 85]]


def test_the_constants_are_found():
    time = STEP * np.arange(400)
    power, room = 3.0 * (np.sin(time / 90) > 0), 21 + 3 * np.sin(time / 300)
    readings = temperatures(power, room) + np.random.default_rng(1).normal(0, 0.01, (400, 3))
    log = pd.DataFrame(readings, columns=["A", "B", "C"]).assign(time=time, P=power, room=room)
    plant = {"diffusion": uniform(5e-4, 5e-3), "reaction": uniform(-0.01, 0), "initial": 0.0}
    heater = {"profile": "where(0.4 < x < 0.6, 5 / 50, 0)", "gain": uniform(0.5, 1.2)}
    experiment = {"table": log, "sensors": {"A": 0.1, "B": 0.5, "C": 0.85}}
    experiment |= {"drive": {"band": {"input": "P"}}, "ambient": {"column": "room"}}
    keys = {"plant": plant | {"a": [uniform(0, 2), 0.0], "b": 1.0}, "actuator": {"band": heater}}
    found = ra.fit(ra.Campaign(keys | {"experiment": [experiment]}))
    assert found.fits and not found.warnings
    assert found.inputs["estimate"].tolist() == pytest.approx(
        [DIFFUSION, REACTION, LEAK, GAIN], 0.01
    )
    np.testing.assert_allclose(found.curves[0]["ambient"], room)
    assert "The actuator band followed" in ra.report(found).html


def test_a_rig_at_rest_in_a_drifting_room_has_no_offsets_and_a_failing_heater_is_fitted():
    time = STEP * np.arange(400)
    power, room = 3.0 * (np.sin(time / 90) > 0), 21 + 3 * np.sin(time / 300)
    readings = temperatures(power, room) + np.random.default_rng(1).normal(0, 0.002, (400, 3))
    log = pd.DataFrame(readings, columns=["A", "B", "C"]).assign(time=time, P=power, room=room)
    plant = {"diffusion": DIFFUSION, "reaction": REACTION, "a": [LEAK, 0.0], "b": 1.0}
    heater = {"profile": "where(0.4 < x < 0.6, 5 / 50, 0)", "gain": "strength * (t < 9000)"}
    experiment = {"table": log, "sensors": {"A": 0.1, "B": 0.5, "C": 0.85}, "at_rest": True}
    experiment |= {"drive": {"band": {"input": "P"}}, "ambient": {"column": "room"}}
    keys = {"parameters": {"strength": uniform(0.5, 1.2)}, "actuator": {"band": heater}}
    found = ra.fit(
        ra.Campaign(keys | {"plant": plant | {"initial": 0}, "experiment": [experiment]})
    )
    assert found.inputs.loc["strength", "estimate"] == pytest.approx(GAIN, rel=0.002)
    assert found.experiments["rms"].item() < 0.003
