"""A campaign at a point: with a value for each of the keys that a sweep or a margin varies.

The key `uncertainty` stretches every distribution and field about its median. Each family is closed
under that stretch, so the outcome is an ordinary campaign.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from robust_asmc.arguments import is_finite_number
from robust_asmc.campaign.campaign import assign, make_problem
from robust_asmc.campaign.distributions import parse_distribution
from robust_asmc.campaign.disturbances import SIGNAL_TABLES
from robust_asmc.campaign.loops import Pairs, controller_of, for_existing_loops, pairs_for
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.python_inputs.in_memory import FILE_KEYS
from robust_asmc.errors import InputError
from robust_asmc.words.messages import require_controller

_SAME_THROUGHOUT = re.compile(
    r"(samples|sampler|samples_from|record\.points|solver\.resolution_check)(\..*)?"
    r"|metric(\.\w+(\.(tail|unit))?)?|plant\.(input_)?unit"
)
UNCERTAINTY = "uncertainty"

_STRETCHED_NUMBER = re.compile(r"\d+\.\d{13,}")  # It ends in rounding errors.
_LOGARITHMIC = ("loguniform", "lognormal")
_PLACES = ("low", "high", "mode", "mean", "median", "loc", "values")
_WIDTHS = ("sd", "sigma", "scale")


def require_variable(problem: Problem, key: Any) -> None:
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"{key!r} is not a key. Write one such as controller.NAME.sample_time.")
    if _SAME_THROUGHOUT.fullmatch(key):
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


def keys_at(data: Mapping[str, Any], point: Mapping[str, Any], pairs: Pairs) -> dict[str, Any]:
    """`uncertainty` comes last, so that it also stretches what the other keys have changed."""
    changed = copy.deepcopy(dict(data))
    for key, value in point.items():
        if key != UNCERTAINTY:
            assign(changed, key, key, for_existing_loops(pairs, key, value))
    if UNCERTAINTY in point:
        stretch(changed, point[UNCERTAINTY])
    return changed


def problem_at(problem: Problem, point: Mapping[str, Any], pairs: Pairs | None = None) -> Problem:
    """No file is read again. `pairs` are by default those that keep its absent loops off."""
    plain = {key: value for key, value in point.items() if key != UNCERTAINTY}
    data = keys_at(problem.data, plain, pairs_for(problem, plain) if pairs is None else pairs)
    if UNCERTAINTY not in point:
        return make_problem(data, None, problem.tables, problem.accounts)
    if plain:  # Only a valid campaign can be stretched.
        make_problem(data, None, problem.tables, problem.accounts)
    stretch(data, point[UNCERTAINTY])
    try:
        return make_problem(data, None, problem.tables, problem.accounts)
    except InputError as error:
        tidied = _STRETCHED_NUMBER.sub(lambda found: f"{float(found[0]):.12g}", str(error))
        raise InputError(tidied) from None


def _uncertain_values(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and ("dist" in value or value.get("field") == "smooth"):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _uncertain_values(item)


def _sections(data: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables whose values may be uncertain. Their keys can be any word, even `dist`."""
    beam = data.get("beam", {})
    named = [data.get("parameters", {}), data.get("plant", {}), beam, beam.get("nominal", {})]
    named += [term for table in SIGNAL_TABLES for term in data.get(table, [])]
    tables = (data.get(table, {}) for table in ("controller", "sensor", "actuator", "metric"))
    return named + [section for table in tables for section in table.values()]


def _stretch(table: dict[str, Any], factor: float) -> None:
    if "dist" in table:
        median = float(parse_distribution(table).quantile(np.array([0.5]))[0])
    else:
        median = table["low"] / 2 + table["high"] / 2
    if factor == 0 and "dist" in table:
        # It stays an input, so that the other inputs keep their places in a Sobol sequence.
        table.clear()
        table.update(dist="uniform", low=median, high=median)
        return
    if table.get("dist") == "scipy":
        table.update({"loc": 0.0, "scale": 1.0} | table)
    for key in table.keys() & _PLACES:
        place = np.array(table[key], float)
        with np.errstate(over="ignore"):
            if table.get("dist") in _LOGARITHMIC:
                table[key] = (median * (place / median) ** factor).tolist()
            else:
                table[key] = (median + factor * (place - median)).tolist()
    for key in table.keys() & _WIDTHS:
        table[key] *= factor


def stretch(data: dict[str, Any], factor: Any) -> None:
    """Change a valid campaign's keys in place. 1 leaves them, and 0 gives the median plant."""
    if not is_finite_number(factor) or factor < 0:
        raise InputError(
            f"uncertainty = {factor}: give a number from 0. 1 is the campaign as it stands."
        )
    tables = [t for section in _sections(data) for t in _uncertain_values([*section.values()])]
    if not tables:
        raise InputError(
            "uncertainty: this campaign has no distribution or field to stretch, and a table's "
            "columns stay as they are. Give some key a distribution."
        )
    for table in tables if factor != 1 else ():
        _stretch(table, float(factor))
