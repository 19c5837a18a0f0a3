"""A length, a lag, one-sided limits and sources, each against a closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

import robust_asmc as ra
from tests.helpers import one, plain, uniform


@pytest.mark.parametrize("kind", ["number", "table", "field"])
def test_a_rod_of_any_length_decays_at_its_robin_rate(kind, tmp_path):
    theta, a, b = 1.2e-5, 0.02, 0.0035
    (tmp_path / "theta.csv").write_text(f"x,value\n0,{theta}\n1,{theta}\n")
    diffusion = {
        "number": theta,
        "table": {"table": "theta.csv"},
        "field": {"field": "smooth", "low": theta, "high": theta, "correlation_length": 0.5},
    }[kind]
    plant = {"diffusion": diffusion, "reaction": 0, "a": a, "b": b, "initial": 1}
    plant["length"] = uniform(0.2, 0.8)
    results = ra.run(plain({"solver.duration": 5000.0}, tmp_path, plant=plant, samples=8))
    for length, rate in zip(
        results["inputs"].sel(parameter="plant.length").values,
        results["growth_rate"].values[0],
        strict=True,
    ):
        top = 0.9999 * np.pi / length
        wave = brentq(lambda s, length=length: b * s * np.tan(s * length / 2) - a, 0, top)
        assert rate == pytest.approx(-theta * wave**2, rel=5e-3)
