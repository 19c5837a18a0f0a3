"""One experiment as arrays: times, drives and readings, less what is left out."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.expression import Expression, constant
from robust_asmc.fitting.bands import distortion_by_gaps
from robust_asmc.fitting.roughness import is_still, noise_beside_signal

FEWEST_ROWS = 10
AMBIENT = "ambient"
"""The kind of a drive that is the logged ambient, less its value at the start."""
_GAP, _LONG_GAP = 1.9, 20.0  # In usual steps.
_BEND = 0.05  # Of a drive's range: how far from straight it may be around a gap that is bridged.
_MOST_GAPS, _MOST_PARTS = 24, 48  # Each costs a start. Further short gaps are bridged.
_SPARSE = 0.25  # Of the rows.
_FIRST_ROWS = 3
_NEAR = 0.1  # Of the readings' range.


@dataclass(frozen=True, eq=False)
class Measurement:
    name: str
    """Its key in the campaign, such as "experiment.0"."""
    spec: Experiment
    path: Path | None
    kinds: tuple[str | None, ...]
    """Of each drive: those of the ends, those of any actuators inside, and any logged ambient."""
    places: tuple[Expression, ...]
    stated_ambient: Expression
    times: Floats
    lines: Array
    noun: str
    """What its `lines` are called."""
    logged: Floats
    """Shaped (row, column): the sensors and then the drives, with NaN in the gaps."""
    titles: tuple[str, ...]
    bad: Array
    """Which of `logged` are left out."""
    parts: tuple[slice, ...]
    """The stretches of rows through which the drives are known. Each has a start of its own."""
    notes: tuple[str, ...] = ()
    time_doubt: str | None = None
    repeats: str | None = None
    """The experiment that has the same readings."""

    def without(self, bad: Array) -> "Measurement":
        """With a pause wherever the drives that are left cannot be bridged."""
        drives = np.where(bad, np.nan, self.logged)[:, self.of_drives]
        driven = [column is not None for column in self.spec.columns]
        return replace(self, bad=bad, parts=_parts(self.times, drives[:, driven]))

    @property
    def of_sensors(self) -> slice:
        """Their columns in `logged`."""
        return slice(len(self.places))

    @property
    def of_drives(self) -> slice:
        return slice(len(self.places), None)

    @property
    def file(self) -> str:
        return self.path.name if self.path else "in memory"

    @property
    def sensors(self) -> list[str]:
        return list(self.spec.sensors)

    @property
    def counts(self) -> bool:
        """Whether it may move the estimates."""
        return not (self.spec.validation or self.repeats)

    @cached_property
    def _logged_drives(self) -> Floats:
        ends = np.where(self.bad, np.nan, self.logged)[:, self.of_drives].T
        known = ~np.isnan(ends)
        return np.column_stack(
            [np.interp(self.times, self.times[k], v[k]) for v, k in zip(ends, known, strict=True)]
        )

    @cached_property
    def drives(self) -> Floats:
        """Shaped (row, drive), without gaps. The noise of a steady drive is no excitation."""
        logged = self._logged_drives
        return np.full_like(logged, logged.mean(axis=0)) if self.is_steady else logged

    @property
    def _is_held(self) -> Array:
        return np.array([kind == "temperature" for kind in self.kinds])

    @cached_property
    def is_steady(self) -> bool:
        """Whether it shows a driven rig in equilibrium, where only the sensors' levels tell."""
        drives = self._logged_drives
        if self.has_offsets or self.present.sum(axis=0).min() < 2 or not drives.any():
            return False
        return is_still(self.readings) and all(is_still(drive[:, None]) for drive in drives.T)

    @cached_property
    def is_driven(self) -> Array:
        """For each row, whether it is in a part."""
        return np.isin(np.arange(len(self.times)), np.r_[self.parts])

    @cached_property
    def readings(self) -> Floats:
        """Shaped (row, sensor), with NaN where there is none to use."""
        return np.where(self.bad | ~self.is_driven[:, None], np.nan, self.logged)[
            :, self.of_sensors
        ]

    @cached_property
    def present(self) -> Array:
        return ~np.isnan(self.readings)

    @cached_property
    def distortion(self) -> Floats:
        return distortion_by_gaps(self.present, self.has_offsets)

    def first_readings(self, part: slice = slice(None)) -> Floats:
        return self.readings[part][self.present[part].argmax(axis=0), np.arange(len(self.places))]

    @property
    def is_at_rest(self) -> bool:
        """As its first part starts. It may have been driven in rows that lack a drive."""
        return self.spec.at_rest and self.parts[0].start < _FIRST_ROWS

    @property
    def has_offsets(self) -> bool:
        """Rest tells them, unless it is to tell an uncertain ambient."""
        return self.spec.offsets or (self.spec.at_rest and not self.stated_ambient.names)

    @cached_property
    def _rest(self) -> tuple[float, float]:
        """The ambient that the first rows show, and how far they leave it in doubt."""
        first, is_early = self.first_readings(), self.present[: 2 * _FIRST_ROWS].any(axis=0)
        first = first[is_early] if is_early.any() else first
        level, doubt = float(np.median(first)), float(np.std(first))
        if self.spec.ambient is not None and not self.stated_ambient.names:
            level, doubt = float(self.stated_ambient.evaluate({})), 0.0
        # A held end near that level was at rest too, or has had a small step. Either may be so.
        held = self.drives[self.parts[0].start, self._is_held]
        near = held[abs(held - level) < _NEAR * self.reach]
        if len(near):
            doubt = float(abs(near - level).max())
            level = float(near.mean()) if self.spec.ambient is None else level
        noises = noise_beside_signal(self.drives[:, self._is_held])
        return level, max(doubt, *noises) if len(held) else 0.0

    @cached_property
    def ambient(self) -> Expression:
        is_shown = self.is_at_rest and not self.stated_ambient.names
        return constant(self._rest[0]) if is_shown else self.stated_ambient

    @property
    def doubt_of_rest(self) -> float:
        """Under a held end, an error in the ambient acts as a start that is off by as much."""
        return 0.0 if self.stated_ambient.names else self._rest[1]

    @cached_property
    def response(self) -> Floats:
        """The readings about their means. Under a drive, steady differences between them count."""
        levels_tell = self.drives.any() and not self.has_offsets
        return self.readings - np.nanmean(self.readings, axis=None if levels_tell else 0)

    @cached_property
    def reach(self) -> float:
        """The range of the response, which a longer log of the same kind does not change."""
        return float(np.nanmax(self.response) - np.nanmin(self.response))

    @cached_property
    def swing(self) -> float:
        """The root mean square of the readings about each sensor's mean."""
        return float(np.sqrt(np.nanmean((self.readings - np.nanmean(self.readings, axis=0)) ** 2)))


