"""A campaign at a point: with a value for each of the keys that a sweep or a margin varies."""

import copy
from collections.abc import Mapping
from typing import Any

from robust_asmc.campaign.campaign import assign, make_problem
from robust_asmc.campaign.held import FILE_KEYS
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.stretching import UNCERTAINTY, stretch
from robust_asmc.errors import InputError
from robust_asmc.wording import require_controller

Label = int | float | str
Point = Mapping[str, Label]

_SAME_THROUGHOUT = (
    "samples",
    "sampler",
    "samples_from",
    "record.points",
    "solver.resolution_check",
)


def label_text(value: Label) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{key} = {label_text(value)}" for key, value in point.items())


def controller_of(problem: Problem, key: str) -> str | None:
    """The controller that a key belongs to. Its name may itself hold dots."""
    names = [name for name in problem.spec.controller if key.startswith(f"controller.{name}.")]
    return max(names, key=len, default=None)


def require_variable(problem: Problem, key: Any) -> None:
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"{key!r} is not a key. Write one such as controller.NAME.sample_time.")
    if any(f"{key}.".startswith(f"{same}.") for same in _SAME_THROUGHOUT):
        raise InputError(f"{key} must be the same at every point. Set it in the campaign.")
    table, _, last = key.rpartition(".")
    if table in problem.tables and last in FILE_KEYS:
        raise InputError(f"{key}: every point must read the same tables. Run each table apart.")
    if key.startswith("controller.") and controller_of(problem, key) is None:
        require_controller(key.split(".")[1], problem.spec.controller)
    name = key.removeprefix("parameters.").partition(".")[0]
    if key.startswith("parameters.") and name not in problem.spec.parameters:
        known = ", ".join(problem.spec.parameters) or "none"
        raise InputError(f"{key}: there is no such parameter. The campaign has {known}.")
    if key in problem.spec.parameters and key not in (UNCERTAINTY, "seed"):
        raise InputError(f"{key} is a parameter. Write it as parameters.{key}.")


def keys_at(data: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    """`uncertainty` comes last, so that it also stretches what the other keys have changed."""
    changed = copy.deepcopy(dict(data))
    for key, value in point.items():
        if key != UNCERTAINTY:
            assign(changed, key, key, value)
    if UNCERTAINTY in point:
        stretch(changed, point[UNCERTAINTY])
    return changed


def problem_at(problem: Problem, point: Mapping[str, Any]) -> Problem:
    """No file is read again."""
    plain = {key: value for key, value in point.items() if key != UNCERTAINTY}
    data = keys_at(problem.data, plain)
    if UNCERTAINTY in point:
        if plain:  # Only a valid campaign can be stretched.
            make_problem(data, None, problem.tables, problem.accounts)
        stretch(data, point[UNCERTAINTY])
    return make_problem(data, None, problem.tables, problem.accounts)
