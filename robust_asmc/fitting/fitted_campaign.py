"""The campaign that draws its plants from a fit."""

import re
from typing import Any

import numpy as np

from robust_asmc.campaign.campaign import Campaign, assign, folder_of, problem_of
from robust_asmc.campaign.expression import RESERVED
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import SmoothField, unscaled
from robust_asmc.campaign.python_inputs.keys import SIGNAL
from robust_asmc.errors import InputError
from robust_asmc.fitting.estimation import Estimate
from robust_asmc.fitting.parameters import as_parameters
from robust_asmc.fitting.record import Measurement

_UNTOUCHED = 0.02
"""Evidence below this share of the prior's precision leaves a distribution as it was written."""


def fitted_campaign(campaign: Campaign, estimate: Estimate) -> tuple[Campaign, list[str]]:
    """And in words, what a run needs and the file lacked."""

    def made(confined: bool) -> tuple[Campaign, list[str]]:
        data = _with_fit(campaign.to_dict(), estimate, confined)
        records = [each.record for each in estimate.assessments]
        filled_in = _fill_in(data, estimate.unknowns.problem, records)
        return Campaign(data, folder_of(campaign)), filled_in

    try:
        return made(confined=False)
    except InputError:
        return made(confined=True)  # Past its range, some constant makes no sense.


def _with_fit(data: dict[str, Any], estimate: Estimate, confined: bool) -> dict[str, Any]:
    """The keys, which are changed on the way, with the fit's distributions.

    Only parameters can be correlated, so each fitted key gets one. The experiments are dropped,
    since fitting them again would count them twice.
    """
    unknowns, problem = estimate.unknowns, estimate.unknowns.problem
    del data["experiment"]
    informed = np.diag(estimate.evidence.precision) > _UNTOUCHED
    for group in set(problem.groups.values()):
        members = np.array([problem.groups.get(name) == group for name in unknowns.names])
        informed[members] = informed[members].any()
    informed |= informed.any() & np.isin(unknowns.names, problem.correlated)
    informed &= ~np.isin(unknowns.names, list(problem.set_ups))
    parameters = data.setdefault("parameters", {})
    taken, renamed = {*parameters, *problem.columns, *RESERVED}, {}

    def new_name(name: str) -> str:
        while name in taken:
            name = f"fitted_{name}"
        taken.add(name)
        return name

    for name in (unknowns.names[index] for index in np.flatnonzero(informed)):
        renamed[name] = name
        if name not in problem.spec.parameters:
            renamed[name] = new_name(re.sub(r"\W", "_", name.partition(".")[2]))
            if name not in problem.groups:
                _point_at(data, problem, name, renamed[name])
    for group in {problem.groups[name] for name in renamed if name in problem.groups}:
        field = unscaled(problem.quantities[group])
        assert isinstance(field, SmoothField)
        _point_at(data, problem, group, _spline(field, [renamed[name] for name in field.inputs]))
    kept = [pair for pair in data.pop("correlation", []) if pair["between"][0] not in renamed]
    names = {unknowns.names.index(name): own for name, own in renamed.items()}
    fitted, correlations = as_parameters(unknowns, estimate.posterior, names, new_name, confined)
    parameters |= fitted
    data["correlation"] = kept + correlations
    return {key: value for key, value in data.items() if value not in ([], {})}


def _point_at(data: dict[str, Any], problem: Problem, key: str, expression: str) -> None:
    pair, _, place = key.rpartition(".")
    if place.isdecimal():
        section, name = pair.split(".")
        if not isinstance(data[section][name], list):
            places = sum(own.startswith(f"{pair}.") for own in problem.written)
            data[section][name] = [data[section][name]] * places
    assign(data, key, key, expression)


def _spline(field: SmoothField, names: list[str]) -> str:
    """The field as an expression, so that each coefficient can have its own distribution."""
    terms = []
    for index, name in enumerate(names):
        knot = 0.5 + (index - (len(names) - 1) / 2) * field.spacing
        away = f"abs(x{-knot:+.8g})/{field.spacing:.8g}"
        terms.append(f"{name}*(max(1.5-{away},0)^2-3*max(0.5-{away},0)^2)")
    return f"min(max(({' + '.join(terms)})/2, {field.low!r}), {field.high!r})"


def require_runnable(campaign: Campaign, records: list[Measurement]) -> None:
    """Before the search, since a fault in what is filled in would otherwise cost its result."""
    data = campaign.to_dict()
    filled_in = _fill_in(data, problem_of(campaign, to_fit=True), records)
    if filled_in:
        try:
            Campaign(data, folder_of(campaign))
        except InputError as error:
            raise InputError(f"{error} The fitted campaign gets {filled_in[-1]}.") from None


def _fill_in(data: dict[str, Any], problem: Problem, records: list[Measurement]) -> list[str]:
    longest = max(np.ptp(record.times) for record in records)
    recorded = [table["time"][-1] for key, table in problem.tables.items() if SIGNAL.fullmatch(key)]
    duration = float(min([float(f"{longest:.3g}"), *recorded]))
    said = {
        "samples": f"samples = {problem.samples}",
        "solver": f"solver.duration = {duration:g}",
    }
    for key in problem.placeholders:
        data[key] = {"duration": duration} if key == "solver" else problem.data[key]
    return [said[key] for key in problem.placeholders]