def _parts(times: Floats, drives: Floats) -> tuple[slice, ...]:
    """`drives` are those that were logged, with their gaps."""
    usable, restarts = np.ones(len(times), bool), np.zeros(len(times), bool)
    for drive in drives.T:
        known = np.flatnonzero(~np.isnan(drive))
        usable[: known[0]] = usable[known[-1] + 1 :] = False
        if len(known) < _SPARSE * np.ptp(known):  # It is logged only when it changes.
            rows = np.arange(known[0], known[-1] + 1)
            drive, known = np.interp(times, times[known], drive[known]), rows
        for gap in _pauses(times[known], drive[known]):
            usable[known[gap] + 1 : known[gap + 1]], restarts[known[gap + 1]] = False, True
    rows = np.flatnonzero(usable)
    runs = np.split(rows, np.flatnonzero((np.diff(rows) > 1) | restarts[rows[1:]]) + 1)
    kept = [runs[0], *sorted(runs[1:], key=len, reverse=True)[: _MOST_PARTS - 1]]
    ends = sorted((int(run[0]), int(run[-1]) + 1) for run in kept if len(run))
    return tuple(slice(*own) for own in ends or [(0, 0)])


def _pauses(times: Floats, drive: Floats) -> Array:
    """The steps across which a straight line would be a guess."""
    steps = np.diff(times)
    if len(steps) < 2:
        return np.zeros(0, int)
    length = steps / scipy.ndimage.percentile_filter(steps, 75, 9, mode="mirror")
    before, after = (np.interp(t, times, drive) for t in (times[:-1] - steps, times[1:] + steps))
    bend = abs(np.diff([before, drive[:-1], drive[1:], after], 2, axis=0)).max(axis=0)
    gaps = np.flatnonzero((length > _GAP) & (bend > _BEND * np.ptp(drive)))
    longest = gaps[np.argsort(-length[gaps])[:_MOST_GAPS]]
    return np.union1d(longest, np.flatnonzero(length > _LONG_GAP))
