"""The numbers, pairs and profiles of a campaign."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from validation.case import Floats, Keys

PROBES = np.linspace(0, 1, 2**16 + 1)
_FUNCTIONS = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil pi"
_NAMES = {name: getattr(np, name) for name in _FUNCTIONS.split()}
_NAMES |= {"min": np.minimum, "max": np.maximum, "__builtins__": {}}
_NAME = re.compile(r"\b[A-Za-z_]\w*")
_WORDS = ("kind", "law", "table")  # The keys whose text is no expression.


def _evaluate(value: float | str, /, **variables: Any) -> Any:
    # Python's own parser, to share none with the product. The text is the project's, not a user's.
    return eval(value.replace("^", "**"), _NAMES | variables) if isinstance(value, str) else value


def scalar(section: Keys, key: str, default: float = 0.0) -> float:
    return float(_evaluate(section.get(key, default)))


def substituted(value: Any, parameters: dict[str, float]) -> Any:
    """`value` with numbers in place of the named parameters, in every expression within it."""
    if isinstance(value, dict):
        return {k: v if k in _WORDS else substituted(v, parameters) for k, v in value.items()}
    if isinstance(value, list):
        return [substituted(entry, parameters) for entry in value]
    if not isinstance(value, str):
        return value
    if "x" not in _NAME.findall(value):
        return float(_evaluate(value, **parameters))
    return _NAME.sub(lambda m: f"({parameters[m[0]]})" if m[0] in parameters else m[0], value)


def pair(section: Keys, key: str, default: Any = 0.0) -> Floats:
    value = section.get(key, default)
    return np.array(
        [_evaluate(v) for v in (value if isinstance(value, list) else [value] * 2)], float
    )


@dataclass(frozen=True)
class Profile:
    at: Callable[[Floats], Floats]
    knots: tuple[float, ...] = ()
    smooth: bool = True

    @cached_property
    def probed(self) -> Floats:
        return self.at(PROBES)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        values = np.append(self.probed, self.at(np.array(self.knots)))
        return values.min(), values.max()


def profile(value: Any, tables: dict[str, Floats]) -> Profile:
    if isinstance(value, dict):
        places, values = tables[value["table"]].T
        return Profile(PchipInterpolator(places, values), tuple(places))
    kinked = re.search(r"abs|sign|floor|ceil|min|max", str(value))
    return Profile(lambda x: _evaluate(value, x=x) + np.zeros_like(x), smooth=not kinked)
