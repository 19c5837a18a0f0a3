"""Simulated experiments, from a spectral solver that shares no code with the package."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import legendre

Floats = np.ndarray
Profile = float | Callable[[Floats], Floats]

_DEGREE = 20
_HELD = 1e7


def _along(profile: Profile, x: Floats) -> Floats:
    return profile(x) if callable(profile) else np.full(len(x), profile)


def _solve(
    times: Floats,
    positions: Sequence[float],
    length: float,
    profiles: tuple[Profile, Profile, Profile, Profile],
    ends: tuple[Floats, Floats, Floats],
    supply: Callable[[float], tuple[Floats, Floats]],
) -> Floats:
    """capacity T_t = (conductivity T_s)_s + source T, from an initial profile, as (row, sensor).

    Each end has a capacity, a loss and a lag. It is supplied base + slope · T, through that lag.
    """
    nodes, weights = legendre.leggauss(4 * _DEGREE)
    capacity, conductivity, source, initial = (_along(p, (nodes + 1) / 2) for p in profiles)
    end_capacity, loss, lag = ends
    basis, edge = legendre.legvander(nodes, _DEGREE), legendre.legvander([-1, 1], _DEGREE)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(_DEGREE + 1))).T * 2 / length
    weights = weights * length / 2
    mass = basis.T * (weights * capacity) @ basis + edge.T * end_capacity @ edge
    stiffness = slopes.T * (weights * conductivity) @ slopes - basis.T * (weights * source) @ basis
    inflow = np.linalg.solve(mass, edge.T)
    own = -np.linalg.solve(mass, stiffness) - inflow * loss @ edge
    direct, pace = lag == 0, np.divide(1, lag, out=np.zeros(2), where=lag > 0)
    taken = np.vstack([inflow * direct, np.diag(pace)])
    fixed = np.block([[own, inflow * ~direct], [np.zeros_like(edge), -np.diag(pace)]])
    seen = np.hstack([edge, np.zeros((2, 2))])

    def rates(time: float, state: Floats) -> Floats:
        base, slope = supply(time)
        return fixed @ state + taken @ (base + slope * (seen @ state))

    start = np.append(legendre.legfit(nodes, initial, _DEGREE), [0, 0])
    states = scipy.integrate.odeint(
        rates,
        start,
        times,
        Dfun=lambda time, state: fixed + taken * supply(time)[1] @ seen,
        tfirst=True,
        tcrit=times,
        rtol=1e-7,
        atol=1e-8,
        mxstep=100_000,
    )
    sensed = legendre.legvander(2 * np.array(positions) / length - 1, _DEGREE)
    return states[:, :-2] @ sensed.T


def _between_rows(times: Floats, drives: Floats) -> Callable[[float], Floats]:
    left, right = np.ascontiguousarray(drives.T)
    return lambda t: np.array([np.interp(t, times, left), np.interp(t, times, right)])


def rod(
    times: Floats,
    drives: Floats,
    positions: Sequence[float],
    diffusion: Profile,
    reaction: Profile,
    a: Any = 0.0,
    b: Any = 1.0,
    length: float = 1.0,
    lag: Any = 0.0,
    initial: Profile = 0.0,
    held: tuple[bool, bool] = (False, False),
) -> Floats:
    """z under the inputs `drives` (row, end). An end that is `held` follows its drive instead."""
    gain = _along(diffusion, np.array([0.0, 1.0])) * np.where(held, _HELD / length, 1 / np.array(b))
    ends = np.zeros(2), gain * np.where(held, 1.0, a), np.broadcast_to(lag, 2)
    drive, profiles = _between_rows(times, drives), (1.0, diffusion, reaction, initial)
    return _solve(times, positions, length, profiles, ends, lambda t: (gain * drive(t), 0 * gain))


def beam(
    times: Floats,
    currents: Floats,
    positions: Sequence[float],
    ambient: float,
    heat_transfer: float,
    thermal_resistance: Any,
    seebeck: Any,
    electrical_resistance: Any,
    end_heat_capacity: Any = 0.0,
    actuator_lag: Any = 0.0,
    initial: Profile = 0.0,
) -> Floats:
    """The paper's beam in °C, from its heat balance in watts."""
    width, thickness, module = 0.025, 0.003, 0.025
    area, perimeter = width * thickness, 2 * (width + thickness)
    loss = 1 / np.array(thermal_resistance) + heat_transfer * (
        module * (width + 2 * thickness) + area
    )
    profiles = 2700 * 898 * area, 209 * area, -heat_transfer * perimeter, initial
    capacity, loss, lag = (np.broadcast_to(v, 2) for v in (end_heat_capacity, loss, actuator_lag))
    current_at = _between_rows(times, currents)

    def supply(time: float) -> tuple[Floats, Floats]:
        current = current_at(time)
        peltier, joule = current * seebeck, current**2 * electrical_resistance / 2
        return peltier * (ambient + 273.15) + joule, peltier

    return ambient + _solve(times, positions, 0.265, profiles, (capacity, loss, lag), supply)


def steps(generator: np.random.Generator, rows: int, count: int, low: float, high: float) -> Floats:
    """A staircase of random levels for each end, which starts at 0."""
    levels = generator.uniform(low, high, (count, 2))
    return levels[np.arange(rows) * count // rows] * (np.arange(rows) >= rows // 50)[:, None]


def correlated(generator: np.random.Generator, shape: tuple[int, int], neighbours: float) -> Floats:
    """Stationary noise of variance 1, whose neighbouring rows have this correlation."""
    kicks = generator.standard_normal(shape)
    kicks[1:] *= np.sqrt(1 - neighbours**2)
    return scipy.signal.lfilter([1], [1, -neighbours], kicks, axis=0)


def write_log(path: Path, times: Floats, drives: Floats, readings: Floats) -> None:
    """With the columns time, u0, u1, and T0 onwards."""
    header = ",".join(["time", "u0", "u1", *(f"T{i}" for i in range(readings.shape[1]))])
    table = np.column_stack([times, drives, readings])
    np.savetxt(path, table, "%.10g", ",", header=header, comments="")
