"""The key `uncertainty`: every distribution and field, stretched about its median.

Each family is closed under that stretch, so the outcome is an ordinary campaign.
"""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from robust_asmc.campaign.distributions import parse_distribution
from robust_asmc.errors import InputError

UNCERTAINTY = "uncertainty"

_LOGARITHMIC = ("loguniform", "lognormal")
_PLACES = ("low", "high", "mode", "mean", "median", "loc", "values")
_WIDTHS = ("sd", "sigma", "scale")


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
    return [*named, *data.get("disturbance", []), *data["controller"].values()]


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
    if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < np.inf:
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
