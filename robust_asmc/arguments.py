"""Arguments as a notebook has them: NumPy, pandas and xarray values become plain Python ones."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")


def plain(value: Any) -> Any:
    """The number, truth value or text in an array without dimensions; anything else as it is."""
    if getattr(value, "shape", None) != ():
        return value
    # Unlike `item`, `values` computes a lazy array.
    return getattr(value, "values", value).item()


def single(value: Any) -> Any:
    """As `plain`, and also for an array or a Series that has just one element."""
    if getattr(value, "size", None) == 1 and hasattr(value, "squeeze"):
        value = value.squeeze()
    return plain(value)


def plain_arguments(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A decorator that passes every argument through `plain`."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> _R:
        return function(*map(plain, args), **{key: plain(v) for key, v in keywords.items()})

    return call
