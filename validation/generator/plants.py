"""Plants and beams, with the scales that their disturbances and controllers are sized by."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from validation.case import Keys
from validation.generator.draft import Draft, rounded


@dataclass(frozen=True)
class Scales:
    diffusion: float
    b: float
    state: float
    duration: float
    end_mass: float = 0.0
    input_per_amplitude: float = 1.0


def _bump(draft: Draft, narrowest: float, widest: float) -> tuple[str, float]:
    centre, width = rounded(draft.between(0.05, 0.95)), rounded(draft.spread(narrowest, widest), 2)
    return f"exp(-((x - {centre})/{width})^2)", width


def _plateau(draft: Draft, name: str, outside: float, inside: float, width: float) -> Keys:
    left, ramp = round(draft.between(0.05, 0.9), 3), width * draft.between(0.1, 0.4)
    places = [0, left - ramp, left, left + width, left + width + ramp, 1]
    return draft.table(name, places, [outside, outside, inside, inside, outside, outside])


def _measured(draft: Draft, name: str, low: float, high: float) -> Keys:
    rows = draft.pick({5: 1, 11: 1, 21: 1})
    return draft.table(name, np.linspace(0, 1, rows), low + (high - low) * draft.uniforms(rows))


def _diffusion(draft: Draft, theta: float) -> Any:
    if draft.has("thin layer", 0.12):
        share = rounded(draft.spread(0.005, 0.2), 2)
        if draft.chance(0.5):
            return _plateau(draft, "diffusion", theta, share * theta, draft.spread(0.002, 0.03))
        return f"{theta}*(1 - {1 - share:.4g}*{_bump(draft, 0.002, 0.03)[0]})"
    if draft.has("two materials", 0.05):
        joint, step = rounded(draft.between(0.15, 0.85)), draft.sign() * draft.between(0.3, 0.8)
        shape = draft.pick({f"sign(x - {joint})": 1, f"tanh((x - {joint})/0.01)": 1})
        return f"{theta}*(1 + {step:.2f}*{shape})"
    if draft.chance(0.1):
        return _measured(draft, "diffusion", 0.6 * theta, 1.5 * theta)
    wave, slope = draft.between(0.1, 0.4), draft.between(-0.4, 0.6)
    return draft.pick({theta: 2, f"{theta}*(1 + {wave:.2f}*sin(pi*x) + {slope:.2f}*x)": 1})


def _reaction(draft: Draft, theta: float) -> Any:
    if draft.has("unstable", 0.04):
        return rounded(theta * draft.between(10, 16))
    if draft.has("hot spot", 0.1):
        heat, loss = theta * draft.spread(0.2, 2.5), rounded(-theta * draft.between(0, 2))
        shape, width = _bump(draft, 0.002, 0.03)
        if draft.chance(0.4):
            return _plateau(draft, "reaction", loss, heat / width, width)
        return f"{loss} + {rounded(heat / width / 1.77)}*{shape}"
    level = draft.pick({0.0: 2, -draft.spread(0.1, 30): 4, draft.between(0.1, 2.4): 3})
    if level and draft.chance(0.25):
        return f"{rounded(theta * level)}*(1 + 0.5*cos(2*pi*x))"
    return rounded(theta * level)


def _initial(draft: Draft, size: float) -> Any:
    if draft.has("narrow bump", 0.1):
        shape, width = _bump(draft, 0.002, 0.03)
        if draft.chance(0.4):
            return _plateau(draft, "initial", 0, 10 * size, width)
        return f"{rounded(10 * size)}*{shape}"
    if draft.chance(0.06):
        return _measured(draft, "initial", -0.5 * size, size)
    shapes = {"sin(pi*x)": 1, "(1 + cos(pi*x) + x)": 1, "(1 - 2*x)": 0.6, "cos(3*pi*x)": 0.4}
    return draft.pick({0.0: 3, size: 4, f"{size}*{draft.pick(shapes)}": 4})


def make_plant(draft: Draft) -> tuple[Keys, Scales]:
    theta = 1.0 if draft.chance(0.1) else rounded(draft.spread(1e-4, 1e2))
    b, state = draft.spread(0.5, 2), draft.spread(0.5, 3)
    if draft.has("physical units", 0.45):
        b, state = draft.spread(1e-3, 400), draft.spread(*draft.pick({(1, 300): 3, (1e-6, 1): 2}))
    loss = draft.pick({0.0: 1.5, draft.spread(0.1, 20): 7, -draft.between(0.05, 0.3): 1})
    keys = {
        "diffusion": _diffusion(draft, theta),
        "reaction": _reaction(draft, theta),
        "a": draft.pair(loss * b),
        "b": draft.pair(b),
        "initial": _initial(draft, rounded(draft.sign() * state)),
    }
    horizon = draft.spread(0.5, 8) if "unstable" in draft.traits else draft.spread(0.3, 30)
    return keys, Scales(theta, b, state, rounded(horizon / theta, 2))


def make_beam(draft: Draft) -> tuple[Keys, Scales]:
    ambient = round(draft.between(18, 28), 1)
    keys: Keys = {
        "ambient": ambient,
        "target": [round(ambient + draft.between(-3, 14), 1) for _ in range(2)],
    }
    conductivity, length = 209.0, 0.315
    if draft.chance(0.4):
        conductivity, length = rounded(draft.between(120, 240)), rounded(draft.between(0.2, 0.45))
        keys |= {"conductivity": conductivity, "length": length}
        keys["heat_transfer"] = rounded(draft.spread(10, 90))
    span, capacity = length - 0.05, 0.0
    if draft.has("end capacity", 0.55):
        keys["end_heat_capacity"] = capacity = draft.pick(
            {4.546: 2, rounded(draft.spread(1, 9)): 1}
        )
    mismatched = draft.has("model mismatch", 0.35)
    if mismatched:
        keys["nominal"] = {
            "heat_transfer": rounded(keys.get("heat_transfer", 69.3) * draft.between(0.8, 1.2)),
            "seebeck": [rounded(value * draft.between(0.92, 1.08)) for value in (0.037, 0.044)],
        }
    # Near its greatest cooling a mismatched module is not monotone, so solutions are not unique.
    if draft.has("current limit", 1.0 if mismatched else 0.3):
        keys["current_limit"] = rounded(draft.between(0.3, 0.7), 2)
    heat = 2700 * 898
    return keys, Scales(
        conductivity / (heat * span**2),
        conductivity * 7.5e-5 / (0.04 * span),
        draft.spread(0.5, 3),
        float(60 * round(draft.spread(4, 40))),
        capacity / (heat * 7.5e-5 * span),
        25.0,
    )
