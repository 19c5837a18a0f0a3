"""BDF2 with the exact relay, one plant at a time, in ordinary Numba.

The matrix is factored once, each recurrence is one fused operation per node, and nothing is
allocated in the time loop. It keeps the ultimate bound alone, which is less than the kernel keeps.
"""

import math

import numba
import numpy as np

from benchmarks.workloads import Loops

jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def _factor(mass: np.ndarray, conductance: np.ndarray, sink: np.ndarray, h: float) -> np.ndarray:
    """Thomas's coefficients: of the right-hand side, the node before, and the node after."""
    factors = np.zeros((3, len(mass)))
    for j in range(len(mass)):
        left = h * conductance[j - 1] if j else 0.0
        right = h * conductance[j] if j < len(conductance) else 0.0
        inverse = 1 / (3 * mass[j] + h * sink[j] + left + right - left * factors[2, j - 1])
        factors[0, j], factors[1, j], factors[2, j] = (
            mass[j] * inverse,
            left * inverse,
            right * inverse,
        )
    return factors


@jit
def _solve(factors: np.ndarray, now: np.ndarray, before: np.ndarray, out: np.ndarray) -> None:
    carried = 0.0
    for j in range(numba.uint64(len(out))):
        carried = factors[1, j] * carried + factors[0, j] * (4 * now[j] - before[j])
        out[j] = carried
    for back in range(len(out) - 2, -1, -1):
        j = numba.uint64(back)
        carried = factors[2, j] * carried + out[j]
        out[j] = carried


@jit
def _responses(
    factors: np.ndarray, mass: np.ndarray, admittance: np.ndarray, h: float
) -> np.ndarray:
    responses = np.zeros((2, len(mass)))
    for end in range(2):
        source = np.zeros(len(mass))
        source[-end] = -h * admittance[end] / mass[-end]
        _solve(factors, np.zeros(len(mass)), source, responses[end])
    return responses


@jit
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@jit
def _one_plant(loops: Loops, p: int, dt: float, steps: int, tail_start: int) -> float:
    mass, now = loops.mass[p], loops.initial[p].copy()
    before, new = now.copy(), np.empty_like(now)
    leak = dt / 2 * loops.alpha[p]
    keep0, keep1 = (1 - leak) / (1 + leak)
    take0, take1 = dt * loops.gamma[p] / (1 + leak)
    gain0 = gain1 = bound = 0.0
    for h, first, last in ((3 * dt, 1, 1), (2 * dt, 2, steps)):
        factors = _factor(mass, loops.conductance[p], loops.sink[p], h)
        g = _responses(factors, mass, loops.admittance[p], h)
        g00, g01, g10, g11 = g[0, 0], g[1, 0], g[0, -1], g[1, -1]
        joint, own0, own1 = 1 / (g00 * g11 - g01 * g10), 1 / g00, 1 / g11
        for step in range(first, last + 1):
            psi0 = psi1 = 0.0
            for n in range(loops.omega.shape[2]):
                psi0 += loops.amplitude[p, 0, n] * math.sin(
                    loops.omega[p, 0, n] * step * dt + loops.phase[p, 0, n]
                )
                psi1 += loops.amplitude[p, 1, n] * math.sin(
                    loops.omega[p, 1, n] * step * dt + loops.phase[p, 1, n]
                )
            _solve(factors, now, before, new)
            y0, y1 = new[0] + g00 * psi0 + g01 * psi1, new[-1] + g10 * psi0 + g11 * psi1
            m0, m1 = keep0 * gain0 + take0 * abs(now[0]), keep1 * gain1 + take1 * abs(now[-1])
            alone = -y0 * own0
            w0 = _clip(alone + _clip((g01 * y1 - g11 * y0) * joint - alone, g01 * own0 * m1), m0)
            w1 = _clip(-(y1 + g10 * w0) * own1, m1)
            energy = 0.0
            for j in range(len(new)):
                new[j] += g[0, j] * (w0 + psi0) + g[1, j] * (w1 + psi1)
                energy += mass[j] * new[j] ** 2
            gain0 = keep0 * gain0 + take0 * (abs(now[0]) + abs(new[0])) / 2
            gain1 = keep1 * gain1 + take1 * (abs(now[-1]) + abs(new[-1])) / 2
            if step >= tail_start:
                bound = max(bound, energy)
            before, now, new = now, new, before
    return math.sqrt(bound)


@jit
def ultimate_bounds(loops: Loops, dt: float, steps: int, tail_start: int) -> np.ndarray:
    return np.array([_one_plant(loops, p, dt, steps, tail_start) for p in range(len(loops.mass))])
