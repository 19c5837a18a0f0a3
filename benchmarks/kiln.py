"""A lined kiln in SI units, which can grow in each way that a campaign can."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import robust_asmc as ra


class Size(NamedTuple):
    plants: int = 200
    inputs: int = 8
    terms: int = 4
    controllers: int = 2
    rows: int = 50_000
    loops: int = 1


DURATION = 7200.0


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"dist": "uniform", "low": low, "high": high}


def _write_room_log(path: Path, rows: int) -> None:
    time = np.linspace(0, DURATION, rows)
    noise = np.random.default_rng(5).normal(0, 0.002, rows)
    table = np.column_stack([time, np.sin(time / 190) + noise])
    np.savetxt(path, table, "%.4f", ",", header="time [s],draught [W]", comments="")


def _zones(loops: int) -> dict[str, Any]:
    sensors, actuators = {}, {}
    for zone in range(loops):
        start, stop = 0.8 * zone / loops, 0.8 * (zone + 1) / loops
        sensors[f"probe{zone}"] = {"x": (start + stop) / 2}
        actuators[f"heater{zone}"] = {"profile": f"where({start} < x < {stop}, {loops / 0.8}, 0)"}
    return {"sensor": sensors, "actuator": actuators}


def kiln(size: Size, folder: Path) -> ra.Campaign:
    """It has two layers, a schedule, a logged draught, a limit on its dip and on its margin."""
    _write_room_log(folder / "room.csv", size.rows)
    zones, bricks = _zones(size.loops), [f"brick{n}" for n in range(size.inputs)]
    law = {"law": "pi", "reads": list(zones["sensor"]), "drives": list(zones["actuator"])}
    law |= {"sample_time": 4.0, "delay": 6.0, "min_input": 0.0, "max_input": 900 / size.loops}
    controllers = {
        f"pi{n}": law | {"kp": (22 + n) / size.loops, "ki": 0.06 / size.loops}
        for n in range(size.controllers)
    }
    waves = [
        {"kind": "sine", "end": 1, "amplitude": 8 / size.terms, "frequency": (n + 1) / 1800}
        for n in range(size.terms)
    ]
    schedule = {"kind": "table", "points": [[0, 0], [20, 90], [40, 90], [50, 110]]}
    keys = {
        "samples": size.plants,
        "parameters": dict.fromkeys(bricks, _uniform(0.7, 1.3)) | {"loss": _uniform(1.0, 2.0)},
        "plant": {
            "length": 0.12,
            "area": 0.03,
            "conductivity": f"where(x < 0.8, 14 * ({'+'.join(bricks)}) / {size.inputs}, 2.5)",
            "capacity": "where(x < 0.8, 1.6e6, 7e5)",
            "a": [0.2, "loss"],
            "initial": 0.0,
            "actuator_lag": _uniform(10.0, 25.0),
        },
        **zones,
        "setpoint": [schedule | {"time_unit": "min"}],
        "disturbance": [{"kind": "table", "table": str(folder / "room.csv"), "end": 0}, *waves],
        "controller": controllers,
        "metric": {"dip": {"of": "r0 - probe0", "take": "max", "start": 2400.0, "stop": 6000.0}},
        "solver": {"duration": DURATION},
        "requirement": [
            {"metric": "dip", "limit": 9.0},
            {"metric": "phase_margin", "at_least": 25.0},
        ],
        "tune": {
            "controller": "pi0",
            "metric": "dip",
            "kp": {"low": 10 / size.loops, "high": 120 / size.loops},
            "generations": 2,
            "plants": 32,
            "fresh_plants": size.plants,
        },
    }
    return ra.Campaign(keys)
