"""Write the simulated logs of campaigns/beam-fit.toml: python -m validation.example_logs"""

from pathlib import Path
from typing import Any

import numpy as np

from validation import rigs

TRUTH: dict[str, Any] = {
    "heat_transfer": 64.0,
    "thermal_resistance": [2.35, 2.05],
    "seebeck": [0.038, 0.043],
    "electrical_resistance": [9.7, 13.9],
}
_POSITIONS = [0, 0.066, 0.1325, 0.199, 0.265]


def _write(name: str, times: rigs.Floats, currents: rigs.Floats, readings: rigs.Floats) -> None:
    constants = "; ".join(f"{key} {value}" for key, value in TRUTH.items()).replace(",", "")
    lines = [
        "# SIMULATED readings with 0.04 K of white noise and 0.02 K of slow drift",
        f"# True constants: {constants}",
        "time [s],I0 [A],I1 [A],T1 [C],T2 [C],T3 [C],T4 [C],T5 [C]",
    ]
    for time, drive, row in zip(times, currents, readings, strict=True):
        cells = [f"{time:g}", *(f"{i:.3f}" for i in drive), *(f"{value:.2f}" for value in row)]
        lines.append(",".join(cells).replace("nan", ""))
    path = Path(__file__).parent.parent / "campaigns" / f"beam-fit-{name}.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def main() -> None:
    generator, times = np.random.default_rng(0), 2.0 * np.arange(451)
    sines = 0.2 + np.sin(2 * np.pi * times[:, None] / [300, 170]) * [0.5, 0.4]
    runs = {"steps": (rigs.steps(generator, len(times), 8, -0.5, 0.9), 0.0), "sines": (sines, 4.0)}
    for name, (currents, warmth) in runs.items():
        currents = currents.round(3) + 0.0
        known = {"end_heat_capacity": 4.546, "initial": warmth}
        readings = rigs.beam(times, currents, _POSITIONS, 23.0, **TRUTH, **known)
        readings += 0.04 * generator.standard_normal(readings.shape)
        readings += 0.02 * rigs.correlated(generator, readings.shape, 0.95)
        if name == "sines":
            readings[200:230, 2] = np.nan
        _write(name, times, currents, readings)


if __name__ == "__main__":
    main()
