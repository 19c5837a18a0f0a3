"""Batches of a sweep, in which several points may run side by side."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Batch, simulate_batch
from robust_asmc.model.draws import draw
from robust_asmc.simulation.job import Job
from robust_asmc.solver.settings import Settings


@dataclass(frozen=True, eq=False)
class Group:
    """Points that run as one campaign, which takes the keys that differ among them as inputs."""

    problem: Problem
    settings: Settings
    points: int
    drawing: Problem
    """The campaign whose draws are stored. It may have a sensor's seed that `problem` lacks."""
    stored: tuple[str, ...]
    """The inputs of all the sweep's points."""

    def drawn(self, start: int, stop: int) -> dict[str, Floats]:
        missing = dict.fromkeys(self.stored, np.full(stop - start, np.nan))
        return missing | dict(
            zip(self.drawing.inputs, draw(self.drawing, start, stop), strict=True)
        )


@lru_cache(maxsize=16)
def job_of(group: Group) -> Job:
    """Few are kept, since a job holds on to its steps."""
    return Job(group.problem, group.settings, group.points, tuple(group.problem.spec.controller))


@dataclass(frozen=True, kw_only=True)
class PointBatch(Batch):
    """The same plants at one or more points of a group. `start` and `stop` count the rows."""

    group: Group
    plants: tuple[int, int]
    varied: dict[str, Floats] = field(default_factory=dict)
    """The value at each point, for the inputs that stand for keys."""

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        count, rows = self.plants[1] - self.plants[0], self.stop - self.start
        values = {n: np.tile(v, rows // count) for n, v in self.group.drawn(*self.plants).items()}
        values |= {name: at_points.repeat(count) for name, at_points in self.varied.items()}

        def stacked(names: list[str] | tuple[str, ...]) -> Floats:
            return np.array([values[name] for name in names]).reshape(len(names), rows)

        arrays = simulate_batch(job_of(self.group), stacked(self.group.problem.inputs), cancel)
        return arrays | {"inputs": stacked(self.group.stored).T}
