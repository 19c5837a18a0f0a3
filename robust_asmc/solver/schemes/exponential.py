"""Exact steps under a held input, in all the modes of the mesh."""

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.modes.spectrum import decompose
from robust_asmc.kernel.schemes import modal
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.solver.schemes.base import InModes, Scheme, System, require_decomposed
from robust_asmc.solver.settings import Settings


class Exponential(InModes):
    name = "exponential"
    needs_held_input = True
    most_cells = most_default_cells = limits.EXPONENTIAL_CELLS

    @staticmethod
    def cost(settings: Settings) -> tuple[float, float]:
        return 5.0 * settings.cells**2, 5 + 0.3 * settings.cells

    @staticmethod
    def cost_of_a_node(problem: Problem, settings: Settings) -> float:
        return 0.03 * settings.cells

    @staticmethod
    def field_arrays(problem: Problem, settings: Settings, histories: bool) -> int:
        return 4 * settings.cells * (problem.reads_inside or problem.weighs_the_norm)

    def __init__(self, problem: Problem, settings: Settings, system: System, fields: bool) -> None:
        super().__init__(problem, settings, system, fields)
        self.slow_unit = np.ones(1)
        self._inflow, self._outflow = self.operator.inflow, self.operator.outflow
        found = per_plant(
            self.coordinates, modal.SOURCES + len(system.sources), self._root.shape[1]
        )
        require_decomposed(decompose(self.operator, found, None))
        # The slowest come first, so that the kernel can stop after the last that outlives a step.
        self._order = np.argsort(found[:, modal.RATE], axis=0, kind="stable")
        self._modes = np.take_along_axis(found, self._order[:, None], axis=0)
        self._weigh_modes(system)

    def _mode_shapes(self) -> Floats:
        each = np.eye(self.coordinates)[..., None] * np.ones(self._root.shape[1])
        return np.ascontiguousarray(np.moveaxis(self.profiles(each), 0, -1))

    def profiles(self, states: Floats, stride: int = 1) -> Floats:
        # The rotations of a whole batch would not fit in memory, so they are found again.
        unsorted = per_plant(*states.shape)
        np.put_along_axis(unsorted, self._order[None], states, axis=1)
        require_decomposed(decompose(self.operator, per_plant(*self._modes.shape), unsorted))
        return Scheme.profiles(self, unsorted, stride)
