"""A generated campaign with a lag, one-sided limits, sources or a written law added."""

import copy
from dataclasses import replace

import numpy as np

from validation.case import Case, Keys

_PROFILES = (
    "1",
    "cos(3*pi*x)",
    "exp(-((x - 0.4)/0.15)^2)",
    "30*exp(-((x - 0.71)/0.004)^2)",
    "1 + sign(x - 0.3)",
    "exp(-60*x)",
)
_PAPER_KEYS = ("k", "gamma", "alpha", "initial_gain", "dead_zone", "adapt_start")


def _size(value: object) -> float:
    return float(np.abs(np.array(value, float)).max())


def _law(random: np.random.Generator, controller: Keys, amplitude: float, duration: float) -> Keys:
    k = _size(controller["k"]) or 1.0
    laws: list[Keys] = [
        {"law": "pi", "kp": k, "ki": 20 * k / duration},
        {"law": "boundary-layer", "k": k, "gamma": controller["gamma"], "width": amplitude / k / 5},
        {"law": "super-twisting", "k1": (k * amplitude) ** 0.5, "k2": 30 * amplitude / duration},
        {"law": "barrier", "k": amplitude, "width": amplitude / k, "ceiling": 3 * amplitude},
    ]
    kept = {key: value for key, value in controller.items() if key not in _PAPER_KEYS}
    return kept | laws[random.integers(len(laws))]


def with_rig(case: Case, seed: int) -> Case:
    random, data = np.random.default_rng([seed, 13]), copy.deepcopy(case.data)
    duration, terms = data["solver"]["duration"], data.get("disturbance", [])
    ((name, controller),) = data["controller"].items()
    amplitude = max([_size(term.get("amplitude", 1)) for term in terms], default=0) or 1.0
    if random.random() < 0.5:
        lags = duration * 10 ** random.uniform(-4, -1.5, 2)
        data["beam" if "beam" in data else "plant"]["actuator_lag"] = lags.tolist()
    if random.random() < 0.3:
        controller["min_input"] = -amplitude * float(random.choice([0, 0.5]))
    for term in terms:
        if random.random() < 0.5:
            term |= {key: value[0] for key, value in term.items() if isinstance(value, list)}
            term["amplitude"] = term.get("amplitude", 1) * (4 if "beam" in data else 10 / duration)
            term["profile"] = _PROFILES[random.integers(len(_PROFILES))]
            term.pop("end", None)
    if "sample_time" in controller and random.random() < 0.6:
        data["controller"][name] = _law(random, controller, amplitude, duration)
    return replace(case, data=data)
