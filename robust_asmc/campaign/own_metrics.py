"""The keys of [metric.NAME], and what such metrics add to the results."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from robust_asmc import limits
from robust_asmc.campaign.expression import COMPARISONS, RATE, Expression, parse, variable
from robust_asmc.campaign.instruments import END_NAMES, most_loops
from robust_asmc.campaign.laws import parse_formula
from robust_asmc.campaign.validation import KeyProblem, Section
from robust_asmc.campaign.values import KeyLabel, NonNegativeScalar, PositiveScalar, UnitLabel
from robust_asmc.errors import InputError
from robust_asmc.metrics import ON_REQUEST, POINTWISE
from robust_asmc.outputs import (
    INPUT,
    MARGINS,
    SECONDS,
    STATE,
    Output,
    Unit,
    own_metric_outputs,
    setpoint_outputs,
)

EXTREMES = "z_max", "z_min"
TAKES = {
    "max": "largest value",
    "mean": "mean",
    "rms": "root mean square",
    "integral": "integral",
    "final": "final value",
    "last": "last time with a positive value",
    "count": "number of turns to a positive value",
}
_UNKNOWN, _SHARE = Unit(""), Unit()


def signal(name: str) -> str:
    """Its name in a bound formula, which no input can have."""
    return f"@{name}"


TIME = signal("t")


def built_in_signals(loops: int) -> dict[str, Unit]:
    """What `of` may use besides the sensors, the named disturbances and the parameters."""
    found = dict.fromkeys((*END_NAMES, *EXTREMES, "norm"), STATE) | {"t": SECONDS}
    for loop in range(loops):
        found |= {f"r{loop}": STATE, f"u{loop}": INPUT}
    return found


class OwnMetric(Section):
    of: Annotated[Any, PlainValidator(lambda value: parse_formula(value, has_rates=True))]
    take: Literal["max", "mean", "rms", "integral", "final", "last", "count"]
    start: Annotated[NonNegativeScalar, KeyLabel("start", "s")] = None
    stop: Annotated[PositiveScalar, KeyLabel("stop", "s")] = None
    tail: bool = False
    unit: UnitLabel | None = None
    smaller_is_worse: bool = False

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if self.tail and not (self.start is None and self.stop is None):
            raise KeyProblem("tail", True, "start and stop give another window. Keep one of them.")
        return self


@cache
def _pointwise() -> OwnMetric:
    extremes = {name: variable(signal(name)) for name in EXTREMES}
    formula = parse("max(z_max, -z_min)").substitute(extremes)
    return OwnMetric.model_construct(of=formula, take="max", tail=True)


def parse_metrics(tables: Any) -> Any:
    """Without the margins, which are no formulas."""
    if not isinstance(tables, dict):
        return tables
    tables = {name: own for name, own in tables.items() if not (name in MARGINS and own == {})}
    if POINTWISE in tables:
        if tables[POINTWISE] != {}:
            raise InputError(f"{POINTWISE} needs no definition. Empty its table, or rename yours.")
        return tables | {POINTWISE: _pointwise()}
    return tables


def naming_keys(metrics: Container[str]) -> dict[str, Any]:
    """The changes to a campaign by which it computes these, unless it defines them."""
    return {f"metric.{name}": {} for name in ON_REQUEST if name in metrics}


def _goals(keys: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    tune = keys.get("tune", {})
    return [*keys.get("requirement", ()), tune, *tune.get("constraint", ())]


def _tables(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With all that its goals say of the metrics."""
    tables = dict(keys.get("metric", {}))
    for goal in _goals(keys):
        name = goal.get("metric")
        if name in ON_REQUEST:
            tables.setdefault(name, {})
        if "at_least" in goal and tables.get(name):
            tables[name] = tables[name] | {"smaller_is_worse": True}
    return tables


