"""The campaign and the settings that results carry in their attributes."""

import json
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from robust_asmc import limits
from robust_asmc.campaign.campaign import make_problem
from robust_asmc.campaign.goals import Requirement
from robust_asmc.campaign.instruments import most_loops
from robust_asmc.campaign.own_metrics import own_outputs
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import Solver
from robust_asmc.campaign.validation import describe
from robust_asmc.errors import InputError
from robust_asmc.outputs import (
    EARLIER_OUTPUTS,
    REGISTRY,
    REPLAY_OUTPUTS,
    Output,
    as_stored,
    with_own,
)
from robust_asmc.solver.settings import Settings
from robust_asmc.storage.migrations import is_earlier_format, upgraded_campaign, upgraded_numerics
from robust_asmc.tables.reading import Columns

_KEPT = (
    *("format_version", "campaign", "tables"),
    *("scheme", "mesh", "cells", "steps", "duration", "numerics"),
)
_NAMED = ("scheme", "mesh", "cells", "duration")


def settings_attributes(settings: Settings) -> dict[str, Any]:
    rest = {name: value for name, value in vars(settings).items() if name not in _NAMED}
    named = {name: getattr(settings, name) for name in (*_NAMED, "dt", "steps")}
    return named | {"numerics": json.dumps(rest)}


def _stored_settings(attributes: Mapping[str, Any], controllers: list[str]) -> Settings:
    steps, duration = int(attributes["steps"]), float(attributes["duration"])
    if not (1 <= steps <= limits.STEPS and 0 < duration <= limits.MAGNITUDE):
        raise ValueError(f"{steps} steps in {duration} s")
    rest = json.loads(upgraded_numerics(attributes, controllers))
    rest["guide"] = tuple(map(tuple, rest["guide"]))
    rest["ample"] = tuple(rest["ample"])
    scheme, mesh, cells = (attributes[name] for name in _NAMED[:3])
    settings = Settings(str(scheme), str(mesh), int(cells), duration=duration, **rest)
    if settings.steps != steps or set(settings.dts) != set(controllers):
        raise ValueError("its steps do not agree")
    if not (0 <= settings.shifts <= 100 and 0 <= settings.grading <= 10**6):
        raise ValueError("its settings are out of range")
    return settings


@dataclass(frozen=True, eq=False)
class StoredCampaign:
    """The keys, tables and solver settings that results were made from. Treat it as read-only."""

    data: dict[str, Any]
    tables: dict[str, Columns]
    settings: Settings

    @cached_property
    def problem(self) -> Problem:
        chosen = {name: getattr(self.settings, name) for name in ("scheme", "mesh", "cells")}
        try:  # They must pass the same limits as if the user had chosen them.
            Solver.model_validate(chosen | {"duration": self.settings.duration})
        except ValidationError as error:
            raise InputError(f"the stored solver settings are damaged: {describe(error)}") from None
        return make_problem(self.data, None, self.tables)

    @cached_property
    def requirements(self) -> list[Requirement]:
        """Without binding the campaign, which each point of a sweep would pay for."""
        try:
            return list(map(Requirement.model_validate, self.data.get("requirement", [])))
        except (ValidationError, TypeError) as error:
            cause = describe(error) if isinstance(error, ValidationError) else error
            raise InputError(f"the stored requirements are damaged: {cause}") from None

    @cached_property
    def own_outputs(self) -> dict[str, Output]:
        try:
            return own_outputs(self.data)
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"the stored metrics are damaged: {error}") from None

    @cached_property
    def loops(self) -> int:
        return most_loops(self.data)

    @cached_property
    def registry(self) -> dict[str, Output]:
        return as_stored(with_own(self.own_outputs) | EARLIER_OUTPUTS | REPLAY_OUTPUTS, self.loops)

    @property
    def tolerance(self) -> float:
        return float(self.data["solver"].get("tolerance", Solver.model_fields["tolerance"].default))


@lru_cache(maxsize=4)
def _parsed(items: tuple[tuple[str, Any], ...]) -> StoredCampaign:
    attributes = dict(items)
    tables = {
        key: {name: np.array(column, float) for name, column in columns.items()}
        for key, columns in json.loads(attributes["tables"]).items()
    }
    data = tomllib.loads(attributes["campaign"])
    if is_earlier_format(attributes):
        data = upgraded_campaign(data, tables)
    return StoredCampaign(data, tables, _stored_settings(attributes, list(data["controller"])))


def stored_campaign(attributes: Mapping[str, Any]) -> StoredCampaign:
    try:
        return _parsed(tuple((name, attributes[name]) for name in _KEPT if name in attributes))
    except (
        LookupError,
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


def written_campaign(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys as their release wrote them, before any upgrade."""
    stored_campaign(attributes)  # This refuses a damaged campaign.
    return tomllib.loads(attributes["campaign"])


def registry_of(attributes: Mapping[str, Any]) -> dict[str, Output]:
    """Every variable that these results may have. The numbers of a damaged campaign can still be
    read, and whatever needs the campaign says so."""
    with suppress(InputError, TypeError):
        return stored_campaign(attributes).registry
    return as_stored(REGISTRY, 2)
