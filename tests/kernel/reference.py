"""The schemes in plain NumPy, with dense matrices, sharing no code with the package."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm


@dataclass
class Model:
    """z' = matrix z + inflow (u + ψ)."""

    x: np.ndarray
    weights: np.ndarray
    matrix: np.ndarray
    inflow: np.ndarray

    def norm(self, z):
        return np.sqrt(self.weights @ z**2)


def discretise(theta, reaction, a, b, cells, graded=False):
    x = np.linspace(0, 1, cells + 1)
    if graded:
        x = (1 - np.cos(np.pi * x)) / 2
    h = np.diff(x)
    weights = (np.append(h, 0) + np.append(0, h)) / 2
    difference = np.diff(np.eye(cells + 1), axis=0)
    flux = -difference.T @ np.diag(theta(x[:-1] + h / 2) / h) @ difference
    inflow = np.zeros((cells + 1, 2))
    for end, node in enumerate((0, -1)):
        inflow[node, end] = theta(x[node]) / b[end]
        flux[node, node] -= inflow[node, end] * a[end]
    return Model(
        x, weights, flux / weights[:, None] + np.diag(reaction(x)), inflow / weights[:, None]
    )


def relay(response, free, gain):
    """Try each end sliding, positive or negative, and keep the case that is consistent."""
    best = None
    for signs in map(np.array, itertools.product((0, 1, -1), repeat=2)):
        w, sliding = -gain * signs, signs == 0
        w[sliding] = np.linalg.solve(
            response[np.ix_(sliding, sliding)], -(free + response @ w)[sliding]
        )
        fault = max((np.abs(w) - gain).max(), (-signs * (free + response @ w)).max())
        if best is None or fault < best[0]:
            best = fault, w
    return best[1]


def continuous(model, z, psi, k, gamma, alpha, dead_zone, dt, steps, scheme):
    """The norm, both gains and both inputs after each step."""
    ends, identity = [0, -1], np.eye(len(z))
    matrix = model.matrix - model.inflow @ np.diag(k) @ identity[ends]
    before, gain, rows = z, np.zeros(2), []

    def adapted(old, new):
        drive = sum(np.where(np.abs(y) > dead_zone, np.abs(y), 0) for y in (old, new)) / 2
        return (gain * (1 - alpha * dt / 2) + dt * gamma * drive) / (1 + alpha * dt / 2)

    for step in range(steps):
        if scheme == "explicit":
            free, push = z + dt * (matrix @ z + model.inflow @ psi(step * dt)), dt * model.inflow
        else:
            h, history = (dt, z) if step == 0 else (2 * dt / 3, (4 * z - before) / 3)
            inverse = np.linalg.inv(identity - h * matrix)
            push = h * inverse @ model.inflow
            free = inverse @ history + push @ psi((step + 1) * dt)
        w = relay(push[ends], free[ends], adapted(z[ends], z[ends]))
        before, z = z, free + push @ w
        gain = adapted(before[ends], z[ends])
        rows.append([model.norm(z), *gain, *(w - k * z[ends])])
    return np.array(rows), z


def sampled(model, z, psi, law, dt, steps, per_sample, scheme):
    """The norm and both end values at each step. `law` maps the ends' past to the held input."""
    size, ends = len(z), [0, -1]
    block = expm(dt * np.block([[model.matrix, model.inflow], [np.zeros((2, size + 2))]]))
    rows, before = [[model.norm(z), *z[ends]]], z
    for step in range(steps):
        restart = step % per_sample == 0
        if restart:
            u = law(step * dt, np.array(rows)[:, 1:])
        if scheme == "exponential":
            new = block[:size] @ np.append(z, u + psi((step + 0.5) * dt))
        elif scheme == "explicit":
            new = z + dt * (model.matrix @ z + model.inflow @ (u + psi(step * dt)))
        else:
            h, history = (dt, z) if restart else (2 * dt / 3, (4 * z - before) / 3)
            forced = history + h * model.inflow @ (u + psi((step + 1) * dt))
            new = np.linalg.solve(np.eye(size) - h * model.matrix, forced)
        before, z = z, new
        rows.append([model.norm(z), *z[ends]])
    return np.array(rows), z
