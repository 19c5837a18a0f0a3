"""All that a worker needs to simulate any plants of one campaign."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.mesh import Mesh
from robust_asmc.model.settings import Settings, choose_settings
from robust_asmc.model.timeline import Recording, Windows, make_recording, make_windows
from robust_asmc.results.variables import ALWAYS_STORED, CHECKED_METRICS, VARIABLES, Variable

_BATCH_WORK = 1e9  # Node-steps: about a fifth of a second, which is what a crash can cost.
_BATCH_BYTES = 2**23
_STEP_OVERHEAD = 32  # The control law and the monitor cost about as much as this many nodes.


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    points: int
    controllers: tuple[str, ...]

    @cached_property
    def mesh(self) -> Mesh:
        return self.settings.make_mesh()

    @cached_property
    def windows(self) -> Windows:
        return make_windows(self.settings.steps, self.problem.spec.record.tail)

    @cached_property
    def recording(self) -> Recording:
        return make_recording(self.settings.steps, self.points)

    @property
    def is_beam(self) -> bool:
        return self.problem.spec.beam is not None

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The results that this job gives for each plant."""
        return {
            name: variable
            for name, variable in VARIABLES.items()
            if (self.points or name in ALWAYS_STORED) and (self.is_beam or name != "current")
        }

    def coordinates(self, samples: Any) -> dict[str, Any]:
        labels = {
            "controller": np.array(self.controllers, object),
            "sample": samples,
            "end": np.arange(2),
            "parameter": np.array(self.problem.inputs, object),
        }
        if self.points:
            labels["time"] = np.linspace(0, self.settings.duration, self.points)
            labels["x"] = self.mesh.nodes
        return labels

    def sizes(self, plants: int) -> dict[str, int]:
        return {
            "controller": len(self.controllers),
            "sample": plants,
            "end": 2,
            "parameter": len(self.problem.inputs),
            "time": self.points,
            "x": self.settings.cells + 1,
            "checked": len(CHECKED_METRICS),
        }

    @property
    def bytes_per_plant(self) -> int:
        sizes = self.sizes(1)
        return 8 + sum(
            math.prod(variable.shape(sizes)) * np.dtype(variable.dtype).itemsize
            for variable in self.variables.values()
        )

    def batch_size(self, plants: int, workers: int) -> int:
        """Whole tiles: few enough to keep memory flat and to share the work evenly."""
        nodes = self.settings.cells + 1
        work = (nodes + _STEP_OVERHEAD) * self.settings.steps * len(self.controllers)
        most = min(_BATCH_WORK / work, _BATCH_BYTES / (self.bytes_per_plant + 128 * nodes))
        batches = workers * math.ceil(plants / max(most, LANES) / workers)
        return LANES * max(1, math.ceil(plants / max(batches, 1) / LANES))


def make_job(problem: Problem, *, histories: bool = True) -> Job:
    points = problem.spec.record.points if histories else 0
    return Job(problem, choose_settings(problem), points, tuple(problem.spec.controller))
