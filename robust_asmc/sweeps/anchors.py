"""Solver settings for a sweep. A coarser grid of anchors stands for many points."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_asmc.accuracy.pilot import choose_settings
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.progress import show_progress
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refinement import CELLS, DT, GRADING, refined
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import Settings
from robust_asmc.sweeps.grouping import FEW_POINTS, Cell, Grouping, Values, naming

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


def choose_for_groups(grouping: Grouping, progress: bool) -> dict[Cell, Settings]:
    anchors = Anchors(grouping.values, [*map(len, grouping.classes.values())], _PILOTS)
    guesses, chosen = {}, {}
    for cell, problem in grouping.problems.items():
        with naming(grouping.fixed_in(cell)):
            check_choices(problem)
            guesses[cell] = first_guess(problem)
            check_steps(problem, guesses[cell])
    with show_progress(
        progress and len(anchors.cells) > 1, "Pilots", len(anchors.cells)
    ) as advance:
        for cell in anchors.cells:
            with naming(grouping.fixed_in(cell)):
                chosen[cell] = choose_settings(grouping.problems[cell])
            advance(1)
    return {
        cell: chosen.get(cell)
        or _refined_like(
            problem, guesses[cell], [(guesses[a], chosen[a]) for a in anchors.around(cell)]
        )
        for cell, problem in grouping.problems.items()
    }
