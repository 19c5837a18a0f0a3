"""A radiating rod and a reactor as their users would write them, in SciPy and in plain Numba.

Both take central differences on equal cells. A plant is a row of its uncertain constants.
"""

from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

from robust_asmc.arrays import Floats

LENGTH, CAPACITY, DIAMETER, ROOM, POWER, ROD_TIME = 0.15, 3.9e6, 0.01, 293.0, 26.0, 1500.0
SECTION, STEFAN = np.pi * DIAMETER**2 / 4, 5.670374e-8
TUBE, MIXING, FEED, OUTLET_TIME = 2.0, 0.005, 5.0, 20.0


@numba.njit(fastmath=True)
def _rod(z: Floats, plant: Floats, rates: Floats, bands: Floats) -> None:
    """z' and its tridiagonal Jacobian, as LAPACK stores bands."""
    conductivity, glow, last = plant[0], plant[1] * STEFAN, len(z) - 1
    dx = LENGTH / last
    link = conductivity / CAPACITY / dx**2
    for j in range(last + 1):
        kelvin = z[j] + ROOM
        loss, slope = glow * (kelvin**4 - ROOM**4), 4 * glow * kelvin**3
        side = (4 / DIAMETER + (2 / dx if j == last else 0)) / CAPACITY
        air = 4 / DIAMETER * 8 / CAPACITY
        before, after = z[abs(j - 1)], z[j + 1 if j < last else j - 1]
        rates[j] = link * (before - 2 * z[j] + after) - side * loss - air * z[j]
        bands[0, j], bands[1, j], bands[2, j] = link, -2 * link - side * slope - air, link
    rates[0] += 2 * POWER / (SECTION * CAPACITY * dx)
    bands[0, 1] = bands[2, last - 1] = 2 * link


@numba.njit(fastmath=True)
def _reactor(z: Floats, plant: Floats, rates: Floats, bands: Floats) -> None:
    speed, decay, last = plant[0], plant[1], len(z) - 1
    dx = TUBE / last
    ahead, behind = MIXING / dx**2 - speed / (2 * dx), MIXING / dx**2 + speed / (2 * dx)
    for j in range(last + 1):
        bands[0, j], bands[1, j], bands[2, j] = ahead, -ahead - behind - decay, behind
    for j in range(1, last):
        rates[j] = ahead * z[j + 1] + behind * z[j - 1] + bands[1, j] * z[j]
    rates[0] = 2 * ahead * (z[1] - z[0]) + 2 * speed / dx * (FEED - z[0]) - decay * z[0]
    rates[last] = 2 * behind * (z[last - 1] - z[last]) - decay * z[last]
    bands[0, 1], bands[1, 0] = 2 * ahead, -2 * ahead - 2 * speed / dx - decay
    bands[2, last - 1], bands[1, last] = 2 * behind, -2 * behind - decay


EQUATIONS = {"rod": (_rod, ROD_TIME), "reactor": (_reactor, OUTLET_TIME)}


def by_scipy(body: str, plants: Floats, cells: int, rtol: float, method: str) -> Floats:
    """z at the far end as the run ends. The right-hand side is compiled."""
    (equations, duration), bands = EQUATIONS[body], np.zeros((3, cells + 1))

    def rates(_: float, z: Floats, plant: Floats) -> Floats:
        found = np.empty_like(z)
        equations(z, plant, found, bands)
        return found

    options = {"method": method, "rtol": rtol, "atol": rtol}
    options |= {"lband": 1, "uband": 1} if method == "LSODA" else {}
    start = np.zeros(cells + 1)
    runs = (solve_ivp(rates, (0, duration), start, args=(p,), **options) for p in plants)
    return np.array([run.y[-1, -1] for run in runs])


@numba.njit(fastmath=True)
def _stepped(
    equations: Any, duration: float, plants: Floats, cells: int, steps: int, is_implicit: bool
) -> Floats:
    """By forward Euler, or by the trapezoid rule along the tangent."""
    h, found = duration / steps, np.empty(len(plants))
    rates, bands, passed = np.empty(cells + 1), np.empty((3, cells + 1)), np.empty(cells + 1)
    for index in range(len(plants)):
        z = np.zeros(cells + 1)
        for _ in range(steps):
            equations(z, plants[index], rates, bands)
            if is_implicit:
                for j in range(cells + 1):
                    below = -h / 2 * bands[2, j - 1] if j else 0.0
                    inverse = 1 / (1 - h / 2 * bands[1, j] - (below * passed[j - 1] if j else 0.0))
                    passed[j] = -h / 2 * bands[0, min(j + 1, cells)] * inverse
                    rates[j] = (rates[j] - (below * rates[j - 1] if j else 0.0)) * inverse
                for j in range(cells - 1, -1, -1):
                    rates[j] -= passed[j] * rates[j + 1]
            for j in range(cells + 1):
                z[j] += h * rates[j]
        found[index] = z[-1]
    return found


def by_numba(body: str, plants: Floats, cells: int, steps: int, is_implicit: bool) -> Floats:
    return np.asarray(_stepped(*EQUATIONS[body], plants, cells, steps, is_implicit))
