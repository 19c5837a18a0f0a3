"""The plants of a campaign whose uncertainty lies in its named parameters and its noise."""

import math
from dataclasses import replace

from validation.case import Case, Keys
from validation.reference.solve import Solver
from validation.reference.values import substituted

Values = dict[str, float]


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
    for section in {"plant", "beam", "disturbance"} & data.keys():
        data[section] = substituted(data[section], named)
    data["controller"] = {n: substituted(keys, named) for n, keys in data["controller"].items()}
    if "beam" in data:  # The controller believes in the median beam, but knows its target.
        median = substituted(case.data["beam"], medians) | {"target": data["beam"]["target"]}
        data["beam"]["nominal"] = median | data["beam"].get("nominal", {})
    return replace(case, data=data)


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
