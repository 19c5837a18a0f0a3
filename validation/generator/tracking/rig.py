"""A rod or beam in SI units, and where its two loops read and drive it."""

import math
from dataclasses import dataclass, field
from typing import Any

from validation.case import Keys
from validation.generator.draft import Draft, rounded


@dataclass
class Rig:
    """`crossing` is the time that heat takes to cross it, and `size` that of z."""

    draft: Draft
    data: Keys
    crossing: float
    size: float
    end_load: float
    """The disturbance at an end that moves z by about `size`."""
    inner_load: float
    imposed: tuple[bool, bool] = (False, False)
    duration: float = 0.0
    period: float = 0.0
    """It also places the steps of a loop that is continuous."""
    loops: int = 1
    """A second loop that is not counted has no gain."""
    reads: list[str] = field(default_factory=lambda: ["left", "right"])
    drives: list[str] = field(default_factory=lambda: ["left", "right"])

    @property
    def plant(self) -> Keys:
        return self.data.get("plant") or self.data["beam"]

    def moment(self, low: float, high: float) -> float:
        """A time between these shares of the run, as often on a sample as between two."""
        time = self.duration * self.draft.between(low, high)
        if self.draft.chance(0.5):
            return rounded(self.period * round(time / self.period), 12)
        return rounded(time, 4)

    def uncertain(self, value: float, width: float, share: float) -> Any:
        if not self.draft.has("uncertain", share):
            return rounded(value)
        low, high = (rounded(value + side * abs(width), 4) for side in (-1, 1))
        return {"dist": "uniform", "low": low, "high": high}


def patch(draft: Draft, centre: float) -> str:
    """A profile about `centre` whose integral is near 1."""
    width = rounded(draft.spread(0.02, 0.2), 2)
    low, high = round(max(centre - width, 0), 3), round(min(centre + width, 1), 3)
    height, off = rounded(1 / (high - low)), f"(x - {centre})/{width}"
    shapes = {
        f"where(abs(x - {centre}) < {width}, {height}, 0)": 2,
        f"{height}*(x >= {low})*(x <= {high})": 1,
        f"exp(-({off})^2)/{rounded(1.77 * width)}": 2,
        f"clip(2 - 2*abs({off}), 0, 1)/{rounded(1.5 * width)}": 1,
    }
    shape = draft.pick(shapes)
    draft.has("where", float("exp" not in shape))
    return shape


def _initial(draft: Draft, size: float) -> Any:
    level, joint = rounded(draft.sign() * size * draft.spread(0.2, 1.5)), draft.between(0.2, 0.8)
    shapes = {0.0: 4, level: 3, f"{level}*(0.4 + cos(pi*x))": 1.5, f"{level}*sin(pi*x)": 1}
    initial = draft.pick(shapes | {f"where(x < {joint:.3f}, {level}, 0)": 1})
    draft.has("initial state", float(initial != 0))
    return initial


def make_rod(draft: Draft) -> Rig:
    theta = rounded(draft.spread(1e-7, 2e-4))
    length = rounded(math.sqrt(theta * draft.spread(2e-3, 2e4)))
    crossing, conductance = length**2 / theta, draft.spread(1e-3, 1e3)
    size = draft.spread(*draft.pick({(1, 300): 3, (1e-4, 1): 1}))
    a, b, capacity, imposed = [], [], [], []
    is_stiff, is_massive = draft.chance(0.4), draft.chance(0.25)
    for _ in range(2):
        kind = draft.pick({"b = 0": 3, "tiny b": 1.2, "": 2}) if is_stiff else ""
        if kind:
            draft.has(kind)
            a.append(draft.pick({1.0: 1, rounded(conductance * draft.spread(1, 5)): 1}))
            share = draft.pick({1e-9: 2, 1e-7: 0.5, 1e-4: 1}) if kind == "tiny b" else 0
            b.append(rounded(share * a[-1] * length))
        else:
            a.append(rounded(conductance * draft.pick({0: 1, draft.spread(0.2, 10): 3})))
            b.append(rounded(conductance * length))
        mass = draft.spread(0.005, 0.5) * (is_massive and draft.has("end capacity", 0.75))
        capacity.append(rounded(mass * crossing * (a[-1] / 4 if kind else conductance)))
        imposed.append(bool(kind))
    loss = draft.pick({0.0: 2 * any(a), draft.spread(0.3, 8): 4, -1.2: any(imposed)})
    joint, ratio = round(draft.between(0.2, 0.8), 3), draft.spread(0.3, 3)
    diffusion = {theta: 6, f"{theta}*(1 + 0.4*x)": 1}
    diffusion[f"where(x < {joint}, {theta}, {rounded(ratio * theta)})"] = 1
    plant = {
        "length": length,
        "diffusion": draft.pick(diffusion),
        "reaction": rounded(-loss / crossing),
        "a": a,
        "b": b,
        "initial": _initial(draft, size),
    }
    plant |= {"end_capacity": capacity} if any(capacity) else {}
    plant |= {"unit": "K", "input_unit": "W"} if draft.chance(0.3) else {}
    stiffness = min(a_i + b_i / length for a_i, b_i in zip(a, b, strict=True))
    loads = size * stiffness, 3 * size / crossing
    return Rig(draft, {"plant": plant}, crossing, size, *loads, (imposed[0], imposed[1]))


