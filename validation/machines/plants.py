"""A linear plant in the modes of Galerkin elements, which steps exactly."""

from functools import lru_cache

import numpy as np

from validation.case import Case, Floats
from validation.reference.elements import Elements, fit_mesh
from validation.reference.instruments import Instruments, Place
from validation.reference.plant import read_plant
from validation.reference.values import Profile


class ModalPlant:
    """Its channels are the two ends, the `sources` and the `actuators`. States are (run, mode)."""

    def __init__(
        self,
        case: Case,
        sensors: dict[str, Place],
        sources: list[Profile],
        actuators: list[Place],
        degree: int,
    ) -> None:
        # A lag belongs to a loop, of which there may be any number.
        keys = {key: own for key, own in case.data["plant"].items() if key != "actuator_lag"}
        plant = read_plant(Case({"plant": keys}, case.tables))
        instruments = Instruments(sensors, actuators, [], [], [], [])
        elements = Elements(
            plant, sources, instruments, fit_mesh(plant, sources, instruments), degree
        )
        modes = elements.modes(np.zeros(2))
        self._rates, self._sensors, self.initial = modes.rates, modes.sensors, modes.initial
        self._feeds = np.vstack([plant.admittance[:, None] * modes.shapes, modes.sources])
        self._at_ends = np.sqrt(plant.end_mass)[:, None] * modes.shapes
        self._weights = lru_cache(maxsize=None)(self._weights_of)

    def _weights_of(self, step: float) -> tuple[Floats, Floats, Floats]:
        x = self._rates * step
        small = abs(x) < 1e-4
        safe = np.where(small, 1.0, x)
        mean = np.where(small, 1 - x / 2, -np.expm1(-safe) / safe)
        late = np.where(small, 0.5 - x / 6, (1 - mean) / safe)
        return np.exp(-x), step * (mean - late) * self._feeds, step * late * self._feeds

    def advance(
        self, states: Floats, early: Floats, late: Floats, time: float, step: float
    ) -> Floats:
        """Under inputs that go straight from `early` to `late`, shaped (run, channel)."""
        decay, of_early, of_late = self._weights(float(f"{step:.10g}"))
        return decay * states + early @ of_early + late @ of_late

    def read(self, states: Floats) -> Floats:
        """Shaped (run, sensor)."""
        return states @ self._sensors.T

    def norm(self, states: Floats) -> Floats:
        squares = np.einsum("rm,rm->r", states, states) - ((states @ self._at_ends.T) ** 2).sum(1)
        return np.sqrt(np.maximum(squares, 0))
