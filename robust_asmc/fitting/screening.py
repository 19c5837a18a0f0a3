"""Which readings are bad. Each column names its own suspects, and the model has the last word: a
transient that it explains is real, and so is a pulse in a drive that the sensors felt."""

from dataclasses import replace

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.engine.progress import Advance
from robust_asmc.fitting.comparison import Comparison
from robust_asmc.fitting.glitches import glitches
from robust_asmc.fitting.record import FEWEST_ROWS, Record
from robust_asmc.fitting.search import Scout
from robust_asmc.fitting.unknowns import Unknowns

_BRIEF = 3  # Rows. An input that stays longer at a usual level was set so.
_SWITCHING = 0.05  # With suspects in this share of its rows, an input is meant to be like that.
_MOST_TESTED = 100
_CLEARLY = 9.0  # Times a residual's mean square.


class Screening:
    def __init__(self, unknowns: Unknowns, record: Record) -> None:
        self._unknowns, self._record = unknowns, record
        self._suspects: list[tuple[Array, int]] = []
        self._outlandish = np.zeros_like(record.bad)
        for column, kind in zip((-2, -1), record.kinds, strict=True):
            values, is_input = record.logged[:, column], kind != "temperature"
            runs = glitches(record.times, values, is_switched=is_input)
            others = np.delete(values, np.concatenate([*runs, np.zeros(0, int)]))
            others = np.append(others, [0.0] * is_input)  # Any input may be off.
            low, high = np.nanmin(others), np.nanmax(others)
            beyond = abs(values - (low + high) / 2) > 1.5 * (high - low)
            is_pulsed = sum(len(run) <= _BRIEF for run in runs) > _SWITCHING * len(values)
            for run in runs:
                self._outlandish[run, column] = is_far = beyond[run].any()
                if is_far or not is_input or (len(run) <= _BRIEF and not is_pulsed):
                    self._suspects.append((run, column))

    def first_guess(self, advance: Advance) -> Record:
        """Without the sensors' suspects, and without those of the drives if that fits better."""
        sensors, every = self._bad_in_sensors(None), np.zeros_like(self._outlandish)
        for suspect in self._suspects:
            every[suspect] = True

        def cost(bad: Array) -> float:
            return Scout([self._bridged(bad)], advance).explore(1)[0].cost

        options = {bad.tobytes(): sensors | bad for bad in (every, self._outlandish, every & False)}
        return self._record.without(min(options.values(), key=cost) if every.any() else sensors)

    def reviewed(self, comparison: Comparison, point: Floats) -> Record:
        """The comparison's own record, if nothing changes."""
        earlier = comparison.record
        bad = self._bad_in_sensors(comparison.curves(comparison.residuals(point))[0])
        bad[~earlier.is_driven], bad[:, -2:] = earlier.bad[~earlier.is_driven], earlier.bad[:, -2:]

        def cost(bad: Array) -> float:
            return self._bridged(bad).at(comparison.level, comparison.weights).residuals(point).cost

        now = cost(bad) if self._suspects else 0.0
        for rows, column in self._suspects[:_MOST_TESTED]:
            other, is_out = bad.copy(), bad[rows[0], column]
            other[rows, column] = not is_out
            gain = now - (then := cost(other))
            # Where the sensors cannot tell, a temperature is smooth, and an input is as logged.
            is_unlikely = (
                self._record.kinds[column] == "temperature" or self._outlandish[rows[0], column]
            )
            clearly = _CLEARLY * min(now, then) / earlier.present.sum()
            if gain > (clearly if is_out == is_unlikely else -clearly):
                bad, now = other, then
        record = self._record.without(bad)
        is_same = (bad == earlier.bad).all() or record.present.sum(axis=0).min() < FEWEST_ROWS
        return earlier if is_same else record

    def _bridged(self, bad: Array) -> Comparison:
        """With no further pause, which would hide what a drive's pulse did."""
        return Comparison(self._unknowns, replace(self._record, bad=bad))

    def _bad_in_sensors(self, model: Floats | None) -> Array:
        record, bad = self._record, np.zeros_like(self._record.bad)
        for sensor, values in enumerate(record.readings.T):
            for run in glitches(record.times, values, None if model is None else model[:, sensor]):
                bad[run, sensor] = True
        bad[:, :-2] &= (record.present & ~bad[:, :-2]).sum(axis=0) >= FEWEST_ROWS
        return bad
