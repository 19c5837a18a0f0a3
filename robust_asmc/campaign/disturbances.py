"""The keys of [[disturbance]] and [[setpoint]], for each kind."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from robust_asmc.campaign.validation import (
    Count,
    KeyProblem,
    Number,
    Positive,
    Section,
    validate_variant,
)
from robust_asmc.campaign.values import (
    WORKED_OUT,
    CurveFile,
    KeyLabel,
    NonNegativePair,
    Pair,
    PositivePair,
    Profile,
    default,
)
from robust_asmc.errors import InputError

SIGNAL_TABLES = DISTURBANCE, SETPOINTS = "disturbance", "setpoint"
INSIDE = -1
"""Stands for the end in the keys of a disturbance that acts inside the domain."""


class DisturbanceKeys(Section):
    has_seed: ClassVar[bool] = False
    """Whether each plant draws a pattern of its own."""

    kind: str
    name: str | None = None
    end: Annotated[Count, Field(ge=0)] | None = None
    amplitude: Annotated[Pair, KeyLabel("amplitude", beam_unit="W")]
    start: Annotated[NonNegativePair, KeyLabel("start time", "s")] = default(0.0)
    stop: Annotated[PositivePair, KeyLabel("stop time", "s")] = None
    profile: Profile = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.end is not None and self.profile is not None:
            raise KeyProblem("end", self.end, "a term with a profile acts inside. Remove one key.")
        return self

    def places(self, count: int) -> tuple[int, ...]:
        """Where it acts, among so many ends or loops."""
        if self.profile is not None:
            return (INSIDE,)
        return tuple(range(count)) if self.end is None else (self.end,)


class PeriodicKeys(DisturbanceKeys):
    frequency: Annotated[NonNegativePair, KeyLabel("frequency", "Hz")]
    phase: Annotated[Pair, KeyLabel("phase", "rad")] = default(0.0)


class ChirpKeys(PeriodicKeys):
    final_frequency: Annotated[NonNegativePair, KeyLabel("final frequency", "Hz")]


class NoiseKeys(DisturbanceKeys):
    has_seed: ClassVar[bool] = True

    bandwidth: Annotated[PositivePair, KeyLabel("bandwidth", "Hz")]


def _point(point: Any) -> Any:
    if not (isinstance(point, list) and len(point) == 2):
        raise InputError("this is not a point. Write [time, value].")
    return point


Point = Annotated[list[Annotated[Number, WORKED_OUT]], BeforeValidator(_point)]


class RecordedKeys(DisturbanceKeys, CurveFile):
    table: str = ""
    amplitude: Pair = default(1.0)
    points: Annotated[list[Point], Field(min_length=2)] | None = None
    period: Annotated[Positive | None, WORKED_OUT, KeyLabel("period", "s")] = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.points is None and not self.table:
            raise InputError(
                "its rows are missing. Name a file in table, or write "
                "points = [[time, value], ...]."
            )
        of_files = self.model_fields_set & CurveFile.model_fields.keys() - {"time_unit"}
        if self.points is not None and of_files:
            key = min(of_files)
            problem = "this is about a file, and points take its place. Keep one of them."
            raise KeyProblem(key, getattr(self, key), problem)
        return self


KINDS: dict[str, type[Section]] = {
    "constant": DisturbanceKeys,
    "sine": PeriodicKeys,
    "square": PeriodicKeys,
    "chirp": ChirpKeys,
    "noise": NoiseKeys,
    "table": RecordedKeys,
}


def parse_disturbance(table: Any) -> Any:
    term = validate_variant(table, "kind", KINDS)
    if term.end not in (None, 0, 1):
        problem = "there are two ends. Give 0 or 1, or a profile for a term that acts inside."
        raise KeyProblem("end", term.end, problem)
    return term


def parse_setpoint(table: Any) -> Any:
    problems = {
        "profile": "a set-point belongs to a loop, and not to a place. Give that loop as end.",
        "name": "a set-point needs no name. Laws and metrics read it as r0, r1 and so on.",
    }
    for key, problem in problems.items():
        if isinstance(table, dict) and key in table:
            raise KeyProblem(key, table[key], problem)
    return validate_variant(table, "kind", KINDS)
