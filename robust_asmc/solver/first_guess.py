"""A first guess at the solver's settings, from the scales of the campaign. The pilot refines it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import Controller, greatest_controller, least_controller
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.draws import probes
from robust_asmc.model.mesh import Guide, Mesh, make_guide, make_mesh
from robust_asmc.model.parts import HIGH, Extreme
from robust_asmc.model.plants import IMPOSED, Plants
from robust_asmc.model.thin_features import Features, thin_features
from robust_asmc.solver.body_scales import cells_for_flow, rates_of_heat, step_for_flow_and_heat
from robust_asmc.solver.events import find_events
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.schemes.reduced import crowding
from robust_asmc.solver.settings import USUAL_GRADING, Settings, parts
from robust_asmc.solver.step_limits import fastest_growth
from robust_asmc.solver.time_grid import first_step_for_rates

_FEWEST_STEPS = 400
_FEWEST_SHIFTS = 3
_THIN_LAYER = 0.02
_FEW_SOURCES, _FEW_INPUTS = 6, 24  # Each has states of its own in a projection.
_CELLS_AT_A_LIMIT = 160
"""A small error at a sensor inside can make a limit release its input a sample late, in too few
plants for the pilot to see. Their share falls as the mesh gets finer, which costs little."""
_SMALL_MESH = 8  # Up to here a projection has as many states as the mesh has nodes.


@dataclass(frozen=True)
class _Scales:
    onset: float
    """The time scale of the first transient under continuous control, or infinity."""
    rate: float
    """The fastest change at the ends that the results feel."""
    layer: float
    """The thinnest boundary layer."""


def span_of(problem: Problem, controller: str) -> float:
    """What the controller's step must divide."""
    return problem.spec.controller[controller].sample_time or problem.spec.solver.duration


def dividing(problem: Problem, controller: str, longest: float) -> float:
    span = span_of(problem, controller)
    return span / parts(span, longest)


def _features(problem: Problem) -> list[Features]:
    keys = [*problem.coefficients, "plant.initial", *problem.source_profiles]
    keys += filter(
        problem.quantities.__contains__, (f"actuator.{n}.profile" for n in problem.actuators)
    )
    return list(filter(None, (thin_features(problem, key) for key in keys)))


def _corners(problem: Problem, layer: float) -> list[Features]:
    """A point actuator has a layer around it, as an end has."""
    keys = filter(problem.quantities.__contains__, (f"actuator.{n}.x" for n in problem.actuators))
    places = (np.clip(problem.extent(key), 0, 1) for key in keys)
    return [Features(np.array([0.0, 1.0]), x[:1], x[1:], np.array([layer / 2])) for x in places]


def _scales(problem: Problem) -> _Scales:
    plants = Plants(problem, probes(problem))
    theta = plants.profile("plant.diffusion", np.array([0.0, 1.0]))
    a, b, lumped = abs(plants.ends.a), plants.ends.solved_b, plants.end_mass
    start = np.maximum(*map(abs, plants.extremes("plant.initial"))) + plants.setpoint_bound
    is_imposed = plants.ends.is_imposed & (lumped < IMPOSED)
    onset, rate = (
        math.inf,
        max(0.8 / find_events(problem).quickest, 10 / problem.spec.solver.duration),
    )
    layer = math.inf
    with np.errstate(all="ignore"):
        for name, controller in problem.spec.controller.items():
            law = Controller(plants, name).law_at_ends
            k, gamma, gain = law.k, law.gamma, law.initial_gain
            if controller.sample_time:
                rate, k, gamma, gain = max(rate, 1 / controller.sample_time), 0 * k, 0 * k, 0 * k
            # Feedback, a gain that is there, and one that builds up each pull z towards zero.
            stiffness = k + a + np.where(start > 0, gain / start, 0)
            depth = np.minimum(b / stiffness, np.cbrt(b * theta / gamma))
            depth = np.where(is_imposed, np.inf, depth)  # Such an end has no transient of its own.
            times = np.maximum(depth, lumped / 4) * depth / theta
            layer = min(layer, float(np.maximum(depth, lumped / 4).min()))
            if not controller.sample_time:
                onset = min(onset, float(times.min()))
        bump = thin_features(problem, "plant.initial")
        if bump:
            onset = min(onset, float(bump.size.min(initial=1)) ** 2 / theta.max())
        damping = np.maximum(-plants.extremes("plant.reaction")[0], 0)
        if problem.heats:
            cooling, heating = rates_of_heat(problem)
            onset, damping = min(onset, 1 / max(cooling, heating, 1e-200)), damping + cooling
        layer = min(layer, float(np.sqrt(theta / (rate + damping)).min()))
        return _Scales(
            max(onset, 1e-200), max(rate, float((theta / max(layer, 1e-8) ** 2).min())), layer
        )


