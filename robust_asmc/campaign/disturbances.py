"""The keys of [[disturbance]] and [[setpoint]], for each kind."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from robust_asmc.campaign.validation import Count, KeyProblem, Section, validate_variant
from robust_asmc.campaign.values import (
    CurveFile,
    KeyLabel,
    NonNegativePair,
    Pair,
    PositivePair,
    Profile,
    default,
)

SIGNAL_TABLES = DISTURBANCE, SETPOINTS = "disturbance", "setpoint"
INSIDE = 2
"""Stands for the end in the keys of a disturbance that acts inside the domain."""


class DisturbanceKeys(Section):
    has_seed: ClassVar[bool] = False
    """Whether each plant draws a pattern of its own."""

    kind: str
    end: Annotated[Count, Field(ge=0, le=1)] | None = None
    amplitude: Annotated[Pair, KeyLabel("amplitude", beam_unit="W")]
    start: Annotated[NonNegativePair, KeyLabel("start time", "s")] = default(0.0)
    stop: Annotated[PositivePair, KeyLabel("stop time", "s")] = None
    profile: Profile = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.end is not None and self.profile is not None:
            raise KeyProblem("end", self.end, "a term with a profile acts inside. Remove one key.")
        return self

    @property
    def ends(self) -> tuple[int, ...]:
        if self.profile is not None:
            return (INSIDE,)
        return (0, 1) if self.end is None else (self.end,)


class PeriodicKeys(DisturbanceKeys):
    frequency: Annotated[NonNegativePair, KeyLabel("frequency", "Hz")]
    phase: Annotated[Pair, KeyLabel("phase", "rad")] = default(0.0)


class ChirpKeys(PeriodicKeys):
    final_frequency: Annotated[NonNegativePair, KeyLabel("final frequency", "Hz")]


class NoiseKeys(DisturbanceKeys):
    has_seed: ClassVar[bool] = True

    bandwidth: Annotated[PositivePair, KeyLabel("bandwidth", "Hz")]


class RecordedKeys(DisturbanceKeys, CurveFile):
    amplitude: Pair = default(1.0)


KINDS: dict[str, type[Section]] = {
    "constant": DisturbanceKeys,
    "sine": PeriodicKeys,
    "square": PeriodicKeys,
    "chirp": ChirpKeys,
    "noise": NoiseKeys,
    "table": RecordedKeys,
}


def parse_disturbance(table: Any) -> Any:
    return validate_variant(table, "kind", KINDS)


def parse_setpoint(table: Any) -> Any:
    if isinstance(table, dict) and "profile" in table:
        problem = "a set-point belongs to a loop, and not to a place. Give end = 0 or 1."
        raise KeyProblem("profile", table["profile"], problem)
    return parse_disturbance(table)
