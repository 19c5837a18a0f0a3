"""The thermoelectric beam, reduced to the general plant by the paper's formulas.

The state is the distance from this beam's own equilibrium with the target end temperatures.
The controller's feedforward comes from the same formulas with nominal constants, so a mismatch
acts as a constant disturbance at the ends.
"""

from collections.abc import Mapping

from robust_asmc.campaign.expression import Expression, parse

ZERO_CELSIUS = 273.15

# `here` and `there` are the targets, above ambient, at this end and at the other.
_FORMULAS = {
    "span": "length - 2 * module_length",
    "capacity": "density * specific_heat * width * thickness",
    "diffusion": "conductivity / (density * specific_heat * span^2)",
    "reaction": "-2 * heat_transfer * (1 / width + 1 / thickness) / (density * specific_heat)",
    "decay": "span * sqrt(2 * heat_transfer * (1 / width + 1 / thickness) / conductivity)",
    "initial": "-(here * sinh(decay * (1 - x)) + there * sinh(decay * x)) / sinh(decay)",
    "end_area": "module_length * (width + 2 * thickness) + width * thickness",
    "a": "(1 / thermal_resistance + heat_transfer * end_area) / seebeck",
    "b": "conductivity * width * thickness / (seebeck * span)",
    "end_mass": "end_heat_capacity / (density * specific_heat * width * thickness * span)",
    "joule": "electrical_resistance / (2 * seebeck)",
    "equilibrium": "a * here + b * decay * (here / tanh(decay) - there / sinh(decay))",
}


def _at_end(constants: Mapping[str, Expression], end: int) -> dict[str, Expression]:
    known = {key.removesuffix(f".{end}"): value for key, value in constants.items()}
    for name, side in [("here", end), ("there", 1 - end)]:
        target = {"target": constants[f"target.{side}"]}
        known[name] = parse("target - ambient").substitute(known | target)
    for name, formula in _FORMULAS.items():
        known[name] = parse(formula).substitute(known)
    return known


def derived_quantities(
    true: Mapping[str, Expression], nominal: Mapping[str, Expression]
) -> dict[str, Expression]:
    """The plant's coefficients and the modules' constants, from the keys of [beam]."""
    derived = {f"plant.{key}": lag for key, lag in true.items() if key.startswith("actuator_lag")}
    for end in (0, 1):
        actual, believed = _at_end(true, end), _at_end(nominal, end)
        if end == 0:
            derived |= {f"plant.{key}": actual[key] for key in ("diffusion", "reaction", "initial")}
            derived |= {f"beam.{key}": actual[key] for key in ("span", "capacity")}
            derived["beam.nominal.span"] = believed["span"]
        derived |= {
            f"plant.a.{end}": actual["a"],
            f"plant.b.{end}": actual["b"],
            f"beam.end_mass.{end}": actual["end_mass"],
            f"beam.joule.{end}": actual["joule"],
            f"beam.equilibrium.{end}": actual["equilibrium"],
            f"beam.nominal_joule.{end}": believed["joule"],
            f"beam.feedforward.{end}": believed["equilibrium"],
        }
    return derived
