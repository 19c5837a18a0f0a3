"""All that is known of the earlier formats, and how their files are brought up to today's.

A stored value never changes. A migration only adds what a format lacked, and says there that the
value is not known. A plant that was never followed beyond its run is therefore open.

| Format | What it lacks |
|---|---|
| 3 | checksums, `solver_error`, the long run of last times and peaks, the error's settling |
| 2 | also the long run of the norm, and `moving_share` |
| 1 | also the trend, `linear_stable`, `switching_scatter` and the attribute `numerics` |
"""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.arrays import Array, Arrays, is_among
from robust_asmc.campaign.campaign import make_problem
from robust_asmc.campaign.loops import absent_loops, forces_an_input
from robust_asmc.metrics import Read
from robust_asmc.outputs import (
    DIVERGED,
    FORMAT_VERSION,
    NOT_KNOWN,
    SETTLED,
    SETTLING,
    Fate,
    Output,
    Trend,
    long_run_names,
    units_of,
)
from robust_asmc.solver.settings import USUAL_GRADING
from robust_asmc.tables.reading import Columns

_FIRST_STORED_IN = {
    "trend": 2,
    "needed_duration": 2,
    "linear_stable": 2,
    "long_run_bound": 3,
    "fate": 3,
    "followed_for": 3,
    "solver_error": 4,
    "refinements": 4,
    "near_limit": 4,
}
_ADDED_CHECKS = ("switching_scatter", "moving_share")
_WIRING_KEYS = ("reads", "drives")


def is_earlier_format(attributes: Mapping[str, Any]) -> bool:
    return bool(attributes["format_version"] < FORMAT_VERSION)


def was_stored_in(version: int, output: str) -> bool:
    """Whether files of that format have one of the outputs that every campaign gives."""
    return _FIRST_STORED_IN.get(output, 1) <= version


def upgraded_numerics(attributes: Mapping[str, Any], controllers: list[str]) -> str:
    """The attribute `numerics`, as it is written today.

    Format 1 had equal steps, and no such attribute. Formats 2 and 3 named a revision of the
    numerics, of which only the latest is left.
    """
    if "numerics" in attributes:
        numerics = json.loads(attributes["numerics"])
    else:
        step = float(attributes["duration"]) / int(attributes["steps"])
        numerics = {"dts": dict.fromkeys(controllers, step), "guide": [[], []], "grading": 0}
    numerics.pop("revision", None)
    numerics["grading"] = numerics["grading"] or USUAL_GRADING
    numerics.setdefault("switching", {})
    numerics.setdefault("ample", [])
    return json.dumps(numerics)


def upgraded_campaign(stored: dict[str, Any], tables: Mapping[str, Columns]) -> dict[str, Any]:
    """The keys of an earlier format's campaign, written so that they mean the same today."""
    campaign = copy.deepcopy(stored)
    for old, new in _renamed_metrics(stored).items():
        _rename_metric(campaign, old, new)
    for law, constant in _constants_named_as_keys(stored):
        _rename_constant(campaign, law, constant)
    _spell_out_limits(campaign, tables)
    return campaign


def _renamed_metrics(campaign: Mapping[str, Any]) -> dict[str, str]:
    """Format 4 took names such as `settle_fate` for the long run of last times and of peaks."""
    metrics = campaign.get("metric", {})
    followed = [name for name, keys in metrics.items() if keys.get("take") in ("last", "max")]
    taken = {name for metric in [*followed, SETTLING] for name in long_run_names(metric)}
    return {name: f"{name}_metric" for name in metrics if name in taken}


def _rename_metric(campaign: dict[str, Any], old: str, new: str) -> None:
    campaign["metric"] = _with_key_renamed(campaign["metric"], old, new)
    tune = campaign.get("tune", {})
    for goal in [*campaign.get("requirement", []), tune, *tune.get("constraint", [])]:
        if goal.get("metric") == old:
            goal["metric"] = new


