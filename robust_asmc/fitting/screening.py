"""Which readings are bad. Each column names its own suspects, and the model has the last word: a
transient that it explains is real, and so is a pulse in a drive that the sensors felt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.engine.progress import Advance
from robust_asmc.fitting.comparison import Comparison
from robust_asmc.fitting.glitches import glitches, pulses
from robust_asmc.fitting.record import FEWEST_ROWS, Measurement
from robust_asmc.fitting.search import RoughObjective
from robust_asmc.fitting.unknowns import Unknowns

_BRIEF = 3  # Rows.
_SWITCHING = 0.05  # With brief runs in this share of its rows, an input is meant to be like that.
_MOST_TESTED = 100
_CLEARLY = 6.0  # Times a residual's mean square,
_GREATLY = 0.05  # and of all their squares, to overrule what is plain from the drive itself.


class _Suspect(NamedTuple):
    """A run of rows in a drive."""

    rows: Array
    column: int
    is_outlandish: bool
    is_unlikely: bool
    """Whether it is bad if the sensors cannot tell."""
    is_brief: bool


def _suspects(record: Measurement, column: int, readings: Floats) -> list[_Suspect]:
    values, is_input = record.logged[:, column], record.kinds[column] != "temperature"
    runs = glitches(record.times, values, is_switched=is_input)
    # Any input may be off, and an end may be as warm as any sensor.
    others = np.append(
        np.delete(values, np.concatenate([*runs, []]).astype(int)), 0 if is_input else readings
    )
    low, high = np.nanmin(others), np.nanmax(others)
    is_pulsed = sum(len(run) <= _BRIEF for run in runs) > _SWITCHING * len(values)
    found = []
    for run in runs:
        is_far = bool((abs(values[run] - (low + high) / 2) > high - low).any())
        is_inside = run[0] > 0 and run[-1] + 1 < len(values)
        if is_far or not (is_input and is_pulsed):
            is_unlikely = is_far or (is_inside and not is_input)
            found.append(_Suspect(run, column, is_far, is_unlikely, len(run) <= _BRIEF))
    known = {run.tobytes() for run in runs}
    for run in pulses(record.times, values) if is_input and not is_pulsed else ():
        if run.tobytes() not in known:
            found.append(_Suspect(run, column, False, False, False))
    return found


def _least_cost(comparison: Comparison, point: Floats, may_move: bool) -> float:
    """A fit takes up part of a small glitch, so the constants `may_move`, as far as is linear."""
    residuals = comparison.residuals(point)
    if not may_move:
        return residuals.cost
    slopes = comparison.slopes(residuals)
    variance = residuals.cost / comparison.record.present.sum()
    step = np.linalg.lstsq(slopes.information + variance * np.eye(len(point)), slopes.gradient)[0]
    return float(max(residuals.cost - step @ slopes.gradient, residuals.cost / 2))


class Screening:
    def __init__(self, unknowns: Unknowns, record: Measurement) -> None:
        self._unknowns, self._record = unknowns, record
        self._sensors, self._drives = record.of_sensors, record.of_drives
        self._first_bad = self._bad_in_sensors(None)
        readings = record.readings[~self._first_bad[:, self._sensors]]
        self._suspects = [
            each
            for end in range(-len(record.kinds), 0)
            for each in _suspects(record, end, readings)
        ]

    def first_guess(self, advance: Advance) -> Measurement:
        """Without the sensors' suspects, and without those of the drives if that fits better."""
        every, outlandish, none = (self._first_bad.copy() for _ in range(3))
        for each in self._suspects:
            every[each.rows, each.column] |= each.is_unlikely or each.is_brief
            outlandish[each.rows, each.column] |= each.is_outlandish

        def cost(bad: Array) -> float:
            bridged = Comparison(self._unknowns, replace(self._record, bad=bad))
            return RoughObjective([bridged], advance).explore(1)[0].cost

        options = list({bad.tobytes(): bad for bad in (every, outlandish, none)}.values())
        return self._record.without(min(options, key=cost) if len(options) > 1 else none)

    def reviewed(self, comparison: Comparison, point: Floats) -> Measurement:
        """The comparison's own record, if nothing changes."""
        earlier, level = comparison.record, comparison.level
        bad = earlier.bad.copy()
        bad[:, self._drives] = self._bad_in_drives(earlier.bad, point, level)
        if (bad != earlier.bad).any():
            comparison = Comparison(self._unknowns, self._record.without(bad), level)
        if comparison.record.present.sum(axis=0).min() < FEWEST_ROWS:
            return earlier
        rows, model = comparison.record.is_driven, comparison.curves(comparison.residuals(point))[0]
        bad[rows, self._sensors] = self._bad_in_sensors(model)[rows, self._sensors]
        return earlier if (bad == earlier.bad).all() else self._record.without(bad)

    def _bad_in_drives(self, earlier: Array, point: Floats, level: int) -> Array:
        """Each suspect is tried both ways, on all readings but those that are plainly bad."""
        bad = np.hstack([(earlier & self._first_bad)[:, self._sensors], earlier[:, self._drives]])
        likeliest = sorted(self._suspects, key=lambda each: not (each.is_unlikely or each.is_brief))
        for each in likeliest[: max(_MOST_TESTED // len(self._record.parts), 8)]:
            own, looks_set = bad[each.rows, each.column], not (each.is_unlikely or each.is_brief)
            beside = bad[max(each.rows[0] - 1, 0) : each.rows[-1] + 2, each.column]
            if not own.all() and (beside if looks_set else own).any():
                continue  # It shares a jump with one that is out.
            kept, dropped = bad.copy(), bad.copy()
            kept[each.rows, each.column], dropped[each.rows, each.column] = False, True
            # Both have the same pauses, since a new one would hide what the suspect did.
            record = self._record.without(kept)
            trials = (
                Comparison(self._unknowns, own, level)
                for own in (record, replace(record, bad=dropped))
            )
            with_it, without = (_least_cost(trial, point, not looks_set) for trial in trials)
            share = _CLEARLY / record.present.sum()
            if looks_set or each.is_outlandish:
                share += _GREATLY
            needed = share * min(with_it, without)
            bad = dropped if with_it - without > (-needed if each.is_unlikely else needed) else kept
        return bad[:, self._drives]

    def _bad_in_sensors(self, model: Floats | None) -> Array:
        record, bad = self._record, np.zeros_like(self._record.bad)
        for sensor, values in enumerate(record.readings.T):
            for run in glitches(record.times, values, None if model is None else model[:, sensor]):
                bad[run, sensor] = True
        # A sensor near a stepped end may leap at once, from the level that the others still have.
        first, own = record.readings[0], bad[0, self._sensors]
        apart = np.fmin.reduce(abs(first[:, None] - first[~own]), axis=1, initial=np.inf)
        own &= bad[1, self._sensors] | ~(4 * apart < abs(record.readings[1] - first))
        bad[:, self._sensors] &= (record.present & ~bad[:, self._sensors]).sum(
            axis=0
        ) >= FEWEST_ROWS
        return bad
