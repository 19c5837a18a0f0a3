"""A user's program against the release of format 2. `of_format_2.json` is what it printed there."""

import json

import numpy as np
import scipy.stats

import robust_asmc as ra

rod = ra.Campaign(
    {
        "samples": 40,
        "seed": 4,
        "plant": {
            "length": 0.2,
            "diffusion": scipy.stats.uniform(1e-4, 4e-5),
            "reaction": -0.001,
            "a": 0.05,
            "b": 0.02,
            "initial": lambda x: 2 - x,
            "actuator_lag": 5.0,
        },
        "disturbance": [{"kind": "sine", "amplitude": 0.3, "frequency": 0.002}],
        "controller": {"pi": {"law": "pi", "kp": 0.5, "ki": 0.002, "sample_time": 1.0}},
        "solver": {"duration": 4000},
        "requirement": [{"metric": "ultimate_bound", "limit": 0.6, "probability": 0.8}],
    }
)
results = ra.run(ra.load_campaign(rod.save("rod.toml")), "rod.nc")
key, gains = "controller.pi.kp", np.geomspace(0.5, 8, 9)[[0, 3, 6]]
swept = ra.sweep(ra.campaign_of(results).replace(samples=4), {key: gains}, "swept.nc")
margin = ra.margin(rod, "disturbance.0.amplitude", 0.3, 1.5, points=5)["pi"]
print(
    json.dumps(
        {
            "drawn": results["inputs"].values.ravel().tolist()[:8],
            "bound": ra.summary(results, coverage=0.8)["tolerance_bound"].item(),
            "verdict": ra.judge(results)["verdict"].tolist(),
            "swept": [swept["ultimate_bound"].sel({key: k}).max().item() for k in gains],
            "margin": [margin.low, margin.high],
            "report": "Verdict" in ra.report(results).html,
        }
    )
)
