"""Disturbances of every kind, from a steady load to a spike in a long record."""

import numpy as np

from validation.case import Keys
from validation.generator.draft import Draft, rounded


def _record(draft: Draft, name: str, duration: float) -> Keys:
    if draft.has("spiky record", 0.4):
        width, level = duration * draft.spread(1e-5, 2e-3), draft.between(0, 0.3)
        times, values = [0.0], [level]
        for centre in (0.2, 0.5, 0.85)[draft.pick({0: 1, 1: 1, 2: 2}) :]:
            time = duration * (centre + draft.between(-0.1, 0.1))
            times += [time - width, time, time + width]
            values += [level, draft.sign() * draft.spread(3, 50), level]
        return draft.table(name, [*times, duration], [*values, level])
    fast = draft.has("fast record", 0.55)
    rows = draft.pick({1001: 1, 2001: 1, 5001: 1} if fast else {11: 1, 51: 1, 201: 1})
    index, scatter = np.arange(rows), 2 * draft.uniforms(rows) - 1
    if fast and draft.chance(0.5):
        logged = 0.05 + np.sin(2 * np.pi * index / draft.between(4, 12))
    else:
        logged = 0.6 * np.sin(draft.between(5, 30) * index / rows) + 0.4 * scatter
    return draft.table(name, np.linspace(0, duration, rows), logged)


def _term(draft: Draft, index: int, size: float, duration: float) -> Keys:
    kinds = {"sine": 5, "constant": 2.5, "pulse": 2, "square": 2, "chirp": 1.2, "noise": 2}
    kind = draft.pick(kinds | {"table": 2.5})
    keys: Keys = {"kind": kind}
    cycles = draft.spread(2, 40)
    if kind in ("sine", "chirp", "noise", "square") and draft.has("fast signal", 0.2):
        cycles = draft.spread(60, 200 if kind == "square" else 800)
    if kind == "pulse":
        draft.has("short pulse")
        start, width = rounded(duration * draft.between(0.3, 0.95)), draft.spread(2e-5, 5e-3)
        stop = rounded(start + rounded(duration * width, 2), 9)
        keys, size = {"kind": "constant", "start": start, "stop": stop}, size * draft.spread(2, 30)
    elif kind == "table":
        keys |= _record(draft, f"record{index}", duration)
    elif kind == "noise":
        keys["bandwidth"] = rounded(2 * cycles / duration)
    elif kind != "constant":
        keys["frequency"] = rounded(cycles / duration)
        if kind == "chirp":
            keys["final_frequency"] = keys["frequency"]
            keys["frequency"] = rounded(cycles / duration * draft.spread(0.02, 0.5))
        if draft.chance(0.4):
            keys["phase"] = round(draft.between(0, 6.28), 2)
    if kind not in ("pulse", "table"):
        if draft.chance(0.2):
            keys["start"] = rounded(duration * draft.between(0.05, 0.5))
        if draft.chance(0.12):
            keys["stop"] = rounded(duration * draft.between(0.55, 0.9))
    if draft.chance(0.4):
        return keys | {"end": draft.pick({0: 1, 1: 1}), "amplitude": rounded(draft.sign() * size)}
    return keys | {"amplitude": draft.pair(draft.sign() * size)}


def make_disturbances(draft: Draft, size: float, duration: float) -> list[Keys]:
    count = draft.pick({0: 0.3, 1: 5, 2: 3.5, 3: 1.2})
    sizes = [size * (draft.spread(0.2, 1) if index else 1) for index in range(count)]
    return [_term(draft, index, own, duration) for index, own in enumerate(sizes)]
