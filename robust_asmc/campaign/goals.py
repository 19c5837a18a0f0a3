"""The tables that say what to make of the results: requirements, and ranges for tuning."""

import re
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, PlainValidator, TypeAdapter, model_validator

from robust_asmc import limits
from robust_asmc.campaign.distributions import require_order
from robust_asmc.campaign.validation import Count, KeyProblem, Number, Section, Share
from robust_asmc.errors import InputError
from robust_asmc.words.messages import suggestion

TUNABLE = ("k", "gamma", "alpha", "dead_zone")


Quantile = Annotated[float, Field(gt=0, le=1)]


class Limited(Section):
    """`limit` is its number, whichever of the two keys gave that."""

    limit: Number
    at_least: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_limit(cls, table: Any) -> Any:
        if not (isinstance(table, dict) and table.get("at_least") is not None):
            return table
        if "limit" in table:
            problem = "a limit from above is given too. Keep one, and define a metric for each."
            raise KeyProblem("at_least", table["at_least"], problem)
        return table | {"limit": table["at_least"]}

    @property
    def key(self) -> str:
        return "limit" if self.at_least is None else "at_least"


class Requirement(Limited):
    metric: str = "ultimate_bound"
    probability: Share = 0.95
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    controller: str | None = None


class Range(Section):
    low: Number
    high: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self.low, self.high, strict=True)
        return self


RangeOfLoops = dict[int | None, Range | float]
"""A range for all loops under None, or a range or a fixed value for each of some loops."""


def _ranges(value: Any) -> RangeOfLoops:
    if isinstance(value, dict) and value and value.keys() <= {*_LOOPS}:
        value = [value.get(loop) for loop in _LOOPS[: max(map(int, value)) + 1]]
    if isinstance(value, dict):
        return {None: Range.model_validate(value)}
    if not (isinstance(value, list) and any(isinstance(v, dict) for v in value)):
        raise InputError(
            "this is not a range. Write { low = ..., high = ... }, or a list with such a range or "
            "a fixed number for each loop."
        )
    spans = _SPANS.validate_python([v if isinstance(v, dict) else None for v in value])
    fixed = _FIXED.validate_python([None if isinstance(v, dict) else v for v in value])
    entries = (span or number for span, number in zip(spans, fixed, strict=True))
    return {loop: entry for loop, entry in enumerate(entries) if entry is not None}


_LOOPS = tuple(map(str, range(limits.LOOPS)))
_LOOP_SUFFIX = re.compile(r"\.[0-9]+$")
_SPANS: TypeAdapter[list[Range | None]] = TypeAdapter(list[Range | None])
_FIXED: TypeAdapter[list[float | None]] = TypeAdapter(list[Number | None])
Ranges = Annotated[Any, PlainValidator(_ranges)]


class Constraint(Limited):
    metric: str
    quantile: Quantile = 0.95


def _with_loops_nested(table: dict[str, Any]) -> dict[str, Any]:
    """A quoted key such as "kp.0" means what kp.0 does without the quotation marks."""
    nested = {key: value for key, value in table.items() if not _LOOP_SUFFIX.search(key)}
    for key in sorted(table.keys() - nested.keys()):
        gain, loop = key.rsplit(".", 1)
        if gain in table:
            raise KeyProblem(key, table[key], f"{gain} has a range already. Keep one of them.")
        nested[gain] = nested.get(gain, {}) | {loop: table[key]}
    return nested


class Tuning(Section):
    """Every further key that holds a range names a gain, or a constant of the controller's law."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Ranges]

    controller: str | None = None
    metric: str = "ultimate_bound"
    quantile: Quantile = 0.95
    constraint: list[Constraint] = []
    certified: bool = False
    plants: Annotated[Count, Field(ge=1, le=100_000)] = 128
    fresh_plants: Annotated[Count, Field(ge=1, le=limits.SAMPLES)] = 2048
    generations: Annotated[Count, Field(ge=1, le=10_000)] = 40

    @property
    def ranges(self) -> dict[str, RangeOfLoops]:
        """In one order, however they were written, so that a seed gives one search."""
        given = self.__pydantic_extra__
        return {name: given[name] for name in (*TUNABLE, *sorted(given)) if name in given}

    @classmethod
    def takes(cls, key: str, value: Any) -> bool:
        return key in (*cls.model_fields, *TUNABLE) or isinstance(value, dict | list)

    @classmethod
    def remedy_for(cls, key: str) -> str:
        return suggestion(key, [*cls.model_fields, *TUNABLE])

    @model_validator(mode="before")
    @classmethod
    def _nest_loops(cls, table: Any) -> Any:
        return _with_loops_nested(table) if isinstance(table, dict) else table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.ranges:
            raise InputError(
                f"nothing is to be tuned. Give a range for any of {', '.join(TUNABLE)}, or for a "
                "constant of the controller's law."
            )
        return self