def make_beam(draft: Draft) -> Rig:
    beam: Keys = {"ambient": 22.0, "target": [round(draft.between(24, 32), 1) for _ in range(2)]}
    if draft.has("end capacity", 0.6):
        beam["end_heat_capacity"] = 4.546
    if draft.has("model mismatch", 0.4):
        beam |= {"current_limit": 0.7, "nominal": {"seebeck": 0.04, "heat_transfer": 62.0}}
    size = draft.spread(1, 4)
    return Rig(draft, {"beam": beam}, 200.0, size, 0.6 * size, 2 * size)


def add_sensor(rig: Rig, name: str, centre: float) -> str:
    if rig.draft.has("point sensor", 0.6):
        keys = {"x": rig.uncertain(centre, 0.04, 0.25)}
    else:
        rig.draft.has("weighted sensor")
        keys = {"weight": rig.draft.pick({patch(rig.draft, centre): 5, "1": 1, "2*x": 0.5})}
    rig.data.setdefault("sensor", {})[name] = keys
    return name


def _add_actuator(rig: Rig, name: str, centre: float) -> str:
    if rig.draft.has("point actuator", 0.5):
        keys = {"x": rig.uncertain(centre, 0.04, 0.25)}
    else:
        rig.draft.has("spread actuator")
        keys = {"profile": rig.draft.pick({patch(rig.draft, centre): 5, "1": 0.7, "1 - x^2": 0.5})}
    rig.data.setdefault("actuator", {})[name] = keys
    return name


def _flaw_sensors(rig: Rig) -> None:
    for name in dict.fromkeys(rig.reads[: rig.loops]):
        flaws = {}
        if rig.draft.has("sensor lag", 0.35):
            lag = rig.crossing * rig.draft.spread(5e-4, 0.2)
            flaws["lag"] = rig.uncertain(lag, 0.3 * lag, 0.2)
        if rig.draft.has("sensor bias", 0.25):
            bias = rig.draft.sign() * rig.size * rig.draft.spread(0.005, 0.1)
            flaws["bias"] = rig.uncertain(bias, bias, 0.2)
        if flaws:
            rig.data.setdefault("sensor", {}).setdefault(name, {}).update(flaws)


def place_loops(rig: Rig) -> None:
    """Move the loops from their own ends, as only a sampled controller can."""
    draft, is_rod = rig.draft, "plant" in rig.data
    for loop, (own, other) in enumerate([("left", "right"), ("right", "left")][: rig.loops]):
        # Each of two loops keeps to its half, or they would fight.
        here, there = (
            round(draft.between(0.08, 0.92 if rig.loops == 1 else 0.42) + 0.5 * loop, 3)
            for _ in range(2)
        )
        alone = rig.loops == 1
        layouts = {"own end": 2, "reads inside": 2.5, "collocated": 2.5, "apart": 2}
        layouts["drives inside"] = not rig.imposed[loop]
        layouts["far end"] = 2 * (alone and not rig.imposed[1])
        layouts["other end"] = 0.7 * (alone and is_rod)
        layout = draft.pick(layouts)
        draft.has(layout)
        if layout in ("collocated", "apart", "drives inside"):
            rig.drives[loop] = _add_actuator(rig, ("coil", "pad")[loop], here)
        if layout in ("collocated", "apart", "reads inside"):
            centre = here if layout == "collocated" else there
            rig.reads[loop] = add_sensor(rig, ("probe", "gauge")[loop], centre)
        if layout in ("far end", "other end"):
            rig.reads[loop] = other
            rig.drives[loop] = other if layout == "other end" else own
    if rig.loops == 2 and draft.has("shared sensor", 0.15):
        if rig.reads[0] == "left" and rig.imposed[0]:
            rig.reads[0] = add_sensor(rig, "probe", 0.5)
        rig.data.get("sensor", {}).pop(rig.reads[1], None)
        rig.reads[1] = rig.reads[0]
    if rig.loops == 2 and (is_rod or rig.drives[0] != "left") and draft.chance(0.12):
        draft.has("shared actuator")
        if rig.reads[1] == "right" and rig.imposed[1]:
            rig.reads[1] = add_sensor(rig, "gauge", 0.6)
        rig.data.get("actuator", {}).pop(rig.drives[1], None)
        rig.drives[1] = rig.drives[0]
    _flaw_sensors(rig)
