"""A 30 × 30 map of 200 plants, against one run of 180,000."""

import tempfile
from pathlib import Path

import numpy as np
import tomli_w

import robust_asmc as ra
from benchmarks.measuring import interleaved, show, spread
from benchmarks.memory import measure
from benchmarks.workloads import by_default

GAMMA, ALPHA = "controller.bidirectional.gamma", "controller.bidirectional.alpha"
SIDE, PLANTS = 30, 200


def _peak(folder: Path, side: int) -> float:
    ranges = [f"--over={GAMMA}=1:10:{side}:log", f"--over={ALPHA}=0.1:2:{side}:log"]
    arguments = "sweep", "c.toml", *ranges, "-o", "map.nc", "--overwrite"
    return measure(f"the command, {side} × {side} points", folder, *arguments)[1]


def main(rounds: int = 3) -> None:
    campaign = by_default(samples=PLANTS)
    over = {GAMMA: np.geomspace(1, 10, SIDE), ALPHA: np.geomspace(0.1, 2, SIDE)}
    whole = campaign.replace(samples=SIDE**2 * PLANTS)
    ra.run(campaign)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        times = interleaved(
            {
                # A copy, so that each round runs its own pilot.
                "run": lambda: ra.run(whole.replace(), folder / "run.nc", overwrite=True).close(),
                "map": lambda: ra.sweep(campaign, over, folder / "map.nc", overwrite=True).close(),
            },
            rounds,
        )
        show(f"one run of {whole.samples:,} plants", spread(times["run"], " s"))
        show(f"{SIDE} × {SIDE} points of {PLANTS} plants", spread(times["map"], " s"))
        show("map over run", spread(times["map"] / times["run"]))
        (folder / "c.toml").write_text(tomli_w.dumps(campaign.to_dict()))
        small, large = (_peak(folder, side) for side in (SIDE // 3, SIDE))
    show("peak memory, 900 points over 100", f"{large / small:.2f}")
