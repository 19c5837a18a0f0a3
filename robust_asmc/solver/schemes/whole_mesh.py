"""Forward Euler and BDF2, on the whole mesh."""

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.schemes import explicit, implicit
from robust_asmc.solver.schemes.base import Scheme, System
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.step_limits import explicit_limit, has_stiff_ends


class Explicit(Scheme):
    name = "explicit"
    order = 1
    suits_fine_ends = False  # They would cut its step by orders of magnitude.
    steps_per_sample = 8
    most_growth_per_step = 0.9
    most_default_cells = 512
    stable_step = staticmethod(explicit_limit)

    def __init__(self, problem: Problem, settings: Settings, system: System, fields: bool) -> None:
        super().__init__(problem, settings, system, fields)
        self._stiff_ends = has_stiff_ends(problem)

    def for_kernel(
        self, is_held: bool, lags: Floats | None, is_unrolled: bool
    ) -> explicit.Explicit:
        return explicit.Explicit(self.operator, self._stiff_ends)


class Implicit(Scheme):
    name = "implicit"
    lead = 1.0
    steps_per_sample = 8  # Each sample restarts it at first order.
    most_growth_per_step = 0.9  # At 1 the backward-Euler matrix is singular.

    def for_kernel(
        self, is_held: bool, lags: Floats | None, is_unrolled: bool
    ) -> implicit.Implicit:
        return implicit.Implicit(self.operator, is_held)
