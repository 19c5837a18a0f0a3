"""The plant's coefficients, given directly or derived from a beam."""

from dataclasses import dataclass, field, replace

import numpy as np

from validation.case import Case, Floats, Keys
from validation.reference.values import Profile, pair, profile, scalar

ENDS = np.array([0.0, 1.0])
# b = 0 is solved as this share of a. A capacity over b is an end's mass, which is subtracted
# from the energy to give the norm, so it must leave some digits.
_LEAST_B, _LEAST_B_WITH_CAPACITY = 1e-10, 1e-8
_PAPER_BEAM: Keys = {
    "length": 0.315,
    "module_length": 0.025,
    "width": 0.025,
    "thickness": 0.003,
    "conductivity": 209.0,
    "density": 2700.0,
    "specific_heat": 898.0,
    "heat_transfer": 69.3,
    "thermal_resistance": [2.21, 2.15],
    "seebeck": [0.037, 0.044],
    "electrical_resistance": [10.2, 13.5],
}


@dataclass(frozen=True)
class Modules:
    """A current I at T kelvin gives the input I T + joule I²; `holding` keeps T at `target`."""

    target: Floats
    joule: Floats
    holding: Floats
    seebeck: Floats
    current_limit: Floats


@dataclass(frozen=True)
class Plant:
    diffusion: Profile
    reaction: Profile
    initial: Profile
    a: Floats
    b: Floats
    end_mass: Floats = field(default_factory=lambda: np.zeros(2))
    lag: Floats = field(default_factory=lambda: np.zeros(2))
    modules: Modules | None = None
    heating: float = 1.0
    """The z_t that a unit disturbance inside causes."""
    power: float = 1.0
    """The z_t that a unit input of an actuator inside causes."""

    @property
    def imposed(self) -> Floats:
        """Whether each end follows its input faster than any step."""
        return (self.b < 1e-6 * self.a) & (self.end_mass == 0)

    @property
    def instant(self) -> Floats:
        """Whether each end does so in no time at all, since its b is 0."""
        return self.imposed & (self.b <= _LEAST_B * self.a)

    @property
    def admittance(self) -> Floats:
        return self.diffusion.at(ENDS) / self.b


def read_plant(case: Case) -> Plant:
    if "beam" in case.data:
        return _beam(case.data["beam"])
    keys = case.data["plant"]
    diffusion, reaction, initial = (
        profile(keys[name], case.tables) for name in ("diffusion", "reaction", "initial")
    )
    a, b, capacity, lag = (pair(keys, name) for name in ("a", "b", "end_capacity", "actuator_lag"))
    length = scalar(keys, "length", 1.0)
    theta = replace(diffusion, at=lambda x: diffusion.at(x) / length**2)
    b = np.maximum(b / length, a * np.where(capacity, _LEAST_B_WITH_CAPACITY, _LEAST_B))
    return Plant(theta, reaction, initial, a, b, capacity * theta.at(ENDS) / b, lag)


def believed_modules(case: Case) -> Modules | None:
    keys = case.data.get("beam")
    return _beam(keys | keys.get("nominal", {})).modules if keys else None


def _beam(given: Keys) -> Plant:
    """A fin in SI units, whose heat balance at each end is divided by the Seebeck coefficient."""
    keys = _PAPER_BEAM | given
    span = keys["length"] - 2 * keys["module_length"]
    section = keys["width"] * keys["thickness"]
    capacity = keys["density"] * keys["specific_heat"] * section * span
    conductance = keys["conductivity"] * section / span
    side_loss = keys["heat_transfer"] * 2 * (keys["width"] + keys["thickness"]) * span
    end_surface = section + keys["module_length"] * (keys["width"] + 2 * keys["thickness"])
    end_loss = 1 / pair(keys, "thermal_resistance") + keys["heat_transfer"] * end_surface
    fin, rise = np.sqrt(side_loss / conductance), pair(keys, "target") - keys["ambient"]
    watts = end_loss * rise + conductance * fin * (rise * np.cosh(fin) - rise[::-1]) / np.sinh(fin)
    seebeck = pair(keys, "seebeck")

    def below_equilibrium(x: Floats) -> Floats:
        return -(rise[0] * np.sinh(fin * (1 - x)) + rise[1] * np.sinh(fin * x)) / np.sinh(fin)

    return Plant(
        profile(conductance / capacity, {}),
        profile(-side_loss / capacity, {}),
        Profile(below_equilibrium),
        end_loss / seebeck,
        conductance / seebeck,
        pair(keys, "end_heat_capacity") / capacity,
        pair(keys, "actuator_lag"),
        Modules(
            pair(keys, "target") + 273.15,
            pair(keys, "electrical_resistance") / (2 * seebeck),
            watts / seebeck,
            seebeck,
            pair(keys, "current_limit", 1e30),
        ),
        span / capacity,
        1 / capacity,
    )
