"""The beam's thermoelectric modules: the controller's nominal model, and the true one.

A current I at the absolute temperature T gives the input u = I T + joule · I², where
joule = R / (2σ). It is least at I = -T / (2 joule), the cooling limit.
"""

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import Vec, clamp, fma, load, maximum, sqrt

MODULES = record(per_end="target joule equilibrium nominal_joule coldest feedforward current_limit")
"""`equilibrium` is the input that holds the true beam at `target`, in kelvin. `coldest` is the
current of greatest cooling for each kelvin, as the controller believes it."""


@helper
def module_input(joule: Vec, temperature: Vec, current: Vec) -> Vec:
    return current * fma(joule, current, temperature)


@helper
def current_for(joule: Vec, temperature: Vec, wanted: Vec) -> Vec:
    """The smaller of the two currents that give `wanted`, in a form that does not cancel."""
    root = sqrt(maximum(fma(4.0 * joule, wanted, temperature * temperature), 0.0))
    return 2.0 * wanted / (temperature + root)


@helper
def input_range(
    modules: Record, end: int, temperature: Vec, limits: tuple[Vec, Vec]
) -> tuple[Vec, Vec]:
    """The inputs that the controller believes it can reach."""
    joule, limit = load(modules.nominal_joule, end), load(modules.current_limit, end)
    coldest = maximum(load(modules.coldest, end) * temperature, -limit)
    return (
        clamp(module_input(joule, temperature, coldest), limits[0], limits[1]),
        clamp(module_input(joule, temperature, limit), limits[0], limits[1]),
    )


@helper
def command_current(modules: Record, end: int, temperature: Vec, wanted: Vec) -> Vec:
    """The paper's input linearisation, for an input within `input_range`."""
    limit = load(modules.current_limit, end)
    current = current_for(load(modules.nominal_joule, end), temperature, wanted)
    return clamp(current, -limit, limit)


@helper
def absolute_temperature(modules: Record, end: int, error: Vec) -> Vec:
    """Kept above zero, which only a run that has long left the model's range would reach."""
    return maximum(load(modules.target, end) + error, 1.0)


@helper
def error_input(modules: Record, end: int, temperature: Vec, current: Vec) -> Vec:
    """What a current feeds into the true beam's error equation."""
    delivered = module_input(load(modules.joule, end), temperature, current)
    return delivered - load(modules.equilibrium, end)
