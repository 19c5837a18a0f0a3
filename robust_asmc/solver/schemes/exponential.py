"""Exact steps under a held input, in all the modes of the mesh."""

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel import eigen, modal
from robust_asmc.kernel.spectrum import decompose
from robust_asmc.kernel.tiles import LANES, aligned_zeros, to_tiles
from robust_asmc.solver.schemes.base import InModes, System, require_decomposed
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
        return 4 * settings.cells * problem.reads_inside

    def __init__(self, problem: Problem, settings: Settings, system: System, fields: bool) -> None:
        super().__init__(problem, settings, system, fields)
        self.core_unit = 1.0
        columns = modal.PROPERTIES + len(system.sources)
        shape = len(self.operator.ends), self.coordinates, columns, LANES
        found, self._modes = aligned_zeros(*shape), aligned_zeros(*shape)
        self._decompose(found, aligned_zeros(shape[0], 0, self.coordinates, LANES))
        # The slowest come first, so that the kernel can stop after the last that outlives a step.
        self._order = np.argsort(found[:, :, [modal.RATE]], axis=1, kind="stable")
        self._modes[...] = np.take_along_axis(found, self._order, axis=1)

    def _decompose(self, modes: Array, states: Array) -> None:
        work = eigen.allocate(self.coordinates, modes.shape[2] - 1, reversible=bool(states.size))
        require_decomposed(decompose(self.operator, work, modes, states))

    def stepper(self, held: bool, lags: Array) -> modal.Modal:
        return modal.allocate(self._modes, self.operator.ends, held, lags)

    def _mode_shapes(self) -> Array:
        each = np.eye(self.coordinates)[..., None] * np.ones(len(self._modes) * LANES)
        return to_tiles(np.moveaxis(self.profiles(to_tiles(each)), 0, -1))

    def profiles(self, states: Array) -> Floats:
        # The rotations of a whole batch would not fit in memory, so they are found again.
        unsorted = aligned_zeros(*states.shape)
        np.put_along_axis(unsorted, self._order.swapaxes(1, 2), states, axis=2)
        self._decompose(aligned_zeros(*self._modes.shape), unsorted)
        return super().profiles(unsorted)
