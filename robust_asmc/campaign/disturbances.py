"""The keys of [[disturbance]], for each kind."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from robust_asmc.campaign.validation import Count, KeyProblem, Section
from robust_asmc.campaign.values import (
    CurveFile,
    KeyLabel,
    NonNegativePair,
    Pair,
    PositivePair,
    Profile,
    default,
)

INSIDE = 2
"""Stands for the end in the keys of a disturbance that acts inside the domain."""


class Disturbance(Section):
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


class Periodic(Disturbance):
    frequency: Annotated[NonNegativePair, KeyLabel("frequency", "Hz")]
    phase: Annotated[Pair, KeyLabel("phase", "rad")] = default(0.0)


class Chirp(Periodic):
    final_frequency: Annotated[NonNegativePair, KeyLabel("final frequency", "Hz")]


class Noise(Disturbance):
    has_seed: ClassVar[bool] = True

    bandwidth: Annotated[PositivePair, KeyLabel("bandwidth", "Hz")]


class Recorded(Disturbance, CurveFile):
    amplitude: Pair = default(1.0)


KINDS: dict[str, type[Section]] = {
    "constant": Disturbance,
    "sine": Periodic,
    "square": Periodic,
    "chirp": Chirp,
    "noise": Noise,
    "table": Recorded,
}
