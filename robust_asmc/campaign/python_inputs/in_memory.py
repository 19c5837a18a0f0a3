"""Tables that have no file: given in Python, or kept by results."""

import copy
import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from robust_asmc.campaign.binding import wanted_columns
from robust_asmc.campaign.body import IN_SERIES
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs.keys import PLANTS, SIGNAL, InMemory, table_places
from robust_asmc.campaign.python_inputs.tabulating import Accuracy, Tabulated, cubics, tabulate
from robust_asmc.campaign.record_checks import doubt_of_seconds
from robust_asmc.campaign.schema import Spec
from robust_asmc.campaign.validation import describe
from robust_asmc.campaign.values import CurveFile, ProfileFile, TimedFile
from robust_asmc.errors import InputError
from robust_asmc.tables.names import POSITION, TIME
from robust_asmc.tables.reading import Columns
from robust_asmc.tables.table import Account, ColumnAccount
from robust_asmc.words.messages import naming

IN_MEMORY = "(in memory)"
"""What stands for a file's name in the keys that results store."""

FILE_KEYS = tuple(CurveFile.model_fields | ProfileFile.model_fields)
"""The keys that say which file to read, and how."""

_SHARE_OF_TOLERANCE = 0.01


@dataclass
class Given:
    tables: dict[str, Columns] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    functions: dict[str, Tabulated] = field(default_factory=dict)


def take_contents(data: Any) -> dict[str, dict[str, Any]]:
    """Take each held table out of `data`, with the keys that choose its columns."""
    contents = {}
    for key, place in list(table_places(data)):
        if isinstance(place["table"], InMemory):
            axis = ("time", "time_unit", "row_time") if SIGNAL.fullmatch(key) else ("x",)
            choices = () if PLANTS.fullmatch(key) else (*axis, "column")
            contents[key] = {
                "given": place["table"],
                **{name: place.pop(name) for name in choices if name in place},
            }
            place["table"] = IN_MEMORY
    return contents


def take_logs(data: Any) -> dict[int, dict[str, list[Any]]]:
    """Take each held log out of `data`, as the cells of its columns."""
    logs, experiments = {}, data.get("experiment") if isinstance(data, dict) else None
    for index, place in enumerate(experiments if isinstance(experiments, list) else ()):
        if isinstance(place, dict) and isinstance(place.get("table"), InMemory):
            from robust_asmc.tables.frames import log_cells

            with naming(f"experiment.{index}.table"):
                logs[index], place["table"] = log_cells(place["table"].content), IN_MEMORY
    return logs


def as_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()


def read_contents(contents: Mapping[str, dict[str, Any]], spec: Spec) -> Given:
    found = Given()
    for key, content in contents.items():
        given = content["given"].content
        with naming(key):
            if isinstance(given, Tabulated) or (callable(given) and not PLANTS.fullmatch(key)):
                if content.keys() & {"time_unit", "row_time"}:
                    raise InputError("a function takes seconds. Remove time_unit and row_time.")
                accuracy = _accuracy(key, spec)
                known = isinstance(given, Tabulated)
                table = given.to(accuracy) if known else tabulate(given, accuracy)
                found.functions[key] = table
                columns = {accuracy.variable: table.knots, "value": table.values}
                note = f"A function, tabulated to within {100 * accuracy.tolerance:.2g}%."
                account = _account(columns, [note])
            else:
                columns, account = _read_table(key, content, spec)
        found.tables[key], found.accounts[key] = columns, account
    return found


def _accuracy(key: str, spec: Spec) -> Accuracy:
    tolerance = _SHARE_OF_TOLERANCE * spec.solver.tolerance
    if SIGNAL.fullmatch(key):
        return Accuracy("time", spec.solver.duration, np.interp, tolerance, floor=1e-3)
    # A layer that hardly conducts matters by its reciprocal, however small it is.
    return Accuracy("x", 1.0, cubics, tolerance / 10, 1e-12 if key in IN_SERIES else 1e-3)


