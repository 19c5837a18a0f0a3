"""The plant of varying-implicit.toml in py-pde, under proportional control alone.

Its boundary conditions have no state for an adaptive gain, and no set-valued relay.
"""

from collections.abc import Callable

import numpy as np
import pde

RATE = (
    "(1 + 0.3*sin(pi*x) + 0.2*x) * laplace(z) + (0.3*pi*cos(pi*x) + 0.2) * d_dx(z)"
    " + (1 + 0.5*cos(2*pi*x)) * z"
)
# ∂z/∂n + value · z = const, where value = (a + k) / b and const = ψ / b.
ENDS = {
    "x-": {"type": "mixed_expression", "value": 7.8 / 0.8, "const": "2*sin(pi*t) / 0.8"},
    "x+": {
        "type": "mixed_expression",
        "value": 5.5 / 1.2,
        "const": "(1 + 1.5*sin(0.6*pi*t + 1)) / 1.2",
    },
}


def compiled_run(cells: int) -> Callable[[], float]:
    """Forward Euler in Numba, near its stability limit. The function gives the ultimate bound."""
    grid = pde.CartesianGrid([(0, 1)], cells)
    initial = pde.ScalarField.from_expression(grid, "1 + cos(pi*x) + x")
    solver = pde.solvers.EulerSolver(pde.PDE({"z": RATE}, bc=ENDS), backend="numba")
    interval = 0.02
    advance = solver.make_stepper(initial, dt=interval / np.ceil(interval * cells**2 / 0.34))

    def run() -> float:
        state, time, largest = initial.copy(), 0.0, 0.0
        for until in np.linspace(15, 20, 251):
            time = advance(state, time, until)
            largest = max(largest, state.data @ state.data)
        return float(np.sqrt(largest / cells))

    return run
