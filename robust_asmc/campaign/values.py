"""The kinds of value that a key can hold: scalar, pair and profile."""

import enum
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from robust_asmc import limits
from robust_asmc.campaign.distributions import Distribution, parse_distribution, require_order
from robust_asmc.campaign.expression import Expression, constant, parse
from robust_asmc.campaign.validation import KeyProblem, Number, Positive, Section
from robust_asmc.errors import InputError
from robust_asmc.tables.names import column_key
from robust_asmc.tables.units import SECONDS


class Sign(enum.Enum):
    """A rule that every possible value of a key must obey."""

    POSITIVE = "positive"
    NON_NEGATIVE = "zero or more"


class Shape(enum.Enum):
    SCALAR = enum.auto()
    PAIR = enum.auto()
    """One value, or a list with one for each end. In a controller or a set-point, for each loop."""
    PROFILE = enum.auto()


class KeyLabel(NamedTuple):
    """What a reader calls a key, with its unit in any campaign or else in a beam's."""

    words: str
    unit: str = ""
    beam_unit: str = ""


def _name_or_number(value: Any) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise InputError("this must be a name in quotation marks, or a number counted from 1.")


NameOrNumber = Annotated[Any, PlainValidator(_name_or_number)]


def _label(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= 30):
        raise InputError('a unit is a short label. Write one such as "K" or "W/m2".')
    return text.strip()


UnitLabel = Annotated[str, AfterValidator(_label)]


class TableFile(Section):
    table: str
    decimal: Literal[".", ","] | None = None
    sheet: NameOrNumber = None
    encoding: str | None = None


class SampleFile(TableFile):
    """Plants by the row."""

    independent: bool = False


class ProfileFile(TableFile):
    x: NameOrNumber = None
    column: NameOrNumber = None


def _time_unit(text: str) -> str:
    if column_key(text) not in SECONDS:
        raise InputError("this is no unit of time. Choose from: s, ms, µs, ns, min, h, d.")
    return text


class TimedFile(TableFile):
    """A table whose rows follow each other in time."""

    time: NameOrNumber = None
    time_unit: Annotated[str, AfterValidator(_time_unit)] | None = None
    row_time: Positive | None = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.time_unit is not None and self.row_time is not None:
            problem = "row_time is in seconds, and takes the place of the times. Keep one of them."
            raise KeyProblem("time_unit", self.time_unit, problem)
        return self


class CurveFile(TimedFile):
    """A record in time."""

    column: NameOrNumber = None


class RandomField(Section):
    field: Literal["smooth"]
    low: Number
    high: Number
    correlation_length: Annotated[float, Field(ge=limits.SHORTEST_CORRELATION, le=1e6)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high)
        return self


def parse_scalar(value: Any) -> Expression | Distribution:
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, dict):
        if "field" in value or "table" in value:
            raise InputError("this key does not vary along x. Give a number or a distribution.")
        return parse_distribution(value)
    if callable(value):
        raise InputError(
            "only a profile, or the table of a disturbance, can be a function. Give a number, an "
            '"expression" of parameters, or a distribution.'
        )
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError('this is not a scalar. Give a number, an "expression" or { dist = ... }.')
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError("this is not a finite number. Write one.")
    if abs(value) > limits.MAGNITUDE:
        raise InputError(f"this is over the limit of {limits.MAGNITUDE:g}. Rescale the units.")
    return constant(value)


Scalar = Annotated[Any, PlainValidator(parse_scalar), Shape.SCALAR]
_SCALARS = TypeAdapter(list[Scalar])


def _pair(value: Any) -> Any:
    if not isinstance(value, list):
        return parse_scalar(value)
    return _SCALARS.validate_python(value)


def _profile(value: Any) -> Any:
    if isinstance(value, dict) and "dist" not in value:
        if value.keys() & {"field", "correlation_length"}:
            return RandomField.model_validate(value)
        if "table" in value:
            return ProfileFile.model_validate(value)
    return parse_scalar(value)


Pair = Annotated[Any, PlainValidator(_pair), Shape.PAIR]
Profile = Annotated[Any, PlainValidator(_profile), Shape.PROFILE]
PositiveScalar = Annotated[Scalar, Sign.POSITIVE]
NonNegativeScalar = Annotated[Scalar, Sign.NON_NEGATIVE]
PositivePair = Annotated[Pair, Sign.POSITIVE]
NonNegativePair = Annotated[Pair, Sign.NON_NEGATIVE]


def default(value: float | list[float]) -> Any:
    """A default that is parsed like a value that the user wrote."""
    return Field(default=value, validate_default=True)


def _worked_out(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    expression = parse(value)
    if expression.names:
        raise InputError('this must be the same for every plant. Give a number, or say "1/60".')
    return float(expression.evaluate({}))


WORKED_OUT = BeforeValidator(_worked_out)
"""Lets a number be written as an expression without names, such as "1/60"."""
