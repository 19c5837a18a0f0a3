"""The base of every table in a campaign file, and the wording of its errors."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from robust_asmc import limits
from robust_asmc.errors import InputError
from robust_asmc.words.messages import shown, suggestion


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
Positive = Annotated[float, Field(gt=0, le=limits.MAGNITUDE)]
Share = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, BeforeValidator(_whole)]

_Valid = TypeVar("_Valid")
_MOST_UNKNOWN, _MOST_FAULTS = 50, 10  # Of those that one message names.


class KeyProblem(InputError):
    """A fault that a table finds in one of its own keys."""

    def __init__(self, key: str, value: Any, problem: str) -> None:
        super().__init__(problem)
        self.key, self.value = key, value


class UnknownKey(InputError):
    """All of these are reported together."""


def validate_known(
    table: Any, unknown: Mapping[str, str], validate: Callable[[Any], _Valid]
) -> _Valid:
    """`unknown` has the fault of each key that the table must not have. The rest is still searched
    for further such keys."""
    if not unknown:
        return validate(table)
    faults: list[Any] = [
        {
            "type": "value_error",
            "loc": (key,),
            "input": table[key],
            "ctx": {"error": UnknownKey(text)},
        }
        for key, text in unknown.items()
    ]
    try:
        validate({key: value for key, value in table.items() if key not in unknown})
    except ValidationError as error:
        faults += filter(_is_of_unknown_key, error.errors())
    raise ValidationError.from_exception_data("table", faults)


def _is_of_unknown_key(fault: Any) -> bool:
    return isinstance(fault.get("ctx", {}).get("error"), UnknownKey)


class Section(BaseModel):
    model_config = ConfigDict(
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any, validate: Callable[[Any], Self]) -> Self:
        given = table.items() if isinstance(table, dict) else ()
        unknown = {
            key: f"there is no such key. {cls.remedy_for(key)}"
            for key, value in islice(
                (item for item in given if not cls.takes(*item)), _MOST_UNKNOWN
            )
        }
        return validate_known(table, unknown, validate)

    @classmethod
    def takes(cls, key: str, value: Any) -> bool:
        return key in cls.model_fields

    @classmethod
    def remedy_for(cls, key: str) -> str:
        """For a key that it does not have."""
        return suggestion(key, cls.model_fields)


def validate_variant(table: Any, tag: str, variants: Mapping[str, type[Section]]) -> Any:
    """Validate a table as the variant that its key `tag` names."""
    if not isinstance(table, dict):
        raise InputError(
            f"this must be a table. Write it as {{ {tag} = ..., ... }}, or in Python as a dict."
        )
    if tag not in table:
        for key in table:
            if not any(key in variant.model_fields for variant in variants.values()):
                raise KeyProblem(key, table[key], f"there is no such key. {suggestion(key, [tag])}")
        raise InputError(f"{tag} is missing. Add it, as one of: {', '.join(variants)}.")
    if not isinstance(table[tag], str) or table[tag] not in variants:
        raise KeyProblem(tag, table[tag], f"this is not known. {suggestion(table[tag], variants)}")
    return variants[table[tag]].model_validate(table)


_NOT_A_TABLE = (
    "this must be a table. Put its keys under a [header] of its own, or in Python in a dict."
)
_REMEDIES = {
    "finite_number": "this is not a finite number. Write one.",
    "float_type": "this must be a plain number. Write one, without quotation marks.",
    "int_type": "this must be a whole number. Write one, without quotation marks.",
    "bool_type": "this must be true or false. Write it without quotation marks.",
    "string_type": "this must be text. Put it in quotation marks.",
    "model_type": _NOT_A_TABLE,
    "dict_type": _NOT_A_TABLE,
    "list_type": "this must be a list. Use [ ] around values, and [[ ]] around a header.",
    "greater_than": "this is too small. Make it greater than {gt:g}.",
    "greater_than_equal": "this is too small. Make it at least {ge:g}.",
    "less_than": "this is too large. Make it less than {lt:g}.",
    "less_than_equal": "this is over the limit. Make it at most {le:g}.",
    "too_short": "this has too few entries. Give at least {min_length}.",
    "too_long": "this has too many entries. Give at most {max_length}.",
}


def describe(error: ValidationError) -> str:
    """One line for each fault, as "key = value: cause. Remedy."."""
    lines = []
    faults = error.errors()
    for fault in faults[: _MOST_UNKNOWN if any(map(_is_of_unknown_key, faults)) else _MOST_FAULTS]:
        path, value, context = list(fault["loc"]), fault["input"], fault.get("ctx", {})
        cause = context.get("error")
        if isinstance(cause, KeyProblem):
            path, value = [*path, cause.key], cause.value
        key = ".".join(map(str, path)) or "the campaign"
        if fault["type"] == "missing":
            lines.append(f"{key} is missing. Add it; `init` writes an example.")
            continue
        if fault["type"] == "literal_error":
            valid = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = f"this is not known. {suggestion(value, valid)}"
        elif fault["type"] in _REMEDIES:
            problem = _REMEDIES[fault["type"]].format(**context)
        else:
            problem = str(cause or fault["msg"])
        subject = key if value is None else f"{key} = {shown(value)}"
        lines.append(f"{subject}: {problem}" if path else problem)
    return "\n".join(lines)
