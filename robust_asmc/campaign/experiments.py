"""The keys of [[experiment]], and what a file that is only for fitting may leave out."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.validation import Number, Section
from robust_asmc.campaign.values import NameOrNumber, Scalar, TimedFile, parse_scalar
from robust_asmc.errors import InputError


class Drive(Section):
    """What one actuator follows: a column, or a constant input or current. Else it has no input."""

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
                "an actuator has one drive. Keep one of current, input, temperature and constant."
            )
        return self


class LoggedColumn(Section):
    column: NameOrNumber


def _by_actuator(drives: Any) -> Any:
    """The two ends come first, whether they are given or not."""
    if isinstance(drives, dict):
        return {end: {} for end in END_NAMES} | drives
    if not (isinstance(drives, list) and len(drives) == 2):
        raise InputError(
            "there are two ends. Write [left, right], with {} for one without input. Or name each "
            'actuator, as in { heater = { input = "P" } }.'
        )
    return dict(zip(END_NAMES, drives, strict=True))


def _ambient(value: Any) -> Any:
    if isinstance(value, dict) and "column" in value:
        return LoggedColumn.model_validate(value)
    return parse_scalar(value)


class Experiment(TimedFile):
    drive: Annotated[dict[str, Drive], BeforeValidator(_by_actuator)]
    sensors: Annotated[dict[str, Scalar], Field(min_length=1)]
    ambient: Annotated[Any, PlainValidator(_ambient)] = None
    offsets: bool = False
    at_rest: bool = False
    validation: bool = False

    @property
    def ambient_column(self) -> str | int | None:
        return self.ambient.column if isinstance(self.ambient, LoggedColumn) else None

    @property
    def columns(self) -> list[str | int | None]:
        """That of each drive, and then that of the ambient if it is logged."""
        drives = [drive.column for drive in self.drive.values()]
        return [*drives, self.ambient_column] if self.ambient_column else drives


def placeholders(data: Any) -> dict[str, Any]:
    """Values for the keys that a run needs and a fit does not, if a file for fitting lacks them."""
    if not (isinstance(data, dict) and data.get("experiment")):
        return {}
    needed: dict[str, Any] = {} if "samples_from" in data else {"samples": 1000}
    needed["solver"] = {"duration": 1.0}
    return {key: value for key, value in needed.items() if key not in data}
