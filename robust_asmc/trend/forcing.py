"""What drives each plant in the long run, and when that last changed."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.model.plants import Plants
from robust_asmc.tables.reading import Columns

_MINOR = 0.02  # A term under this share of all that lasts sets no time scale.
_ONSET, _SILENCE = 0.6, 0.01  # Shares of a record's peak.


class Forcing(NamedTuple):
    level: Floats  # (end, plant): a bound on what still acts at the end of the run, or later
    began: Floats  # when the controller and all that lasts had begun
    ended: Floats  # when the last pulse ended; 0 without one
    period: Floats  # the stretch that is needed to see the peak of the slowest term
    beats: Array  # whether waves of different frequencies act together
    swept: Array  # whether a chirp is fitted to the run, so that no duration stills the norm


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
    spec, key = plants.problem.spec, f"disturbance.{index}"
    kind = spec.disturbance[index].kind
    hertz = plants.scalar(f"{key}.{'bandwidth' if kind == 'noise' else 'frequency'}.{end}")
    if kind == "chirp":
        final = plants.scalar(f"{key}.final_frequency.{end}")
        hertz = final + (hertz - final) * spec.record.tail / 2
    return np.asarray(np.divide(1, hertz, out=np.zeros(plants.count), where=hertz > 0))


def _extent(plants: Plants, index: int, end: int) -> tuple[Floats, Floats, Floats]:
    """A term's size at each end, its start and its stop."""
    key = f"disturbance.{index}"
    start, stop = plants.scalar(f"{key}.start.{end}"), plants.scalar(f"{key}.stop.{end}", np.inf)
    if record := plants.problem.tables.get(key):
        onset, silence = _active_span(record)
        start, stop = np.maximum(start, onset), np.minimum(stop, silence)
    return plants.size_at_ends(index, end), start, stop


def forcing(plants: Plants, controller: str) -> Forcing:
    problem, key = plants.problem, f"controller.{controller}"
    duration = problem.spec.solver.duration
    level = np.abs(plants.pair("beam.feedforward") - plants.pair("beam.equilibrium"))
    least, most = (plants.pair(f"{key}.{name}_input") for name in ("min", "max"))
    level += np.maximum(np.maximum(least, -most), 0)
    controls = problem.spec.controller[controller]
    uneven = any(key is not None for key in (controls.law, controls.min_input, controls.max_input))
    lopsided = (level[0] + level[1] > 0) | uneven
    if controls.law:
        level += NEGLIGIBLE  # It may drive the plant by itself.
    began = np.maximum(plants.scalar(f"{key}.start"), plants.scalar(f"{key}.adapt_start"))
    ended, period, wave = np.zeros((3, plants.count))
    beats, swept = np.zeros((2, plants.count), bool)
    terms = [(index, end, *_extent(plants, index, end)) for index, end in problem.terms]
    for _, _, size, _, stop in terms:
        ended = np.maximum(ended, np.where(size.any(axis=0) & (stop < duration), stop, 0))
        level += size * (stop >= duration)
    for index, end, size, start, stop in terms:
        counts = (stop >= duration) & (size.max(axis=0) > _MINOR * level.max(axis=0))
        kind, own = problem.spec.disturbance[index].kind, _period(plants, index, end) * counts
        began, period = np.maximum(began, start * counts), np.maximum(period, own)
        lopsided |= counts & (own == 0)
        if kind == "chirp":
            swept |= counts & np.isin(stop, (duration, np.inf))
        elif kind != "noise":
            beats |= (own > 0) & (wave > 0) & (own != wave)
            wave = np.maximum(wave, own)
    # The loop is odd in z, so without an offset the norm repeats every half period.
    return Forcing(level, began, ended, np.where(lopsided, period, period / 2), beats, swept)
