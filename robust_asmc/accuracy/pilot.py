"""Choosing what the campaign leaves out, on a few plants that must meet the tolerance.

The pilot's plants and its budget depend on the campaign alone: never on `samples`, the workers or
the speed of the machine.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from robust_asmc import limits
from robust_asmc.accuracy.coarsening import coarsened
from robust_asmc.accuracy.differences import Population, Trial, joined, richardson_factor
from robust_asmc.accuracy.refinement import CELLS, DT, SHIFTS, free_knobs, halved, refined
from robust_asmc.arrays import Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import CostWarning, warn
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.model.draws import draw, is_seed, probes
from robust_asmc.outputs import DIVERGED
from robust_asmc.simulation.job import Job
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.solver.settings import Settings
from robust_asmc.words.voice import OutputName, Sentence, Voice, said

USUAL_TAIL = 1e-3
_MARGIN = 0.4  # The share of the tolerance by which halving may change a result.
_PATTERN_MARGIN = 0.05
_MOST_ROUNDS, _MOST_STALLS = 8, 3
_REACHES = (4.0, 2.0, 1.3)  # The most that one round refines by, as far as the budget allows.
_BUDGET = 0.02  # Nominal seconds for one plant under one controller.
_WORK = 2.0  # Nominal seconds of one trial's runs, after which it begins no further round.
_AS_GOOD = 1.3  # Where the tolerance is out of reach, an error that is worth no finer settings.
_MOVING = 0.03  # The share of a population that may move by more than the tolerance.

Measure = Callable[[Arrays, Arrays], Floats]


class Shortfall(NamedTuple):
    """Where the tolerance would cost too much, with the cost and the setting."""

    controllers: tuple[str, ...]
    finding: Sentence

    def say(self, voice: Voice) -> str:
        return f"{', '.join(self.controllers)}: {self.finding.say(voice)}"


@dataclass(frozen=True)
class Choice:
    settings: Settings
    shortfalls: tuple[Shortfall, ...] = ()


def job_from_pilot_runs(
    problem: Problem,
    *,
    histories: bool = True,
    tail: float = USUAL_TAIL,
    outputs: tuple[str, ...] | None = None,
    settings: Settings | None = None,
) -> Job:
    """Settings that are not given are chosen for these `outputs`, and for plants out to the share
    `tail` of each input."""
    choice = Choice(settings) if settings else choose_settings(problem, tail, outputs)
    problem.warn_of_doubts()
    for message in said(choice.shortfalls):
        warn(message, CostWarning)
    points = problem.spec.record.points if histories else 0
    return Job(problem, choice.settings, points, tuple(problem.spec.controller))


@lru_cache(maxsize=8)
def choose_settings(
    problem: Problem, tail: float = USUAL_TAIL, outputs: tuple[str, ...] | None = None
) -> Choice:
    check_choices(problem)
    settings = first_guess(problem)
    check_steps(problem, settings)
    many = None if all(map(is_seed, problem.inputs)) else partial(probes, problem, tail)
    # A study looks for plants and gains unlike the pilot's, and so keeps the guess as a reserve.
    may_coarsen = outputs is None and tail == USUAL_TAIL
    return refine_for(problem, settings, probes(problem, tail), outputs, many, may_coarsen)


def refine_for(
    problem: Problem,
    settings: Settings,
    inputs: Floats,
    outputs: tuple[str, ...] | None = None,
    many: Population | None = None,
    may_coarsen: bool = False,
) -> Choice:
    """From `settings`, until the plants `inputs` meet the tolerance, or under a switching pattern
    the quantiles of `many`."""
    job, shortfalls = Job(problem, settings, 0, tuple(problem.spec.controller)), list[Shortfall]()
    for whole in Trial.for_all(job, inputs, many):
        trial = _Metered((whole := replace(whole, outputs=outputs)).glimpse())
        if (cost := trial.cost(settings)) > 4 * _BUDGET:
            shortfalls += _too_costly_to_try(whole, cost)
            continue
        if whole.is_population:
            finer = halved(problem, settings, free_knobs(problem, settings))
            if whole.needs_more(trial.own, trial.run(settings), trial.run(finer)):
                trial = _Metered(whole, trial)
        settings, missed = _refine(trial, trial.own.changes, settings, max(_BUDGET, 2 * cost))
        shortfalls += missed
        if whole.is_population and not missed:
            settings = _stilled(trial, settings)
        elif whole.has_pattern and not missed and all(map(is_seed, problem.inputs)):
            # With no other plants to average over, it is worth following this one's own pattern.
            trial = _Metered(replace(trial.own, inputs=draw(problem, 0, 1), twins=2 * LANES))
            budget = 4 * trial.cost(settings) if problem.inputs else _BUDGET / 4
            settings = _refine(trial, trial.own.scatter, settings, budget, _PATTERN_MARGIN)[0]
        if may_coarsen and many and not missed and not trial.is_spent:
            settings = coarsened(trial.own, trial.run, settings, many)
    return Choice(settings, tuple(shortfalls))


class _Metered:
    """A trial that counts the work of its runs, and repeats none of the last few."""

    def __init__(self, trial: Trial, glimpse: "_Metered | None" = None) -> None:
        self.own, self.job, self._work, self._glimpse = trial, trial.job, 0.0, glimpse
        self._recent: deque[tuple[Settings, Arrays]] = deque(maxlen=4)

    def cost(self, settings: Settings) -> float:
        """Of one plant, under the costliest controller."""
        setup, step = self.job.nanoseconds(settings)
        dt = min(settings.dts[name] for name in self.job.controllers)
        if 1e-9 * step * settings.duration / dt > _BUDGET:  # Laying out the steps could take long.
            return 1e-9 * (setup + step * settings.duration / dt)
        return max(map(replace(self.job, settings=settings).cost, self.job.controllers))

    def run(self, settings: Settings) -> Arrays:
        for earlier, found in self._recent:
            if earlier == settings:
                return found
        self._work += self.cost(settings) * max(self.own.inputs.shape[1] * self.own.twins, LANES)
        if self._glimpse:
            found = joined(self._glimpse.run(settings), self.own.beyond_glimpse().run(settings))
        else:
            found = self.own.run(settings)
        self._recent.append((settings, found))
        return found

    @property
    def is_spent(self) -> bool:
        return self._work > _WORK


def _stilled(trial: _Metered, settings: Settings) -> Settings:
    """Finer in space, which costs little, if that stills a population's plants. Chaos it cannot."""
    problem, tried = trial.job.problem, settings
    knobs = free_knobs(problem, settings)
    in_space = [knob for knob in knobs if knob in (CELLS, SHIFTS)]
    for halvings_left in (2, 1, 0) if in_space else ():
        finer = halved(problem, tried, knobs)
        shares = trial.own.moving_share(trial.run(tried), trial.run(finer))[:, 0]
        if (share := np.nan_to_num(shares).max()) <= _MOVING:
            return tried
        is_too_fine = finer.cells > trial.job.scheme.most_default_cells or trial.is_spent
        if share > _MOVING * 3**halvings_left or is_too_fine:  # A halving leaves a third at best.
            break
        tried = halved(problem, tried, in_space)
    return settings