def _read_table(key: str, content: dict[str, Any], spec: Spec) -> tuple[Columns, Account]:
    from robust_asmc.tables import frames  # Other campaigns need not wait for pandas.

    given = content["given"]
    notes: list[str] = []
    if PLANTS.fullmatch(key):
        used = wanted_columns(spec)
        columns = frames.plant_columns(given.content, used, None if given.was_read else notes)
        return columns, _account(columns, notes)
    axis = TIME if SIGNAL.fullmatch(key) else POSITION
    names = content.get(axis.name), content.get("column")
    if not all(name is None or isinstance(name, str) for name in names):
        raise InputError(f"{axis.name} and column must be the names of columns. Give them as text.")
    timing = {name: content[name] for name in ("time_unit", "row_time") if name in content}
    if given.was_read and not timing:
        return given.content, _account(given.content, [], given.assumes_seconds)
    if given.was_read and not given.assumes_seconds:
        raise InputError("its times are in seconds by now. Give the table again with that key.")
    try:
        timed = TimedFile.model_validate({"table": IN_MEMORY, **timing})
    except ValidationError as error:
        raise InputError(describe(error)) from None
    choices = frames.Choices(*names, timed.time_unit, timed.row_time)
    columns, assumes_seconds = frames.curve_columns(given.content, axis, choices, notes)
    return columns, _account(columns, notes, assumes_seconds)


def _account(columns: Columns, notes: list[str], assumes_seconds: bool = False) -> Account:
    rows = max(map(len, columns.values()), default=0)
    described = {
        name: ColumnAccount(number, name, None, float(values.min()), float(values.max()))
        for number, (name, values) in enumerate(columns.items(), 1)
    }
    return Account(IN_MEMORY, None, None, 1, rows, rows, described, [], notes, [], assumes_seconds)


def keys_of(problem: Problem) -> dict[str, Any]:
    """A copy of the keys that the user gave."""
    added = [*problem.placeholders, *(["controller"] if problem.lacks_controller else [])]
    return copy.deepcopy({key: value for key, value in problem.data.items() if key not in added})


def without_files(problem: Problem) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """A copy of the keys, and the emptied places in it of the tables that have no file."""
    data = keys_of(problem)

    def has_file(key: str) -> bool:
        return key in problem.accounts and problem.accounts[key].file != IN_MEMORY

    if isinstance(data.get("samples_from"), str) and not has_file("samples_from"):
        data["samples_from"] = {"table": data["samples_from"]}
    places = {key: place for key, place in table_places(data) if not has_file(key)}
    for key, place in places.items():
        for name in FILE_KEYS:
            place.pop(name, None)
        if SIGNAL.fullmatch(key) and doubt_of_seconds(problem, key):
            place["time_unit"] = "s"
    return data, places


def with_lists(problem: Problem) -> dict[str, Any]:
    """Keys that make the same campaign again."""
    data, places = without_files(problem)
    for key, place in places.items():
        place["table"] = {name: values.tolist() for name, values in problem.tables[key].items()}
    for index, cells in problem.logs.items():
        data["experiment"][index]["table"] = copy.deepcopy(cells)
    return data


def with_contents(problem: Problem, functions: Mapping[str, Tabulated]) -> dict[str, Any]:
    """Keys in which what was given in Python stands in its place, and so moves with it."""
    data = keys_of(problem)
    for key, place in table_places(data):
        if place["table"] == IN_MEMORY:
            assumed = key in problem.accounts and problem.accounts[key].assumes_seconds
            place["table"] = InMemory(functions.get(key, problem.tables[key]), True, assumed)
    for index, cells in problem.logs.items():
        data["experiment"][index]["table"] = InMemory(cells)
    return data


def _file(data: Any, key: str) -> Any:
    """What a campaign says about the file behind the table `key`."""
    try:
        for part in key.split("."):
            data = data[int(part) if isinstance(data, list) else part]
    except (LookupError, TypeError, ValueError):
        return None
    return [data.get(name) for name in FILE_KEYS] if isinstance(data, dict) else data


def from_same_files(old: Problem, data: Any) -> tuple[dict[str, Columns], dict[str, Account]]:
    """The tables of `old` that `data` still names, under their keys there, and their accounts."""
    keys = dict.fromkeys([*old.tables, *(key for key, _ in table_places(data))])
    origins = {
        key: origin
        for origin in old.tables
        for key in keys
        if (key == origin or (SIGNAL.fullmatch(key) and SIGNAL.fullmatch(origin)))
        and _file(old.data, origin) == _file(data, key)
    }
    return (
        {key: old.tables[origin] for key, origin in origins.items()},
        {key: old.accounts[origin] for key, origin in origins.items() if origin in old.accounts},
    )
