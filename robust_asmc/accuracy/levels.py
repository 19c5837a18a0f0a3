"""The levels at which a plant can be run, and which two runs estimate the error at each.

Level 0 has the campaign's settings. Each further level is twice as fine in all that the campaign
leaves open.
"""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from robust_asmc import limits
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.simulation.following import is_random_in_long_run
from robust_asmc.simulation.job import Job
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refinement import (
    CELLS,
    DT,
    GRADING,
    KNOBS,
    SHIFTS,
    doubled,
    free_knobs,
    halved,
)
from robust_asmc.solver.refusals import check_steps
from robust_asmc.solver.settings import AVERAGED, CHAOTIC, Settings, parts

MOST_SECONDS = 0.02
"""Nominally, for one plant's steps at the finest level, and likewise for its set-up."""
_MOST_LEVELS = 9
_LEVELS_IN_CHAOS = 2  # Three runs show how far such a plant scatters.
_MOST_CELLS_AT_FIRST = 512
_ALONE_FROM = 3
"""From this level on, a plant whose jumps fall within the steps gets steps of its own. That is
exact, but it takes a few milliseconds."""
_FEWEST_CELLS = 16  # Half as many would be too few to say anything.
_MOST_SPLIT = 16
_FOR_SWITCHES_ALONE = 3  # Levels that only make the switches of the written run certain.


class Comparison(NamedTuple):
    level: int
    job: Job
    """It gives the results."""
    against: Job
    is_against_finer: bool = False
    """If so, the change between the two is only a part of the error."""
    is_finer_in_all: bool = True
    """Than the comparison before it. If not, it makes no switch more certain."""


def _seconds(job: Job, controller: str, settings: Settings) -> tuple[float, float]:
    """Nominally, to set one plant up and to step it."""
    setup, step = job.nanoseconds(settings)
    return 1e-9 * setup, 1e-9 * step * settings.duration / settings.dts[controller]


def _start(job: Job, controller: str) -> Settings:
    """What the finer levels begin from.

    Switches flip in proportion to the error. So a long run is refined in space at once, until its
    set-up costs half as much as its steps.
    """
    problem, settings = job.problem, job.settings
    may_flip = (
        greatest_controller(problem, controller).switches and controller not in settings.switching
    )
    if not (may_flip and job.scheme.has_shifts and CELLS in free_knobs(problem, settings)):
        return settings
    while True:
        finer = halved(problem, halved(problem, settings, [SHIFTS]), [CELLS, SHIFTS])
        setup, steps = _seconds(job, controller, finer)
        if setup > steps / 2 or finer.cells > _MOST_CELLS_AT_FIRST or problem.reads_extremes:
            return settings
        settings = finer


def _settings_at(job: Job, controller: str, level: int) -> tuple[Settings, Settings]:
    """Those of a level, and ones that are half as fine in every free knob.

    Once shorter steps would cost too much the levels go on in space alone, and the other way round.
    """
    problem, settings = job.problem, _start(job, controller)
    knobs, before = free_knobs(problem, settings), settings
    for number in range(level):
        finer = halved(problem, settings, knobs)
        setup, steps = _seconds(job, controller, finer)
        kept = set()
        if not number and controller in settings.ample:
            before, settings = settings, halved(problem, settings, {*knobs} - {DT})
            continue
        if number and steps > MOST_SECONDS:
            kept |= {DT, GRADING} if job.scheme.has_shifts else {*KNOBS}
        if number and (setup > MOST_SECONDS or finer.cells > limits.CELLS):
            kept |= {CELLS, SHIFTS}
        if kept:
            before, settings = (halved(problem, own, {*knobs} - kept) for own in (before, settings))
        else:
            before, settings = settings, finer
    return settings, before


def job_at_level(job: Job, controller: str, level: int) -> Job:
    if level == 0:
        return job
    is_alone = level >= _ALONE_FROM and job.gains_from_own_steps(controller)
    return job.with_settings(_settings_at(job, controller, level)[0], is_alone)


def level_to_follow(problem: Problem, controller: str, level: int) -> int:
    """The level of a plant's longer runs, given that of its written one."""
    return spared(level) if is_random_in_long_run(problem, controller) else level


def spared(level: int) -> int:
    """For longer runs whose switches cannot be made certain anyway."""
    return max(min(level, 1), level - _FOR_SWITCHES_ALONE)


@lru_cache(maxsize=16)
def _unbidden_steps(problem: Problem) -> dict[str, float]:
    return dict(first_guess(problem, obedient=False).dts)


def _coarser(job: Job, controller: str) -> Settings | None:
    """Two runs that are both very coarse can agree by chance, so there may be none."""
    problem, settings = job.problem, job.settings
    if job.scheme.order == 1:  # Its error goes with dt / dx, which doubling both would keep.
        return None
    coarser = doubled(problem, settings)
    if coarser.dts[controller] == settings.dts[controller] or settings.cells < _FEWEST_CELLS:
        return None
    if problem.spec.solver.dt and settings.dts[controller] > _unbidden_steps(problem)[controller]:
        return None
    try:
        check_steps(problem, coarser)
    except InputError:
        return None
    return coarser


def _finer(job: Job) -> Settings:
    """Halving a given step that passes over a whole feature of a signal would reveal nothing."""
    problem, settings = job.problem, job.settings
    if problem.spec.solver.dt:
        usual = _unbidden_steps(problem)
        steps = {
            name: dt / min(parts(dt, 4 * usual[name]), _MOST_SPLIT)
            for name, dt in settings.dts.items()
        }
        settings = replace(settings, dts=steps)
    return halved(problem, settings, KNOBS)


def is_dictated(problem: Problem) -> bool:
    """Whether the campaign gives a setting that no level may change."""
    return bool(problem.spec.solver.dt or problem.spec.solver.cells)


def comparisons(job: Job, controller: str) -> Iterator[Comparison]:
    """In the order in which a plant takes them, until one is good enough."""
    coarser, dictated = _coarser(job, controller), is_dictated(job.problem)
    if coarser and _start(job, controller) == job.settings:
        yield Comparison(0, job, job.with_settings(coarser))
    if dictated:
        yield Comparison(0, job, job.with_settings(_finer(job)), is_against_finer=True)
    scatters, before = job.settings.switching.get(controller) in (CHAOTIC, AVERAGED), job
    for level in range(1, 1 + (_LEVELS_IN_CHAOS if scatters else _MOST_LEVELS)):
        finer = job_at_level(job, controller, level)
        half_as_fine = _settings_at(job, controller, level)[1]
        if finer is before:
            return
        if dictated:
            against = job.with_settings(_finer(finer), finer.is_alone)
        elif half_as_fine == job.settings:
            against = job
        else:
            against = job.with_settings(half_as_fine, finer.is_alone)
        is_finer_in_all = level == 1 or half_as_fine == before.settings
        yield Comparison(level, finer, against, dictated, is_finer_in_all)
        before = finer


class Ladder:
    """One controller's comparisons, worked out only as far as some plant has come."""

    def __init__(self, job: Job, controller: str) -> None:
        self._further, self._lock = comparisons(job, controller), threading.Lock()
        self._known: list[Comparison] = []

    def at(self, rung: int) -> Comparison | None:
        with self._lock:
            self._known += islice(self._further, max(rung + 1 - len(self._known), 0))
            return self._known[rung] if rung < len(self._known) else None

    def last_at(self, level: int, highest_rung: int) -> Comparison:
        """Of a level that a plant has reached."""
        return [own for own in self._known[: highest_rung + 1] if own.level == level][-1]
