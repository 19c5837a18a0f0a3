"""The keys of [[experiment]], and what a file that is only for fitting may leave out."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from robust_asmc.campaign.validation import KeyProblem, Number, Section
from robust_asmc.campaign.values import NameOrNumber, Scalar, TimedFile
from robust_asmc.errors import InputError


class Drive(Section):
    """What one end follows: a column, or a constant input or current. Else it has no input."""

    current: NameOrNumber = None
    input: NameOrNumber = None
    temperature: NameOrNumber = None
    constant: Number | None = None

    @property
    def key(self) -> str | None:
        return next((key for key, value in self if value is not None), None)

    @property
    def column(self) -> str | int | None:
        return self.current or self.input or self.temperature

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) > 1:
            raise InputError(
                "an end has one drive. Keep one of current, input, temperature and constant."
            )
        return self


class Experiment(TimedFile):
    drive: list[Drive]
    sensors: Annotated[dict[str, Scalar], Field(min_length=1)]
    ambient: Scalar = None
    offsets: bool = False
    at_rest: bool = False
    validation: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.drive) != 2:
            given = [drive.model_dump(exclude_none=True) for drive in self.drive]
            problem = "there are two ends. Write [left, right], with {} for one without input."
            raise KeyProblem("drive", given, problem)
        return self


def placeholders(data: Any) -> dict[str, Any]:
    """Values for the keys that a run needs and a fit does not, if a file for fitting lacks them."""
    if not (isinstance(data, dict) and data.get("experiment")):
        return {}
    needed: dict[str, Any] = {} if "samples_from" in data else {"samples": 1000}
    needed |= {"controller": {"open-loop": {"k": 0.0, "gamma": 0.0}}, "solver": {"duration": 1.0}}
    return {key: value for key, value in needed.items() if key not in data}
