"""What a step costs with one loop, two and more."""

from typing import Any

import robust_asmc as ra
from benchmarks.measuring import one_core, show, spread
from benchmarks.tracking import step_seconds

PLANTS = 16


def barrel(zones: int) -> ra.Campaign:
    """A steel barrel with a band heater, a sensor and a PI for each zone."""
    names = [f"zone{number}" for number in range(zones)]
    middles = [(number + 0.5) / zones for number in range(zones)]
    band = "where(abs(x - {}) < {}, {}, 0)"
    controller: dict[str, Any] = {"law": "pi", "reads": names, "drives": names, "sample_time": 2.0}
    controller |= {
        "kp": 100 / zones,
        "ki": 0.45 / zones,
        "min_input": 0.0,
        "max_input": 2400 / zones,
    }
    reaction = {"dist": "uniform", "low": -2e-4, "high": -1e-4}
    plant = {"length": 0.6, "diffusion": 1.2e-5, "reaction": reaction, "a": [1.5, 0.2], "b": 0.24}
    return ra.Campaign(
        {
            "samples": PLANTS,
            "plant": plant | {"initial": 0.0},
            "sensor": {name: {"x": x} for name, x in zip(names, middles, strict=True)},
            "actuator": {
                name: {"profile": band.format(x, 0.3 / zones, zones / 0.6 / 12000)}
                for name, x in zip(names, middles, strict=True)
            },
            "setpoint": [{"kind": "constant", "amplitude": 180.0}],
            "controller": {"c": controller},
            "solver": {"duration": 6000.0, "resolution_check": False},
        }
    )


def main() -> None:
    counts = 1, 2, 3, 4, 8, 16
    with one_core():
        times = step_seconds(*((campaign, campaign) for campaign in map(barrel, counts)), rounds=5)
    show("loops", "ns for a step of one plant", "over two loops")
    for count, own in zip(counts, times, strict=True):
        show(str(count), spread(1e9 * own), spread(own / times[1]))
