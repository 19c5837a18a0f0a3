"""The material form of [plant], and how any plant departs from the paper's."""

import numpy as np

from robust_asmc.campaign.expression import JUMPS, Expression, constant, parse
from robust_asmc.campaign.heat import END_HEATS
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.campaign.profiles import Curve, Ratio, Scaled, value_at, varies_along_x
from robust_asmc.errors import InputError
from robust_asmc.words.messages import blaming

CONDUCTIVITY, CAPACITY, AREA = "plant.conductivity", "plant.capacity", "plant.area"
IN_SERIES = ("plant.diffusion", CONDUCTIVITY, CAPACITY, AREA)
"""The profiles whose small values matter as much as their large ones."""

_VANISHED = 1e-12  # Of the largest area.
_INSIDE = "0.001 + 0.998 * x"
_CONDUCTANCE = "conductivity * max(area, middle) / length"


def derive_coefficients(problem: Problem) -> None:
    """θ is the local diffusivity, and b a conductance of the body as an end feels it. They give the
    scales of any body, and the paper's very plant if capacity and area are uniform."""
    plant, quantities = problem.spec.plant, problem.quantities
    assert plant
    quantities.setdefault(AREA, constant(1.0))
    conductivity, capacity, area = (quantities[key] for key in (CONDUCTIVITY, CAPACITY, AREA))
    if isinstance(conductivity, Expression) and isinstance(capacity, Expression):
        quantities["plant.diffusion"] = Expression("/", (conductivity, capacity))
    elif isinstance(capacity, Expression) and not varies_along_x(capacity):
        inverse = Expression("/", (constant(1.0), capacity))
        quantities["plant.diffusion"] = Scaled(conductivity, inverse)
    else:
        quantities["plant.diffusion"] = Ratio(conductivity, capacity)
    common = {"middle": value_at(area, 0.5), "length": quantities.get("plant.length", constant(1))}
    for end, is_imposed in enumerate(plant.imposed or (False, False)):
        there = {"conductivity": value_at(conductivity, end), "area": value_at(area, end)}
        conductance = parse(_CONDUCTANCE).substitute(there | common)  # type: ignore[arg-type]
        quantities[f"plant.conductance.{end}"] = conductance
        quantities[f"plant.b.{end}"] = constant(0.0) if is_imposed else conductance


def _least_area_inside(problem: Problem) -> float:
    area = problem.quantities[AREA]
    if isinstance(area, Expression):
        return problem.enclose(area.substitute({"x": parse(_INSIDE)}), PRACTICAL_TAIL)[0]
    if isinstance(area, Curve):  # It is monotone between its knots.
        return float(area.along({}, np.append(area.x[(area.x > 0) & (area.x < 1)], 0.5)).min())
    return problem.extent(AREA)[0]


def _at_end(problem: Problem, end: int) -> list[str]:
    """The keys that put something there."""
    spec, name = problem.spec, END_NAMES[end]
    assert spec.plant
    pairs = (f"plant.{key}.{end}" for key in ("a", "end_capacity"))
    found = [key for key in pairs if key in problem.quantities and any(problem.extent(key))]
    found += [END_HEATS[end]] * (END_HEATS[end] in problem.heats)
    found += ["plant.imposed"] * (spec.plant.imposed or (False, False))[end]
    amplitudes = (f"{key}.amplitude.{end}" for key, _ in spec.terms("disturbance"))
    found += [key for key in amplitudes if key in problem.quantities and any(problem.extent(key))]
    points = filter(problem.quantities.__contains__, (f"actuator.{n}.x" for n in spec.actuator))
    found += [key for key in points if problem.extent(key)[end] == end]
    if not problem.is_open_loop:
        found += [f"controller.{n}" for n, keys in spec.controller.items() if name in keys.drives]
    return found


def check_area(problem: Problem) -> None:
    if AREA not in problem.written:
        return
    if not _least_area_inside(problem) > 0:
        with blaming(*problem.written[AREA][:2]):
            raise InputError(
                "it can vanish inside, which would cut the body in two. Keep it positive, but for "
                "the axis of a cylinder or the centre of a sphere at an end."
            )
    for end, name in enumerate(END_NAMES):
        there = problem.enclose(value_at(problem.quantities[AREA], end), PRACTICAL_TAIL)[1]
        keys = _at_end(problem, end) if there <= _VANISHED * problem.extent(AREA)[1] else []
        if keys:
            raise InputError(
                f"{keys[0]} acts at the {name} end, where plant.area vanishes, so no heat can "
                "pass. Keep it to the other end: write a pair with 0 for this one, give a "
                f"disturbance end = {1 - end}, and give "
                f'a controller drives = ["{END_NAMES[1 - end]}"] '
                "or an actuator with a profile."
            )


def varies(problem: Problem, key: str) -> bool:
    """Along x. A key that the campaign lacks does not."""
    return key in problem.quantities and varies_along_x(problem.quantities[key])


def departures_of_plant(problem: Problem) -> list[str]:
    """From the equation that the paper's theorem is about."""
    found = {
        "the capacity varies along x": varies(problem, CAPACITY),
        "the area varies along x": varies(problem, AREA),
        "there is a flow": problem.has_flow,
        "there is heat that is given by a formula": problem.heats,
    }
    return [reason for reason, present in found.items() if present]


def _jumps_along_x(formula: Expression) -> bool:
    own = "x" in formula.names and not JUMPS.isdisjoint(formula.own_operations)
    return own or any(map(_jumps_along_x, formula.operands))


def layers_note(problem: Problem) -> list[str]:
    """For a wall that has been entered with each layer's diffusivity."""
    diffusion = problem.quantities["plant.diffusion"]
    if problem.is_material or not (isinstance(diffusion, Expression) and _jumps_along_x(diffusion)):
        return []
    return [
        "plant.diffusion jumps, and the heat capacity is taken as the same throughout. For layers "
        "of different materials, give plant.conductivity and plant.capacity instead."
    ]
