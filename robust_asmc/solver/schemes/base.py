"""What every scheme states about itself, and does for a batch."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from robust_asmc import limits
from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import RunError
from robust_asmc.kernel.modes.statics import Statics
from robust_asmc.kernel.schemes import modal
from robust_asmc.kernel.schemes.stepper import Operator
from robust_asmc.kernel.vectors import fixed
from robust_asmc.model.chain import Chain
from robust_asmc.model.mesh import END_NODES, Mesh
from robust_asmc.model.modes import matrix_product
from robust_asmc.solver.settings import Settings

_MOST_UNROLLED = 24  # With more modes, the loop over them costs little beside their arithmetic.


@dataclass(frozen=True)
class System:
    """The linear part of a batch's loops, with arrays shaped (node, plant)."""

    chain: Chain
    initial: Floats
    sources: Floats
    """Shaped (source, node, plant): what a unit signal feeds into each node."""
    sensors: Floats
    """Likewise the weights of the `keen_sensors` of the controller."""
    closed: Chain
    """The chain under any continuous -k z, whether or not `chain` includes that."""
    closed_statics: Statics
    norm_weights: Floats | None = None
    """‖z‖² is Σ weight z² over the nodes. By default each node's weight is its mass."""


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
    def factor_of_cost(problem: Problem) -> float:
        """By which many inputs inside raise both."""
        return 1.0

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
        self.slow_unit = root[(len(root) - 1) // 2]
        """The kernel's slow coordinate where z is about 1."""
        weights = system.norm_weights
        self.operator = Operator(
            *system.chain.symmetric_form(),
            initial=root * system.initial,
            sources=system.sources / root if len(system.sources) else None,
            inflow=system.chain.admittance / root[END_NODES],
            outflow=1 / root[END_NODES],
            norm_weights=None if weights is None else weights / system.chain.mass,
        )

    def for_kernel(self, is_held: bool, lags: Floats | None, is_unrolled: bool) -> Any:
        """What the kernel steps.

        `is_held` says that the controller is sampled, and `lags` are those that the scheme should
        step exactly. `is_unrolled` asks for a kernel for this very number of states.
        """
        raise NotImplementedError

    def profiles(self, states: Floats, stride: int = 1) -> Floats:
        """z, shaped (plant, time, node), from states that are shaped (time, coordinate, plant).
        Only every `stride`-th node is given."""
        return np.moveaxis(states[:, ::stride] / self._root[::stride], -1, 0)

    def node_readers(self) -> Floats:
        """What gives z at each node from the coordinates."""
        return 1 / self._root

    def readers(self, weights: Floats) -> Floats:
        """From weights of z, shaped (row, node, plant), to weights of the coordinates."""
        return weights / self._root


class InModes(Scheme):
    """A scheme whose coordinates are modes."""

    takes_means = True

    _modes: Floats
    _inflow: Floats
    _outflow: Floats

    def _mode_shapes(self) -> Floats:
        """Shaped (mode, node, plant)."""
        raise NotImplementedError

    @cached_property
    def _at_nodes(self) -> Floats:
        return np.ascontiguousarray(self._mode_shapes().swapaxes(0, 1))

    def _weigh_modes(self, system: System) -> None:
        """The modes are orthonormal by mass, so any other norm mixes them."""
        self._norm_weights = None
        if system.norm_weights is not None:
            self._norm_weights = self.readers(self._mode_shapes() * system.norm_weights)

    def for_kernel(self, is_held: bool, lags: Floats | None, is_unrolled: bool) -> modal.Modal:
        size = self.coordinates
        return modal.Modal(
            size=fixed(size) if is_unrolled and size <= _MOST_UNROLLED else size,
            modes=self._modes,
            inflow=self._inflow,
            outflow=self._outflow,
            is_held=fixed(is_held),
            sources=fixed(self._modes.shape[1] - modal.SOURCES),
            lags=lags,
            norm_weights=self._norm_weights,
        )

    def node_readers(self) -> Floats:
        return self._at_nodes

    def readers(self, weights: Floats) -> Floats:
        return matrix_product(weights, self._at_nodes)


def require_decomposed(outcome: int) -> None:
    """`outcome` is a kernel's, which is 0 if all went well."""
    if outcome:
        raise RunError(
            "a plant far out in a distribution's tail is beyond the solver at this step. Use a "
            "smaller solver.dt, or truncate the distributions."
        )
