"""All that a worker needs to simulate any plants of one campaign."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.disturbances import SIGNAL_TABLES
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.vectors import LANES
from robust_asmc.metrics import BOUND, Metric
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.parts import HIGH, Extreme
from robust_asmc.outputs import Needs, Output, with_own
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.time_grid import later_pace
from robust_asmc.solver.timeline import Timeline

_BATCH_SECONDS = 0.2  # What a crash can cost.
_BATCH_BYTES, _WORKING_BYTES = 2**24, 2**25
_WORTH_A_KERNEL = 0.25  # Nominal seconds of a whole run. Compiling one takes about as long.
_FOLLOWING_SECONDS = 0.02  # Nominally, for one plant's longest run.


Question = Mapping[str, float]
"""For each metric that must be known in the long run, a limit within which any bound will do. It is
infinite if the value itself is wanted."""


def question(asked: Iterable[tuple[Metric, float | None]]) -> Question:
    """From metrics with their limits. Those of the written run ask nothing."""
    found: dict[str, float] = {}
    for metric, limit in asked:
        if metric.output.long_run:
            name, own = (metric.name, limit) if metric.is_followed else (BOUND.name, None)
            found[name] = min(found.get(name, math.inf), math.inf if own is None else own)
    return found


def outputs_of(problem: Problem, points: int) -> dict[str, Output]:
    """What each plant gives, with histories of so many points."""
    has_law = any(controller.law for controller in problem.spec.controller.values())
    absent = set()
    if not problem.spec.beam:
        absent.add(Needs.BEAM)
    if not has_law:
        absent.add(Needs.WRITTEN_LAW)
    return {
        name: output
        for name, output in with_own(problem.own_outputs).items()
        if (points or not output.is_history) and output.needs not in absent
    }


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    points: int
    controllers: tuple[str, ...]
    asked: Mapping[str, Question] = field(default_factory=dict)
    """What a study asks of some controllers' long run, in place of their requirements."""
    horizon: float | None = None
    """The run goes on to this time, past the campaign's duration."""
    confirms: "Job | None" = None
    """The job whose divergences this one checks, and whose plants it follows for as long."""

    @property
    def duration(self) -> float:
        return self.horizon or self.settings.duration

    @cached_property
    def mesh(self) -> Mesh:
        return self.settings.make_mesh()

    @property
    def scheme(self) -> type[Scheme]:
        return SCHEMES[self.settings.scheme]

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return {
            name: Timeline(self.problem, self.settings, name, self.points, self.horizon)
            for name in self.controllers
        }

    def question(self, controller: str) -> Question:
        if controller in self.asked:
            return self.asked[controller]
        own = (r for r in self.problem.spec.requirement if r.controller in (None, controller))
        return question((self.problem.metric(stated.metric), stated.limit) for stated in own)

    def follows(self, controller: str) -> bool:
        longest = self.problem.spec.solver.follow_for
        if longest is None:
            return bool(self.question(controller))
        return longest > self.duration and self.asked.get(controller) != {}

    def horizons(self, controller: str, budgets: float = 1.0) -> list[float]:
        """The times to which an open plant is followed, one after the other. Unless the campaign
        names the longest, that takes so many `budgets` of work."""
        duration, longest = self.settings.duration, self.problem.spec.solver.follow_for
        if not self.follows(controller):
            return []
        if self.confirms:
            return self.confirms.horizons(controller, budgets)
        step, steps = self.nanoseconds(self.settings)[1], self.timelines[controller].steps
        most = math.inf if longest else budgets * max(_FOLLOWING_SECONDS * 1e9 / step, 4 * steps)
        found = [duration]
        while found[-1] < (math.inf if longest is None else longest):
            horizon = min(2 * found[-1], longest or math.inf)
            finer = self.settings.grading / later_pace(self.problem, horizon)
            if horizon * max(steps / duration, finer) > min(most, limits.STEPS):
                break
            found.append(horizon)
        return found[1:]

    @cached_property
    def _followed(self) -> dict[tuple[str, float], "Job"]:
        return {}

    def followed(self, controller: str, horizon: float) -> "Job":
        """Kept, since its steps take long to lay out."""
        job = replace(self.until(horizon), points=0, controllers=(controller,))
        return self._followed.setdefault((controller, horizon), job)

    def until(self, horizon: float) -> "Job":
        """The job with its run going on to that time.

        The settings were tried on the written run alone, which may show nothing of the response to
        a later input. The reduced model then gets more states.
        """
        needs_more = self._has_later_inputs and self.scheme.has_shifts and not self.confirms
        settings = self.settings.with_more_states() if needs_more else self.settings
        return replace(self, settings=settings, horizon=horizon)

    @cached_property
    def _has_later_inputs(self) -> bool:
        terms = terms_of(Extreme(self.problem, HIGH), SIGNAL_TABLES)
        return any((term.last_change >= self.settings.duration).any() for term in terms)

    @cached_property
    def confirming(self) -> dict[str, "Job"]:
        """For each controller under which the reduced model could diverge where the plant does
        not, a job with over twice the states. Continuous control at the ends needs none: a
        Galerkin projection never grows faster than the operator that it was made from."""
        if self.confirms or not self.scheme.has_shifts:
            return {}
        settings = self.settings.with_more_states()
        return {
            name: replace(self, settings=settings, controllers=(name,), confirms=self)
            for name in self.controllers
            if self.problem.spec.controller[name].sample_time
        }

    def nanoseconds(self, settings: Settings) -> tuple[float, float]:
        """Roughly what one plant takes to set up, and for a step."""
        setup, step = self.scheme.cost(settings)
        if self.problem.reads_extremes:
            step += settings.cells * self.scheme.cost_of_a_node(self.problem, settings)
        return setup, step

    def cost(self, controller: str) -> float:
        """Roughly the seconds that one plant takes on one core, whatever the machine."""
        setup, step = self.nanoseconds(self.settings)
        return 1e-9 * (setup + step * self.timelines[controller].steps)

    def repays_unrolling(self, controller: str) -> bool:
        """Whether to compile a kernel for this very number of modes. Its results are the same, bit
        for bit. It is a tenth faster under continuous control, and no faster under sampled."""
        is_continuous = self.problem.spec.controller[controller].sample_time is None
        return is_continuous and self.problem.samples * self.cost(controller) > _WORTH_A_KERNEL

    @property
    def is_beam(self) -> bool:
        return self.problem.spec.beam is not None

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return outputs_of(self.problem, self.points)

    def coordinates(self, samples: Any) -> dict[str, Any]:
        labels = {
            "controller": np.array(self.controllers, object),
            "sample": samples,
            "end": np.arange(2),
            "parameter": np.array(self.problem.inputs, object),
        }
        if self.points:
            labels["time"] = np.linspace(0, self.duration, self.points)
            labels["x"] = self.mesh.nodes
        return labels

    @cached_property
    def bytes_per_plant(self) -> int:
        sizes = {dim: len(labels) for dim, labels in self.coordinates([0]).items()}
        return 8 + sum(output.bytes(sizes) for output in self.outputs.values())

    @cached_property
    def plants_at_a_time(self) -> int:
        """Few enough that their arrays over the nodes stay small."""
        arrays = 16 + self.scheme.field_arrays(self.problem, self.settings, bool(self.points))
        working = self.bytes_per_plant + 8 * arrays * (self.settings.cells + 1)
        return LANES * max(1, _WORKING_BYTES // working // LANES)

    def batch_size(self, plants: int, workers: int, effort: float = 1.0, scale: float = 1.0) -> int:
        """Whole tiles: few enough to keep memory flat and to share the work evenly. Following
        multiplies each plant's work by `effort`, and a cluster asks for `scale` times as much."""
        seconds = effort * sum(map(self.cost, self.controllers))
        most = min(
            scale * _BATCH_SECONDS / seconds, min(scale, 2) * _BATCH_BYTES / self.bytes_per_plant
        )
        batches = workers * math.ceil(plants / max(most, LANES) / workers)
        return LANES * max(1, math.ceil(plants / max(batches, 1) / LANES))
