"""Ordinary campaigns, with ample durations and limits. Fails unless 99% of them are decided."""

import argparse
import math
from collections import Counter
from typing import Any

import numpy as np

import robust_asmc as ra

Keys = dict[str, Any]

PLANTS = 64  # So few that a single open plant spoils a pass.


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
        # Coarse, since the limit comes from the same settings.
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


def stable_verdict(keys: Keys) -> str:
    """Under a limit of twice the largest value in the written run."""
    largest = float(ra.run(ra.Campaign(keys))["ultimate_bound"].max())
    results = ra.run(ra.Campaign(keys | {"requirement": [{"limit": 2 * largest}]}))
    return str(ra.judge(results)["verdict"].item())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.verdicts", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="how many campaigns (300)")
    parser.add_argument("--first", type=int, default=0, help="the first one's number (0)")
    options, verdicts = parser.parse_args(), Counter[str]()
    for seed in range(options.first, options.first + options.count):
        kind, keys = stable_campaign(seed)
        verdicts[verdict := stable_verdict(keys)] += 1
        if verdict != "passed":
            print(f"{seed} ({kind}): {verdict}", flush=True)
    print(dict(verdicts))
    raise SystemExit(int(verdicts["undecided"] > 0.01 * options.count))


if __name__ == "__main__":
    main()
