"""BDF2 on the whole mesh."""

from robust_asmc.kernel import implicit
from robust_asmc.solver.schemes.base import Scheme


class Implicit(Scheme):
    name = "implicit"
    lead = 1.0
    plain_instant = 1.0, -1
    steps_per_sample = 8  # Each sample restarts it at first order.
    most_growth_per_step = 0.9  # At 1 the backward-Euler matrix is singular.

    def stepper(self, held: bool) -> implicit.Implicit:
        return implicit.allocate(self.operator, held)
