"""Python's values as the keys of a campaign: only what TOML has, so that results can store it."""

import numbers
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.arguments import plain
from robust_asmc.campaign.python_inputs.scipy_distributions import (
    distribution_keys,
    is_distribution,
)
from robust_asmc.campaign.python_inputs.systems import is_system, system_keys
from robust_asmc.errors import InputError
from robust_asmc.words.messages import naming

PLANTS = re.compile("samples_from")
PROFILE = re.compile(
    r"plant\.(diffusion|conductivity|capacity|area|velocity|reaction|initial)"
    r"|(disturbance|actuator)\.\w+\.profile|sensor\.\w+\.weight"
)
SIGNAL = re.compile(r"(disturbance|setpoint)\.\d+")
_LOG = re.compile(r"experiment\.\d+\.table")
_PLACE = re.compile("|".join(kind.pattern for kind in (PLANTS, PROFILE, SIGNAL)))


@dataclass(frozen=True, eq=False)
class InMemory:
    """A table or a function, given where a file's name could stand."""

    content: Any
    was_read: bool = False
    """Whether it is a campaign's own table, which has met the guards and is in seconds."""
    assumes_seconds: bool = False
    """Whether nothing had said so."""


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _is_table(value: Any) -> bool:
    """Whether a value is a table itself, as opposed to keys, a number or a name."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_is_column, value))
    if isinstance(value, dict):
        return value.keys() != {"table"} and _is_table(list(value.values()))
    frame = hasattr(value, "columns") or hasattr(value, "data_vars")
    return frame or callable(value) or _is_column(value)


def _collection(value: Any) -> Any:
    """An array as a list, and a Series with names for its index as a dict."""
    labels = getattr(value, "index", None) if hasattr(value, "to_dict") else None
    if labels is not None and value.ndim == 1 and all(isinstance(name, str) for name in labels):
        return value.to_dict()
    if getattr(value, "ndim", 0) and hasattr(value, "__array__"):
        return np.asanyarray(value).tolist()
    return list(value) if isinstance(value, range) else value


def plain_keys(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy of the value of `key`, in which tables and functions are `InMemory`."""
    if depth > limits.NESTING:
        raise InputError(f"the campaign is nested over {limits.NESTING} deep. Flatten it.")
    value = plain(value)
    if is_distribution(value):
        with naming(key):
            return distribution_keys(value)
    if _LOG.fullmatch(key) and _is_table(value):
        return InMemory(value)
    place = key.removesuffix(".table")
    if _PLACE.fullmatch(place) and _is_table(value):
        if place != key:
            return InMemory(value)
        return ({"kind": "table"} if SIGNAL.fullmatch(key) else {}) | {"table": InMemory(value)}

    def inner(name: object, item: Any) -> Any:
        return plain_keys(item, f"{key}.{name}" if key else str(name), depth + 1)

    value = _collection(value)
    if isinstance(value, Mapping) and key.startswith("controller.") and is_system(value.get("law")):
        with naming(f"{key}.law"):
            value = {**value, **system_keys(value["law"])}
    if isinstance(value, Mapping):
        return {str(name): inner(name, item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [inner(index, item) for index, item in enumerate(value)]
    if isinstance(value, int):
        if abs(value) > 10**300:
            raise InputError("a whole number has over 300 digits. Correct it.")
        return value
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def table_places(data: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each dict in a campaign that has a table, with its key."""
    if isinstance(data, dict) and "table" in data and _PLACE.fullmatch(key):
        yield key, data
    if isinstance(data, dict | list) and key.count(".") < 2:
        for name, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from table_places(item, f"{key}.{name}" if key else str(name))
