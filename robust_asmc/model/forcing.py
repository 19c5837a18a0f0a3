"""What drives each plant in the long run, and when that last changed."""

from typing import NamedTuple

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.model.plants import Plants, shape_peak
from robust_asmc.tables.reading import Columns

_MINOR = 0.02  # A term under this share of all that lasts sets no time scale.
_ONSET, _SILENCE = 0.6, 0.01  # Shares of a record's peak.


class Forcing(NamedTuple):
    level: Floats  # (end, plant): a bound on what still acts at the end of the run, or later
    began: Floats  # when the controller and all that lasts had begun
    ended: Floats  # when the last pulse ended; 0 without one
    period: Floats  # the stretch that is needed to see the peak of the slowest term


def _active_span(record: Columns) -> tuple[float, float]:
    """When a record first nears its peak, and when it falls silent for good."""
    time, size = record["time"], np.abs(record["value"])
    loud = np.flatnonzero(size >= _SILENCE * size.max())
    first = int(np.argmax(size >= _ONSET * size.max()))
    rise = slice(max(first - 1, 0), first + 1)
    onset = float(np.interp(_ONSET * size.max(), size[rise], time[rise]))
    # A wave that the record cuts off as it crosses zero has not fallen silent.
    quiet = time[-1] - time[min(loud[-1] + 1, len(time) - 1)]
    return onset, time[-1] - quiet if quiet > np.diff(time[loud]).max(initial=0) / 2 else np.inf


def _period(plants: Plants, index: int, end: int) -> Floats:
    """0 for a term that does not repeat."""
    kind = plants.problem.spec.disturbance[index].kind
    key = {"sine": "frequency", "square": "frequency", "noise": "bandwidth"}.get(kind)
    hertz = plants.scalar(f"disturbance.{index}.{key}.{end}")
    return np.asarray(np.divide(1, hertz, out=np.zeros(plants.count), where=hertz > 0))


def forcing(plants: Plants, controller: str) -> Forcing:
    problem, key = plants.problem, f"controller.{controller}"
    duration = problem.spec.solver.duration
    level = np.abs(plants.pair("beam.feedforward") - plants.pair("beam.equilibrium"))
    lopsided = level[0] + level[1] > 0
    began = np.maximum(plants.scalar(f"{key}.start"), plants.scalar(f"{key}.adapt_start"))
    ended, period, lasting = np.zeros(plants.count), np.zeros(plants.count), []
    for index, end in problem.terms:
        size = np.abs(plants.amplitude(index, end)) * shape_peak(problem, index)
        start = plants.scalar(f"disturbance.{index}.start.{end}")
        stop = plants.scalar(f"disturbance.{index}.stop.{end}", np.inf)
        if record := problem.tables.get(f"disturbance.{index}"):
            onset, silence = _active_span(record)
            start, stop = np.maximum(start, onset), np.minimum(stop, silence)
        ended = np.maximum(ended, np.where((size > 0) & (stop < duration), stop, 0))
        size = np.where(stop < duration, 0, size)
        level[end] += size
        lasting.append((size, start, _period(plants, index, end)))
    minor = _MINOR * level.max(axis=0)
    for size, start, own_period in lasting:
        began = np.maximum(began, start * (size > minor))
        period = np.maximum(period, own_period * (size > minor))
        lopsided |= (size > minor) & (own_period == 0)
    # The loop is odd in z, so without an offset the norm repeats every half period.
    return Forcing(level, began, ended, np.where(lopsided, period, period / 2))
