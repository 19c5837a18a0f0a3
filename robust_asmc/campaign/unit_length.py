"""The solver works on a body of unit length."""

from robust_asmc.campaign.expression import Expression, parse
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import Scaled

_POWERS = {"plant.diffusion": 2, "plant.velocity": 1, "plant.b.0": 1, "plant.b.1": 1}


def to_unit_length(problem: Problem) -> None:
    """θ is divided by L², and v and b by L. This follows the checks, which quote the file."""
    if "plant.length" not in problem.quantities:
        return
    for key, power in _POWERS.items():
        if key not in problem.quantities or (problem.is_material and key.startswith("plant.b.")):
            continue
        given = problem.quantities[key]
        factor = parse(f"L^-{power}").substitute({"L": problem.expression("plant.length")})
        if isinstance(given, Expression):
            problem.redefine(key, Expression("*", (given, factor)))
        else:
            problem.redefine(key, Scaled(given, factor))
