"""One experiment as arrays: times, drives and readings, less what is left out."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.expression import Expression, constant

FEWEST_ROWS = 10
_GAP, _LONG_GAP = 1.9, 20.0  # In usual steps.
_BEND = 0.05  # Of a drive's range: how far from straight it may be around a gap that is bridged.
_MOST_PAUSES = 32
_SPARSE = 0.25  # Of the rows.
_NEAR = 0.1  # Of the readings' range.


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    """Its key in the campaign, such as "experiment.0"."""
    spec: Experiment
    path: Path | None
    kinds: tuple[str | None, ...]
    """Of each end's drive."""
    places: tuple[Expression, ...]
    stated_ambient: Expression
    times: Floats
    lines: Array
    noun: str
    """What its `lines` are called."""
    logged: Floats
    """Shaped (row, column): the sensors and then both drives, with NaN in the gaps."""
    titles: tuple[str, ...]
    bad: Array
    """Which of `logged` are left out."""
    parts: tuple[slice, ...]
    """The stretches of rows through which the drives are known. Each has a start of its own."""
    notes: tuple[str, ...] = ()
    time_doubt: str | None = None
    repeats: str | None = None
    """The experiment that has the same readings."""

    def without(self, bad: Array) -> "Record":
        """With a pause wherever the drives that are left cannot be bridged."""
        drives = np.where(bad, np.nan, self.logged)[:, -2:]
        driven = [drive.column is not None for drive in self.spec.drive]
        return replace(self, bad=bad, parts=_parts(self.times, drives[:, driven]))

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
    def drives(self) -> Floats:
        """Shaped (row, end), without gaps."""
        ends = np.where(self.bad, np.nan, self.logged)[:, -2:].T
        known = ~np.isnan(ends)
        return np.column_stack(
            [np.interp(self.times, self.times[k], v[k]) for v, k in zip(ends, known, strict=True)]
        )

    @cached_property
    def is_driven(self) -> Array:
        """For each row, whether it is in a part."""
        return np.isin(np.arange(len(self.times)), np.r_[self.parts])

    @cached_property
    def readings(self) -> Floats:
        """Shaped (row, sensor), with NaN where there is none to use."""
        return np.where(self.bad | ~self.is_driven[:, None], np.nan, self.logged)[:, :-2]

    @cached_property
    def present(self) -> Array:
        return ~np.isnan(self.readings)

    def first_readings(self, part: slice = slice(None)) -> Floats:
        return self.readings[part][self.present[part].argmax(axis=0), np.arange(len(self.places))]

    @property
    def rests_at_ambient(self) -> bool:
        """Whether its first row tells the ambient and the offsets, with no ambient to be fitted."""
        return self.spec.at_rest and not self.stated_ambient.names

    @property
    def has_offsets(self) -> bool:
        return self.spec.offsets or self.rests_at_ambient

    @cached_property
    def ambient(self) -> Expression:
        if not self.rests_at_ambient:
            return self.stated_ambient
        level = np.median(self.first_readings())
        # An end that follows a temperature was at rest too, unless it has just been stepped.
        held = self.drives[self.parts[0].start, [kind == "temperature" for kind in self.kinds]]
        if len(resting := held[abs(held - level) < _NEAR * self.reach]):
            return constant(float(resting.mean()))
        return constant(float(level)) if self.spec.ambient is None else self.stated_ambient

    @cached_property
    def response(self) -> Floats:
        """The readings about their means. Under a drive, steady differences between them count."""
        is_steady_telling = self.drives.any() and not self.has_offsets
        return self.readings - np.nanmean(self.readings, axis=None if is_steady_telling else 0)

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
    return tuple(slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)) or (slice(0, 0),)


def _pauses(times: Floats, drive: Floats) -> Array:
    """The steps across which a straight line would be a guess."""
    if len(steps := np.diff(times)) < 2:
        return np.zeros(0, int)
    length = steps / scipy.ndimage.percentile_filter(steps, 75, 9, mode="mirror")
    before, after = (np.interp(t, times, drive) for t in (times[:-1] - steps, times[1:] + steps))
    bend = abs(np.diff([before, drive[:-1], drive[1:], after], 2, axis=0)).max(axis=0)
    gaps = np.flatnonzero((length > _GAP) & (bend > _BEND * np.ptp(drive)) | (length > _LONG_GAP))
    return gaps[np.argsort(-length[gaps])[:_MOST_PAUSES]]
