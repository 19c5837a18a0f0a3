"""All that a worker needs to simulate any plants of one campaign."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.tiles import LANES
from robust_asmc.model.mesh import Mesh
from robust_asmc.outputs import OUTPUTS, Needs, Output
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.timeline import Timeline

_BATCH_SECONDS = 0.2  # What a crash can cost.
_BATCH_BYTES = 2**24


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    points: int
    controllers: tuple[str, ...]

    @cached_property
    def mesh(self) -> Mesh:
        return self.settings.make_mesh()

    @property
    def scheme(self) -> type[Scheme]:
        return SCHEMES[self.settings.scheme]

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return {n: Timeline(self.problem, self.settings, n, self.points) for n in self.controllers}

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
            labels["time"] = np.linspace(0, self.settings.duration, self.points)
            labels["x"] = self.mesh.nodes
        return labels

    @cached_property
    def bytes_per_plant(self) -> int:
        sizes = {dim: len(labels) for dim, labels in self.coordinates([0]).items()}
        return 8 + sum(output.bytes(sizes) for output in self.outputs.values())

    def batch_size(self, plants: int, workers: int) -> int:
        """Whole tiles: few enough to keep memory flat and to share the work evenly."""
        arrays = 16 + (3 * self.settings.shifts if self.points else 0)
        working = self.bytes_per_plant + 8 * arrays * (self.settings.cells + 1)
        most = min(_BATCH_SECONDS / sum(map(self.cost, self.controllers)), _BATCH_BYTES / working)
        batches = workers * math.ceil(plants / max(most, LANES) / workers)
        return LANES * max(1, math.ceil(plants / max(batches, 1) / LANES))
