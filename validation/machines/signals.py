"""Disturbances, set-points, gains and biases as functions of time, with their corners."""

import re

import numpy as np

from validation.case import Floats, Keys
from validation.reference.values import evaluate, profile, scalar

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}


def each(keys: Keys, key: str, count: int, default: float = 0.0) -> Floats:
    """A value for each of so many loops or ends."""
    value = keys.get(key, default)
    return np.array(
        [evaluate(v) for v in (value if isinstance(value, list) else [value] * count)], float
    )


class Term:
    """A constant, a sine or a schedule, with a value for each of `count` places."""

    def __init__(self, keys: Keys, count: int) -> None:
        self.keys, self._kind = keys, keys["kind"]
        self._amplitude = each(keys, "amplitude", count, 1.0)
        if "end" in keys:
            self._amplitude *= np.arange(count) == keys["end"]
        self._start, self._stop = scalar(keys, "start"), scalar(keys, "stop", np.inf)
        self._period = scalar(keys, "period", np.inf)
        self._points = np.array(keys.get("points", []), float).reshape(-1, 2)
        self._points[:, 0] *= _SECONDS[keys.get("time_unit", "s")]

    def corners(self, duration: float) -> list[float]:
        starts = np.arange(0, duration, self._period) if np.isfinite(self._period) else [0.0]
        rows = [start + time for start in starts for time in self._points[:, 0]]
        return [self._start, self._stop, *rows]

    def at(self, times: Floats) -> Floats:
        """Shaped (time, place)."""
        shape = np.ones_like(times)
        if self._kind == "sine":
            shape = np.sin(
                2 * np.pi * scalar(self.keys, "frequency") * times + scalar(self.keys, "phase")
            )
        elif self._kind == "table":
            shape = np.interp(times % self._period, *self._points.T)
        return np.outer(shape * (times >= self._start) * (times < self._stop), self._amplitude)


class Course:
    """A gain or a bias."""

    def __init__(self, value: float | str) -> None:
        self._value = value

    def corners(self, duration: float) -> list[float]:
        along_x = re.sub(r"\bt\b", f"(x * {duration!r})", str(self._value))
        return [duration * share for share in profile(along_x, {}).jumps]

    def at(self, times: Floats) -> Floats:
        return evaluate(self._value, t=times) + np.zeros_like(times)
