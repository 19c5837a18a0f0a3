"""A margin's bracket against a closed form, over many seeds: `python -m validation.margins`.

With a = b = θ = 1, λ = 0 and u = -z, a constant ψ at both ends holds z at ψ / 2 everywhere. If ψ is
lognormal with median 2 and sigma 0.2, then at the uncertainty s the ultimate bound is lognormal
with median 1 and sigma 0.2 s. It is under 1.5 for 90% of plants while s < ln 1.5 / (0.2 z₀.₉).
"""

import argparse
import math
from statistics import NormalDist, median

import scipy

import robust_asmc as ra

CONFIDENCE = 0.9
EXACT = math.log(1.5) / (0.2 * NormalDist().inv_cdf(0.9))


def campaign(seed: int, samples: int = 400) -> ra.Campaign:
    return ra.Campaign(
        {
            "samples": samples,
            "seed": seed,
            "parameters": {"level": {"dist": "lognormal", "median": 2.0, "sigma": 0.2}},
            "plant": {"diffusion": 1, "reaction": 0, "a": 1, "b": 1, "initial": "level / 2"},
            "disturbance": [{"kind": "constant", "amplitude": "level"}],
            "controller": {"p": {"k": 1, "gamma": 0}},
            "solver": {"duration": 8},
            "requirement": [{"limit": 1.5, "probability": 0.9, "confidence": CONFIDENCE}],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.margins", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds, lows, highs = parser.parse_args().seeds, [], []
    for seed in range(seeds):
        found = ra.margin(campaign(seed), "uncertainty", 0, 3, workers=1)["p"]
        lows.append(-math.inf if found.low is None else found.low)
        highs.append(math.inf if found.high is None else found.high)
        if not lows[-1] <= EXACT <= highs[-1]:
            print(f"seed {seed}: {found.low} to {found.high}", flush=True)
    over, under = sum(low > EXACT for low in lows), sum(high < EXACT for high in highs)
    print(
        f"The bracket holds {EXACT:.5f} for {seeds - over - under} of {seeds} seeds, at a stated "
        f"{CONFIDENCE:.0%}: {over} lie above it and {under} below. The median bracket is "
        f"{median(lows):.3f} to {median(highs):.3f}."
    )
    if scipy.stats.binom.sf(over + under - 1, seeds, 1 - CONFIDENCE) < 0.01:
        raise SystemExit("That is more misses than the confidence allows.")


if __name__ == "__main__":
    main()
