"""Every signal that a metric can name, at every step and on both sides of every event."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from validation.case import Floats
from validation.reference.plant import Plant

History = dict[str, Floats]
"""By signal. `_interval` is the event that a row follows, and each interval has an opening row."""

_NOTED = ("_interval", "t", "norm", "u0", "u1", "r0", "r1")
_EXTREMES = len(_NOTED)
_SENSORS = _EXTREMES + 2
_MOST_ROWS = 4_000_000  # Only the rows that are written take memory.
_BATCH = 128
_YOUNG = 1e-7  # θ t, until which the elements still overshoot at a jump of the initial state


class Trace(NamedTuple):
    rows: Floats  # (row, signal)
    count: Any  # (1): the rows that are written
    states: Floats  # (row, mode): kept until there are enough for one product of matrices
    probes: Floats  # (mode, place): the sensors, then the places where extremes are sought


def make_trace(sensors: Floats, lookouts: Floats, is_kept: bool) -> Trace:
    return Trace(
        np.empty((_MOST_ROWS * is_kept, _SENSORS + len(sensors))),
        np.zeros(1, int),
        np.zeros((_BATCH, sensors.shape[1])),
        np.ascontiguousarray(np.vstack([sensors, lookouts]).T),
    )


@njit
def _flush(trace: Trace, waiting: int) -> None:
    rows, values = trace.rows, trace.states @ trace.probes
    sensors = rows.shape[1] - _SENSORS
    for index in range(waiting):
        row, high, low = trace.count[0] - waiting + index, -np.inf, np.inf
        for sensor in range(sensors):
            rows[row, _SENSORS + sensor] = values[index, sensor]
        for place in range(sensors, values.shape[1]):
            high, low = max(high, values[index, place]), min(low, values[index, place])
        rows[row, _EXTREMES], rows[row, _EXTREMES + 1] = high, low


@njit
def note(trace: Trace, state: Floats, noted: Any) -> None:
    rows, states, row = trace.rows, trace.states, trace.count[0]
    if row == len(rows):
        raise ValueError("the run has too many steps to keep")
    for column in range(_EXTREMES):
        rows[row, column] = noted[column]
    for mode in range(len(state)):
        states[row % _BATCH, mode] = state[mode]
    trace.count[0] += 1
    if (row + 1) % _BATCH == 0:
        _flush(trace, _BATCH)


def read_trace(trace: Trace, plant: Plant, first_readings: dict[str, float]) -> History:
    _flush(trace, trace.count[0] % _BATCH)
    columns = np.ascontiguousarray(trace.rows[: trace.count[0]].T)
    history = dict(zip([*_NOTED, "z_max", "z_min", *first_readings], columns, strict=True))
    for name, value in first_readings.items():
        history[name][0] = value
    for name in ("u0", "u1"):
        unknown = np.flatnonzero(np.isnan(history[name]))
        history[name][unknown] = history[name][unknown + 1]
    young = slice(np.searchsorted(history["t"], _YOUNG / plant.diffusion.extremes[0]))
    left, right, (low, high) = (
        history["left"][young],
        history["right"][young],
        plant.initial.extremes,
    )
    history["z_max"][young] = np.maximum(np.maximum(left, right), high)
    history["z_min"][young] = np.minimum(np.minimum(left, right), low)
    return history
