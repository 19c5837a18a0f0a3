"""The method of lines in SciPy: banded LSODA with an exact Jacobian, and tanh(z / width) for sign.

The state is ordered M_0, z_0 ... z_N, M_1, which keeps the Jacobian tridiagonal.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.workloads import Loops


def ultimate_bound(loop: Loops, duration: float, tolerance: float, width: float) -> float:
    """`loop` holds one plant, without the plants' axis."""
    mass, size = loop.mass, len(loop.mass) + 2
    bands = np.zeros((3, size))
    bands[0, 2:-1], bands[2, 1:-2] = loop.conductance / mass[:-1], loop.conductance / mass[1:]
    bands[1, 1:-1] = -(loop.sink + np.convolve(loop.conductance, [1, 1])) / mass
    bands[1, [0, -1]] = -loop.alpha
    # At this size one dense product is quicker than three slices.
    matrix = np.diag(bands[0, 1:], 1) + np.diag(bands[1]) + np.diag(bands[2, :-1], -1)
    waves = np.stack([loop.amplitude, loop.omega, loop.phase], axis=-1).tolist()
    inflow = (loop.admittance / mass[[0, -1]]).tolist()
    ends = list(zip((0, -1), (1, -2), inflow, loop.gamma.tolist(), waves, strict=True))

    def rate(t: float, y: np.ndarray) -> np.ndarray:
        change = matrix.dot(y)
        for gain, node, entering, gamma, terms in ends:
            z = y.item(node)
            forcing = -y.item(gain) * math.tanh(z / width)
            for amplitude, omega, phase in terms:
                forcing += amplitude * math.sin(omega * t + phase)
            change[node] += entering * forcing
            change[gain] += gamma * abs(z)
        return change

    def jacobian(t: float, y: np.ndarray) -> np.ndarray:
        packed = bands.copy()
        for gain, node, entering, gamma, _ in ends:
            sign = math.tanh(y.item(node) / width)
            packed[1, node] -= entering * y.item(gain) * (1 - sign * sign) / width
            packed[1 + node - gain, gain] = -entering * sign
            packed[1 + gain - node, node] = math.copysign(gamma, sign)
        return packed

    solution = solve_ivp(
        rate,
        (0, duration),
        np.pad(loop.initial, 1),
        "LSODA",
        np.linspace(0.75 * duration, duration, 501),
        jac=jacobian,
        lband=1,
        uband=1,
        rtol=tolerance,
        atol=tolerance * 1e-2,
    )
    return math.sqrt((mass @ solution.y[1:-1] ** 2).max()) if solution.success else math.inf
