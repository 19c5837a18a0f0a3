"""Set-points of every kind, and loads at the ends and inside."""

from validation.case import Keys
from validation.generator.draft import rounded
from validation.generator.tracking.rig import Rig, patch


def _term(rig: Rig, kind: str, name: str, size: float) -> Keys:
    draft, keys = rig.draft, {"kind": kind, "amplitude": rounded(size)}
    rate = rounded(draft.spread(1.5, 6 if kind == "square" else 14) / rig.duration)
    if kind in ("step", "pulse"):
        keys |= {"kind": "constant", "start": rig.moment(0.15, 0.6)}
        return keys | ({"stop": rig.moment(0.62, 0.9)} if kind == "pulse" else {})
    if kind == "table":
        times = [0, *sorted(rig.duration * (0.05 + 0.9 * draft.uniforms(4))), rig.duration]
        return keys | draft.table(name, times, [0, *draft.uniforms(5)])
    if kind == "noise":
        keys["bandwidth"] = rate
    elif kind == "chirp":
        keys |= {"frequency": rounded(rate / 5), "final_frequency": rounded(2 * rate)}
    elif kind != "constant":
        keys["frequency"] = rate
        keys |= {"phase": round(draft.between(0, 6.28), 2)} if draft.chance(0.4) else {}
    if kind != "constant" and draft.chance(0.25):
        keys["start"] = rig.moment(0.1, 0.5)
    return keys


def make_setpoints(rig: Rig, must_heat: bool) -> list[Keys]:
    """A level and changes to it. A heater that cannot cool gets a level above zero."""
    draft, terms = rig.draft, []
    if not must_heat and draft.chance(0.08):
        return terms
    kinds = {"step": 5, "pulse": 1.5, "sine": 2, "square": 1.5, "chirp": 1, "noise": 1, "table": 2}
    chosen = ["constant"] * (must_heat or draft.chance(0.65))
    chosen += [draft.pick(kinds) for _ in range(draft.pick({0: len(chosen), 1: 4, 2: 1}))]
    for index, kind in enumerate(chosen):
        draft.has(f"{kind} set-point")
        size = rig.size * (draft.sign() * draft.spread(0.15, 0.6) if index else 1)
        keys = _term(rig, kind, f"setpoint{index}", size)
        # Two loops with one sensor must want the same of it.
        is_shared = rig.loops == 2 and rig.reads[0] == rig.reads[1]
        if not is_shared and draft.chance(0.7 if rig.loops == 1 else 0.35 * bool(index)):
            keys["end"] = draft.pick({0: 1, 1: rig.loops - 1})
            keys["amplitude"] = rig.uncertain(size, 0.2 * size, 0.15)
        elif not is_shared and draft.chance(0.5):
            keys["amplitude"] = [rounded(size), rounded(size * draft.between(0.6, 1))]
        terms.append(keys)
    return terms


def make_loads(rig: Rig, at_least: int) -> list[Keys]:
    draft, terms = rig.draft, []
    for index in range(max(at_least, draft.pick({0: 4, 1: 4, 2: 1.5}))):
        kind = draft.pick({"constant": 1, "step": 3, "sine": 3, "square": 1, "noise": 1})
        share = draft.sign() * draft.spread(0.05, 0.5)
        if draft.has("source", 0.45):
            where = {"profile": patch(draft, round(draft.between(0.1, 0.9), 2))}
            terms.append(_term(rig, kind, f"load{index}", share * rig.inner_load) | where)
        else:
            where = {"end": draft.pick({0: 1, 1: 1})} if draft.chance(0.6) else {}
            terms.append(_term(rig, kind, f"load{index}", share * rig.end_load) | where)
    return terms
