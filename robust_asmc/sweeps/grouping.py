"""Which points of a sweep run as one campaign.

A gain is a number that each plant carries through the kernel, so a whole map over gains can be one
campaign with the gains as further inputs. That spares each point its own setting up, and changes no
bit. A key that shapes the steps or the draws cannot be treated so.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from robust_asmc.campaign.loops import Pairs, pairs_for
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.varying import problem_at
from robust_asmc.errors import InputError
from robust_asmc.words.points import Label, Point, point_text

FEW_POINTS = 36
"""Up to here each point is planned just as its own run would be."""

Values = Mapping[str, list[Label]]
Cell = tuple[int, ...]

_CARRIED = re.compile(
    r"parameters\..*|plant\.(diffusion|reaction|(a|b|actuator_lag)\.\d+)"
    r"|disturbance\.\d+\.amplitude\.-?\d|(controller|law)\..*\.\d+"
)


@dataclass(frozen=True)
class Grouping:
    values: Values
    pairs: Pairs
    classes: dict[str, list[list[int]]]
    """For each key, the indices of the values that run together, in rising order of value."""
    inputs: dict[str, str]
    """The input that stands for each key that is carried."""
    firsts: dict[Cell, Problem]
    """For each choice of one class for every key, the campaign at its first point."""
    problems: dict[Cell, Problem]
    """And the campaign that runs all of its points."""

    def fixed_in(self, cell: Cell) -> dict[str, Label]:
        own = zip(self.classes.items(), cell, strict=True)
        return {k: self.values[k][c[i][0]] for (k, c), i in own if len(c[i]) == 1}


@contextmanager
def naming(point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (InputError(f"at {point_text(point)}: {error}") if point else error) from None


def _carrying(
    first: Problem, values: Values, inputs: Mapping[str, str], pairs: Pairs
) -> Problem | None:
    """None unless every one of these points would take the same path through the code."""
    changes = {
        f"parameters.{inputs[k]}": {"dist": "choice", "values": v} for k, v in values.items()
    }
    try:
        problem = problem_at(first, changes | {key: inputs[key] for key in values}, pairs)
    except InputError:
        return None
    formulas = [*problem.courses.values(), *problem.heats.values()]
    if any(formula.names & {*inputs.values()} for formula in formulas):
        return None
    for key, quantity in problem.quantities.items():
        if problem.inputs_of(key).isdisjoint(inputs.values()):
            continue
        if not _CARRIED.fullmatch(key) or "x" in getattr(quantity, "names", ()):
            return None
        low, high = problem.extent(key)
        if low <= 0 <= high and not key.startswith(("plant.a.", "plant.reaction", "parameters.")):
            return None  # An effect that is zero at some points would be left out there.
    return problem if {*problem.inputs} == {*first.inputs, *map(inputs.get, values)} else None


def _classes(values: list[Label], carried: bool) -> list[list[int]]:
    order = np.argsort(np.array(values), kind="stable").tolist()
    if not carried:
        return [[index] for index in order]
    return [list(same) for _, same in itertools.groupby(order, lambda i: np.sign(values[i]))]


def _grouping(
    problem: Problem, values: Values, pairs: Pairs, inputs: dict[str, str]
) -> Grouping | None:
    classes = {key: _classes(own, key in inputs) for key, own in values.items()}
    firsts, problems = {}, {}
    for cell in np.ndindex(*map(len, classes.values())):
        members = {
            key: [values[key][index] for index in classes[key][chosen]]
            for key, chosen in zip(values, cell, strict=True)
        }
        point = {key: own[0] for key, own in members.items()}
        with naming(point):
            firsts[cell] = problems[cell] = problem_at(problem, point, pairs)
        several = {key: own for key, own in members.items() if len(own) > 1}
        if several:
            together = _carrying(firsts[cell], several, inputs, pairs)
            if together is None:
                return None
            problems[cell] = together
    return Grouping(values, pairs, classes, inputs, firsts, problems)


def group_points(problem: Problem, values: Values, pairs: Pairs | None = None) -> Grouping:
    """Every point is validated. `pairs` are as for `problem_at`."""
    pairs = pairs_for(problem, values) if pairs is None else pairs
    inputs: dict[str, str] = {}
    if math.prod(map(len, values.values())) > FEW_POINTS:
        taken = {*problem.spec.parameters, *problem.inputs}
        unused = (f"swept_{n}" for n in itertools.count() if f"swept_{n}" not in taken)
        for key, name in zip(values, unused, strict=False):
            if isinstance(values[key][0], str):
                continue
            largest = [values[key][i] for i in max(_classes(values[key], True), key=len)]
            point = {k: own[-1] for k, own in values.items()} | {key: largest[0]}
            with naming(point):
                first = problem_at(problem, point, pairs)
            if len(largest) > 1 and _carrying(first, {key: largest}, {key: name}, pairs):
                inputs[key] = name
    grouping = _grouping(problem, values, pairs, inputs) or _grouping(problem, values, pairs, {})
    assert grouping
    return grouping
