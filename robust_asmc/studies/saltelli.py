"""Saltelli's design of plants for Sobol indices."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.engine.batch import Batch, simulate_batch
from robust_asmc.model.draws import from_unit_cube
from robust_asmc.simulation.job import Job


def input_groups(problem: Problem) -> dict[str, list[int]]:
    """The rows of each input, where a random field is one."""
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(problem.drawn):
        groups.setdefault(problem.groups.get(name, name), []).append(row)
    return groups


class Design:
    """The blocks A and B, and then A with each group taken from B, side by side.

    Only A and B are held, since all blocks together grow with the square of the inputs.
    """

    def __init__(self, problem: Problem, points: int, generator: np.random.Generator) -> None:
        dimensions, self._points = len(problem.drawn), points
        both = stats.qmc.Sobol(2 * dimensions, bits=52, rng=generator).random(points).T
        self._a, self._b = (from_unit_cube(problem, half) for half in np.split(both, 2))
        self._rows_of_b = [[], list(range(dimensions)), *input_groups(problem).values()]

    def __len__(self) -> int:
        return self._points * len(self._rows_of_b)

    def inputs(self, start: int, stop: int) -> Floats:
        """Of these plants, shaped (input, plant)."""
        found = np.empty((len(self._a), stop - start))
        for block in range(start // self._points, math.ceil(stop / self._points)):
            offset, rows = block * self._points, self._rows_of_b[block]
            first, last = max(start, offset), min(stop, offset + self._points)
            own, points = (
                found[:, first - start : last - start],
                slice(first - offset, last - offset),
            )
            own[:] = self._a[:, points]
            own[rows] = self._b[rows, points]
        return found


@dataclass(frozen=True, kw_only=True)
class DesignBatch(Batch):
    design: Design

    def simulate(self, job: Job, cancel: Array | None = None) -> Arrays:
        return simulate_batch(job, self.design.inputs(self.start, self.stop), cancel)
