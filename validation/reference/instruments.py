"""The sensors and actuators, and which of them each loop uses."""

from dataclasses import dataclass

from validation.case import Case, Keys
from validation.reference.values import Profile, profile, scalar

Place = float | Profile
"""A point, or a weight over x."""

_ENDS = ["left", "right"]


@dataclass(frozen=True)
class Instruments:
    sensors: dict[str, Place]
    """The two ends come first."""
    actuators: list[Place]
    """Those inside that a loop drives. `drives` counts them from 2, after the ends."""
    reads: list[int]  # this and the rest: (loop)
    drives: list[int]
    lag: list[float]
    bias: list[float]

    @property
    def are_plain(self) -> bool:
        return self.reads == self.drives == [0, 1] and not any(self.lag + self.bias)


def read_instruments(case: Case, controller: Keys) -> Instruments:
    def place(keys: Keys, spread: str) -> Place:
        return scalar(keys, "x") if "x" in keys else profile(keys[spread], case.tables)

    given = case.data.get("sensor", {})
    sensors: dict[str, Place] = {"left": 0.0, "right": 1.0}
    sensors |= {name: place(keys, "weight") for name, keys in given.items() if name not in _ENDS}
    reads, drives = controller.get("reads", _ENDS), controller.get("drives", _ENDS)
    driven = list(dict.fromkeys(_ENDS + drives))
    return Instruments(
        sensors,
        [place(case.data["actuator"][name], "profile") for name in driven[2:]],
        [list(sensors).index(name) for name in reads],
        [driven.index(name) for name in drives],
        [scalar(given.get(name, {}), "lag") for name in reads],
        [scalar(given.get(name, {}), "bias") for name in reads],
    )