def keys_without_goals(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The changes by which a campaign keeps its metrics as they are, whatever its goals become."""
    return {"metric": _tables(keys) or None}


def definitions(keys: Mapping[str, Any]) -> dict[str, OwnMetric]:
    """The metrics that a valid campaign defines or names."""
    tables = parse_metrics(_tables(keys))
    return {name: OwnMetric.model_validate(table) for name, table in tables.items()}


def named_margins(keys: Mapping[str, Any]) -> list[str]:
    return [name for name, table in _tables(keys).items() if name in MARGINS and not table]


def _common(*units: Unit | None) -> Unit | None:
    """A number or a parameter has None, and takes the unit of what it stands beside."""
    known = set(units) - {None}
    return _UNKNOWN if len(known) > 1 else next(iter(known), None)


def _chosen(condition: Unit | None, *units: Unit | None) -> Unit | None:
    return _common(*units)


def _changed(*units: Unit | None) -> Unit | None:
    return _UNKNOWN if any(units) else None


def _per_second(unit: Unit | None) -> Unit | None:
    if unit in (STATE, INPUT):
        assert unit
        return Unit("1/s", f"{unit.beam}/s", f"{unit.words} per s", f"{unit.pattern}/s")
    return _changed(unit)


_ON_UNITS: dict[str, Callable[..., Any]] = defaultdict(
    lambda: _changed,
    dict.fromkeys(("+", "-", "negate", "abs", "min", "max"), _common)
    | dict.fromkeys(COMPARISONS, lambda *_: _SHARE)
    | {"number": lambda _: None, "where": _chosen, RATE: _per_second},
)


def _unit_of(formula: Expression, keys: Mapping[str, Any]) -> Unit:
    units = built_in_signals(most_loops(keys)) | dict.fromkeys(keys.get("sensor", ()), STATE)
    units |= {term["name"]: _UNKNOWN for term in keys.get("disturbance", ()) if "name" in term}
    parameters = keys.get("parameters", ())
    given = {n: None if n in parameters else units.get(n.lstrip("@")) for n in formula.names}
    return formula.evaluate(given, _ON_UNITS) or _UNKNOWN


def _unit(metric: OwnMetric, keys: Mapping[str, Any]) -> Unit:
    if metric.unit or metric.take == "last":
        return Unit(metric.unit) if metric.unit else SECONDS
    if metric.take == "count":
        return _SHARE
    unit = _unit_of(metric.of, keys)
    if metric.take != "integral":
        return unit
    if unit in (STATE, INPUT):
        return Unit("s", f"{unit.beam} s", f"{unit.words} × s", f"{unit.pattern} s")
    return SECONDS if unit == _SHARE else _UNKNOWN


def _fixed_value(written: Any, parameters: Mapping[str, Any], depth: int = 0) -> float:
    """Of a scalar as a campaign has it; NaN if it differs from plant to plant."""
    if isinstance(written, int | float):
        return written
    if not isinstance(written, str) or depth > limits.EXPRESSION_DEPTH:
        return math.nan
    formula = parse(written)
    values = {n: _fixed_value(parameters.get(n), parameters, depth + 1) for n in formula.names}
    return float(formula.evaluate(values))


def _is_open_ended(name: str, metric: OwnMetric, keys: Mapping[str, Any]) -> bool:
    """Whether it is a last time whose window reaches the end of the run."""
    if metric.take != "last" or metric.tail:
        return False
    if metric.stop is None:
        return True
    stop = _fixed_value(keys["metric"][name]["stop"], keys.get("parameters", {}))
    return bool(stop >= keys["solver"]["duration"] * (1 - 1e-9))


def own_outputs(keys: Mapping[str, Any]) -> dict[str, Output]:
    found: dict[str, Output] = {}
    for name, metric in definitions(keys).items():
        meaning = "largest |z| anywhere"
        if name != POINTWISE:
            meaning = f"{TAKES[metric.take]} of {keys['metric'][name]['of']}"
        if metric.tail:
            meaning += " in the tail"
        found |= own_metric_outputs(
            name,
            meaning,
            _unit(metric, keys),
            is_tail=metric.tail,
            is_last_time=_is_open_ended(name, metric, keys),
            is_peak=metric.take == "max" and not metric.tail and metric.stop is None,
            has_a_stop=metric.stop is not None,
        )
        found[name] = replace(found[name], smaller_is_worse=metric.smaller_is_worse)
    found |= {name: MARGINS[name] for name in named_margins(keys)}
    return found | setpoint_outputs() if keys.get("setpoint") else found
