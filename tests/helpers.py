import copy
import math
from pathlib import Path

import numpy as np
import xarray as xr

import robust_asmc as ra
from robust_asmc.outputs import Fate, Trend

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

_PLAIN = {
    "samples": 1,
    "plant": {"diffusion": 1.0, "reaction": 0.0, "a": 1.0, "b": 1.0, "initial": 1.0},
    "controller": {"c": {"k": 0.0, "gamma": 0.0}},
    "solver": {"duration": 1.0, "resolution_check": False},
}


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def plain(changes=None, folder=".", **top):
    """One open-loop plant, with some dotted keys changed."""
    data = copy.deepcopy(_PLAIN)
    for key, value in {**(changes or {}), **top}.items():
        *path, last = key.split(".")
        table = data
        for part in path:
            table = table.setdefault(part, {})
        table[last] = copy.deepcopy(value)
    return ra.Campaign(data, folder)


def at_rest(level, parameters, samples, changes=None, **top):
    """A campaign whose ultimate bound is |level|, an expression in the parameters."""
    solver = {"duration": 16.0, "dt": 0.1, "cells": 4, "resolution_check": False}
    keys = {
        "samples": samples,
        "parameters": parameters,
        "disturbance": [{"kind": "constant", "amplitude": level}],
        "plant.initial": level,
        "solver": solver,
        "record.points": 0,
    }
    return plain(keys | (changes or {}), **top)


def case(name):
    return ra.load_campaign(DATA / "cases" / f"{name}.toml")


def envelope(changes=None, **top):
    return ra.load_campaign(ROOT / "benchmarks" / "envelope.toml").replace(changes, **top)


def quick_envelope(changes=None, **top):
    solver = {"solver.cells": 16, "solver.dt": 0.01, "solver.duration": 4.0, "record.points": 21}
    return envelope(solver | (changes or {}), **top)


def bundled(name):
    return ra.load_campaign(ROOT / "campaigns" / f"{name}.toml")


def one(campaign):
    """The results of the first plant under the first controller."""
    return ra.run(campaign).isel(controller=0, sample=0)


def assert_same_bits(first: xr.Dataset, second: xr.Dataset):
    assert set(first.variables) == set(second.variables)
    for name in first.data_vars:
        np.testing.assert_array_equal(
            first[name].values, second[name].values, str(name), strict=True
        )


_FATE_OF_TREND = {
    Trend.STEADY: Fate.AT_REST,
    Trend.DIED_AWAY: Fate.FALLS,
    Trend.FALLING: Fate.FALLS,
    Trend.RISING: Fate.OPEN,
    Trend.UNCLEAR: Fate.OPEN,
    Trend.UNSTABLE: Fate.UNSTABLE,
}


def made_up(value, trend=Trend.STEADY, **outputs):
    """Reads outputs that no run gave: plants with this ultimate bound, and the fate that a run
    with this trend has if it is not followed further. `outputs` overrule both."""
    value = np.asarray(value, float)
    fate = np.vectorize(_FATE_OF_TREND.get)(trend)
    bound = np.select([fate == Fate.OPEN, fate == Fate.UNSTABLE], [np.nan, np.inf], value)
    usual = {"status": 0, "certified": 0, "gain_runaway": 0, "linear_stable": -1}
    usual |= dict.fromkeys(("needed_duration", "comparison_bound", "theorem_bound"), np.nan)
    usual |= dict.fromkeys(
        ("ultimate_bound", "settling_time", "control_effort", "growth_rate"), value
    )
    usual |= {"trend": trend, "fate": fate, "long_run_bound": bound, "followed_for": 1.0}
    usual |= {"solver_error": 0.0, "near_limit": 0}
    return {
        name: np.broadcast_to(v, value.shape) for name, v in (usual | outputs).items()
    }.__getitem__


def at_most(count, trials, chance):
    """The binomial distribution, term by term."""
    return sum(
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(count + 1)
    )
