"""Verdicts against long runs: `python -m validation.verdicts`.

Stable campaigns with ample horizons and limits should pass. Campaigns that are cut short, or are
unstable, should neither pass where a long run fails nor fail where it passes.
"""

import argparse
import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

import robust_asmc as ra

Keys = dict[str, Any]

PLANTS = 64  # So few that a single open plant spoils a pass.
HAZARDS = ("slow", "unstable", "leak", "chatter", "late", "long period", "saturated", "delay")
_LONGER = 25
_MARGIN = 1.25  # Between a limit and the values of the short run.


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _around(value: float, spread: float = 0.2) -> Keys:
    low, high = sorted([value * (1 - spread), value * (1 + spread)])
    return {"dist": "uniform", "low": low, "high": high}


def _term(rng: np.random.Generator, kind: str, size: float, rate: float) -> Keys:
    term: Keys = {"kind": kind, "amplitude": _around(size * rng.uniform(0.3, 1), 0.5)}
    hertz = rate * _log_uniform(rng, 0.3, 2)
    if kind == "noise":
        term["bandwidth"] = hertz
    elif kind != "constant":
        term["frequency"] = _around(hertz, 0.4) if rng.random() < 0.5 else hertz
        term["phase"] = _around(math.pi, 1)
    return term


def _base(rng: np.random.Generator) -> tuple[Keys, float, float]:
    """A plant whose open loop decays at `rate` or a few times that, and its disturbances' size."""
    rate, size = _log_uniform(rng, 1e-4, 1e2), _log_uniform(rng, 1e-4, 1e2)
    kinds = rng.choice(["noise", "noise", "sine", "square", "constant"], rng.integers(1, 4))
    plant = {
        "diffusion": _around(rate),
        "reaction": _around(rate * rng.uniform(-1, 0.3)),
        "a": _around(1.0),
        "b": _around(1.0),
        "initial": f"{size * _log_uniform(rng, 0.01, 10):.3g} * (0.5 + cos(pi*x))",
    }
    alpha = rate * _log_uniform(rng, 0.3, 3)
    law = {"k": _log_uniform(rng, 1, 10), "gamma": alpha * _log_uniform(rng, 0.5, 8)}
    keys = {
        "samples": PLANTS,
        "seed": int(rng.integers(2**31)),
        "plant": plant,
        "disturbance": [_term(rng, str(kind), size, rate) for kind in kinds],
        "controller": {"c": law | {"alpha": alpha}},
        # Coarse, since both runs of a campaign share their discretisation error.
        "solver": {"cells": 16, "dt": 0.01 / rate, "resolution_check": False},
        "record": {"points": 0},
    }
    return keys, rate, size


def _lasting(keys: Keys, duration: float) -> Keys:
    dt = keys["solver"]["dt"]
    return keys | {"solver": keys["solver"] | {"duration": dt * math.ceil(duration / dt)}}


def stable_campaign(seed: int) -> tuple[str, Keys]:
    rng = np.random.default_rng([1, seed])
    keys, rate, size = _base(rng)
    law = keys["controller"]["c"]
    kinds = ("bidirectional", "monodirectional", "proportional", "sampled", "saturated", "reacting")
    kind = kinds[seed % len(kinds)]
    if kind == "monodirectional":
        law |= {"alpha": 0.0, "dead_zone": float(rng.choice([0, 0.02 * size]))}
    elif kind == "proportional":
        law |= {"gamma": 0.0, "k": float(rng.choice([0, law["k"]]))}
    elif kind == "sampled":
        law |= {"sample_time": 0.01 / rate, "k": law["k"] / 3, "gamma": law["gamma"] / 3}
        law["sensor_noise"] = float(rng.choice([0, 0.02 * size]))
    elif kind == "saturated":
        law["saturation"] = size * _log_uniform(rng, 0.3, 5)
    elif kind == "reacting":
        keys["plant"]["reaction"] = _around(2.5 * rate)
        law["k"] += 4
    duration, extra = _log_uniform(rng, 20, 120) / rate, rng.integers(8)
    if extra == 0:
        start = duration * rng.uniform(0.1, 0.95)
        pulse = {"start": start, "stop": start + _log_uniform(rng, 0.02, 1) / rate}
        keys["disturbance"].append({"kind": "constant", "amplitude": 3 * size} | pulse)
    elif extra == 1:
        sweep = {key: rate * _log_uniform(rng, 0.3, 2) for key in ("frequency", "final_frequency")}
        keys["disturbance"].append({"kind": "chirp", "amplitude": size} | sweep)
    elif extra == 2:
        keys["disturbance"][0]["start"] = duration * rng.uniform(0, 0.4)
    return kind, _lasting(keys, duration)


