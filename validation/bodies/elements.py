"""A body in Galerkin elements of a high degree, stepped by the Radau IIA rule of fifth order."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from validation.case import Case, Floats, Keys
from validation.reference.instruments import Place
from validation.reference.values import Profile, evaluate, pair, profile, scalar, substituted

_ROOT = np.sqrt(6)
_RADAU = np.array(
    [
        [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (-2 + 3 * _ROOT) / 225],
        [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-2 - 3 * _ROOT) / 225],
        [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
    ]
)
_STAGES = _RADAU.sum(axis=1) * (1 - 1e-6)  # The last lies just before any jump in time.
_POLES, _MIXING = np.linalg.eig(_RADAU)
_UNMIXING = np.linalg.inv(_MIXING)
_IMPOSING = 1e7  # Times the body's conductance.
_LAYERS = (0.001, 0.006, 0.03)  # The distances of the edges that lie beside an end or a jump.
_ITERATIONS, _HALVINGS = 12, 5


def _coefficients(keys: Keys) -> dict[str, Profile]:
    """The other form is a material of unit capacity and area."""
    given = {"conductivity": keys.get("diffusion"), "capacity": 1.0, "area": 1.0}
    given |= {"reaction": 0.0, "velocity": 0.0, "initial": 0.0}
    return {name: profile(keys.get(name, usual), {}) for name, usual in given.items()}


def _edges(jumps: list[float], peclet: float) -> Floats:
    corners = np.unique([0, 1, *jumps])
    found = [1.0]
    for left, right in pairwise(corners):
        near = np.array([gap for gap in _LAYERS if 3 * gap < right - left])
        count = int(np.ceil((right - left) * max(5, 0.8 * np.sqrt(peclet))))
        inner = np.linspace(left + near.max(initial=0), right - near.max(initial=0), count + 1)
        found += [left, *(left + near), *inner, *(right - near)]
    return np.unique(np.round(found, 12))


class Body:
    """Its channels are the two ends, the `sources` and the `actuators`. States are (run, node)."""

    def __init__(
        self,
        case: Case,
        sensors: dict[str, Place],
        sources: list[Profile],
        actuators: list[Place],
        degree: int,
    ) -> None:
        keys, self._degree = case.data["plant"], degree
        given, length = _coefficients(keys), scalar(keys, "length", 1.0)
        self._heat = keys.get("heat")
        self._end_heats = keys.get("end_heat", [0.0, 0.0])
        self._is_linear = not (self._heat or any(self._end_heats))
        self._switches = "z >" in f"{self._heat} {self._end_heats}"

        shapes = [*given.values(), *sources, *(a for a in actuators if isinstance(a, Profile))]
        shapes.append(profile(substituted(self._heat or 0.0, {"z": 0.0, "t": 0.0}), {}))
        jumps = [jump for shape in shapes for jump in shape.jumps]
        jumps += [place for place in actuators if not isinstance(place, Profile)]
        carried = given["velocity"].probed * given["capacity"].probed * length
        self._edges = _edges(jumps, float(abs(carried / given["conductivity"].probed).max()))

        points, weights = legendre.leggauss(degree + 2)
        halves = np.diff(self._edges)[:, None] / 2
        self._x = x = (self._edges[:-1, None] + halves * (points + 1)).ravel()
        dx = (halves * weights).ravel()
        self._values = values = self._basis(x)
        slopes = self._basis(x, 1) / length
        at = {name: own.at(x) for name, own in given.items()}
        self._volumes = volumes = dx * length * at["area"]
        stored = volumes * at["capacity"]
        self.mass = values.T @ (stored[:, None] * values)
        self.initial = np.linalg.solve(self.mass, values.T @ (stored * at["initial"]))
        self.losses = slopes.T @ ((volumes * at["conductivity"])[:, None] * slopes)
        moved = at["velocity"][:, None] * slopes - at["reaction"][:, None] * values
        self.losses += values.T @ (stored[:, None] * moved)

        self._ends = self._basis(np.array([0.0, 1.0]))
        self._admittance = self._admittances(keys, given, volumes @ at["conductivity"] / length**2)
        self.losses += self._ends.T @ np.diag(self._admittance * pair(keys, "a")) @ self._ends
        capacities = self._admittance * pair(keys, "end_capacity")
        self.mass += self._ends.T @ np.diag(capacities) @ self._ends

        def spread(place: Place) -> Floats:
            if isinstance(place, Profile):
                return values.T @ (dx * place.at(x))
            return self._basis(np.array([place]))[0]

        inside = 1.0 if "conductivity" in keys else length
        feeds = [inside * spread(place) for place in (*sources, *actuators)]
        self.feeds = np.vstack([self._admittance[:, None] * self._ends, *feeds])
        self.sensors = np.array([spread(place) for place in sensors.values()])
        self._inverses = lru_cache(maxsize=64)(self._inverses_of)

    @staticmethod
    def _admittances(keys: Keys, given: dict[str, Profile], conductance: float) -> Floats:
        if "diffusion" in keys:
            return given["conductivity"].at(np.array([0.0, 1.0])) / pair(keys, "b")
        imposed = np.array(keys.get("imposed", [False, False]))
        return np.where(imposed, _IMPOSING * conductance / np.where(imposed, pair(keys, "a"), 1), 1)

    def _basis(self, x: Floats, derivative: int = 0) -> Floats:
        """Lagrange's polynomials, shaped (x, node)."""
        degree, edges = self._degree, self._edges
        element = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
        half = np.diff(edges)[element] / 2
        nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
        series = legendre.legder(np.linalg.inv(legendre.legvander(nodes, degree)), derivative)
        own = (
            legendre.legval((x - edges[element]) / half - 1, series).T / half[:, None] ** derivative
        )
        found = np.zeros((len(x), degree * (len(edges) - 1) + 1))
        np.put_along_axis(found, degree * element[:, None] + np.arange(degree + 1), own, axis=1)
        return found

    def _inverses_of(self, step: float) -> Floats:
        return np.linalg.inv(self.mass + step * _POLES[:, None, None] * self.losses).swapaxes(1, 2)

    def _heats(self, stages: Floats, times: Floats) -> Floats:
        fed = np.zeros_like(stages)
        if self._heat:
            heat = evaluate(self._heat, z=stages @ self._values.T, x=self._x, t=times)
            fed += (heat * self._volumes) @ self._values
        for end, formula in enumerate(self._end_heats):
            z = stages @ self._ends[end][:, None]
            fed += evaluate(formula, z=z, t=times) * self._admittance[end] * self._ends[end]
        return fed

    def advance(
        self, states: Floats, early: Floats, late: Floats, time: float, step: float, depth: int = 0
    ) -> Floats:
        """Under inputs that go straight from `early` to `late`. The heat is found by iteration, in
        shorter steps if it is too stiff for that."""
        inverses, shares = self._inverses(float(f"{step:.10g}")), _STAGES[:, None, None]
        given = (early + shares * (late - early)) @ self.feeds
        start = _UNMIXING.sum(axis=1)[:, None, None] * (states @ self.mass)
        stages, heats = np.array([states] * 3), 0.0
        for number in range(_ITERATIONS):
            if not self._is_linear:
                # Where z slides along a switch, the mean of the tries is the heat that holds it.
                weight = 1 / max(number - 2, 1) if self._switches else 1
                heats = heats + weight * (self._heats(stages, time + step * shares) - heats)
            fed = np.tensordot(step * _POLES[:, None] * _UNMIXING, given + heats, 1)
            before, stages = stages, np.tensordot(_MIXING, (start + fed) @ inverses, 1).real
            change = abs(stages - before).max()
            if (
                self._is_linear
                or change <= 1e-4 * abs(stages - states).max() + 1e-9 * abs(states).max()
            ):
                return stages[-1]
        if depth == _HALVINGS or self._switches:
            return stages[-1]
        middle = (early + late) / 2
        states = self.advance(states, early, middle, time, step / 2, depth + 1)
        return self.advance(states, middle, late, time + step / 2, step / 2, depth + 1)

    def read(self, states: Floats) -> Floats:
        """Shaped (run, sensor)."""
        return states @ self.sensors.T

    def norm(self, states: Floats) -> Floats:
        return np.sqrt((states @ self._values.T) ** 2 @ self._volumes / self._volumes.sum())
