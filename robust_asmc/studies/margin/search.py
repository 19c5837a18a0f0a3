"""The search for one key's margins: a scan, then bisection at each edge that it shows."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from robust_asmc import limits
from robust_asmc.accuracy.pilot import choose_settings
from robust_asmc.analysis.outcomes import instability, outcomes, unboundedness
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.varying import problem_at
from robust_asmc.engine.batch import Executor
from robust_asmc.engine.plan import Plan
from robust_asmc.engine.progress import Advance
from robust_asmc.engine.run import run_in_memory
from robust_asmc.errors import InputError
from robust_asmc.metrics import BOUND
from robust_asmc.model.controllers import Controller, greatest_controller
from robust_asmc.model.draws import probes
from robust_asmc.model.plants import Plants
from robust_asmc.results.run import Run
from robust_asmc.simulation.job import Job
from robust_asmc.solver.first_guess import first_guess
from robust_asmc.solver.refusals import check_choices, check_steps
from robust_asmc.stability.linear_law import linearised
from robust_asmc.steady_state.forcing import forcing
from robust_asmc.studies.margin.bracket import Counts, Criterion, Edges, Tried, find_edges
from robust_asmc.sweeps.grouping import naming

_RESOLUTION = 1e-3  # Of the value.
_FINEST = 1e-6  # Of the range, for an edge at zero.
_OF_THE_BRACKET = 0.02


def criteria_of(problem: Problem, controller: str, stability: Criterion) -> list[Criterion]:
    own = [r for r in problem.spec.requirement if r.controller in (None, controller)]
    return [
        Criterion(r.metric, r.limit, r.probability, r.confidence, r.at_least is not None)
        for r in own
    ] or [stability]


def must_rest(problem: Problem, name: str) -> bool:
    """Whether a lasting oscillation would be the loop's own fault. One that switches at its samples
    always chatters, and a disturbance that varies hides it."""
    plants = Plants(problem, probes(problem))
    controller = Controller(plants, name)
    return not controller.switches and bool(forcing(plants, controller).is_constant.all())


def _may_cycle(problem: Problem, name: str) -> bool:
    """Whether only a run can show that it comes to rest."""
    controller = greatest_controller(problem, name)
    is_linear = (
        not controller.written
        or linearised(controller.written, np.full(1, controller.sample_time)).exact.all()
    )
    return bool(controller.is_limited or not is_linear) and must_rest(problem, name)


def _tried(run: Run, problem: Problem, name: str, criteria: list[Criterion]) -> Tried:
    """`run` holds that one controller."""
    controller, unbounded = greatest_controller(problem, name), None
    asked = [(c.metric, c.limit) for c in criteria if c.metric and c.limit is not None]
    flags = [outcomes(run.read, run.metric(metric)).against(limit) for metric, limit in asked]
    if not flags:
        kind = controller.is_limited, bool(controller.law.gamma.any())
        flags = [instability(run.read, *kind, _may_cycle(problem, name))]
        unbounded = int(np.logical_or(*unboundedness(run.read, *kind)).sum())
    failed, left_open = map(np.vstack, zip(*flags, strict=True))
    return Tried(
        failed, left_open, outcomes(run.read).at(0).advice(left_open.max(axis=0)), unbounded
    )


@dataclass(frozen=True)
class Span:
    """A place is a value with the sign that makes the search go upwards."""

    start: float
    stop: float

    @property
    def sign(self) -> float:
        return math.copysign(1, self.stop - self.start)

    @property
    def logarithmic(self) -> bool:
        return self.start * self.stop > 0 and not 0.1 < self.stop / self.start < 10

    def value(self, place: float) -> float:
        return self.sign * place + 0.0

    def scan(self, points: int) -> list[float]:
        spaced = np.geomspace if self.logarithmic else np.linspace
        places = spaced(self.sign * self.start, self.sign * self.stop, points).tolist()
        inner = [
            _tidy(b, min(b - a, c - b))
            for a, b, c in zip(places, places[1:], places[2:], strict=False)
        ]
        return [self.sign * self.start, *inner, self.sign * self.stop]

    def between(self, near: float, far: float, enough: float = 0.0) -> float | None:
        """None once the two are close enough."""
        length = abs(self.stop - self.start)
        finest = 0 if self.logarithmic else _FINEST * length
        if far - near <= max(
            min(_RESOLUTION * max(abs(near), abs(far)), length / 1000), finest, enough
        ):
            return None
        middle = _tidy((near + far) / 2, far - near)
        return middle if near < middle < far else None


def _tidy(value: float, gap: float) -> float:
    """With few digits, so that it can be typed."""
    return round(value, 1 - math.floor(math.log10(gap))) if gap > 0 else value


@dataclass
class Search:
    problem: Problem
    key: str
    span: Span
    stability: Criterion
    counts: dict[str, Counts]
    executor: Executor
    advance: Advance
    scan: list[float]
    tried: dict[str, dict[float, Tried]] = field(default_factory=dict)
    invalid: tuple[float, str] | None = None
    """The nearest place at which the campaign is not valid, and why."""

    def _is_past_failure(self, place: float, controllers: tuple[str, ...]) -> bool:
        highs = (self.edges(name).high if name in self.tried else None for name in controllers)
        return all(high is not None and high < place for high in highs)

    def job_at(self, place: float, controllers: tuple[str, ...]) -> Job:
        """With the settings of a plain run at that value."""
        problem = problem_at(self.problem, {self.key: self.span.value(place)})
        # For stability a norm must be followed down to zero, and otherwise any bound will do.
        asked = {
            name: {BOUND.name: 0.0 if _may_cycle(problem, name) else limits.MAGNITUDE}
            for name in controllers
            if criteria_of(problem, name, self.stability) == [self.stability]
        }
        if self._is_past_failure(place, controllers):
            # It only adds to the curve, and a pilot is at its slowest where loops oscillate.
            check_choices(problem)
            settings = first_guess(problem)
            check_steps(problem, settings)
        else:
            settings = choose_settings(problem)
        criteria = [
            own for name in controllers for own in criteria_of(problem, name, self.stability)
        ]
        judged = (problem.metric(own.metric or BOUND.name).name for own in criteria)
        return Job(problem, settings, 0, controllers, asked, judged=tuple(dict.fromkeys(judged)))

    def results_at(self, place: float, controllers: tuple[str, ...]) -> Run:
        """For users to keep, and so with every classical margin that the campaign names."""
        job = self.job_at(place, controllers)
        job = replace(job, judged=(*job.judged_outputs, *job.problem.margins))
        return Run(run_in_memory(Plan(job), self.executor))

    def _try(self, place: float, controllers: tuple[str, ...]) -> None:
        job = self.job_at(place, controllers)
        run = Run(run_in_memory(Plan(job), self.executor))
        for index, name in enumerate(controllers):
            criteria = criteria_of(job.problem, name, self.stability)
            own = run.isel({"controller": [index]})
            self.tried.setdefault(name, {})[place] = _tried(own, job.problem, name, criteria)
        self.advance(1)

    def _is_valid(self, place: float, controllers: tuple[str, ...]) -> bool:
        try:
            self._try(place, controllers)
        except InputError as error:
            self.invalid = min(self.invalid or (math.inf, ""), (place, str(error)))
            for tried in self.tried.values():
                for beyond in [other for other in tried if other > place]:
                    del tried[beyond]
            return False
        return True

    def edges(self, controller: str) -> Edges:
        return find_edges(self.tried[controller], self.scan, self.counts[controller])

    def _wanted(self, controller: str) -> Iterator[float | None]:
        tried, edges = self.tried[controller], self.edges(controller)
        pairs = list(itertools.pairwise(sorted(tried)))
        after, before = dict(pairs), {far: near for near, far in pairs}
        enough = 0.0
        if edges.low is not None and edges.high is not None:
            enough = _OF_THE_BRACKET * (edges.high - edges.low)
        if edges.low in after:
            yield self.span.between(edges.low, after[edges.low], enough)
        if edges.high in before:
            yield self.span.between(before[edges.high], edges.high, enough)
        first = edges.first_failure
        if first in before:
            alone = tried[first].failed.any(axis=0).sum() == 1
            yield self.span.between(before[first], first, enough * alone)

    def _approach_the_invalid(self, controllers: tuple[str, ...]) -> None:
        """The last valid value takes the scan's place of the first that is not."""
        assert self.invalid
        valid = max(self.tried[controllers[0]])
        place = self.span.between(valid, self.invalid[0])
        while place is not None:
            if self._is_valid(place, controllers):
                valid = place
            place = self.span.between(valid, self.invalid[0])
        self.scan = sorted({valid, *(place for place in self.scan if place < valid)})

    def run(self) -> None:
        names = tuple(self.counts)
        with naming({self.key: self.span.start}):
            self._try(self.scan[0], names)
        complete = all(self._is_valid(place, names) for place in self.scan[1:])
        if not complete and any(self.edges(name).high is None for name in names):
            self._approach_the_invalid(names)
        for name in names:
            while True:
                place = next((p for p in self._wanted(name) if p is not None), None)
                if place is None:
                    break
                self._is_valid(place, (name,))
