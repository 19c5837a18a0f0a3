"""Solver settings that cannot work, refused before anything runs."""

from robust_asmc import limits
from robust_asmc.campaign.problem import Problem
from robust_asmc.errors import InputError
from robust_asmc.model.controllers import greatest_controller
from robust_asmc.solver.events import find_events
from robust_asmc.solver.schemes import SCHEMES
from robust_asmc.solver.settings import Settings
from robust_asmc.solver.step_limits import fastest_growth
from robust_asmc.words.rounding import rounded_down


def check_choices(problem: Problem) -> None:
    """What the file's own keys rule out."""
    solver = problem.spec.solver
    scheme = SCHEMES[solver.scheme or "reduced"]
    if solver.scheme and solver.scheme != "implicit" and not problem.has_modes:
        raise InputError(
            f'solver.scheme = "{scheme.name}": only the implicit scheme takes velocity, heat or '
            "end_heat. Leave scheme out."
        )
    if solver.scheme == "explicit" and problem.is_material:
        raise InputError(
            'solver.scheme = "explicit": it does not take the material form. Leave scheme out.'
        )
    if (solver.cells or 0) > scheme.most_cells:
        raise InputError(
            f"solver.cells = {solver.cells}: the {scheme.name} scheme takes at most "
            f"{scheme.most_cells}. Use fewer on the graded mesh, or leave scheme out."
        )
    for name, controller in problem.spec.controller.items():
        time, alpha = controller.sample_time, greatest_controller(problem, name).law.alpha.max()
        if time is None:
            if scheme.needs_held_input:
                raise InputError(
                    f'solver.scheme = "{scheme.name}": it needs held inputs, but {name} is '
                    "continuous. Give that controller a sample_time, or leave scheme out."
                )
            if (solver.dt or 0) > solver.duration:
                raise InputError(
                    f"solver.dt = {solver.dt:g}: this is longer than the run. Use a smaller dt."
                )
        elif time > solver.duration:
            raise InputError(
                f"controller.{name}.sample_time = {time:g}: this is longer than the run. Give it "
                "in seconds, or raise solver.duration."
            )
        elif alpha * time > 1:
            raise InputError(
                f"controller.{name}.alpha = {alpha:g}: one sample would take the gain below zero. "
                f"Keep alpha at or under 1 / sample_time = {1 / time:g}."
            )
    if solver.dt:
        _require_few_steps(problem, solver.dt)


def _require_few_steps(problem: Problem, dt: float) -> None:
    solver = problem.spec.solver
    if not dt * limits.STEPS >= solver.duration:
        raise InputError(
            f"solver.dt = {dt:.3g}{'' if solver.dt else ', the default for this campaign'}: a "
            f"duration of {solver.duration:g} takes over the limit of {limits.STEPS:,} steps. "
            "Set a larger dt or a shorter duration."
        )


def _require_below(dt: float, limit: float, cause: str, other_remedy: str = "") -> None:
    if dt > limit:
        raise InputError(
            f"solver.dt = {dt:g}: {cause}. Use dt <= {rounded_down(limit)}{other_remedy}."
        )


def check_steps(problem: Problem, settings: Settings) -> None:
    _require_few_steps(problem, settings.dt)
    scheme, mesh, dt = SCHEMES[settings.scheme], settings.make_mesh(), max(settings.dts.values())
    _require_below(
        dt,
        scheme.stable_step(problem, mesh),
        f"this is above the {scheme.name} scheme's stability limit on {settings.cells} cells",
        ", fewer cells, or leave scheme out",
    )
    most = scheme.most_growth_per_step
    growth = fastest_growth(problem, mesh, ignorable=most / dt)
    if growth:
        cause = f"a plant can grow at {growth:.3g} /s, too fast for this step"
        _require_below(dt, most / growth, cause)
    for key, frequency in find_events(problem).lasting.items():
        cause = f"{key} reaches {frequency:g} Hz, which this step would alias"
        _require_below(dt, 0.499 / frequency, cause, ", and far less for accuracy")
    for name, controller in problem.spec.controller.items():
        alpha, own = greatest_controller(problem, name).law.alpha.max(), settings.dts[name]
        if alpha and controller.sample_time is None:
            _require_below(
                own, 2 / alpha, f"controller.{name}.alpha = {alpha:g} is too fast for it"
            )
        delay = greatest_controller(problem, name).sensor.delay.max()
        if delay > limits.DELAY_STEPS * own:
            raise InputError(
                f"controller.{name}.delay = {delay:g}: this is over the limit of "
                f"{limits.DELAY_STEPS:,} steps. Shorten it, or use a larger solver.dt."
            )
