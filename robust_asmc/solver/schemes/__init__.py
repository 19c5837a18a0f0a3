"""The time-stepping schemes. Each states its own order, limits and defaults."""

from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.schemes.explicit import Explicit
from robust_asmc.solver.schemes.exponential import Exponential
from robust_asmc.solver.schemes.implicit import Implicit
from robust_asmc.solver.schemes.reduced import Reduced

SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (Reduced, Implicit, Explicit, Exponential)
}
