"""Controllers of every law, with gains a share of those at which their loop would ring."""

from validation.case import Keys
from validation.generator.draft import rounded
from validation.generator.tracking.response import Response, response
from validation.generator.tracking.rig import Rig

LAWS = {"pi": 5, "pid": 4, "thermostat": 3, "continuous": 4, "sampled": 2.5, "written": 3}
_WRITTEN: dict[str, Keys] = {
    "feedforward": {"u": "kf*setpoint + v - kp*y", "rate": {"v": "-ki*y"}},
    "bumpless": {
        "u": "v - kp*(y + setpoint)",
        "next": {"v": "v - sample_time*ki*y + clip(u, min_input, max_input) - u"},
        "initial": {"v": "kp*(y + setpoint)"},
    },
    "ramped": {
        "u": "v - kp*(y + setpoint - aim)",
        "rate": {
            "v": "-ki*(y + setpoint - aim)",
            "aim": "clip((setpoint - aim)/sample_time, -slew, slew)",
        },
        "initial": {"aim": "y + setpoint"},
    },
    "coupled": {
        "u": "v - kp*(y + 0.2*(y_other - offset))",
        "rate": {"v": "-ki*y", "offset": "0.1*(y_other - offset)/sample_time"},
        "initial": {"offset": "y_other"},
    },
}


def _constants(rig: Rig, law: str, loop: Response) -> dict[str, float]:
    draft, (ultimate, rate), need = rig.draft, loop.ultimate(), rig.size / loop.steady
    kp = min(ultimate * draft.between(0.12, 0.4) / rig.loops, draft.spread(1, 20) / loop.steady)
    pace = draft.spread(6, 80) / rig.duration
    ki = loop.ultimate_integral(kp) * draft.between(0.1, 0.4) / rig.loops
    ki = min(ki, pace * (kp + 1 / loop.steady))
    if law == "thermostat":
        return {"on": need * draft.between(1.5, 3), "band": rig.size * draft.spread(0.02, 0.3)}
    if law == "pid":
        # The filter bounds what the derivative adds to the gain at which the loop rings.
        filter_time = max(draft.spread(0.2, 1) / rate, rig.period * draft.between(0, 3))
        kd = kp * draft.between(0.2, 0.9) * (filter_time + rig.period)
        return {"kp": kp, "ki": ki, "kd": kd, "filter_time": filter_time}
    if law == "sampled":
        # Chatter feeds the gain, which runs away unless gamma is modest.
        gamma = min(pace * kp, ultimate * draft.spread(0.1, 0.6) * pace / 4)
        return {"k": kp, "gamma": gamma, "alpha": pace / 2}
    if law == "continuous":
        k = draft.spread(1, 25) / loop.steady
        return {"k": k, "gamma": k * pace / 2, "alpha": pace / 3, "initial_gain": need}
    extras = {"feedforward": {"kf": 0.7 / loop.steady}, "ramped": {"slew": rig.size * pace}}
    return {"kp": kp, "ki": ki} | extras.get(law, {})


def _sampling(rig: Rig) -> Keys:
    draft, keys = rig.draft, {"sample_time": rig.period}
    if draft.has("delay", 0.25):
        keys["delay"] = rounded(rig.period * draft.pick({1: 1, 3: 0.5, 0.4: 1, 2.7: 1}), 9)
    if draft.has("sensor noise", 0.15):
        keys["sensor_noise"] = rounded(rig.size * draft.spread(0.001, 0.02), 2)
    if draft.has("quantisation", 0.12):
        keys["quantisation"] = rounded(rig.size * draft.spread(0.002, 0.03), 1)
    for key, names in (("reads", rig.reads), ("drives", rig.drives)):
        keys |= {key: names} if names != ["left", "right"] else {}
    return keys


def make_controller(rig: Rig, law: str) -> tuple[Keys, float]:
    """Its keys, and the input that the first loop needs in order to move z by its size."""
    draft, keys = rig.draft, {} if law == "continuous" else _sampling(rig)
    has_lag = draft.has("actuator lag", 0.25)
    if has_lag:
        rig.plant["actuator_lag"] = draft.pair(rig.crossing * draft.spread(1e-3, 0.1))
    if law == "written":
        law = draft.pick(dict.fromkeys(_WRITTEN, 1))
        rig.data["law"] = {law: _WRITTEN[law]}
    keys |= {} if law in ("continuous", "sampled") else {"law": law}
    loops = [response(rig, loop, keys.get("delay", 0)) for loop in range(rig.loops)]
    constants = [_constants(rig, law, loop) for loop in loops]
    for name, first in constants[0].items():
        idle = first * (name in ("band", "filter_time", "alpha"))
        keys[name] = [rounded(first), rounded(constants[1][name] if rig.loops == 2 else idle)]
    needs = [rig.size / loop.steady for loop in (loops[0], loops[-1])]
    if law == "thermostat" and draft.chance(0.3):
        keys["off"] = [rounded(-0.2 * on) for on in keys["on"]]
    if law == "continuous":
        # Behind a lag a relay switches ever faster, which no solver follows.
        dropped = draft.pick({(): 2, ("alpha",): 2, ("initial_gain",): 3})
        for name in ("alpha", "initial_gain") if has_lag else dropped:
            del keys[name]
        keys |= {"gamma": 0.0} if has_lag else {}
    if law != "thermostat" and "plant" in rig.data and draft.has("limited", 0.4):
        most = [rounded(need * draft.spread(1.2, 5)) for need in needs]
        keys |= {"saturation": most} if draft.chance(0.5) else {"min_input": 0.0, "max_input": most}
    if draft.has("late start", 0.15):
        keys["start"] = rig.moment(0.02, 0.2)
    return keys, needs[0]
