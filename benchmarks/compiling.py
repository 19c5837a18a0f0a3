"""How long the largest campaigns within the documented limits take to compile."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import robust_asmc as ra
from benchmarks.measuring import show
from robust_asmc import limits

# One batch of one plant, twice. The difference is the time to compile, Numba's own start included.
_TIMER = """
import sys, time, warnings
warnings.simplefilter("ignore")
import robust_asmc as ra
campaign, times = ra.load_campaign(sys.argv[1]), []
for _ in range(2):
    start = time.perf_counter()
    ra.run(campaign)
    times.append(time.perf_counter() - start)
print(times[0] - times[1])
"""
_FUNCTIONS = ("sin", "tanh", "abs", "exp")


def _sum(terms: int, signal: str, offset: int = 0) -> str:
    """A formula of five operations for each term, no two of which are alike."""
    return "+".join(f"{_FUNCTIONS[n % 4]}({signal}/{n + offset + 9})" for n in range(terms))


def campaigns() -> dict[str, dict[str, Any]]:
    sampled = {"sample_time": 0.01, "sensor_noise": 1e-3, "delay": 0.02, "quantisation": 1e-4}
    paper = {"k": 1.0, "gamma": 1.0}
    states = {f"s{n}": f"{_sum(5, 'y', n)}-s{n}" for n in range(limits.LAW_STATES)}
    sensors = {f"p{n}": {"x": (n + 1) / 40} for n in range(limits.INSTRUMENTS)}
    law = {"law": {"own": {"u": f"-y-({_sum(25, 'y')})/1e4", "rate": states}}}
    law["controller"] = {"c": sampled | {"law": "own"}}
    waves = [
        {"kind": "sine", "amplitude": 0.01, "frequency": 1 + n} for n in range(limits.DISTURBANCES)
    ]

    def metrics(terms: int) -> dict[str, Any]:
        formulas = [_sum(terms, f"p{n % limits.INSTRUMENTS}", n) for n in range(limits.METRICS)]
        return {
            "sensor": sensors,
            "metric": {f"m{n}": {"of": of, "take": "rms"} for n, of in enumerate(formulas)},
        }

    return {
        "200 sines on 16,384 cells": {"disturbance": waves, "solver.cells": limits.CELLS},
        "a law of 1,000 terms and 32 states": law,
        "100 controllers": {"controller": {f"c{n}": paper | {"k": 1.0 + n} for n in range(100)}},
        "32 sensors, and 64 metrics of 100 terms": metrics(20),
        "32 sensors, and 64 metrics of 4,000 letters": metrics(280),
        "that law, those sines and the shorter metrics": law | metrics(20) | {"disturbance": waves},
    }


def main() -> None:
    rod = ra.Campaign(
        {
            "samples": 1,
            "plant": {"diffusion": 1.0, "reaction": 0.0, "a": 1.0, "b": 1.0, "initial": 1.0},
            "controller": {"c": {"k": 1.0, "gamma": 1.0}},
            "solver": {"duration": 0.1},
        }
    )
    for label, keys in campaigns().items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "campaign.toml"
            rod.replace(keys).save(path)
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            seconds = subprocess.check_output([sys.executable, "-c", _TIMER, path], env=environment)
        show(label, f"{float(seconds):.1f} s")
