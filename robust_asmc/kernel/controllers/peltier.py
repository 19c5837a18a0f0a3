"""The beam's thermoelectric modules: the controller's nominal model, and the true one.

A current I at the absolute temperature T gives the input u = I T + joule · I², where
joule = R / (2σ). It is least at I = -T / (2 joule), the cooling limit.
"""

from typing import NamedTuple

from robust_asmc.kernel.vectors import Vec, clamp, fma, maximum, sqrt


def module_input(joule: Vec, temperature: Vec, current: Vec) -> Vec:
    return current * fma(joule, current, temperature)


def current_for(joule: Vec, temperature: Vec, wanted: Vec) -> Vec:
    """The smaller of the two currents that give `wanted`, in a form that does not cancel."""
    root = sqrt(maximum(fma(4.0 * joule, wanted, temperature * temperature), 0.0))
    return 2.0 * wanted / (temperature + root)


class Modules(NamedTuple):
    """Python gives both modules, and `at` gives one."""

    target: Vec
    """In kelvin."""
    joule: Vec
    equilibrium: Vec
    """The input that holds the true beam at its target."""
    nominal_joule: Vec
    coldest: Vec
    """The current of greatest cooling for each kelvin, as the controller believes it."""
    feedforward: Vec
    current_limit: Vec

    def at(self, end: int) -> "Modules":
        return Modules._make(both[end] for both in self)

    def temperature(self, error: Vec) -> Vec:
        """Kept above zero, which only a run that has long left the model's range would reach."""
        return maximum(self.target + error, 1.0)

    def input_range(self, temperature: Vec, limits: tuple[Vec, Vec]) -> tuple[Vec, Vec]:
        """The inputs that the controller believes it can reach."""
        coldest = maximum(self.coldest * temperature, -self.current_limit)
        least = module_input(self.nominal_joule, temperature, coldest)
        most = module_input(self.nominal_joule, temperature, self.current_limit)
        return clamp(least, *limits), clamp(most, *limits)

    def commanded_current(self, temperature: Vec, wanted: Vec) -> Vec:
        """The paper's input linearisation, for an input within `input_range`."""
        current = current_for(self.nominal_joule, temperature, wanted)
        return clamp(current, -self.current_limit, self.current_limit)

    def true_input(self, temperature: Vec, current: Vec) -> Vec:
        """What a current feeds into the true beam's error equation."""
        return module_input(self.joule, temperature, current) - self.equilibrium