def _default_scheme(problem: Problem) -> str:
    solver = problem.spec.solver
    continuous = any(c.sample_time is None for c in problem.spec.controller.values())
    if not problem.has_modes:
        return "implicit"
    if solver.cells and solver.cells <= _SMALL_MESH:
        return "implicit" if continuous else "exponential"
    has_few = len(problem.source_profiles) <= _FEW_SOURCES and problem.inner_inputs <= _FEW_INPUTS
    return "reduced" if has_few else "implicit"


def _suits_equal_cells(problem: Problem, cells: int) -> bool:
    """The rule that the manual gives for a campaign that sets `cells` and no `mesh`."""
    if any(keys.sample_time for keys in problem.spec.controller.values()):
        return False
    terms = terms_of(Extreme(problem, HIGH))
    rates = [math.tau * hertz.item() for term in terms for hertz in term.frequencies.values()]
    rate = max(*rates, -problem.extent("plant.reaction")[0], 1e-30)
    return math.sqrt(max(problem.extent("plant.diffusion")[0], 1e-30) / rate) >= 6 / cells


def _guide(features: list[Features], layer: float) -> tuple[Guide, float]:
    ends = Features(np.array([0.0, 1.0]), *np.array([[0, 1], [0, 1], [layer / 4] * 2]))
    start, stop, size = (
        np.concatenate([getattr(found, name) for found in [ends, *features]])
        for name in ("start", "stop", "size")
    )
    return make_guide(start, stop, size)


@lru_cache(maxsize=32)
def mesh_for_layer(problem: Problem, layer: float, fineness: int) -> Mesh:
    """A fitted one for a boundary layer so thin, whatever the campaign's own solver has."""
    guide, cells = _guide(_features(problem) + _corners(problem, layer), layer)
    return make_mesh("fitted", fineness * math.ceil(2 * cells), guide)


def _mesh(problem: Problem, scheme: type[Scheme], layer: float) -> tuple[str, Guide, float]:
    """The kind of mesh, its guide, and the cells that it needs."""
    solver, features = problem.spec.solver, _features(problem) + _corners(problem, layer)
    kind, for_flow = solver.mesh or "uniform", cells_for_flow(problem)
    is_settled = solver.mesh or (solver.cells and _suits_equal_cells(problem, solver.cells))
    if scheme.suits_fine_ends and not is_settled:
        sampled = any(c.sample_time for c in problem.spec.controller.values())
        if any(len(found.size) for found in features) or layer < _THIN_LAYER:
            kind = "fitted" if (solver.cells or 32) >= 32 else "graded"
        elif sampled or layer < 3 / (solver.cells or 16):
            kind = "graded"
    if kind == "fitted":
        flow = Features(np.array([0.0, 1.0]), *np.array([[0], [1], [1.5 / max(for_flow, 1)]]))
        guide, cells = _guide([flow, *features], layer)
        return kind, guide, max(1.5 * cells, for_flow)
    finest = min([found.size.min(initial=1) for found in features], default=1)
    cells = 7 / math.sqrt(layer) if kind == "graded" else 3 / layer
    for_flow *= math.pi / 2 if kind == "graded" else 1
    return kind, ((), ()), max(cells, min(0.5 / finest, 512), 24, for_flow)


def _adapting(problem: Problem, controller: str) -> float:
    """The shortest time in which a change of M, through z at its end, undoes itself."""
    plants = Plants(problem, probes(problem))
    law = Controller(plants, controller).law_at_ends
    gamma, stiffness = law.gamma, law.k + plants.ends.a
    root_diffusion = np.sqrt(plants.admittance * plants.ends.solved_b)
    with np.errstate(all="ignore"):
        by_flux = (plants.ends.solved_b / (gamma * root_diffusion)) ** (2 / 3)
        return float(np.fmax(stiffness / gamma, by_flux).min())


