"""The ways in which solver settings can be made finer or coarser."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.solver.first_guess import span_of, tidy_cells, tidy_step
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.settings import Settings, parts

DT, GRADING, CELLS, SHIFTS = KNOBS = ("dt", "grading", "cells", "shifts")
_MOST_SHIFTS, _MOST_GRADING = 40, 32
_FEWEST_SHIFTS = 2
_APART = 200
"""Under continuous control a halved run has so many steps more than twice. If one grid held the
other, both could miss a peak by the very same amount."""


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


def _more_shifts(problem: Problem, settings: Settings, factor: float) -> Settings:
    """Closer together, and reaching further. The error falls geometrically with their number.

    Continuous control meets ever thinner layers as the step shrinks, and derivative action
    or a metric's rate magnifies the model's error. A held input without those needs less.
    """
    controllers = (greatest_controller(problem, name) for name in problem.spec.controller)
    is_mild = all(each.is_sampled and each.states <= 1 for each in controllers)
    reach = factor if is_mild and not problem.has_rates else factor**2
    shifts = settings.shifts + max(1, round(math.log2(reach)))
    return replace(settings, shifts=shifts, fastest=settings.fastest * reach)


def _shorter_step(problem: Problem, controller: str, dt: float) -> float:
    span = span_of(problem, controller)
    is_sampled = problem.spec.controller[controller].sample_time
    return span / (2 * parts(span, dt) + (0 if is_sampled else _APART))


def _longer_step(problem: Problem, controller: str, dt: float) -> float:
    span = span_of(problem, controller)
    if problem.spec.controller[controller].sample_time:
        return span / max(parts(span, dt) // 2, 1)
    quarter = (parts(span, dt) // 2 - 1) // 4  # So that the usual tail begins with a step.
    return span / (4 * quarter) if quarter > 0 else dt


def doubled(problem: Problem, settings: Settings) -> Settings:
    """About half as fine in every knob. A step that is a whole sample stays as it is."""
    return replace(
        settings,
        cells=max(settings.cells // 2, 2),
        dts={name: _longer_step(problem, name, dt) for name, dt in settings.dts.items()},
        grading=max(settings.grading // 2, 1),
        shifts=settings.shifts and max(settings.shifts - 1, _FEWEST_SHIFTS),
        fastest=settings.fastest / 4,
    )


def halved(problem: Problem, settings: Settings, knobs: Collection[str]) -> Settings:
    """Twice as fine in these knobs, to measure the error of `settings`."""
    if DT in knobs:
        steps = {name: _shorter_step(problem, name, dt) for name, dt in settings.dts.items()}
        settings = replace(settings, dts=steps)
    if GRADING in knobs:
        settings = replace(settings, grading=2 * settings.grading)
    if SHIFTS in knobs and settings.shifts:
        settings = _more_shifts(problem, settings, 2)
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
        finer = _more_shifts(problem, settings, min(factor, 2))
        return finer if finer.shifts <= _MOST_SHIFTS else settings
    cells = tidy_cells(settings.cells * factor, SCHEMES[settings.scheme])
    return _stable(problem, replace(settings, cells=cells))