def _too_costly_to_try(trial: Trial, cost: float) -> list[Shortfall]:
    message = Sentence(
        f"this campaign takes {trial.job.settings.steps:,} "
        f"steps, about {cost:.2g} s for each plant, which is too costly to refine beforehand. For "
        "fewer, shorten solver.duration or set solver.dt."
    )
    return [] if trial.job.problem.spec.solver.dt else [Shortfall(trial.job.controllers, message)]


def _refine(
    trial: _Metered, measure: Measure, settings: Settings, budget: float, margin: float = _MARGIN
) -> tuple[Settings, list[Shortfall]]:
    """The settings that meet the tolerance, or the best within the budget and what they miss."""
    problem = trial.job.problem
    knobs, tolerance = free_knobs(problem, settings), problem.spec.solver.tolerance

    def changes_by(coarse: Arrays, halving: list[str]) -> Floats:
        fine = trial.run(halved(problem, settings, halving))
        return np.nan_to_num(measure(coarse, fine), posinf=1.0)

    least, stalled, rounds = math.inf, 0, []
    for remaining in reversed(range(_MOST_ROUNDS)):
        coarse, first = trial.run(settings), least == math.inf
        changes, lost = changes_by(coarse, knobs), coarse["status"] == DIVERGED
        # Between these plants lie some that nearly diverge, whose growth magnifies every error.
        target = margin * tolerance / (3 if (lost.any(axis=1) > lost.all(axis=1)).any() else 1)
        if changes.max() <= target:
            break
        stalled, least = (stalled + 1) * (changes.max() > 0.8 * least), min(least, changes.max())
        own = {}
        for knob in knobs:
            own[knob] = (alone := changes_by(coarse, [knob])).max(axis=1)
            if first and knob == DT and (changes - alone).max() <= target / 2:
                break  # The step explains it, and the next round tests the rest again.
        excess = {knob: change / target for knob, change in own.items()}
        steps = (
            _next_settings(trial, settings, excess, changes.max(axis=1) > target, r)
            for r in _REACHES
        )
        finer = next(
            (s for s in steps if trial.cost(s) <= budget and _delays_fit(problem, s)), settings
        )
        rounds.append((settings, own, changes))
        if finer == settings or stalled == _MOST_STALLS or trial.is_spent or not remaining:
            # One plant's own pattern comes right by leaps, so there the finest is the best bet.
            worst = np.maximum(_AS_GOOD * changes, target)
            rounds = rounds if margin == _MARGIN else rounds[-1:]
            best = next(each for each in rounds if (each[2] <= worst).all())
            return best[0], _shortfalls(trial, *best)
        settings = finer
    return settings, []


