"""The time-stepping schemes. Each states its own order, limits and defaults."""

from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.schemes.exponential import Exponential
from robust_asmc.solver.schemes.reduced import Reduced
from robust_asmc.solver.schemes.whole_mesh import Explicit, Implicit

SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (Reduced, Implicit, Explicit, Exponential)
}
