"""Solver settings for a sweep. A coarser grid of anchors stands for many points."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from robust_asmc.accuracy.pilot import Choice, choose_settings, refine_for
from robust_asmc.accuracy.refinement import CELLS, DT, GRADING, refined
from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.progress import show_progress
from robust_asmc.errors import CostWarning, warn
from robust_asmc.model.draws import PROBES, probes
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import Settings
from robust_asmc.sweeps.grouping import FEW_POINTS, Cell, Grouping, Values, naming
from robust_asmc.words.points import point_text
from robust_asmc.words.voice import said

_PILOTS = 25


class Anchors:
    """About `wanted` cells of a grid, its corners among them. Words have no neighbours."""

    def __init__(self, values: Values, sizes: Sequence[int], wanted: int) -> None:
        each = max(round(wanted ** (1 / max(sum(size > 1 for size in sizes), 1))), 2)
        self._axes = [
            np.arange(size)
            if isinstance(own[0], str) or math.prod(sizes) <= FEW_POINTS
            else np.unique(np.linspace(0, size - 1, each).round().astype(int))
            for own, size in zip(values.values(), sizes, strict=True)
        ]
        self.cells: list[Cell] = list(itertools.product(*(axis.tolist() for axis in self._axes)))

    def around(self, cell: Cell) -> list[Cell]:
        sides = [
            {int(axis[axis <= index][-1]), int(axis[axis >= index][0])}
            for axis, index in zip(self._axes, cell, strict=True)
        ]
        return list(itertools.product(*sides))


def _refined_like(
    problem: Problem, guess: Settings, anchors: list[tuple[Settings, Settings]]
) -> Settings:
    """Refined by as much as any anchor's pilot refined its own first guess, and no coarser."""
    anchors = [*anchors, (guess, guess)]
    steps = {n: max(old.dts[n] / new.dts[n] for old, new in anchors) for n in guess.dts}
    settings = refined(problem, guess, DT, steps)
    for knob in (GRADING, CELLS):
        factor = max(getattr(new, knob) / getattr(old, knob) for old, new in anchors)
        settings = refined(problem, settings, knob, {"": factor})
    if not guess.shifts:
        return settings
    more = max(new.shifts - old.shifts for old, new in anchors)
    reach = max(new.fastest / old.fastest if old.fastest else 1 for old, new in anchors)
    return replace(settings, shifts=guess.shifts + more, fastest=guess.fastest * reach)


def _probes_at(problem: Problem, spot: dict[str, float], count: int = PROBES) -> Floats:
    inputs = probes(problem, count=count).copy()
    for name, value in spot.items():
        inputs[problem.inputs.index(name)] = value
    return inputs


def _pilot(grouping: Grouping, cell: Cell) -> Choice:
    """It meets a group's carried keys as it meets any uncertain input. So few plants can miss a
    hard corner of the range, so it then tries the corners and the middles in turn."""
    problem = grouping.problems[cell]
    choice = choose_settings(problem)
    carried = [name for name in grouping.inputs.values() if name in problem.drawn]
    if not carried:
        return choice
    shares = np.linspace(0, 1, 3 if len(carried) < 3 else 2)
    spots = itertools.product(*(problem.drawn[name].quantile(shares) for name in carried))
    for spot in itertools.islice(spots, _PILOTS):
        plants = partial(_probes_at, problem, dict(zip(carried, spot, strict=True)))
        many = plants if len(carried) < len(problem.inputs) else None
        there = refine_for(problem, choice.settings, plants(), many=many)
        choice = Choice(there.settings, there.shortfalls or choice.shortfalls)
    return choice


def choose_for_groups(grouping: Grouping, progress: bool) -> dict[Cell, Settings]:
    anchors = Anchors(grouping.values, [*map(len, grouping.classes.values())], _PILOTS)
    guesses, chosen, shortfalls = {}, {}, []
    for cell, problem in grouping.problems.items():
        with naming(grouping.fixed_in(cell)):
            check_choices(problem)
            guesses[cell] = first_guess(problem)
            check_steps(problem, guesses[cell])
    with show_progress(
        progress and len(anchors.cells) > 1, "Pilots", len(anchors.cells)
    ) as advance:
        for cell in anchors.cells:
            point = grouping.fixed_in(cell)
            with naming(point):
                choice = _pilot(grouping, cell)
            chosen[cell] = choice.settings
            place = f"At {point_text(point)}, " if point else ""
            shortfalls += [place + message for message in said(choice.shortfalls[:1])]
            advance(1)
    if shortfalls:
        others = ""
        if len(shortfalls) > 1:
            others = f" {len(shortfalls) - 1} more of the points tried fall short."
        warn(shortfalls[0] + others, CostWarning)
    return {
        cell: chosen.get(cell)
        or _refined_like(
            problem, guesses[cell], [(guesses[a], chosen[a]) for a in anchors.around(cell)]
        )
        for cell, problem in grouping.problems.items()
    }
