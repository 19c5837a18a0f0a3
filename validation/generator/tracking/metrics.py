"""Metrics of every take and window, on errors, inputs, sensors and the extremes of z."""

from validation.case import Keys
from validation.generator.draft import rounded
from validation.generator.tracking.rig import Rig, add_sensor


def _window(rig: Rig) -> Keys:
    kind = rig.draft.pick({"whole": 5, "tail": 2, "start": 1.5, "stop": 1, "both": 2})
    keys: Keys = {"tail": True} if kind == "tail" else {}
    if kind in ("start", "both"):
        keys["start"] = rig.moment(0.05, 0.5)
        if rig.draft.has("uncertain", 0.15):
            keys["start"] = rig.uncertain(keys["start"], 0.03 * rig.duration, 1)
    return keys | ({"stop": rig.moment(0.6, 0.95)} if kind in ("stop", "both") else {})


def make_metrics(rig: Rig, need: float) -> Keys:
    """`need` is the size of the first loop's input."""
    draft, loop = rig.draft, rig.draft.pick({0: 2, 1: rig.loops - 1})
    error, u = f"{rig.reads[loop]} - r{loop}", f"u{loop}"
    band = rounded(rig.size * draft.spread(0.02, 0.3), 2)
    if draft.chance(0.3):
        rig.data["parameters"], band = {"allowed": rig.uncertain(band, 0.2 * band, 0.5)}, "allowed"
    level, high = rounded(rig.size * draft.between(0.4, 1)), rounded(need * draft.between(0.5, 1.3))
    witness = add_sensor(rig, "witness", round(draft.between(0.06, 0.94), 3))
    offers = {
        "overshoot": (error, "max"),
        "shortfall": (f"-({error})", "max"),
        "iae": (f"abs({error})", "integral"),
        "itae": (f"t*abs({error})", "integral"),
        "error_area": (error, "integral"),
        "error_rms": (error, "rms"),
        "error_mean": (error, "mean"),
        "error_left": (error, "final"),
        "time_outside": (f"abs({error}) > {band}", "mean"),
        "excess": (f"where(abs({error}) > {band}, abs({error}) - {band}, 0)", "rms"),
        "recovers": (f"abs({error}) - {band}", "last"),
        "last_hot": (f"z_max > {level}", "last"),
        "last_push": (f"u0 > {high}", "last"),
        "peak_input": (f"abs({u})", "max"),
        "energy": ("max(u0, 0) + max(u1, 0)", "integral"),
        "input_rms": (u, "rms"),
        "input_mean": (u, "mean"),
        "last_input": (u, "final"),
        "hottest": ("z_max", "max"),
        "coldest": ("-z_min", "max"),
        "unevenness": ("z_max - z_min", draft.pick({"max": 1, "mean": 1, "final": 1})),
        "norm_mean": ("norm", draft.pick({"mean": 1, "rms": 1})),
        "end_gap": (f"abs(left - right) + abs({witness})", draft.pick({"max": 1, "mean": 1})),
    }
    take = draft.pick(dict.fromkeys(["max", "mean", "rms", "integral", "final"], 1))
    chosen = {"witnessed": (witness, take), "settles": (f"abs({error}) > {band}", "last")}
    for _ in range(5):
        name = draft.pick(dict.fromkeys(offers, 1))
        chosen[name] = offers.pop(name)
    metrics = {name: {"of": of, "take": take} | _window(rig) for name, (of, take) in chosen.items()}
    return metrics | ({"pointwise_bound": {}} if draft.chance(0.35) else {})