def hazardous_campaign(seed: int) -> tuple[str, Keys]:
    rng = np.random.default_rng([2, seed])
    keys, rate, size = _base(rng)
    law, plant, kind = keys["controller"]["c"], keys["plant"], HAZARDS[seed % len(HAZARDS)]
    duration = _log_uniform(rng, 2, 10) / rate
    if kind == "slow":
        duration /= 20
    elif kind == "unstable":
        plant["reaction"] = _around(rate * rng.uniform(5, 12), 0.05)
        duration /= 5
    elif kind == "leak":
        law |= {"initial_gain": size * _log_uniform(rng, 5, 100), "alpha": 1 / duration}
        law["gamma"] = law["alpha"] * _log_uniform(rng, 0.5, 8)
    elif kind == "chatter":
        law |= {"sample_time": 0.01 / rate, "alpha": 0.0, "k": law["k"] / 3}
    elif kind == "late":
        late = {"kind": "constant", "amplitude": 5 * size, "start": duration * rng.uniform(0.8, 2)}
        keys["disturbance"].append(late)
    elif kind == "long period":
        hertz = _log_uniform(rng, 0.1, 1) / duration
        keys["disturbance"].append({"kind": "sine", "amplitude": 5 * size, "frequency": hertz})
    elif kind == "saturated":
        plant["reaction"] = _around(rate * rng.uniform(1.7, 2.5), 0.05)
        law["saturation"] = size * _log_uniform(rng, 0.1, 1)
    else:
        law |= {"sample_time": 0.01 / rate, "delay": _log_uniform(rng, 0.02, 0.3) / rate}
    return kind, _lasting(keys, duration)


def _run(keys: Keys, *limits: float) -> xr.Dataset:
    return ra.run(ra.Campaign(keys | {"requirement": [{"limit": x} for x in limits]}), workers=1)


def _bounds(keys: Keys) -> Any:
    return _run(keys)["ultimate_bound"].values[0]


def stable_verdict(keys: Keys) -> str:
    """Under a limit of twice the largest value."""
    return str(ra.judge(_run(keys, 2 * float(_bounds(keys).max())))["verdict"].item())


def hazardous_verdicts(keys: Keys) -> list[str]:
    """For a limit that the short run meets and one that it breaks: the verdict, marked if false."""
    short = _bounds(keys)
    finite = short[np.isfinite(short)] if np.isfinite(short).any() else np.ones(1)
    limits = float(_MARGIN * finite.max()), float(np.median(finite) / _MARGIN)
    long = _bounds(_lasting(keys, _LONGER * keys["solver"]["duration"]))
    found = []
    for limit, verdict in zip(limits, ra.judge(_run(keys, *limits))["verdict"], strict=True):
        # Of 64 plants, 7 above the limit fail it, and none passes it.
        above = np.count_nonzero(long > limit)
        false = {"passed": above >= 7, "failed": above == 0}.get(verdict, False)
        found.append(f"falsely {verdict}" if false else verdict)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stable", type=int, default=200, help="stable campaigns")
    parser.add_argument("--hazardous", type=int, default=160, help="short or unstable campaigns")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    stable, hazardous = Counter[str](), Counter[str]()
    for seed in range(options.first, options.first + options.stable):
        kind, keys = stable_campaign(seed)
        stable[verdict := stable_verdict(keys)] += 1
        if verdict != "passed":
            print(f"stable {seed} ({kind}): {verdict}", flush=True)
    for seed in range(options.first, options.first + options.hazardous):
        kind, keys = hazardous_campaign(seed)
        hazardous.update(verdicts := hazardous_verdicts(keys))
        for verdict in verdicts:
            if verdict.startswith("falsely"):
                print(f"hazardous {seed} ({kind}): {verdict}", flush=True)
    print(f"Stable campaigns: {dict(stable)}")
    print(f"Short or unstable campaigns, at two limits each: {dict(hazardous)}")
    raise SystemExit(int(stable["passed"] < 0.95 * options.stable))


if __name__ == "__main__":
    main()