def _step(problem: Problem, scheme: type[Scheme], settings: Settings, controller: str) -> float:
    least, greatest = (
        least_controller(problem, controller),
        greatest_controller(problem, controller),
    )
    duration, sample_time = settings.duration, greatest.sample_time
    steps = [duration / _FEWEST_STEPS, find_events(problem).pace / USUAL_GRADING]
    steps.append(step_for_flow_and_heat(problem))
    if sample_time:
        # Where no other scheme serves, the pilot finds out if so many steps are needed.
        steps.append(sample_time / (scheme.steps_per_sample if problem.has_modes else 2))
        for low, high in np.hstack([least.sensor.delay, greatest.sensor.delay]).tolist():
            if low < high or abs(high / sample_time - round(high / sample_time)) > 1e-6:
                steps.append(sample_time / 8)
    else:
        steps += [
            0.25 / max(float(greatest.law.alpha.max()), 1e-300),
            0.5 * _adapting(problem, controller),
        ]
    mesh = settings.make_mesh()
    exact = scheme.takes_means and (sample_time or greatest.is_ideal)
    most = 1.0 if exact else 0.1
    growth = fastest_growth(problem, mesh, ignorable=most / min(steps))
    if growth:
        steps.append(most / growth)
    return max(min(*steps, 0.9 * scheme.stable_step(problem, mesh)), 1e-200)


def tidy_step(problem: Problem, controller: str, longest: float) -> float:
    """A step that divides what it must. Under continuous control it meets the default histories."""
    if problem.spec.controller[controller].sample_time:
        return dividing(problem, controller, longest)
    duration = problem.spec.solver.duration
    return duration / (200 * parts(duration / 200, longest))


def tidy_cells(cells: float, scheme: type[Scheme]) -> int:
    return min(8 * math.ceil(cells / 8), scheme.most_default_cells)


def first_guess(problem: Problem, *, obedient: bool = True) -> Settings:
    """Unless `obedient`, it ignores the cells and the step that the campaign gives."""
    solver, scales = problem.spec.solver, _scales(problem)
    scheme = SCHEMES[solver.scheme or _default_scheme(problem)]
    layer = min(max(scales.layer, 1e-8), 1.0)
    kind, guide, cells = _mesh(problem, scheme, layer)
    fineness = math.sqrt(min(0.01 / solver.tolerance, 16))
    # A switching pattern or a rate magnifies small errors in space, where accuracy costs little.
    keen = any(greatest_controller(problem, name).switches for name in problem.spec.controller)
    keen |= problem.has_rates
    controllers = (greatest_controller(problem, name) for name in problem.spec.controller)
    if scheme.has_shifts and any(each.is_limited and each.sensors_inside for each in controllers):
        cells = max(cells, _CELLS_AT_A_LIMIT / (1.5 if keen else 1))
    cells = (obedient and solver.cells) or tidy_cells(
        cells * fineness * (1.5 if keen else 1), scheme
    )
    settings = Settings(scheme.name, kind, cells, {}, solver.duration, guide)
    dts = {
        name: dividing(problem, name, solver.dt)
        if obedient and solver.dt
        else tidy_step(problem, name, _step(problem, scheme, settings, name) / max(fineness, 1))
        for name in problem.spec.controller
    }
    onset = scales.onset if math.isfinite(scales.onset) else 0.0
    settings = replace(
        settings, dts=dts, grading=round(USUAL_GRADING * max(fineness, 1)), onset=onset
    )
    if not scheme.has_shifts:
        return settings
    fastest = min((6 if keen else 2) * max(scales.rate, 0.5 / scales.onset), 1e200)
    if problem.has_rates:  # A rate is measured over single steps, of which the shortest counts.
        first = min(first_step_for_rates(problem, name) for name in dts)
        shortest = min(settings.dt, find_events(problem).quickest, 4 * first)
        fastest = max(fastest, 4 * settings.grading / shortest)
    slowest = max(3 * problem.extent("plant.diffusion")[0], 1 / solver.duration)
    shifts = 1 + keen + math.log10(max(fastest / slowest, 10)) * (0.8 + 0.2 * fineness)
    shifts = max(shifts / crowding(problem), min(shifts, _FEWEST_SHIFTS))
    return replace(settings, shifts=min(math.ceil(shifts), 16), fastest=fastest)
