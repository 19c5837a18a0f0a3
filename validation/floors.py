"""What an error is measured against: the true value, or a floor once that has vanished."""

import math

from validation.reference.metrics import FLOOR
from validation.reference.solve import Reference

ROUNDING = 1e-10
"""A value under this share of the disturbance's size counts as zero, at a tolerance of 1%."""


def yardstick(name: str, reference: Reference) -> float:
    value = {key: abs(estimate.value) for key, estimate in reference.outputs.items()}
    scales = reference.scales
    if all(key.endswith(FLOOR) for key in scales):  # It has a floor for every output.
        return max(value[name], scales[name + FLOOR], 1e-300)
    no_state, no_input = (100 * ROUNDING * scales[size] for size in ("state", "input"))
    norm = max(1e-6 * value["peak_norm"], no_state)
    gain = max(1e-3 * value["peak_gain.0"], 1e-3 * value["peak_gain.1"], no_input)
    rate = 0.1 * scales["diffusion"]
    steady = value.get("comparison_bound", 0) * rate / max(value.get("growth_rate", 0), 1e-300)
    floors = {
        "ultimate_bound": norm,
        "peak_norm": no_state,
        "control_effort": scales["duration"] * no_input**2,
        "final_gain": gain,
        "peak_gain": gain,
        "chatter_energy": scales["tail_samples"] * norm**2,
        "measured_chatter_energy": scales["tail_samples"] * norm**2,
        "saturated_share": 0.25,
        "growth_rate": rate,
        "comparison_bound": steady,
        "settling_time": scales["duration"] / 1000,
        "theorem_bound": no_state,
        "status": 1.0,
        "certified": 1.0,
    }
    sizes = value[name], floors.get(name.partition(".")[0]) or scales.get(name + FLOOR, 0)
    return max([1e-300, *filter(math.isfinite, sizes)])
