"""Linear loops around rods and walls, whose gains are a share of what their plants can take."""

from typing import Any

import numpy as np

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded
from validation.loop_margins.fine_model import sampled_plant

_LAWS = {"p": 2, "pi": 4, "pid": 3, "lead-lag": 2, "resonant": 2}
_MARGINS = "gain_margin", "phase_margin", "delay_margin", "peak_sensitivity"


def _rig(draft: Draft) -> Keys:
    length, conductivity = rounded(draft.spread(0.02, 0.5)), rounded(draft.spread(1, 200))
    time, loops = 3e6 * length**2 / conductivity, draft.pick({1: 6, 2: 2, 3: 1})
    plant: Keys = {"length": length, "conductivity": conductivity, "capacity": 3e6, "area": 1e-3}
    plant["a"] = [rounded(1e-3 * conductivity / length * draft.spread(0.03, 2)) for _ in range(2)]
    plant["initial"] = "1 + x"
    if draft.has("layers", 0.25):
        plant["capacity"] = f"where(x < 0.55, 3e6, {rounded(draft.spread(3e5, 4e6))})"
    if draft.has("unstable plant", 0.2):
        plant["a"], plant["reaction"] = 0.0, rounded(draft.spread(0.05, 0.5) / time)
    if draft.has("actuator lag", 0.5):
        plant["actuator_lag"] = rounded(time * draft.spread(0.003, 0.05))
    draft.has(f"{loops} loops")
    drives, sensors = ["left", "right", "band"][:loops], {}
    for name, place in zip(drives, (0.0, 1.0, 0.5), strict=False):
        reach = draft.between(0.1, 0.95 if loops == 1 else 0.2)
        sensors[f"near_{name}"] = {"x": rounded(abs(place - reach))}
        if draft.has("sensor lag", 0.3):
            sensors[f"near_{name}"]["lag"] = rounded(time * draft.spread(0.003, 0.05))
    period = rounded(time * draft.spread(5e-4, 3e-3), 2)
    keys: Keys = {"reads": list(sensors), "drives": drives, "sample_time": period}
    if draft.has("delay", 0.4):
        keys["delay"] = period * (
            round(draft.spread(20, 150)) if draft.has("long delay", 0.4) else 2
        )
    return {
        "samples": 1,
        "plant": plant,
        "sensor": sensors,
        "actuator": {"band": {"profile": "where(0.4 < x < 0.6, 5, 0)"}} if loops == 3 else {},
        "controller": {"c": keys},
        "metric": {name: {} for name in _MARGINS},
        "solver": {"duration": 400 * period},
    }


def _law(draft: Draft, gain: float, crossover: float) -> Keys:
    """From the first loop's ultimate gain, and the frequency at which it has that."""
    name, share = draft.pick(_LAWS), draft.spread(0.12, 0.8)
    draft.has(name)
    kp, slow = rounded(share * gain), rounded(crossover * draft.spread(0.02, 0.2))
    if name in ("p", "pi"):
        return {"law": "pi", "kp": kp, "ki": rounded(kp * slow) * (name == "pi")}
    if name == "pid":
        derivative = {"kd": rounded(0.6 * kp / crossover), "filter_time": rounded(0.1 / crossover)}
        return {"law": "pid", "kp": kp, "ki": rounded(kp * slow)} | derivative
    if name == "lead-lag":
        top, bottom = np.polymul([1, slow], [1 / crossover, 1]), [0.2 / crossover, 1, 0]
    else:
        tone = crossover * draft.between(0.2, 0.5)
        top, bottom = [1, 0.6 * tone, tone**2], [1, 0.06 * tone, tone**2]
        kp = rounded(kp / 3)
    polynomials = {"numerator": [*map(float, top)], "denominator": [*map(float, bottom)]}
    return {"law": "linear", "gain": kp} | polynomials


def linear_loop(number: int) -> tuple[Case, Any]:
    """With its plant in python-control."""
    draft = Draft(number + (7 << 120))
    data = _rig(draft)
    keys, plant = data["controller"]["c"], sampled_plant(Case(data))
    omega = np.geomspace(1e-3, np.pi, 200) / keys["sample_time"]
    response = plant[0, 0](np.exp(1j * omega * keys["sample_time"]))
    phase = np.unwrap(np.angle(1j * response)) - np.pi / 2 - omega * keys.get("delay", 0)
    crossing = np.flatnonzero(phase > -np.pi)[-1:].max(initial=0)
    keys |= _law(draft, 1 / abs(response[crossing]), omega[crossing])
    return Case(data, traits=tuple(draft.traits)), plant
