"""Galerkin elements of high degree, on a mesh fitted to the ends and the profiles' features."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from validation.case import Floats
from validation.reference.plant import ENDS, Plant
from validation.reference.values import PROBES, Profile

_GAUSS, _WEIGHTS = legendre.leggauss(24)
_NARROWEST = 1e-4  # of the elements that a feature asks for; it holds a few probes
_END_LAYERS = 0.125 / 4.0 ** np.arange(1, 9)


def fit_mesh(plant: Plant, sources: list[Profile]) -> Floats:
    """Halve elements until a cubic follows each profile, judged on 65,537 points."""
    profiles = (plant.diffusion, plant.reaction, plant.initial, *sources)
    theta, reaction, *loads = (p.probed for p in profiles)
    scaled = np.column_stack(
        [
            np.log(theta) / 0.01,
            reaction / (0.003 * max(np.abs(reaction).max(), theta.min())),
            *(load / (0.003 * np.abs(load).max() + 1e-300) for load in loads),
        ]
    )

    def divide(left: float, right: float) -> list[float]:
        if right - left < 2 * _NARROWEST:
            return [right]
        inside = slice(*np.searchsorted(PROBES, [left, right]))
        cubics = legendre.legvander(2 * (PROBES[inside] - left) / (right - left) - 1, 3)
        fitted = cubics @ np.linalg.lstsq(cubics, scaled[inside])[0]
        if np.abs(fitted - scaled[inside]).max() < 1:
            return [right]
        return divide(left, (left + right) / 2) + divide((left + right) / 2, right)

    knots = [knot for p in profiles for knot in p.knots]
    start = np.unique(np.round([*np.linspace(0, 1, 9), *_END_LAYERS, *1 - _END_LAYERS, *knots], 9))
    return np.array([0.0, *(edge for ends in pairwise(start) for edge in divide(*ends))])


@dataclass(frozen=True)
class Modes:
    """q' = -rates q + Σ admittance_i shapes_i w_i + Σ sources_j s_j; z_i = shapes_i · q."""

    rates: Floats
    shapes: Floats
    initial: Floats
    sources: Floats


@cache
def _basis(degree: int) -> tuple[Floats, Floats]:
    """Hat functions at the edges and integrated Legendre polynomials between, with their slopes."""
    bubbles = [legendre.legint(np.eye(degree)[n], lbnd=-1) for n in range(1, degree)]
    basis = [np.array([0.5, -0.5]), *bubbles, np.array([0.5, 0.5])]
    value = np.array([legendre.legval(_GAUSS, c) for c in basis])
    return value, np.array([legendre.legval(_GAUSS, legendre.legder(c)) for c in basis])


class Elements:
    def __init__(self, plant: Plant, sources: list[Profile], edges: Floats, degree: int) -> None:
        self.plant = plant
        value, slope = _basis(degree)
        size = degree * (len(edges) - 1) + 1
        self.gram, self.stiffness = np.zeros((2, size, size))
        self.load, self.initial_energy = np.zeros(size), 0.0
        self.sources, self.source_sizes = np.zeros((2, len(sources), size))
        for index, (left, right) in enumerate(pairwise(edges)):
            half, own = (right - left) / 2, slice(index * degree, (index + 1) * degree + 1)
            x, weights = left + half * (_GAUSS + 1), half * _WEIGHTS
            self.gram[own, own] += value * weights @ value.T
            self.stiffness[own, own] += (
                slope * (weights * plant.diffusion.at(x) / half**2) @ slope.T
            )
            self.stiffness[own, own] -= value * (weights * plant.reaction.at(x)) @ value.T
            self.load[own] += value @ (weights * plant.initial.at(x))
            self.initial_energy += weights @ plant.initial.at(x) ** 2
            for row, source in enumerate(sources):
                self.sources[row, own] += value @ (weights * source.at(x))
                self.source_sizes[row, own] += value @ (weights * np.abs(source.at(x)))
        self.ends = np.eye(size)[[0, -1]]
        self.mass = self.gram + self.ends.T * plant.end_mass @ self.ends
        self.load += plant.end_mass * plant.initial.at(ENDS) @ self.ends

    def _operator(self, k: Floats) -> Floats:
        return (
            self.stiffness + self.ends.T * (self.plant.admittance * (self.plant.a + k)) @ self.ends
        )

    def modes(self, k: Floats) -> Modes:
        """From the inverse's singular values, as the rates span more digits than a double has."""
        operator, shift = self._operator(k), self.plant.diffusion.probed.mean()
        while linalg.lapack.dpotrf(operator + shift / 2 * self.mass)[1]:
            shift *= 4
        root = linalg.cholesky(operator + shift * self.mass, lower=True)
        mass_root = linalg.cholesky(self.mass, lower=True)
        left, singular, _ = linalg.svd(linalg.solve_triangular(root, mass_root, lower=True))
        vectors = linalg.solve_triangular(root.T, left) / singular
        rates = singular**-2 - shift
        return Modes(rates, self.ends @ vectors, self.load @ vectors, self.sources @ vectors)

    def steady_norm(self, k: Floats, inputs: Floats) -> float:
        """The norm of the steady state of a stable proportional loop, under an input a channel."""
        try:
            factor = linalg.cho_factor(self._operator(k))
        except linalg.LinAlgError:  # A neutral loop, whose rate rounding made negative.
            return np.nan
        load = self.plant.admittance * inputs[:2] @ self.ends + inputs[2:] @ self.source_sizes
        state = linalg.cho_solve(factor, load)
        return float(np.sqrt(state @ self.gram @ state))
