"""The campaign and the settings that results carry in their attributes."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc import limits
from robust_asmc.campaign.campaign import make_problem
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.solver.settings import Settings
from robust_asmc.tables.reading import Columns
from robust_asmc.words.labels import Labels

_NAMED = ("scheme", "mesh", "cells", "duration")


def settings_attributes(settings: Settings) -> dict[str, Any]:
    rest = {name: value for name, value in vars(settings).items() if name not in _NAMED}
    named = {name: getattr(settings, name) for name in (*_NAMED, "dt", "steps")}
    return named | {"numerics": json.dumps(rest)}


def _stored_settings(attributes: Mapping[str, Any], controllers: list[str]) -> Settings:
    steps, duration = int(attributes["steps"]), float(attributes["duration"])
    if not (1 <= steps <= limits.STEPS and 0 < duration <= limits.MAGNITUDE):
        raise ValueError(f"{steps} steps in {duration} s")
    rest: dict[str, Any] = {"dts": dict.fromkeys(controllers, duration / steps)}
    if "numerics" in attributes:  # Format 1 has none.
        rest = json.loads(attributes["numerics"])
        rest["guide"] = tuple(map(tuple, rest["guide"]))
    scheme, mesh, cells = (attributes[name] for name in _NAMED[:3])
    settings = Settings(str(scheme), str(mesh), int(cells), duration=duration, **rest)
    if settings.steps != steps or set(settings.dts) != set(controllers):
        raise ValueError("its steps do not agree")
    if not (0 <= settings.shifts <= 100 and 0 <= settings.grading <= 10**6):
        raise ValueError("its settings are out of range")
    return settings


def stored_campaign(
    attributes: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, Columns], Settings]:
    """The keys, tables and solver settings that results were made from."""
    try:
        tables = {
            key: {name: np.array(column, float) for name, column in columns.items()}
            for key, columns in json.loads(attributes["tables"]).items()
        }
        data = tomllib.loads(attributes["campaign"])
        return data, tables, _stored_settings(attributes, list(data["controller"]))
    except (
        KeyError,
        ValueError,
        TypeError,
        ArithmeticError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(
            f"the campaign stored in these results is missing or damaged ({error}). Use the file "
            "as its run wrote it."
        ) from None


def stored_problem(attributes: Mapping[str, Any]) -> Problem:
    """The campaign behind some results, made from them alone."""
    data, tables, settings = stored_campaign(attributes)
    # Stated as if the user had chosen them, so that they pass the same limits.
    chosen = {"scheme": settings.scheme, "mesh": settings.mesh, "cells": settings.cells}
    return make_problem({**data, "solver": {**data.get("solver", {}), **chosen}}, None, tables)


def labels_of(results: xr.Dataset) -> Labels:
    return Labels(stored_campaign(results.attrs)[0])
