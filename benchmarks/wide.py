"""Campaigns that are large in one way, against an earlier commit that runs beside this one."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from benchmarks.measuring import show
from benchmarks.processes import cost_of
from benchmarks.released import COMMIT, unpack
from benchmarks.workloads import ROOT

Keys = dict[str, Any]


def _uniform(low: float, high: float) -> Keys:
    return {"dist": "uniform", "low": low, "high": high}


_PLANT = {"diffusion": _uniform(0.8, 1.2), "reaction": _uniform(-1, 0.5), "a": 0.5, "b": 1.0}
_PLANT["initial"] = "1 + cos(pi*x)"
_PAPER = {"k": 6.0, "gamma": 3.0, "alpha": 0.5}
_USUAL = {
    "seed": 1,
    "plant": _PLANT,
    "disturbance": [{"kind": "sine", "amplitude": _uniform(0.5, 2), "frequency": 0.5}],
    "controller": {"c": _PAPER},
    "solver": {"duration": 30},
    "requirement": [{"metric": "ultimate_bound", "limit": 0.3}],
}


def _many_inputs() -> Keys:
    parameters: Keys = {f"p{n}": _uniform(-1, 1) for n in range(500)}
    for group in range(10):
        parameters[f"q{group}"] = "+".join(f"p{n}/{n + 1}" for n in range(500)[50 * group :][:50])
    reaction = f"-0.5 + 0.2*({'+'.join(f'q{group}' for group in range(10))})"
    return {"samples": 2000, "parameters": parameters, "plant": _PLANT | {"reaction": reaction}}


def _followed_pid() -> Keys:
    law = {"law": "pid", "kp": 2.0, "ki": 0.002, "kd": 0.05, "filter_time": 0.05}
    noise = {"kind": "noise", "amplitude": 0.3, "bandwidth": 1.0}
    return {
        "samples": 500,
        "disturbance": [{"kind": "constant", "amplitude": 1.0}, noise],
        "controller": {"c": law | {"sample_time": 0.01, "sensor_noise": 0.01}},
        "metric": {"hot": {"of": "z_max", "take": "max", "tail": True}},
        "requirement": [{"metric": "hot", "limit": 0.5}],
    }


def _four_laws() -> Keys:
    switched = {
        "u": "-k*y - where(inside > 0, abs(y)/max(eps - abs(y), 1e-3*eps), K)*sign(y)",
        "next": {
            "inside": "max(inside, abs(y) <= eps/2)",
            "K": "K + sample_time*Kbar*abs(y)*(inside == 0)",
        },
        "gain": "K",
    }
    laws = {
        "paper": _PAPER,
        "sta": {"law": "super-twisting", "k1": 4.0, "k2": 6.0},
        "bf": {"law": "switched", "k": 6.0, "eps": 0.2, "Kbar": 3.0},
        "barrier": {"law": "barrier", "width": 0.2, "ceiling": 10.0},
    }
    return {
        "samples": 100,
        "seed": 0,
        "plant": _PLANT | {"reaction": _uniform(0, 1), "a": 0.0},
        "disturbance": [{"kind": "sine", "amplitude": _uniform(1, 3), "frequency": 0.2}],
        "law": {"switched": switched},
        "controller": {name: law | {"sample_time": 5e-4} for name, law in laws.items()},
    }


def _campaigns() -> dict[str, Keys]:
    sine = {"kind": "sine", "amplitude": _uniform(0, 0.02)}
    delayed = {"law": "pi", "kp": 0.1, "ki": 0.01, "sample_time": 1e-4, "delay": 9.9}
    gains = {f"c{n}": _PAPER | {"k": 4 + 0.04 * n} for n in range(100)}
    record = {"kind": "table", "table": "million.csv"}
    return {
        "100-controllers": {"samples": 1000, "controller": gains},
        "200-sines": {
            "samples": 640,
            "disturbance": [sine | {"frequency": (10 + n) / 100} for n in range(200)],
        },
        "500-inputs": _many_inputs(),
        "followed-pid": _followed_pid(),
        "four-laws": _four_laws(),
        "long-delay": {"samples": 8, "controller": {"c": delayed}},
        "million-rows": {
            "samples": 200,
            "plant": _PLANT | {"diffusion": _uniform(0.008, 0.012), "reaction": 0.0},
            "disturbance": [record],
            "solver": {"duration": 9999},
            "requirement": [],
        },
    }


COMMANDS = [
    "run 100-controllers.toml -o out.nc",
    "run 200-sines.toml -o out.nc",
    "run followed-pid.toml -o out.nc",
    "run four-laws.toml -o out.nc",
    "run long-delay.toml -o out.nc",
    "run 500-inputs.toml -o inputs.nc",
    "blame inputs.nc",
    "report inputs.nc -o out.html",
    "sensitivity 500-inputs.toml",
    "check million-rows.toml",
    "rare heated-rod.toml --limit 0.45",
    "tune beam-tolerances.toml -o tuned.toml",
]


def _prepare(folder: Path, tree: Path) -> None:
    """Write the campaigns, and run each briefly, so that its kernels are on disk."""
    time = 0.01 * np.arange(1_000_000)
    load = np.sin(time / 7) + 1e-3 * np.random.default_rng(0).normal(size=len(time)).cumsum()
    rows = np.column_stack([time, load])
    np.savetxt(folder / "million.csv", rows, "%.5f", ",", header="time [s],load", comments="")
    for name, keys in _campaigns().items():
        own = _USUAL | keys
        (folder / f"{name}.toml").write_text(tomli_w.dumps(own))
        brief = own | {"samples": 8, "solver": own["solver"] | {"follow_for": 0}}
        brief["controller"] = dict([*own["controller"].items()][:4])
        (folder / "brief.toml").write_text(tomli_w.dumps(brief))
        cost_of(folder, "run", "brief.toml", "-o", "out.nc", "--overwrite", tree=tree)
    for name in ("heated-rod", "beam-tolerances"):
        shutil.copy(tree / "campaigns" / f"{name}.toml", folder)
        cost_of(folder, "check", f"{name}.toml", tree=tree)


def main() -> None:
    released = unpack()
    if not released:
        return show("skipped; this needs the repository's history")
    show("", "now", COMMIT, "now over then")
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        sides = [(Path(first), ROOT), (Path(second), released)]
        for side in sides:
            _prepare(*side)
        for command in COMMANDS:
            words = command.split() + (["--overwrite"] if " -o " in command else [])
            now, then = (cost_of(folder, *words, tree=tree) for folder, tree in sides)
            show(" ".join(words[:2]), str(now), str(then), f"{now.seconds / then.seconds:.2f}")
