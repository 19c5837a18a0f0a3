"""Arguments as a notebook has them: NumPy, pandas and xarray values become plain Python ones."""

import functools
import inspect
import math
import types
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from robust_asmc.errors import InputError

_P = ParamSpec("_P")
_R = TypeVar("_R")


def plain(value: Any) -> Any:
    """The number, truth value or text in an array without dimensions; anything else as it is."""
    if getattr(value, "shape", None) != ():
        return value
    # `values` computes a lazy array, and `tolist` makes no number of a masked value.
    return getattr(value, "values", value).tolist()


def single(value: Any) -> Any:
    """As `plain`, and also for an array or a Series that has just one element."""
    if getattr(value, "size", None) == 1 and hasattr(value, "squeeze"):
        value = value.squeeze()
    return plain(value)


def _converted(name: str, value: Any, annotation: Any) -> Any:
    is_union = get_origin(annotation) in (Union, types.UnionType)
    options = get_args(annotation) if is_union else (annotation,)
    kinds = {get_origin(option) or option for option in options} - {type(None)}
    if kinds <= {bool, int, float, str}:
        value = single(value)
        if getattr(value, "ndim", 0):
            raise InputError(
                f"{name} has {value.size:,} values, and must have one. Select one, or reduce them "
                "with a method such as max()."
            )
        # xarray's idxmax gives a plant's number as a float.
        whole = kinds == {int} and isinstance(value, float) and value.is_integer()
        return int(value) if whole else value
    if kinds == {Sequence} and hasattr(value, "__array__"):
        return value.__array__().ravel().tolist()
    if kinds == {Sequence} and isinstance(value, list | tuple):
        return list(map(single, value))
    if hasattr(value, "to_xarray") and "DataArray" in (getattr(k, "__name__", "") for k in kinds):
        return _by_label(value)
    return plain(value)


def _by_label(series: Any) -> Any:
    """A Series over plants goes by its labels, as in pandas, since it may have been sorted."""
    if series.ndim != 1:
        return series
    if series.dtype == "boolean" and not series.hasnans:
        series = series.astype(bool)
    if "sample" in series.index.names and series.index.is_unique:
        return series.to_xarray()
    counts_rows = set(series.index) == set(range(len(series)))
    return series.sort_index() if counts_rows else series


def plain_arguments(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A decorator that makes each argument the number, text or list that its annotation asks."""
    parameters = inspect.signature(function).parameters

    def converted(name: str, value: Any) -> Any:
        known = name in parameters
        return _converted(name, value, parameters[name].annotation) if known else plain(value)

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> _R:
        positions = [*map(converted, parameters, args), *args[len(parameters) :]]
        return function(*positions, **{name: converted(name, v) for name, v in keywords.items()})

    return call


def public(member: Any, package: str) -> Any:
    """A function as `package` offers it to Python callers; anything else as it is."""
    if not inspect.isfunction(member):
        return member
    function = plain_arguments(member)
    function.__module__ = package  # Where a pickle will look for it.
    return function


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{name} = {value}: give a whole number from {least} to {most:,}.")


def require_limit(limit: float | None) -> None:
    if limit is not None and not math.isfinite(limit):
        raise InputError(f"limit = {limit}: give a finite number.")


def is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(abs(value) < 1e300)  # type: ignore[operator]
