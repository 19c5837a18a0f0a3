"""The plants of a campaign whose uncertainty lies in its named parameters and its noise."""

import math
from dataclasses import replace
from typing import Any

from validation.case import Case, Keys
from validation.reference.solve import Solver
from validation.reference.streams import stream_key
from validation.reference.values import substituted

Values = dict[str, float]
_SECTIONS = {"plant", "beam", "disturbance", "setpoint", "sensor", "actuator", "metric"}


def _median(distribution: Keys) -> float:
    low, high = distribution["low"], distribution["high"]
    return {"uniform": (low + high) / 2, "loguniform": abs(low * high) ** 0.5}[distribution["dist"]]


def one_plant(case: Case, values: Values) -> Case:
    """With `values` for the parameters that are drawn. A beam's must be uniform or loguniform."""
    data = {key: value for key, value in case.data.items() if key != "parameters"}
    named, medians = {}, {}
    for name, value in case.data.get("parameters", {}).items():
        drawn = isinstance(value, dict)
        named[name] = values[name] if drawn else substituted(value, named)
        if "beam" in data:
            medians[name] = _median(value) if drawn else substituted(value, medians)
    for section in _SECTIONS & data.keys():
        data[section] = substituted(data[section], named)
    data["controller"] = {n: substituted(keys, named) for n, keys in data["controller"].items()}
    if "beam" in data:  # The controller believes in the median beam, but knows its target.
        median = substituted(case.data["beam"], medians) | {"target": data["beam"]["target"]}
        data["beam"]["nominal"] = median | data["beam"].get("nominal", {})
    return replace(case, data=data)


def as_drawn(case: Case, number: int = 0) -> Case:
    """With the draws that the seed gives. Each must be uniform, and stand for a single number."""

    def draw(value: Any, name: str) -> Any:
        if isinstance(value, list):
            return [draw(entry, f"{name}.{index}") for index, entry in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if "dist" not in value:
            return {key: draw(entry, f"{name}.{key}") for key, entry in value.items()}
        if value["dist"] != "uniform":
            raise ValueError(f"the reference cannot draw {name}, which is not uniform")
        share = stream_key(case.data.get("seed", 0), name, number)
        return value["low"] + share * (value["high"] - value["low"])

    named = {name: draw(value, name) for name, value in case.data.get("parameters", {}).items()}
    data = {key: draw(value, key) for key, value in case.data.items() if key != "parameters"}
    return one_plant(replace(case, data=case.data | data), named)


def ultimate_bounds(
    case: Case, plants: list[Values], degree: int = 3, fineness: float = 1.0
) -> list[float]:
    """Of plants 0 onwards, at one resolution. All use the first one's mesh, so no thin feature
    may move from plant to plant."""
    bounds, mesh = [], None
    for number, values in enumerate(plants):
        solver = Solver(one_plant(case, values), number=number, mesh=mesh)
        solver.discretise(degree)
        mesh, tally = solver.mesh, solver.run(fineness)
        bounds.append(float(tally.ultimate_bound[0]) if tally else math.inf)
    return bounds
