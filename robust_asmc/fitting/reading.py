"""From a campaign's [[experiment]] tables and their logs to records."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.binding import table_path
from robust_asmc.campaign.experiments import Experiment
from robust_asmc.campaign.expression import constant
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.campaign.python_inputs.in_memory import IN_MEMORY, as_csv
from robust_asmc.errors import InputError
from robust_asmc.fitting.record import AMBIENT, FEWEST_ROWS, Measurement
from robust_asmc.fitting.response import length_key
from robust_asmc.tables.log import Log, read_log
from robust_asmc.tables.sheet import Source
from robust_asmc.words.messages import blaming, listing, suggestion

_OVERHANG = 1e-6
_FIRST_AMBIENTS = 5  # So many tell the ambient at the start.


def read_records(problem: Problem, folder: Path) -> list[Measurement]:
    experiments = problem.spec.experiment
    if not experiments:
        raise InputError(
            "there is nothing to fit to. Add an [[experiment]]; `init` writes the example beam-fit."
        )
    if not problem.has_modes:
        keys = dict.fromkeys(problem.written[key][0] for key in problem.heats)
        raise InputError(
            f"fit takes only a linear plant without a flow, and this one has "
            f"{listing([*keys, *['plant.velocity'] * problem.has_flow])}. Fit without, to logs in "
            "which that plays no part, and add it to the fitted campaign."
        )
    if all(experiment.validation for experiment in experiments):
        raise InputError("every experiment is kept for validation. Remove that key from one.")
    records = [_read(problem, folder, index) for index in range(len(experiments))]
    ranked = sorted(records, key=lambda each: (each.spec.validation, -len(each.times)))
    repeats = {
        record: next((other.name for other in ranked[:place] if _overlap(record, other)), None)
        for place, record in enumerate(ranked)
    }
    return [replace(record, repeats=repeats[record]) for record in records]


def _overlap(record: Measurement, other: Measurement) -> bool:
    """Whether a sensor has the very same readings in both, for half of the first or more."""
    is_shifted = len(record.times) == len(other.times)  # Or it is an excerpt, on the same clock.
    clock = other.times if is_shifted else record.times
    _, own, theirs = np.intersect1d(clock, other.times, return_indices=True)
    if 2 * len(own) < len(record.times):
        return False
    first, second = (
        record.logged[own, record.of_sensors, None],
        other.logged[theirs, None, other.of_sensors],
    )
    varies = (np.diff(np.sort(first, axis=0), axis=0) > 0).sum(axis=0) >= FEWEST_ROWS - 1
    is_same = ((first == second) | np.isnan(first) & np.isnan(second)).mean(axis=0) > 0.99
    return bool((is_same & varies).any())


def _source(problem: Problem, folder: Path, index: int) -> Source:
    spec = problem.spec.experiment[index]
    if spec.table != IN_MEMORY:
        path = table_path(folder, spec.table)
        return Source(path, spec.decimal, spec.sheet, spec.encoding, time_unit=spec.time_unit)
    if index not in problem.logs:
        raise InputError("results do not keep a log that was given in Python. Give it again.")
    text = as_csv(problem.logs[index])
    return Source(Path("the table"), spec.decimal or ".", text=text, time_unit=spec.time_unit)


def _read(problem: Problem, folder: Path, index: int) -> Measurement:
    name, spec = f"experiment.{index}", problem.spec.experiment[index]
    _check_keys(problem, name, spec)
    driven = {channel: column for channel, column in enumerate(spec.columns) if column}
    with blaming(f"{name}.table", spec.table):
        source = _source(problem, folder, index)
        log = read_log(source, spec.time, [*spec.sensors, *driven.values()], spec.row_time)
        for place, column in enumerate(log.columns[: len(spec.sensors)]):
            if column in log.columns[place + 1 :]:
                raise InputError(
                    f"{log.table.title(column)} is a sensor, and also a drive or another sensor. "
                    "Use it once."
                )
        record = _record(problem, name, spec, log, list(driven))
        for sensor, rows in zip(spec.sensors, record.present.sum(axis=0), strict=True):
            if rows < FEWEST_ROWS:
                raise InputError(
                    f"{sensor} has {rows} readings while the drives are logged, too few to tell "
                    f"its noise. Log at least {FEWEST_ROWS}, or leave that sensor out."
                )
    return record if source.text else replace(record, path=source.path)


def _record(
    problem: Problem, name: str, spec: Experiment, log: Log, driven: list[int]
) -> Measurement:
    count, table = len(spec.sensors), log.table
    constants = np.zeros((len(log.times), len(spec.columns)))
    constants[:, : len(spec.drive)] = [drive.constant or 0.0 for drive in spec.drive.values()]
    logged = np.hstack([log.values[:, :count], constants])
    titles = [""] * logged.shape[1]
    for place, own in enumerate([*range(count), *(count + end for end in driven)]):
        logged[:, own], titles[own] = log.values[:, place], table.title(log.columns[place])
    known = np.column_stack(
        [~np.isnan(logged[:, :count]).all(axis=1), ~np.isnan(logged[:, count:])]
    )
    is_within = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    kept = np.asarray(is_within.all(axis=1))
    kept[: kept.argmax()] = spec.at_rest and kept.any()  # Rest is in the very first row.
    if not (kept[:, None] & known).any(axis=0).all():
        raise InputError("its sensors and drives are never logged together. Check the columns.")
    notes = list(dict.fromkeys(table.notes))
    left_out = np.count_nonzero(~kept)
    if left_out:
        notes.append(f"{left_out:,} rows at its ends lack a drive or all readings, and are unused.")
    for column in dict.fromkeys(log.columns):
        notes += [
            f"{table.title(column)} is used as written, not converted."
            for unit in table.units(column)[:1]
            if unit[0] in "mµμk" or unit[-1] == "F" or (problem.spec.beam and unit == "K")
        ]
    kinds = [
        _usual_kind(problem, actuator) if drive.key == "constant" else drive.key
        for actuator, drive in spec.drive.items()
    ]
    usual_ambient = problem.expression("beam.ambient") if problem.spec.beam else constant(0.0)
    if spec.ambient_column:
        rows = np.flatnonzero(kept & known[:, -1])[:_FIRST_AMBIENTS]
        first = _start_of(log.times[rows], logged[rows, -1])
        logged[:, -1] -= first
        kinds, usual_ambient = [*kinds, AMBIENT], constant(first)
    record = Measurement(
        name,
        spec,
        None,
        tuple(kinds),
        tuple(problem.set_ups[f"{name}.sensors.{sensor}"] for sensor in spec.sensors),
        problem.set_ups.get(f"{name}.ambient", usual_ambient),
        log.times[kept],
        log.lines[kept],
        table.sheet.noun,
        logged[kept],
        tuple(titles),
        np.zeros(logged[kept].shape, bool),
        (),
        tuple(notes),
        log.doubt,
    )
    return record.without(record.bad)


def _usual_kind(problem: Problem, actuator: str) -> str:
    return "current" if problem.spec.beam and actuator in END_NAMES else "input"


def _check_keys(problem: Problem, name: str, spec: Experiment) -> None:
    known = dict.fromkeys([*END_NAMES, *problem.spec.actuator])
    for actuator, drive in spec.drive.items():
        if actuator not in known:
            advice = suggestion(actuator, known)
            raise InputError(f"{name}.drive: there is no [actuator.{actuator}]. {advice}")
        own = [_usual_kind(problem, actuator), *(["temperature"] if actuator in END_NAMES else [])]
        if drive.key not in (*own, "constant", None):
            owner = "an actuator inside"
            if actuator in END_NAMES:
                owner = "a [beam]" if problem.spec.beam else "a [plant]"
            with blaming(f"{name}.drive.{actuator}.{drive.key}", drive.column):
                raise InputError(f"{owner} has no {drive.key}. Write {' or '.join(own)}.")
    key = length_key(problem)
    longest = problem.extent(key)[1] if key in problem.quantities else 1.0
    for key in (f"{name}.sensors.{sensor}" for sensor in spec.sensors):
        position = float(np.mean(problem.enclose(problem.set_ups[key], PRACTICAL_TAIL)))
        if not 0 <= position <= longest * (1 + _OVERHANG):
            with blaming(key, position):
                raise InputError(
                    f"this lies outside the {'free span' if problem.spec.beam else 'plant'}, which "
                    f"runs from 0 to {longest:g}. Measure from its left end, in the length's unit."
                )


def _start_of(times: Floats, values: Floats) -> float:
    """Where a line through them begins. Medians keep one bad value from moving it."""
    slope = np.median(np.diff(values) / np.diff(times)) if len(times) > 1 else 0.0
    return float(np.median(values - slope * (times - times[0])))
