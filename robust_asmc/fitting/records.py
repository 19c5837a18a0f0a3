"""Each experiment's file as arrays: times, drives and readings."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.campaign.binding import table_path
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.tables.log import read_log
from robust_asmc.tables.sheet import Source
from robust_asmc.wording import blaming

_FEWEST_ROWS = 10
_OVERHANG = 1e-6


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    """Its key in the campaign, such as "experiment.0"."""
    spec: Experiment
    path: Path
    times: Floats
    drives: Floats
    """Shaped (row, end), without gaps."""
    readings: Floats
    """Shaped (row, sensor), with NaN in the gaps."""
    positions: Floats
    notes: list[str]

    @property
    def title(self) -> str:
        return f"{self.name} ({self.path.name})"

    @property
    def sensors(self) -> list[str]:
        return list(self.spec.sensors)

    @property
    def kinds(self) -> list[str | None]:
        return [drive.kind for drive in self.spec.drive]

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.readings)

    @cached_property
    def first_readings(self) -> Floats:
        return self.readings[self.present.argmax(axis=0), np.arange(len(self.positions))]

    @cached_property
    def swing(self) -> float:
        """The root mean square of the readings about each sensor's mean."""
        return float(np.sqrt(np.nanmean((self.readings - np.nanmean(self.readings, axis=0)) ** 2)))


def length_key(problem: Problem) -> str:
    """The quantity that the sensors' positions are measured against."""
    return "beam.span" if problem.spec.beam else "plant.length"


def read_records(problem: Problem, folder: Path) -> list[Record]:
    experiments = problem.spec.experiment
    if not experiments:
        raise InputError(
            "there is nothing to fit to. Add an [[experiment]]; `robust-asmc init beam-fit` writes "
            "an example."
        )
    if all(experiment.validation for experiment in experiments):
        raise InputError("every experiment is kept for validation. Remove that key from one.")
    return [_read(problem, folder, index) for index in range(len(experiments))]


def _read(problem: Problem, folder: Path, index: int) -> Record:
    name, spec = f"experiment.{index}", problem.spec.experiment[index]
    _check_keys(problem, name, spec)
    driven = {end: drive.column for end, drive in enumerate(spec.drive) if drive.column}
    path, count = table_path(folder, spec.table), len(spec.sensors)
    with blaming(f"{name}.table", spec.table):
        source = Source(path, spec.decimal, spec.sheet, spec.encoding)
        times, values, columns, table = read_log(
            source, spec.time, [*spec.sensors, *driven.values()]
        )
        for place, column in enumerate(columns[:count]):
            if column in columns[place + 1 :]:
                raise InputError(
                    f"{table.title(column)} is a sensor, and also a drive or another sensor. Use "
                    "it once."
                )
        drives, kept = np.zeros((len(times), 2)), _between_first_and_last(values[:, :count])
        for end, logged in zip(driven, values[:, count:].T, strict=True):
            known = ~np.isnan(logged)
            drives[:, end] = np.interp(times, times[known], logged[known])
            kept &= _between_first_and_last(logged[:, None])
        readings = values[kept, :count]
        for sensor, rows in zip(spec.sensors, (~np.isnan(readings)).sum(axis=0), strict=True):
            if rows < _FEWEST_ROWS:
                raise InputError(
                    f"{sensor} has {rows} readings while the drives are logged, too few to tell "
                    f"its noise. Log at least {_FEWEST_ROWS}, or leave that sensor out."
                )
    notes = list(dict.fromkeys(table.notes))
    if not kept.all():
        left_out = np.count_nonzero(~kept)
        notes.append(f"{left_out:,} rows at its ends lack a drive or all readings, and are unused.")
    for column in dict.fromkeys(columns):
        notes += [
            f"{table.title(column)} is used as written, not converted."
            for unit in table.units(column)[:1]
            if unit[0] in "mµμk" or unit[-1] == "F" or (problem.spec.beam and unit == "K")
        ]
    positions = np.array(list(spec.sensors.values()))
    return Record(name, spec, path, times[kept], drives[kept], readings, positions, notes)


def _between_first_and_last(values: Floats) -> NDArray[np.bool_]:
    known = np.isfinite(values).sum(axis=1) > 0
    return np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]


def _check_keys(problem: Problem, name: str, spec: Experiment) -> None:
    process, own, other = (
        ("beam", "current", "input") if problem.spec.beam else ("plant", "input", "current")
    )
    for end, drive in enumerate(spec.drive):
        if drive.kind == other:
            with blaming(f"{name}.drive.{end}.{other}", drive.column):
                raise InputError(f"a [{process}] has no {other}. Write {own} or temperature.")
    key = length_key(problem)
    longest = problem.extent(key)[1] if key in problem.quantities else 1.0
    for sensor, position in spec.sensors.items():
        if not 0 <= position <= longest * (1 + _OVERHANG):
            with blaming(f"{name}.sensors.{sensor}", position):
                raise InputError(
                    f"this lies outside the {'free span' if problem.spec.beam else 'plant'}, which "
                    f"runs from 0 to {longest:g}. Measure from its left end, in the length's unit."
                )