def _delays_fit(problem: Problem, settings: Settings) -> bool:
    return all(
        greatest_controller(problem, name).sensor.delay.max() <= limits.DELAY_STEPS * dt
        for name, dt in settings.dts.items()
    )


def _next_settings(
    trial: _Metered, settings: Settings, excess: dict[str, Floats], failing: Floats, reach: float
) -> Settings:
    """Refine each knob that has more than its share of the error, as if at second order."""
    problem, names = trial.job.problem, trial.job.controllers
    largest = np.max(list(excess.values()), axis=0)
    for knob, change in excess.items():
        share = 0.6 if knob == DT else 0.3  # Steps are what costs.
        wanted = failing & ((change > share) | (change == largest))
        factors = np.where(wanted, np.clip(np.sqrt(change / share), 1.25, reach), 1)
        settings = refined(problem, settings, knob, dict(zip(names, factors, strict=True)))
    return settings


def _shortfalls(
    trial: _Metered, settings: Settings, own: dict[str, Floats], changes: Floats
) -> list[Shortfall]:
    problem, messages = trial.job.problem, []
    tolerance = problem.spec.solver.tolerance
    for index, name in enumerate(trial.job.controllers):
        factor = richardson_factor(trial.job, name)
        if (error := factor * changes[index].max()) <= tolerance:
            continue
        needed = (error / tolerance) ** (1 / math.log2(factor / (factor - 1)))
        knob = max(own, key=lambda knob: own[knob][index])
        if knob != CELLS and DT not in own:
            continue  # The campaign's own step is the resolution check's business.
        if knob == CELLS:
            finer = replace(settings, cells=math.ceil(settings.cells * needed))
            setting = f"solver.cells = {finer.cells}"
        else:
            finer = refined(problem, settings, DT, {name: needed})
            setting = f"solver.dt = {finer.dts[name]:.3g}"
        finding = Sentence(
            OutputName(problem.checked[changes[index].argmax()]),
            " will have an error of about "
            f"{100 * error:.2g}%, over solver.tolerance = {tolerance:g}. Meeting that should take "
            f"{setting}, and about {trial.cost(finer):.2g} s for each plant in place of "
            f"{trial.cost(settings):.2g} s. Set that, or raise the tolerance.",
        )
        messages.append(Shortfall((name,), finding))
    return messages
