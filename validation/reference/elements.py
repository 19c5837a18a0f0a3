"""Galerkin elements of high degree, on a mesh fitted to the ends and the profiles' features."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from validation.case import Floats
from validation.reference.instruments import Instruments, Place
from validation.reference.plant import ENDS, Plant
from validation.reference.values import PROBES, Profile

_GAUSS, _WEIGHTS = legendre.leggauss(24)
_NARROWEST = 1e-4  # of the elements that a feature asks for; it holds a few probes
_END_LAYERS = 0.125 / 4.0 ** np.arange(1, 9)
_KINK_LAYERS = 0.125 / 4.0 ** np.arange(1, 4)
_JUMP_LAYERS = 0.125 / 4.0 ** np.arange(1, 6)


def _graded(places: Iterable[float], layers: Floats) -> list[float]:
    edges = [place + side * layer for place in places for side in (-1, 1) for layer in layers]
    return [edge for edge in edges if 0 < edge < 1]


def fit_mesh(plant: Plant, sources: list[Profile], instruments: Instruments) -> Floats:
    """Halve elements until a cubic follows each profile, judged on 65,537 points."""
    places = [*instruments.sensors.values(), *instruments.actuators]
    spread = [place for place in places if isinstance(place, Profile)]
    profiles = (plant.diffusion, plant.reaction, plant.initial, *sources, *spread)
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
    knots += [place for place in places if isinstance(place, float)]
    # Layers start from a point actuator at each sample, and from a jump in the initial state.
    knots += _graded((x for x in instruments.actuators if isinstance(x, float)), _KINK_LAYERS)
    knots += _graded(plant.initial.jumps, _JUMP_LAYERS)
    start = np.unique(np.round([*np.linspace(0, 1, 9), *_END_LAYERS, *1 - _END_LAYERS, *knots], 9))
    return np.array([0.0, *(edge for ends in pairwise(start) for edge in divide(*ends))])


@dataclass(frozen=True)
class Modes:
    """q' = -rates q + Σ admittance_i shapes_i w_i + Σ sources_j s_j; z_i = shapes_i · q."""

    rates: Floats
    shapes: Floats
    initial: Floats
    sources: Floats
    """The disturbances inside, then the actuators inside."""
    sensors: Floats
    vectors: Floats


@cache
def _polynomials(degree: int) -> list[Floats]:
    """Hat functions at the edges and integrated Legendre polynomials between."""
    bubbles = [legendre.legint(np.eye(degree)[n], lbnd=-1) for n in range(1, degree)]
    return [np.array([0.5, -0.5]), *bubbles, np.array([0.5, 0.5])]


@cache
def _basis(degree: int) -> tuple[Floats, Floats]:
    """Their values and slopes at the Gauss points."""
    basis = _polynomials(degree)
    value = np.array([legendre.legval(_GAUSS, c) for c in basis])
    return value, np.array([legendre.legval(_GAUSS, legendre.legder(c)) for c in basis])


class Elements:
    def __init__(
        self,
        plant: Plant,
        sources: list[Profile],
        instruments: Instruments,
        edges: Floats,
        degree: int,
    ) -> None:
        self.plant, self.edges, self.degree = plant, edges, degree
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
        driven = [plant.power * self._functional(place) for place in instruments.actuators]
        self.sources = np.vstack([self.sources, *driven])
        self.sensors = np.array([self._functional(place) for place in instruments.sensors.values()])

    def values_at(self, x: Floats) -> Floats:
        """Of the basis, shaped (place, function)."""
        element = np.clip(np.searchsorted(self.edges, x) - 1, 0, len(self.edges) - 2)
        local = 2 * (x - self.edges[element]) / np.diff(self.edges)[element] - 1
        values = np.zeros((len(x), len(self.gram)))
        for index, polynomial in enumerate(_polynomials(self.degree)):
            column = element * self.degree + index
            values[np.arange(len(x)), column] = legendre.legval(local, polynomial)
        return values

    def _functional(self, place: Place) -> Floats:
        """Each basis function's value at a point, or its integral against a profile."""
        if isinstance(place, float):
            return self.values_at(np.array([place]))[0]
        halves = np.diff(self.edges)[:, None] / 2
        x = (self.edges[:-1, None] + halves * (_GAUSS + 1)).ravel()
        return (halves * _WEIGHTS).ravel() * place.at(x) @ self.values_at(x)

    def lookouts(self) -> Floats:
        """Places close enough together for the extremes of z to lie near one."""
        places = [np.ones(1)]
        for left, right in pairwise(self.edges):
            count = max(24 * self.degree * (right - left), self.degree * (right - left > 1e-3), 1)
            places.append(np.linspace(left, right, round(count), endpoint=False))
        return np.concatenate(places)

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
        projected = (rows @ vectors for rows in (self.ends, self.load, self.sources, self.sensors))
        return Modes(rates, *projected, vectors)

    def steady_norm(self, k: Floats, inputs: Floats) -> float:
        """The norm of the steady state of a stable proportional loop, under an input a channel."""
        try:
            factor = linalg.cho_factor(self._operator(k))
        except linalg.LinAlgError:  # A neutral loop, whose rate rounding made negative.
            return np.nan
        load = self.plant.admittance * inputs[:2] @ self.ends + inputs[2:] @ self.source_sizes
        state = linalg.cho_solve(factor, load)
        return float(np.sqrt(state @ self.gram @ state))
