"""Tune each law of beam-laws.toml under the same constraint, then judge them on fresh beams."""

from pathlib import Path

import robust_asmc as ra
from robust_asmc.analysis.tabulation import comparison_text

RANGES = {
    "bidirectional": {"k": (10, 1500), "gamma": (0.1, 100), "alpha": (0.003, 1)},
    "monodirectional": {"k": (10, 1500), "gamma": (0.1, 100), "dead_zone": (0.02, 1)},
    "pi": {"kp": (10, 1500), "ki": (1, 1000)},
    "boundary-layer": {
        "k": (10, 1500),
        "gamma": (0.1, 100),
        "alpha": (0.003, 1),
        "width": (0.01, 1),
    },
    "super-twisting": {"k1": (5, 400), "k2": (0.3, 100)},
    "twisting": {"r1": (0.3, 100), "r2": (0.3, 100), "w1": (1, 1000), "w2": (10, 1500)},
    "barrier": {"k": (5, 1000), "width": (0.05, 2), "ceiling": (50, 600)},
}


def main() -> None:
    campaign = ra.load_campaign(Path(__file__).parent.parent / "campaigns" / "beam-laws.toml")
    common = {key: v for key, v in campaign.to_dict()["tune"].items() if key not in RANGES["pi"]}
    for name, ranges in RANGES.items():
        spans = {key: {"low": low, "high": high} for key, (low, high) in ranges.items()}
        tuned = ra.tune(campaign.replace(tune=common | spans | {"controller": name}))
        print(name, {key: ends[0] for key, ends in tuned.gains.items()}, *tuned.notes, flush=True)
        campaign = tuned.campaign
    results = ra.run(campaign.replace({"record.points": 0}))
    print(results[["ultimate_bound", "control_effort"]].quantile(0.95, "sample").to_pandas())
    print(comparison_text(ra.compare(results, "bidirectional")).to_string())


if __name__ == "__main__":
    main()
