"""The variables and labels that a run or a sweep stores."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_asmc.engine.rows import Rows
from robust_asmc.results.variables import CHECK_VARIABLES, CHECKED_METRICS, COORDINATES, Variable
from robust_asmc.simulation.job import Job


@dataclass(frozen=True)
class Layout:
    rows: Rows
    variables: dict[str, Variable]
    """What each plant gives."""
    checks: dict[str, Variable]
    """What the resolution check gives, if it is made."""
    labels: dict[str, Any]
    is_beam: bool

    @classmethod
    def of(cls, job: Job, plants: int) -> "Layout":
        labels, checks = job.coordinates(range(plants)), {}
        if job.problem.spec.solver.resolution_check:
            labels["checked"], checks = np.array(CHECKED_METRICS, object), CHECK_VARIABLES
        return cls(Rows(plants), job.variables, checks, labels, job.is_beam)

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(labels) for name, labels in self.labels.items()}

    @property
    def bytes(self) -> int:
        sizes = self.sizes
        return 8 * self.rows.plants + sum(
            math.prod(variable.shape(sizes)) * np.dtype(variable.dtype).itemsize
            for variable in self.variables.values()
        )

    def coordinate(self, name: str) -> Variable:
        if name in COORDINATES:
            return COORDINATES[name]
        dtype = {"O": "str", "i": "i8"}.get(self.labels[name].dtype.kind, "f8")
        in_seconds = name.removesuffix(".0").removesuffix(".1").endswith(_TIMES)
        return Variable((name,), name, "s" if in_seconds else "", dtype=dtype)


_TIMES = (".sample_time", ".delay", ".actuator_lag", "start", ".stop", ".duration", ".dt")
