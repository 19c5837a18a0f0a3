"""What every scheme states about itself, and does for a batch."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import RunError
from robust_asmc.kernel import projection
from robust_asmc.kernel.stepper import ENDS, Operator
from robust_asmc.kernel.tiles import LANES, aligned_zeros, from_tiles, pack, to_tiles
from robust_asmc.model.mesh import END_NODES, Chain, Mesh
from robust_asmc.solver.settings import Settings


@dataclass(frozen=True)
class System:
    """The linear part of a batch's loops, with arrays shaped (node, plant)."""

    chain: Chain
    initial: Floats
    sources: Floats
    """Shaped (source, node, plant): what a unit signal feeds into each node."""
    sensors: Floats
    """Likewise the weights of each sensor inside that the controller reads."""
    closed: Chain
    """The chain under any continuous -k z, whether or not `chain` includes that."""
    closed_rate: Floats
    """Its largest eigenvalue."""


class Scheme:
    """An instance holds one batch's system, made ready for any number of controllers."""

    name: ClassVar[str]
    order: ClassVar[int] = 2
    """In time, under continuous control and smooth disturbances."""
    takes_means: ClassVar[bool] = False
    """Whether the control enters by its mean over a step, or by its value at the end."""
    lead: ClassVar[float] = 0.5
    """Where in the step ψ is centred."""
    needs_held_input: ClassVar[bool] = False
    suits_fine_ends: ClassVar[bool] = True
    steps_per_sample: ClassVar[int] = 1
    most_growth_per_step: ClassVar[float] = 30.0
    most_cells: ClassVar[int] = limits.CELLS
    most_default_cells: ClassVar[int] = 4096
    has_shifts: ClassVar[bool] = False

    @staticmethod
    def stable_step(problem: Problem, mesh: Mesh) -> float:
        return math.inf

    @staticmethod
    def cost(settings: Settings) -> tuple[float, float]:
        """Roughly the nanoseconds that one plant takes to set up, and for a step."""
        return 100.0 * settings.cells, 5 + 0.4 * settings.cells

    @staticmethod
    def cost_of_a_node(problem: Problem, settings: Settings) -> float:
        """Likewise to read z there."""
        return 0.2

    @staticmethod
    def field_arrays(problem: Problem, settings: Settings, histories: bool) -> int:
        """Roughly how many arrays over the nodes it keeps for each plant, to give z there."""
        return 0

    def __init__(self, problem: Problem, settings: Settings, system: System, fields: bool) -> None:
        """`fields` says whether z will be asked for elsewhere than at the ends."""
        self._root = root = np.sqrt(system.chain.mass)
        self.coordinates = len(root)
        self.core_unit: Floats | float = root[(len(root) - 1) // 2]
        """The kernel's `core_state` where z is about 1."""
        diagonal, coupling = system.chain.symmetric_form()
        ends = pack_ends(system.chain.admittance / root[END_NODES], 1 / root[END_NODES])
        initial, sources = to_tiles(root * system.initial), to_tiles(system.sources / root)
        self.operator = Operator(to_tiles(diagonal), to_tiles(coupling), initial, sources, ends)

    def stepper(self, held: bool, lags: Array) -> Any:
        """What the kernel steps. `held` says that the controller is sampled, and `lags`, in tiles,
        are those that it should step exactly."""
        raise NotImplementedError

    def profiles(self, states: Array) -> Floats:
        """z, shaped (plant, time, node), from states shaped (tile, time, coordinate, lane)."""
        return from_tiles(states) / self._root.T[:, None]

    def node_readers(self) -> Array:
        """The `shapes` of the kernel's `find_extremes`."""
        return to_tiles(1 / self._root[:, None])

    def readers(self, weights: Array) -> Array:
        """From weights of z, shaped (tile, row, node, lane), to those of the kernel's `read`."""
        found = aligned_zeros(*weights.shape)
        return np.divide(weights, to_tiles(self._root)[:, None], out=found)


class InModes(Scheme):
    """A scheme whose coordinates are modes."""

    takes_means = True

    def _mode_shapes(self) -> Array:
        """Shaped (tile, mode, node, lane)."""
        raise NotImplementedError

    @cached_property
    def _at_nodes(self) -> Array:
        shapes = self._mode_shapes().swapaxes(1, 2)
        return np.positive(shapes, out=aligned_zeros(*shapes.shape))

    def node_readers(self) -> Array:
        return self._at_nodes

    def readers(self, weights: Array) -> Array:
        found = aligned_zeros(*weights.shape[:2], self.coordinates, LANES)
        projection.superpose(self._at_nodes, weights, found)
        return found


def pack_ends(inflow: Floats, outflow: Floats | float) -> Array:
    return pack(ENDS, inflow.shape[1], inflow=inflow, outflow=outflow)


def require_decomposed(done: bool) -> None:
    if not done:
        raise RunError(
            "a plant far out in a distribution's tail is beyond the solver at this step. Use a "
            "smaller solver.dt, or truncate the distributions."
        )
