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


def mean_of(psi, start, stop):
    points, weights = np.polynomial.legendre.leggauss(8)
    return sum(
        w / 2 * psi(start + (stop - start) * (p + 1) / 2)
        for p, w in zip(points, weights, strict=True)
    )


def bdf2(matrix, inflow, z, before, h, ratio):
    """The state after a step without input, and its response to one. A ratio of 0 is Euler's."""
    lead = (1 + 2 * ratio) / (1 + ratio)
    inverse = np.linalg.inv(lead * np.eye(len(z)) - h * matrix)
    return inverse @ ((1 + ratio) * z - ratio**2 / (1 + ratio) * before), h * inverse @ inflow


def exact(matrix, inflow, h):
    """Over one step: the transition, and the responses to an input's mean and to its rise."""
    size = len(matrix)
    block = np.zeros((size + 4, size + 4))
    block[:size, :size], block[:size, size:-2], block[size:-2, -2:] = (
        h * matrix,
        h * inflow,
        np.eye(2),
    )
    decay, held, ramp = np.split(expm(block)[:size], [size, size + 2], axis=1)
    return decay, held, ramp - held / 2


def continuous(model, z, psi, k, gamma, alpha, dead_zone, times, scheme):
    """The norm, both gains, both inputs and the effort after each step."""
    ends, identity = [0, -1], np.eye(len(z))
    matrix = model.matrix - model.inflow @ np.diag(k) @ identity[ends]
    before, gain, rows, earlier, last = z, np.zeros(2), [], np.inf, np.zeros(2)
    u, effort = -k * z[ends], 0.0

    def adapted(old, new, h):
        drive = sum(np.where(np.abs(y) > dead_zone, np.abs(y), 0) for y in (old, new)) / 2
        return (gain * (1 - alpha * h / 2) + h * gamma * drive) / (1 + alpha * h / 2)

    for start, stop in itertools.pairwise(times):
        h, mean = stop - start, mean_of(psi, start, stop)
        bound = adapted(z[ends], z[ends], h)
        if scheme == "explicit":
            free, push = z + h * matrix @ z, h * model.inflow
            free = free + push @ mean
        elif scheme == "implicit":
            free, push = bdf2(matrix, model.inflow, z, before, h, h / earlier)
            free = free + push @ psi(stop)
        else:
            decay, held, rise = exact(matrix, model.inflow, h)
            rise, bound = rise * 2 * h / (h + earlier), (gain + bound) / 2
            push = held + rise
            free = decay @ z - rise @ last + push @ mean
        w = relay(push[ends], free[ends], bound)
        before, z, earlier, last = z, free + push @ w, h, w + mean
        gain = adapted(before[ends], z[ends], h)
        if scheme == "reduced":
            effort += h * np.sum((w - k * (before + z)[ends] / 2) ** 2)
        else:
            effort += h * np.sum(u**2 + (w - k * z[ends]) ** 2) / 2
        u = w - k * z[ends]
        rows.append([model.norm(z), *gain, *u, effort])
    return np.array(rows), z


def sampled(model, z, psi, law, times, period, scheme):
    """The norm and both end values at each time. `law` maps the ends' past to the held input."""
    ends = [0, -1]
    rows, before, earlier = [[model.norm(z), *z[ends]]], z, np.inf
    for start, stop in itertools.pairwise(times):
        h, mean = stop - start, mean_of(psi, start, stop)
        if abs(start / period - round(start / period)) < 1e-9:
            u, earlier = law(start, np.array(rows)[:, 1:]), np.inf
        if scheme == "explicit":
            new = z + h * (model.matrix @ z + model.inflow @ (u + mean))
        elif scheme == "implicit":
            free, push = bdf2(model.matrix, model.inflow, z, before, h, h / earlier)
            new = free + push @ (u + psi(stop))
        else:
            decay, held, _ = exact(model.matrix, model.inflow, h)
            new = decay @ z + held @ (u + mean)
        before, z, earlier = z, new, h
        rows.append([model.norm(z), *z[ends]])
    return np.array(rows), z


def peak_between(times, norms, first):
    """From `first` on, the highest top of a parabola through the squared norm at a step's ends,
    with the lesser bend of those that equal steps on either side give."""
    energy, tops = norms**2, [0.0]
    for n in range(first, len(times) - 2):
        if np.ptp(np.diff(times[n - 1 : n + 3])) < 1e-9:
            bend = min(-np.diff(energy[n - 1 : n + 3], 2))
            parabola = np.polynomial.Polynomial(
                [energy[n], energy[n + 1] - energy[n] + bend / 2, -bend / 2]
            )
            tops += [parabola(s) for s in parabola.deriv().roots() if bend > 0 and 0 < s < 1]
    return np.sqrt(max(tops))
