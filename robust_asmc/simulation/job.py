"""All that a worker needs to simulate any plants of one campaign."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.tiles import LANES
from robust_asmc.metrics import Metric
from robust_asmc.model.mesh import Mesh
from robust_asmc.outputs import OUTPUTS, Needs, Output
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.time_grid import later_pace
from robust_asmc.solver.timeline import Timeline

_BATCH_SECONDS = 0.2  # What a crash can cost.
_BATCH_BYTES = 2**24
_FOLLOWING_SECONDS = 0.02  # Nominally, for one plant's longest run.


def long_run_limit(metric: str, limit: float | None = None) -> float | None:
    """A question's limit on the long-run bound; None if it is not about the long run."""
    if not Metric.named(metric).output.long_run:
        return None
    return limit if metric == "ultimate_bound" and limit is not None else math.inf


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    points: int
    controllers: tuple[str, ...]
    asked: Mapping[str, float | None] = field(default_factory=dict)
    """What a study asks of some controllers' long run, in place of their requirements, as
    `long_run_limit` gives it."""
    horizon: float | None = None
    """The run goes on to this time, past the campaign's duration."""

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

    def _limits(self, controller: str) -> list[float]:
        """One for each question about the long run."""
        own = (r for r in self.problem.spec.requirement if r.controller in (None, controller))
        stated = [long_run_limit(requirement.metric, requirement.limit) for requirement in own]
        found = [self.asked[controller]] if controller in self.asked else stated
        return [limit for limit in found if limit is not None]

    def limit_for(self, controller: str) -> float | None:
        """An upper bound that is within this answers every question."""
        limit = min(self._limits(controller), default=math.inf)
        return limit if limit < math.inf else None

    def follows(self, controller: str) -> bool:
        if (longest := self.problem.spec.solver.follow_for) is None:
            return bool(self._limits(controller))
        return longest > self.duration and self.asked.get(controller, math.inf) is not None

    def horizons(self, controller: str, budgets: float = 1.0) -> list[float]:
        """The times to which an open plant is followed, one after the other. Unless the campaign
        names the longest, that takes so many `budgets` of work."""
        duration, longest = self.settings.duration, self.problem.spec.solver.follow_for
        if not self.follows(controller):
            return []
        step, steps = self.scheme.cost(self.settings)[1], self.timelines[controller].steps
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
        job = replace(self, points=0, controllers=(controller,), horizon=horizon)
        return self._followed.setdefault((controller, horizon), job)

    def cost(self, controller: str) -> float:
        """Roughly the seconds that one plant takes on one core, whatever the machine."""
        setup, step = self.scheme.cost(self.settings)
        return 1e-9 * (setup + step * self.timelines[controller].steps)

    @property
    def is_beam(self) -> bool:
        return self.problem.spec.beam is not None

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """What this job gives for each plant."""
        has_law = any(controller.law for controller in self.problem.spec.controller.values())
        absent = [Needs.BEAM] * (not self.is_beam) + [Needs.WRITTEN_LAW] * (not has_law)
        return {
            name: output
            for name, output in OUTPUTS.items()
            if (self.points or not output.is_history) and output.needs not in absent
        }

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

    def batch_size(self, plants: int, workers: int, effort: float = 1.0) -> int:
        """Whole tiles: few enough to keep memory flat and to share the work evenly. Following
        multiplies each plant's work by `effort`."""
        arrays = 16 + (3 * self.settings.shifts if self.points else 0)
        working = self.bytes_per_plant + 8 * arrays * (self.settings.cells + 1)
        seconds = effort * sum(map(self.cost, self.controllers))
        most = min(_BATCH_SECONDS / seconds, _BATCH_BYTES / working)
        batches = workers * math.ceil(plants / max(most, LANES) / workers)
        return LANES * max(1, math.ceil(plants / max(batches, 1) / LANES))
