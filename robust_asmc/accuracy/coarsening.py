"""Coarser settings, where those that passed are finer than the tolerance needs.

Each candidate is held against a run that is twice as fine as those. Against its own halving it
could pass by accident, with both runs too coarse to see what matters. A longer step must then hold
on many more plants too, since the pilot's few miss the touchiest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robust_asmc.accuracy.changes import vanished_norm
from robust_asmc.accuracy.differences import Population, Trial, affordable
from robust_asmc.accuracy.refinement import DT, SHIFTS, free_knobs, halved
from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.model.draws import is_seed
from robust_asmc.outputs import DIVERGED
from robust_asmc.solver.events import find_events
from robust_asmc.solver.first_guess import tidy_step
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.time_grid import takes_long_steps

_MARGIN, _MARGIN_OF_MANY = 0.45, 0.6  # Of the tolerance. The error is a third over the change.
_OF_THE_STATES = 0.15  # Likewise, what fewer states may cost. Steps are dearer.
_MOST_STRETCH, _LEAST_GAIN, _TRIES = 3.0, 1.1, 3
_FEWEST_SHIFTS = 3

Runner = Callable[[Settings], Arrays]


def _errors(trial: Trial, found: Arrays, against: Arrays) -> Floats:
    """Each controller's worst, as a share of the tolerance."""
    changes = np.nan_to_num(trial.changes(found, against), posinf=1.0)
    return np.asarray(changes.max(axis=1) / trial.job.problem.spec.solver.tolerance)


def coarsened(trial: Trial, run: Runner, settings: Settings, many: Population) -> Settings:
    """`settings` meet the tolerance on this trial. Only steps of its own controllers change."""
    problem, names = trial.job.problem, trial.job.controllers
    knobs = free_knobs(problem, settings)
    # A few plants say little of a switching pattern, of pulses at random times, or of divergence.
    if SHIFTS not in knobs or trial.has_pattern or find_events(problem).scattered:
        return settings
    usual, fine = run(settings), run(finer := halved(problem, settings, knobs))
    if (fine["status"] == DIVERGED).any():
        return settings
    if len(names) == len(problem.spec.controller):
        while settings.shifts > _FEWEST_SHIFTS:
            found = run(fewer := _with_fewer_shifts(trial, settings))
            lost, error = (_errors(trial, found, against).max() for against in (usual, fine))
            if lost > _OF_THE_STATES or error > _MARGIN:
                break
            settings = fewer
    if any(map(is_seed, problem.inputs)):  # Some other plant's noise has a sharper peak.
        return settings
    free = [DT in knobs and takes_long_steps(problem, settings, name) for name in names]
    # Plants that slide to rest say nothing of the few that escape, whose bounds are the touchiest.
    shows = np.median(fine["ultimate_bound"] - vanished_norm(fine), axis=1) > 0
    longer = _with_longer_steps(
        trial, settings, free & shows, lambda tried: _errors(trial, run(tried), fine)
    )
    if longer == settings:
        return settings
    wide = replace(trial, inputs=affordable(many, replace(trial.job, settings=longer)))
    errors = _errors(wide, wide.run(longer), wide.run(finer))
    failed = (name for name, error in zip(names, errors, strict=True) if error > _MARGIN_OF_MANY)
    return replace(longer, dts={**longer.dts, **{name: settings.dts[name] for name in failed}})


def _with_fewer_shifts(trial: Trial, settings: Settings) -> Settings:
    """Under continuous control the fastest serves only the first instants."""
    is_sampled = any(keys.sample_time for keys in trial.job.problem.spec.controller.values())
    return replace(
        settings, shifts=settings.shifts - 1, fastest=settings.fastest / (1 if is_sampled else 4)
    )


def _with_longer_steps(
    trial: Trial, settings: Settings, free: Array, errors: Callable[[Settings], Floats]
) -> Settings:
    """Each controller's step is stretched as if at second order, and taken back while it fails."""
    problem, names = trial.job.problem, trial.job.controllers

    def with_steps(steps: Floats) -> Settings:
        return replace(
            settings, dts={**settings.dts, **dict(zip(names, steps.tolist(), strict=True))}
        )

    guess = np.array([settings.dts[name] for name in names])
    tried, passed, failed = guess, guess, np.where(free, _MOST_STRETCH, 1) * guess
    found = errors(settings)
    for _ in range(_TRIES):
        stretch = np.sqrt(_MARGIN / np.maximum(found, 1e-9))
        wanted = np.clip(tried * stretch, passed, failed)
        tidy = np.array(
            [tidy_step(problem, *own) for own in zip(names, wanted.tolist(), strict=True)]
        )
        is_worthwhile = tidy > _LEAST_GAIN * passed
        if not is_worthwhile.any():
            break
        tried = np.where(is_worthwhile, tidy, passed)
        holds = (found := errors(with_steps(tried))) <= _MARGIN
        passed, failed = np.where(holds, tried, passed), np.where(holds, failed, 0.99 * tried)
    return with_steps(passed)
