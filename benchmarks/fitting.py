"""`fit` against what an engineer would write: least_squares around solve_ivp.

The experiment has 1,501 rows of five sensors on the paper's beam, and seven unknown constants.
`fit` is timed whole: reading the file, four descents, and the intervals. The peers make one descent
from the middle of the ranges, and give no intervals.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import robust_asmc as ra
from benchmarks.measuring import interleaved, one_core, show, spread
from validation import rigs

TRUTH = np.array([61.0, 2.5, 1.9, 0.040, 0.041, 9.0, 14.5])
_LOW, _HIGH = np.array([[20, 1, 1, 0.01, 0.01, 3, 3], [150, 5, 5, 0.08, 0.08, 25, 25]])
_POSITIONS = [0.0, 0.04, 0.1325, 0.225, 0.265]
_AMBIENT, _END_CAPACITY, _SPAN = 23.0, 4.546, 0.265

# The first keeps its estimates within 1%. The second matches the statistical error of 0.1%.
PEERS = {
    "solve_ivp, 32 cells, tolerance 1e-5": (32, 1e-5),
    "solve_ivp, 96 cells, tolerance 1e-7": (96, 1e-7),
}


def write_experiment(path: Path, rows: int = 1501) -> None:
    generator, times = np.random.default_rng(0), np.arange(float(rows))
    currents = rigs.steps(generator, rows, 10, -0.5, 0.9)
    constants = TRUTH[0], *TRUTH[1:].reshape(3, 2), _END_CAPACITY
    exact = rigs.beam(times, currents, _POSITIONS, _AMBIENT, *constants)
    rigs.write_log(path, times, currents, exact + 0.04 * generator.standard_normal(exact.shape))


def ours(path: Path, columns: list[str]) -> np.ndarray:
    names = "heat_transfer", "thermal_resistance", "seebeck", "electrical_resistance"
    beam: dict[str, Any] = {"ambient": _AMBIENT, "target": 30.0, "end_heat_capacity": _END_CAPACITY}
    for name, low, high in zip(names, _LOW[::2], _HIGH[::2], strict=True):
        beam[name] = {"dist": "uniform", "low": low, "high": high}
    experiment = {
        "table": path,
        "drive": [{"current": column} for column in columns[1:3]],
        "sensors": dict(zip(columns[3:], _POSITIONS, strict=True)),
    }
    return ra.fit(ra.Campaign({"beam": beam, "experiment": [experiment]})).inputs["estimate"].values


def _simulate(
    constants: np.ndarray, times: np.ndarray, currents: np.ndarray, cells: int, tolerance: float
) -> np.ndarray:
    """The method of lines, with LSODA told that the Jacobian is tridiagonal."""
    h, (thermal, seebeck, electrical) = constants[0], constants[1:].reshape(3, 2)
    x, area, ends = np.linspace(0, _SPAN, cells + 1), 0.025 * 0.003, [0, -1]
    widths = np.full(cells + 1, x[1])
    widths[ends] /= 2
    capacity, loss, link = 2700 * 898 * area * widths, h * 0.056 * widths, 209 * area / x[1]
    capacity[ends] += _END_CAPACITY
    loss[ends] += 1 / thermal + h * (0.025 * 0.031 + area)
    drives = np.ascontiguousarray(currents.T)

    def rates(time: float, z: np.ndarray) -> np.ndarray:
        heat, flux = -loss * z, link * (z[1:] - z[:-1])
        heat[:-1] += flux
        heat[1:] -= flux
        for end in ends:
            current = np.interp(time, times, drives[end])
            peltier = seebeck[end] * (z[end] + _AMBIENT + 273.15)
            heat[end] += current * (peltier + electrical[end] * current / 2)
        return heat / capacity

    options = {"rtol": tolerance, "atol": tolerance, "lband": 1, "uband": 1}
    span, start = times[[0, -1]], np.zeros(cells + 1)
    z = scipy.integrate.solve_ivp(rates, span, start, "LSODA", times, **options).y
    return _AMBIENT + scipy.interpolate.interp1d(x, z, axis=0)(_POSITIONS).T


def peer(path: Path, cells: int, tolerance: float) -> np.ndarray:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    times, currents, readings = table[:, 0].copy(), table[:, 1:3], table[:, 3:]
    return scipy.optimize.least_squares(
        lambda constants: (
            _simulate(constants, times, currents, cells, tolerance) - readings
        ).ravel(),
        (_LOW + _HIGH) / 2,
        bounds=(_LOW, _HIGH),
        x_scale=_HIGH - _LOW,
        diff_step=1e-3,
    ).x


def with_inputs(count: int, folder: Path) -> ra.Campaign:
    """A rod whose diffusion and reaction are each a sum of half so many bumps."""
    generator, times = np.random.default_rng(0), np.linspace(0, 3, 600)
    inputs, positions = rigs.steps(generator, 600, 8, -2, 4), np.linspace(0.05, 0.95, 8).tolist()
    exact = rigs.rod(times, inputs, positions, lambda x: 0.45 + 0.1 * x**2, -0.7, a=1.0)
    noisy = exact + 0.01 * generator.standard_normal(exact.shape)
    rigs.write_log(folder / "rod.csv", times, inputs, noisy)
    places = list(enumerate(np.linspace(0, 1, count // 2)))
    p, q = (" + ".join(f"{n}{i}*exp(-((x - {x})/0.2)^2)" for i, x in places) for n in "pq")
    prior = {"dist": "uniform", "low": -0.3, "high": 0.3}
    experiment = {"table": "rod.csv", "drive": [{"input": "u0"}, {"input": "u1"}]}
    experiment["sensors"] = {f"T{i}": x for i, x in enumerate(positions)}
    plant = {"diffusion": f"0.5*exp(0.6*({p}))", "reaction": f"-0.6 + {q}"}
    keys = {"parameters": {f"{n}{i}": prior for n in "pq" for i, _ in places}}
    keys["plant"] = plant | {"a": 1.0, "b": 1.0, "initial": 0.0}
    return ra.Campaign(keys | {"experiment": [experiment]}, folder)


def many_inputs(rounds: int = 3) -> None:
    with tempfile.TemporaryDirectory() as folder, one_core():
        fits = {count: partial(ra.fit, with_inputs(count, Path(folder))) for count in (10, 100)}
        seconds = interleaved(fits, rounds)
    for count, taken in seconds.items():
        show(f"a fit of {count} inputs", spread(taken, " s"), spread(taken / seconds[10], "x"))


def main(log: Path | None = None, rounds: int = 3) -> None:
    """`log` replaces the simulated experiment with one of the same layout and constants."""
    with tempfile.TemporaryDirectory() as folder, one_core():
        path = log or Path(folder) / "steps.csv"
        if log is None:
            write_experiment(path)
        columns = path.read_text().partition("\n")[0].split(",")
        actions = {"fit": partial(ours, path, columns)}
        actions |= {name: partial(peer, path, *settings) for name, settings in PEERS.items()}
        errors = {name: np.abs(action() / TRUTH - 1).max() for name, action in actions.items()}
        seconds = interleaved(actions, rounds)
    show("", "time", "against fit", "worst constant")
    for name, taken in seconds.items():
        show(name, spread(taken, " s"), spread(taken / seconds["fit"], "x"), f"{errors[name]:.2%}")
    many_inputs(rounds)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
