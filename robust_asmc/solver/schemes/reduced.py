"""Exact steps in a few states for each plant. The mesh costs nothing per step."""

from functools import lru_cache

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.modes.projection import Shifts
from robust_asmc.kernel.schemes import modal
from robust_asmc.model.draws import probes
from robust_asmc.model.modes import matrix_product, project
from robust_asmc.model.plants import Plants
from robust_asmc.model.thin_features import thin_features
from robust_asmc.solver.schemes.base import InModes, System, require_decomposed
from robust_asmc.solver.settings import Settings

_USUAL_INPUTS = 6  # With the ends and the sensors. The nominal costs are those of so many.


@lru_cache(maxsize=8)
def _starts_at_zero(problem: Problem) -> bool:
    """One plant mostly tells, and much sooner than the range over all."""
    one = Plants(problem, probes(problem)[:, :1])
    return not one.initial_ends.any() and problem.extent("plant.initial") == (0, 0)


def count_states(problem: Problem, settings: Settings, sensors: int) -> int:
    """For each shift, one for each end, input inside and keen sensor. An initial state
    needs some of its own."""
    driven = (2 + problem.inner_inputs + sensors) * settings.shifts
    if not problem.spec.beam and _starts_at_zero(problem):
        return driven
    rich = thin_features(problem, "plant.initial")
    return driven + (settings.shifts + 1 if rich else (settings.shifts + 1) // 2)


def crowding(problem: Problem) -> float:
    """How many times the usual number of states each shift brings; at least 1. The responses to
    many places hold the slow modes at any shift, so fewer shifts will do."""
    return max(1.0, (2 + problem.inner_inputs + problem.most_keen_sensors) / _USUAL_INPUTS)


def _shifts(problem: Problem, settings: Settings, system: System) -> Shifts:
    """From the slowest mode, or the slowest change that the run can show, to `settings.fastest`."""
    statics = system.closed_statics
    slowest = np.maximum(3 * crowding(problem) ** 2 * statics.diffusion_rate, 1 / settings.duration)
    return Shifts(statics.growth_rate, slowest, np.array([settings.fastest]), settings.shifts)


class Reduced(InModes):
    name = "reduced"
    has_shifts = True

    @staticmethod
    def cost(settings: Settings) -> tuple[float, float]:
        return settings.cells * (100.0 + settings.shifts**2), 2 + 0.7 * settings.shifts

    @staticmethod
    def factor_of_cost(problem: Problem) -> float:
        return crowding(problem) ** 2

    @staticmethod
    def cost_of_a_node(problem: Problem, settings: Settings) -> float:
        return 0.03 * count_states(problem, settings, problem.most_keen_sensors)

    @staticmethod
    def field_arrays(problem: Problem, settings: Settings, histories: bool) -> int:
        return (
            (3 + problem.inner_inputs + problem.most_keen_sensors)
            * settings.shifts
            * (2 if problem.reads_inside or problem.weighs_the_norm else histories)
        )

    def __init__(self, problem: Problem, settings: Settings, system: System, fields: bool) -> None:
        self.coordinates = count_states(problem, settings, len(system.sensors))
        self.slow_unit = np.ones(1)
        self._inflow, self._outflow = system.chain.admittance, np.ones((2, 1))
        # A sensor enters the span as a source would. The error in the response from an actuator to
        # that sensor is then the product of two small ones, which even a derivative does not feel.
        modes, self._shapes, outcome = project(
            system.chain,
            _shifts(problem, settings, system),
            self.coordinates,
            closed=system.closed,
            initial=system.initial,
            sources=np.concatenate([system.sources, system.sensors]),
            with_shapes=fields or system.norm_weights is not None,
        )
        require_decomposed(outcome)
        self._modes = modes[:, : modal.SOURCES + len(system.sources)]
        self._weigh_modes(system)

    def _mode_shapes(self) -> Floats:
        return self._shapes

    def profiles(self, states: Floats, stride: int = 1) -> Floats:
        return np.moveaxis(matrix_product(states, self._shapes[:, ::stride]), -1, 0)
