"""A coarse frequency response of one loop, from which its gains are chosen."""

from typing import NamedTuple

import numpy as np

from validation.case import Case, Floats
from validation.generator.tracking.rig import Rig
from validation.reference.instruments import Place, read_instruments
from validation.reference.plant import read_plant
from validation.reference.population import as_drawn
from validation.reference.values import PROBES

_CELLS = 48


class Response(NamedTuple):
    rates: Floats
    """In radians a second, up to half the sampling rate."""
    values: Floats
    steady: float

    def ultimate(self) -> tuple[float, float]:
        """The proportional gain at which the loop rings, and the rate at which it does."""
        return _ultimate(self.rates, self.values)

    def ultimate_integral(self, kp: float) -> float:
        return _ultimate(self.rates, self.values / (1 + kp * self.values) / (1j * self.rates))[0]


def _ultimate(rates: Floats, values: Floats) -> tuple[float, float]:
    index = np.append(np.flatnonzero(np.unwrap(np.angle(values)) < -np.pi), -1)[0]
    return float(1 / abs(values[index])), float(rates[index])


def _on_nodes(place: Place) -> Floats:
    if isinstance(place, float):
        return np.maximum(1 - abs(np.arange(_CELLS + 1) - place * _CELLS), 0)
    return np.bincount(np.rint(PROBES * _CELLS).astype(int), place.probed) / len(PROBES)


def response(rig: Rig, loop: int, delay: float) -> Response:
    case = as_drawn(Case(rig.data | {"controller": {}}))
    plant = read_plant(case)
    instruments = read_instruments(case, {"reads": rig.reads, "drives": rig.drives})
    x, slopes = np.linspace(0, 1, _CELLS + 1), np.diff(np.eye(_CELLS + 1), axis=0)
    mass = np.array([0.5, *np.ones(_CELLS - 1), 0.5]) / _CELLS
    operator = slopes.T * plant.diffusion.at((x[1:] + x[:-1]) / 2) * _CELLS @ slopes
    operator -= np.diag(mass * plant.reaction.at(x))
    operator[[0, -1], [0, -1]] += plant.admittance * plant.a
    mass[[0, -1]] += plant.end_mass
    loads = [
        share * _on_nodes(end) for share, end in zip(plant.admittance, (0.0, 1.0), strict=True)
    ]
    loads += [plant.power * _on_nodes(place) for place in instruments.actuators]
    reading = _on_nodes(list(instruments.sensors.values())[instruments.reads[loop]])
    rates = np.append(0, np.geomspace(0.02 / rig.duration, np.pi / rig.period, 100))
    load, s = loads[instruments.drives[loop]], 1j * rates
    values = np.array([reading @ np.linalg.solve(operator + p * np.diag(mass), load) for p in s])
    values *= np.exp(-s * (rig.period / 2 + delay))
    values /= (1 + s * plant.lag[loop]) * (1 + s * instruments.lag[loop])
    return Response(rates[1:], values[1:], float(abs(values[0])))
