"""Campaigns of many plants, in which a few plants are far touchier than the rest."""

import math

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded
from validation.generator.populations import population


def _around(value: float, share: float) -> Keys:
    low, high = rounded(value * (1 - share)), rounded(value * (1 + share))
    return {"dist": "uniform", "low": low, "high": high}


def _heated_rod(draft: Draft, controller: Keys) -> Keys:
    """Of aluminium, with one heater and a lagging probe, in SI units."""
    area, capacity = math.pi * 0.015**2 / 4, 2.43e6
    parameters = {
        "conductivity": _around(170, draft.between(0.1, 0.35)),
        "loss": _around(draft.between(8, 16), draft.between(0.2, 0.6)),
        "place": _around(draft.between(0.3, 0.7), draft.between(0.1, 0.4)),
        "slowness": _around(draft.spread(2, 8), 0.6),
        "target": _around(20, draft.between(0.1, 0.5)),
    }
    plant = {
        "length": 0.15,
        "diffusion": f"conductivity / {capacity}",
        "reaction": f"-4 * loss / (0.015 * {capacity})",
        "a": [0.02, 0.0],
        "b": f"conductivity * {area:.6g}",
        "end_capacity": [5.0, 0.0],
        "initial": 0.0,
    }
    metrics = {
        "overshoot": {"of": "probe - r0", "take": "max"},
        "error": {"of": "abs(probe - r0)", "take": "rms", "tail": True},
        "energy": {"of": "u0", "take": "integral"},
        "arrival": {"of": "abs(probe - r0) > 0.1 * target", "take": "last"},
    }
    wiring = {"reads": ["probe", "right"], "sample_time": draft.pick({1.0: 1, 2.0: 2})}
    return {
        "parameters": parameters,
        "plant": plant,
        "sensor": {"probe": {"x": "place", "lag": "slowness"}},
        "setpoint": [{"kind": "constant", "end": 0, "amplitude": "target", "start": 30.0}],
        "controller": {"c": controller | wiring},
        "metric": metrics,
        "solver": {"duration": 2400.0},
    }


def _pi(draft: Draft) -> Keys:
    gains = {
        "kp": [rounded(draft.spread(0.6, 1.4)), 0],
        "ki": [rounded(draft.spread(2e-3, 5e-3)), 0],
    }
    return {"law": "pi", "min_input": 0.0, "max_input": 10.0} | gains


def limited_pid(draft: Draft) -> Keys:
    keys = {"law": "pid", "kd": [rounded(draft.spread(8, 25)), 0], "filter_time": 5.0}
    noise = {"sensor_noise": 0.02} if draft.has("sensor noise", 0.4) else {}
    return _heated_rod(draft, _pi(draft) | keys | noise)


def quantised_pi(draft: Draft) -> Keys:
    return _heated_rod(draft, _pi(draft) | {"quantisation": draft.pick({0.0625: 1, 0.25: 2})})


def thermostat(draft: Draft) -> Keys:
    keys = {"law": "thermostat", "on": [10, 0], "band": rounded(draft.spread(0.5, 2))}
    return _heated_rod(draft, keys)


def _papers_plant(draft: Draft, controller: Keys, kind: str = "sine") -> Keys:
    parameters = {
        "theta": _around(1.2, 0.6),
        "growth": {"dist": "uniform", "low": -1, "high": 1},
        "left": _around(1.75, 0.7),
        "right": _around(1.75, 0.7),
        "hertz": _around(rounded(draft.spread(0.3, 1)), 0.7),
        "shift": {"dist": "uniform", "low": 0, "high": 6.28},
    }
    plant = {
        "diffusion": "theta",
        "reaction": "growth",
        "a": 0.5,
        "b": 1,
        "initial": "1 + cos(pi*x)",
    }
    wave = {"amplitude": ["left", "right"], "frequency": "hertz", "phase": ["shift", 0]}
    return {
        "parameters": parameters,
        "plant": plant,
        "disturbance": [{"kind": kind} | wave],
        "controller": {"c": {"k": rounded(draft.spread(2, 8))} | controller},
        "solver": {"duration": 20.0},
    }


def continuous_relay(draft: Draft) -> Keys:
    """Some plants barely overcome it."""
    return _papers_plant(draft, {"gamma": 0, "initial_gain": rounded(draft.between(2, 2.8))})


def limited_adaptation(draft: Draft) -> Keys:
    keys = {"gamma": rounded(draft.spread(2, 8)), "alpha": draft.pick({0.0: 1, 0.5: 2})}
    return _papers_plant(draft, keys | {"saturation": rounded(draft.between(2, 3))})


def own_jumps(draft: Draft) -> Keys:
    keys = _papers_plant(draft, {"gamma": rounded(draft.spread(2, 8)), "alpha": 0.5}, "square")
    return keys | {"metric": {"strongest": {"of": "abs(u0)", "take": "max", "start": 5.0}}}


KINDS = (limited_pid, quantised_pi, thermostat, continuous_relay, limited_adaptation, own_jumps)


def ensemble(number: int, plants: int) -> Case:
    """Of every five, three are of these kinds and two are sampled populations."""
    turn, place = divmod(number, 5)
    if place >= 3:
        case = population(2 * turn + place - 3)
        return Case(case.data | {"samples": plants}, case.tables, case.traits)
    draft, make = Draft(number + (3 << 126)), KINDS[(3 * turn + place) % len(KINDS)]
    draft.traits.append(make.__name__.replace("_", " "))
    data = {"samples": plants, "seed": number, "record": {"points": 0}} | make(draft)
    return Case(data, traits=tuple(draft.traits))
