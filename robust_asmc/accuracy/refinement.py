"""The ways in which solver settings can be made finer."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from robust_asmc.campaign.problem import Problem
from robust_asmc.solver.first_guess import tidy_cells, tidy_step
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.settings import Settings, parts

DT, GRADING, CELLS, SHIFTS = KNOBS = ("dt", "grading", "cells", "shifts")
_MOST_SHIFTS, _MOST_GRADING = 40, 32


def free_knobs(problem: Problem, settings: Settings) -> list[str]:
    """Those that the campaign leaves to us."""
    solver, scheme = problem.spec.solver, SCHEMES[settings.scheme]
    # Where the step limits the mesh, a given step fixes both.
    bound = solver.dt and not scheme.suits_fine_ends
    fixed = {DT: solver.dt, CELLS: solver.cells or bound, SHIFTS: not scheme.has_shifts}
    return [knob for knob in KNOBS if not fixed.get(knob)]


def _stable(problem: Problem, settings: Settings) -> Settings:
    limit = 0.9 * SCHEMES[settings.scheme].stable_step(problem, settings.make_mesh())
    return replace(settings, dts={name: dt / parts(dt, limit) for name, dt in settings.dts.items()})


def _more_shifts(settings: Settings, factor: float) -> Settings:
    """Closer together, and reaching further."""
    shifts = settings.shifts + max(1, round(settings.shifts * math.log2(factor) / 2))
    return replace(settings, shifts=shifts, fastest=settings.fastest * factor**2)


def halved(problem: Problem, settings: Settings, knobs: Collection[str]) -> Settings:
    """Twice as fine in these knobs, to measure the error of `settings`."""
    if DT in knobs:
        settings = replace(settings, dts={name: dt / 2 for name, dt in settings.dts.items()})
    if GRADING in knobs:
        settings = replace(settings, grading=2 * settings.grading)
    if SHIFTS in knobs and settings.shifts:
        settings = _more_shifts(settings, 2)
    if CELLS in knobs:
        settings = _stable(problem, replace(settings, cells=2 * settings.cells))
    return settings


def refined(
    problem: Problem, settings: Settings, knob: str, factors: Mapping[str, float]
) -> Settings:
    """Finer in one knob, by a factor for each controller. Only dt is a controller's own."""
    factor = max(factors.values())
    if factor == 1:
        return settings
    if knob == DT:
        steps = {n: tidy_step(problem, n, settings.dts[n] / own) for n, own in factors.items()}
        return replace(settings, dts={**settings.dts, **steps})
    if knob == GRADING:
        # Any more would in effect shorten dt, which may be the user's.
        most = math.ceil(_MOST_GRADING * max(1, 0.01 / problem.spec.solver.tolerance) ** 0.5)
        return replace(settings, grading=min(math.ceil(settings.grading * factor), most))
    if knob == SHIFTS:
        finer = _more_shifts(settings, min(factor, 2))
        return finer if finer.shifts <= _MOST_SHIFTS else settings
    cells = tidy_cells(settings.cells * factor, SCHEMES[settings.scheme])
    return _stable(problem, replace(settings, cells=cells))