def _constants_named_as_keys(campaign: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each law that has a constant called `reads` or `drives`, with that constant."""
    found = []
    for name, keys in campaign.get("law", {}).items():
        updates = {**keys.get("rate", {}), **keys.get("next", {})}
        formulas = " ".join(
            map(str, [keys["u"], *updates.values(), *keys.get("initial", {}).values()])
        )
        for constant in _WIRING_KEYS:
            if constant not in updates and re.search(rf"\b{constant}\b", formulas):
                found.append((name, constant))
    return found


def _rename_constant(campaign: dict[str, Any], law: str, old: str) -> None:
    new = f"{old}_constant"

    def in_formula(formula: Any) -> Any:
        return re.sub(rf"\b{old}\b", new, formula) if isinstance(formula, str) else formula

    keys = campaign["law"][law]
    keys["u"] = in_formula(keys["u"])
    for table in {"rate", "next", "initial"} & keys.keys():
        keys[table] = {state: in_formula(formula) for state, formula in keys[table].items()}
    if "defaults" in keys:
        keys["defaults"] = _with_key_renamed(keys["defaults"], old, new)
    if "tune" in campaign:
        campaign["tune"] = _with_key_renamed(campaign["tune"], old, new)
    for name, controller in campaign["controller"].items():
        if controller.get("law") == law:
            campaign["controller"][name] = _with_key_renamed(controller, old, new)


def _with_key_renamed(table: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    """The order of the keys stays, since it is that of the inputs."""
    return {new if key == old else key: value for key, value in table.items()}


def _spell_out_limits(campaign: dict[str, Any], tables: Mapping[str, Columns]) -> None:
    """A single `min_input` above zero used to drive an absent loop too. Today only a pair does."""
    single_limits = [
        (name, limit)
        for name, controller in campaign["controller"].items()
        for limit in ("min_input", "max_input")
        if not isinstance(controller.get(limit, []), list)
    ]
    if not single_limits or "beam" in campaign:
        return
    problem = make_problem(campaign, None, tables)
    for name, limit in single_limits:
        if absent_loops(problem, name) and forces_an_input(problem, name, limit):
            controller = campaign["controller"][name]
            controller[limit] = [controller[limit], controller[limit]]


def with_todays_names(results: xr.Dataset, stored: Mapping[str, Any]) -> xr.Dataset:
    """The variables and labels that `upgraded_campaign` renames in the campaign `stored`."""
    for old, new in _renamed_metrics(stored).items():
        if new not in results:
            pairs = zip([old, *long_run_names(old)], [new, *long_run_names(new)], strict=True)
            results = results.rename_vars({was: now for was, now in pairs if was in results})
            results = _relabelled(results, "checked", rf"^{old}$", new)
    for _, constant in _constants_named_as_keys(stored):
        pattern = rf"^(controller\..*\.{constant})(\.[01])$"
        results = _relabelled(results, "parameter", pattern, r"\1_constant\2")
    return results


def _relabelled(results: xr.Dataset, dim: str, pattern: str, replacement: str) -> xr.Dataset:
    if dim not in results.indexes:
        return results
    labels = [re.sub(pattern, replacement, label) for label in results[dim].values]
    return results.assign_coords({dim: (dim, np.array(labels, object), results[dim].attrs)})


def added_outputs(stored: Mapping[str, Array], outputs: Mapping[str, Output]) -> Arrays:
    """Those of `outputs` that an earlier format lacks. They are shaped like the stored `status`."""
    diverged = stored["status"] == DIVERGED
    unknown = np.full(diverged.shape, np.nan)
    trend = stored.get("trend")
    if trend is None:
        cases = [diverged, stored["settled"] == 1]
        trend = np.select(cases, [Trend.UNSTABLE, Trend.STEADY], Trend.UNCLEAR)
    is_unstable = trend == Trend.UNSTABLE
    fate = np.select([diverged, is_unstable], [Fate.DIVERGES, Fate.UNSTABLE], Fate.OPEN)
    bound = np.where(is_unstable, np.inf, np.nan)
    found = {
        "trend": trend,
        "needed_duration": unknown,
        "linear_stable": np.full(diverged.shape, NOT_KNOWN),
        "long_run_bound": bound,
        "fate": fate,
        "followed_for": unknown,
        "solver_error": unknown,
        "refinements": np.zeros(diverged.shape),
        "near_limit": np.zeros(diverged.shape),
    }
    for name, output in outputs.items():
        if output.is_last_time:
            own_trend = np.where(is_unstable, Trend.UNSTABLE, Trend.UNCLEAR)
            found |= zip(long_run_names(name), (bound, fate, own_trend), strict=True)
        elif output.is_peak:  # It stands where the norm had settled.
            has_settled = is_among(trend, SETTLED)
            own_trend = np.where(has_settled, Trend.STEADY, np.maximum(trend, Trend.UNCLEAR))
            own_fate = np.where(has_settled, Fate.AT_REST, fate)
            found |= zip(long_run_names(name), (bound, own_fate, own_trend), strict=True)
    return {
        name: values.astype(outputs[name].dtype)
        for name, values in found.items()
        if name not in stored
    }


def with_added_outputs(
    results: xr.Dataset, outputs: Mapping[str, Output], campaign: Mapping[str, Any]
) -> xr.Dataset:
    """The attributes stay as they are stored, `format_version` included."""
    stored = {name: results.variables[name] for name in outputs if name in results}
    flags: Arrays = {
        name: stored[name].values for name in ("status", "settled", "trend") if name in stored
    }
    added = {
        name: (stored["status"].dims, values)
        for name, values in added_outputs(flags, outputs).items()
        if name not in stored
    }
    if "discretisation_error" in stored:
        check = stored["discretisation_error"]
        for name in set(_ADDED_CHECKS) - stored.keys():
            added[name] = check.dims, np.full(check.shape, np.nan)
    if not added:
        return results
    units = units_of(campaign)
    whole = results.assign(
        {name: (*parts, outputs[name].attributes(units)) for name, parts in added.items()}
    )
    whole.set_close(results.close)
    return whole


def with_todays_long_run(name: str, read: Read, followed: Iterable[str]) -> Array:
    """An output, as the analyses must take it if the campaign has a recorded set-point.

    Format 3 played such a record backwards after the run, where it now holds its last value. The
    long run that it stored is therefore that of another recipe, and those plants count as never
    followed. They are the ones that lack the long run of the settling time, even in a file that
    has since been extended. `followed` are the metrics that have a long run.
    """
    unknown = {"followed_for": np.nan}
    for metric in followed:
        bound, fate, trend = long_run_names(metric)
        unknown |= {bound: np.nan, fate: Fate.OPEN, trend: Trend.UNCLEAR}
    values = read(name)
    if name not in unknown:
        return values
    is_outdated = np.isnan(read(long_run_names(SETTLING)[0])) & (read("status") != DIVERGED)
    return np.where(is_outdated, unknown[name], values).astype(values.dtype)
