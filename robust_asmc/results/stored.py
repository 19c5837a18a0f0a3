"""The campaign and the settings that results carry in their attributes."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.campaign import make_problem
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.model.settings import Settings
from robust_asmc.tables.reading import Columns


def stored_campaign(
    attributes: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, Columns], Settings]:
    """The keys, tables and solver settings that results were made from."""
    try:
        tables = {
            key: {name: np.array(column, float) for name, column in columns.items()}
            for key, columns in json.loads(attributes["tables"]).items()
        }
        settings = Settings(
            str(attributes["scheme"]),
            str(attributes["mesh"]),
            int(attributes["cells"]),
            int(attributes["steps"]),
            float(attributes["duration"]),
        )
        if not (1 <= settings.steps <= limits.STEPS and 0 < settings.duration <= limits.MAGNITUDE):
            raise ValueError(f"{settings.steps} steps in {settings.duration} s")
        return tomllib.loads(attributes["campaign"]), tables, settings
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError) as error:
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
