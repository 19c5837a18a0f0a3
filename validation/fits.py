"""How often the 95% intervals of `fit` hold the true constants: python -m validation.fits"""

import argparse
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import robust_asmc as ra
from validation import rigs
from validation.rigs import Floats, correlated

_DESIGNS = 10
_ROWS = 600
_ACCEPTED = 0.90, 0.99
_MOST_LEFT_OUT = 0.001  # Of clean readings.

Noise = Callable[[np.random.Generator, tuple[int, int]], Floats]


def _with_gaps(generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
    noise = np.where(generator.random(shape) < 0.3, np.nan, correlated(generator, shape, 0.96))
    noise[200:320, 0] = np.nan
    return noise


def _sparse(generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """From a logger that reads one sensor in each row."""
    is_read = np.arange(shape[0])[:, None] % shape[1] == np.arange(shape[1])
    return np.where(is_read, correlated(generator, shape, 0.96), np.nan)


def _filtered(generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
    kicks = generator.standard_normal((shape[0] + 29, shape[1]))
    return np.lib.stride_tricks.sliding_window_view(kicks, 30, axis=0).sum(axis=2) / np.sqrt(30)


NOISES: dict[str, Noise] = {
    "white": lambda generator, shape: generator.standard_normal(shape),
    "0.96": lambda generator, shape: correlated(generator, shape, 0.96),
    "0.99": lambda generator, shape: correlated(generator, shape, 0.99),
    "shared": lambda g, shape: g.standard_normal(shape) + correlated(g, (shape[0], 1), 0.98),
    "filtered": _filtered,
    "gaps": _with_gaps,
    "sparse": _sparse,
}


def _uniform(low: float, high: float) -> dict[str, Any]:
    return {"dist": "uniform", "low": low, "high": high}


@cache
def _beam(design: int) -> tuple[dict[str, Any], Floats, Floats, Floats, Floats]:
    """The keys, true constants, times, drives and exact readings of the paper's rig."""
    generator, times = np.random.default_rng(design), 2.0 * np.arange(_ROWS)
    truth = np.array([69.3, 2.2, 2.2, 0.04, 0.04, 10, 13]) * generator.uniform(0.8, 1.2, 7)
    currents, positions = rigs.steps(generator, _ROWS, 10, -0.5, 0.9), [0, 0.04, 0.13, 0.22, 0.265]
    readings = rigs.beam(times, currents, positions, 23, truth[0], *truth[1:].reshape(3, 2), 4.5)
    keys = {
        "beam": {
            "ambient": 23.0,
            "target": 30.0,
            "end_heat_capacity": 4.5,
            "heat_transfer": _uniform(20, 150),
            "thermal_resistance": _uniform(1, 5),
            "seebeck": _uniform(0.01, 0.08),
            "electrical_resistance": _uniform(3, 25),
        },
        "experiment": {
            "drive": [{"current": "u0"}, {"current": "u1"}],
            "sensors": {f"T{i}": position for i, position in enumerate(positions)},
        },
    }
    return keys, truth, times, currents, readings


@cache
def _rod(design: int) -> tuple[dict[str, Any], Floats, Floats, Floats, Floats]:
    """As `_beam`, for a rod that starts warm, with irregular times and offsets in its sensors."""
    generator = np.random.default_rng(design)
    times = np.cumsum(generator.uniform(0.5, 1.5, _ROWS))
    truth = np.array([1e-4, -5e-3, 10.0]) * generator.uniform(0.7, 1.4, 3)
    inputs, positions = rigs.steps(generator, _ROWS, 8, -100, 200) * [1, 0], [0.01, 0.05, 0.09]
    warm = {"a": [0, truth[2]], "length": 0.1, "initial": lambda x: 3 + 2 * np.cos(4 * x)}
    readings = rigs.rod(times, inputs, positions, *truth[:2], **warm) + generator.normal(20, 0.3, 3)
    keys = {
        "plant": {
            "length": 0.1,
            "diffusion": {"dist": "loguniform", "low": 1e-5, "high": 1e-3},
            "reaction": _uniform(-0.03, 0),
            "a": [0.0, _uniform(0, 50)],
            "b": 1.0,
            "initial": 0.0,
        },
        "experiment": {
            "drive": [{"input": "u0"}, {}],
            "sensors": {f"T{i}": position for i, position in enumerate(positions)},
            "ambient": 20.0,
            "offsets": True,
        },
    }
    return keys, truth, times, inputs, readings


@cache
def _waves(design: int) -> tuple[dict[str, Any], Floats, Floats, Floats, Floats]:
    """As `_beam`, for a rod whose end follows a logged temperature, with corners and a step."""
    generator, times = np.random.default_rng(design), 2.0 * np.arange(_ROWS)
    truth = np.array([3.5e-5, -2e-3]) * generator.uniform(0.6, 1.6, 2)
    phase = np.pi * times / generator.uniform(60, 300)
    end = np.column_stack([8 * abs(np.sin(phase)) + 4 * (times > 700), 0 * times])
    positions, held = [0.01, 0.04, 0.08], {"length": 0.1, "held": (True, False)}
    keys = {
        "plant": {
            "length": 0.1,
            "diffusion": {"dist": "loguniform", "low": 5e-6, "high": 2e-4},
            "reaction": _uniform(-0.01, 0),
            "a": 0.0,
            "b": 1.0,
            "initial": 0.0,
        },
        "experiment": {
            "drive": [{"temperature": "u0"}, {}],
            "sensors": {f"T{i}": position for i, position in enumerate(positions)},
            "ambient": 22.0,
        },
    }
    return keys, truth, times, end + 22, rigs.rod(times, end, positions, *truth, **held) + 22


RIGS = {"beam": _beam, "rod": _rod, "waves": _waves}


def spoilt(generator: np.random.Generator, table: Floats, share: float) -> Floats:
    """With up to this share of bad cells, of several kinds, in the drives and the sensors."""
    table, left = table.copy(), int(share * generator.uniform(0.1, 1) * table.size)
    while left > 0:
        length = min(int(generator.choice([1, 1, 1, 1, 2, 3, 12])), left)
        row = int(generator.choice([0, generator.integers(len(table))], p=[0.03, 0.97]))
        columns = generator.integers(table.shape[1], size=generator.choice([1, 1, 1, 3]))
        cells = np.ix_(range(row, min(row + length, len(table))), columns)
        size = generator.choice([-1, 1]) * 0.2 * 200 ** generator.random()
        table[cells] = [
            85.0,  # A sensor's power-on value,
            -127.0,  # and that of one that does not answer.
            0.0,
            10 * table[cells],
            table[cells] + size,
            table[cells] + size * generator.standard_normal(table[cells].shape),
            table[row, columns],  # Frozen.
        ][generator.integers(7)]
        left -= table[cells].size
    return table


def trial(
    rig: str, noise: str, seed: int, folder: Path, runs: int = 1, bad: float = 0.0
) -> tuple[Floats, Any]:
    """The true constants, and the fit to that many runs with 0.04 K of this noise."""
    keys, truth, times, drives, exact = RIGS[rig](seed % _DESIGNS)
    generator, experiments = np.random.default_rng([seed, 1]), []
    for run in range(runs):
        readings = exact + 0.04 * NOISES[noise](generator, exact.shape)
        table = spoilt(generator, np.hstack([drives, readings]), bad)
        rigs.write_log(folder / f"{run}.csv", times, table[:, :2], table[:, 2:])
        experiments.append(keys["experiment"] | {"table": f"{run}.csv"})
    return truth, ra.fit(ra.Campaign(keys | {"experiment": experiments}, folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rig", nargs="+", choices=RIGS, default=list(RIGS))
    parser.add_argument("--noise", nargs="+", choices=NOISES, default=list(NOISES))
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--runs", type=int, default=1, help="runs that share each fit")
    parser.add_argument("--bad", type=float, default=0.0, help="the largest share of bad readings")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options, failed = parser.parse_args(), False
    seeds = range(options.first, options.first + options.experiments)
    for rig in options.rig:
        for noise in options.noise:
            covered, alarms, left_out = [], 0, []
            with tempfile.TemporaryDirectory() as folder:
                for seed in seeds:
                    truth, found = trial(rig, noise, seed, Path(folder), options.runs, options.bad)
                    covered.append((found.inputs["low"] <= truth) & (truth <= found.inputs["high"]))
                    alarms += not found.fits
                    cells = sum(own["measured"].size for own in found.curves)
                    left_out.append(found.experiments["left_out"].sum() / cells)
            shares = np.mean(covered, axis=0)
            failed |= not _ACCEPTED[0] <= shares.mean() <= _ACCEPTED[1]
            failed |= not options.bad and np.mean(left_out) > _MOST_LEFT_OUT
            print(
                f"{rig:6}{noise:9} {shares.mean():.1%} covered; each constant {shares.min():.1%} "
                f"to {shares.max():.1%}; {alarms} called a misfit; "
                f"{np.mean(left_out):.3%} left out",
                flush=True,
            )
    raise SystemExit(int(failed))


if __name__ == "__main__":
    main()
