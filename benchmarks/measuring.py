"""Interleaved timing, so that a machine's changing moods hit all contestants alike."""

import importlib.util
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from unittest import mock

import numpy as np
import psutil


def seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def interleaved(actions: Mapping[Any, Callable[[], Any]], rounds: int) -> dict[Any, np.ndarray]:
    """Each action's seconds in each round. Call them once before, to compile."""
    times = np.array([[seconds(action) for action in actions.values()] for _ in range(rounds)])
    return dict(zip(actions, times.T, strict=True))


def spread(values: np.ndarray, unit: str = "") -> str:
    low, middle, high = (
        f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
        for value in np.quantile(values, [0, 0.5, 1])
    )
    return f"{middle}{unit} ({low} to {high})"


def show(label: str, *cells: str) -> None:
    print(f"{label:50}" + "".join(f"{cell:32}" for cell in cells).rstrip(), flush=True)


def installed(module: str) -> bool:
    found = importlib.util.find_spec(module) is not None
    if not found:
        show(module, "skipped; install the extra `peers`")
    return found


@contextmanager
def one_core() -> Iterator[None]:
    """Confine every thread, present and future, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot pin threads, so a peer may use several cores.")
        yield
        return

    def confine(cores: set[int]) -> None:
        for thread in psutil.Process().threads():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, cores)

    allowed = os.sched_getaffinity(0)
    confine({max(allowed)})
    try:
        yield
    finally:
        confine(allowed)


@contextmanager
def time_in(owner: Any, *names: str) -> Iterator[list[float]]:
    """Yields a list that gathers the seconds of each call to these functions of `owner`."""
    spent: list[float] = []

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with mock.patch.multiple(owner, **{name: timed(getattr(owner, name)) for name in names}):
        yield spent
