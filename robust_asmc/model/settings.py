"""The solver's settings: defaults chosen from the campaign, and checks of what the user chose.

They depend on the uncertainty set, never on the plants that happen to be drawn.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from robust_asmc import limits
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.profiles import SmoothField
from robust_asmc.errors import InputError
from robust_asmc.model.mesh import Mesh, make_mesh
from robust_asmc.model.stability import explicit_limit, fastest_growth

_MOST_GROWTH_PER_STEP = 0.9  # At 1 the backward-Euler matrix is singular.


@dataclass(frozen=True)
class Settings:
    scheme: str
    mesh: str
    cells: int
    steps: int
    duration: float

    @property
    def dt(self) -> float:
        return self.duration / self.steps

    def make_mesh(self) -> Mesh:
        return make_mesh(self.mesh, self.cells)

    def refined(self, problem: Problem) -> "Settings":
        """Twice the cells and half the step, or less where the explicit scheme needs it."""
        finer = replace(self, cells=2 * self.cells)
        split = 2
        if self.scheme == "explicit":
            split = max(2, math.ceil(self.dt / explicit_limit(problem, finer.make_mesh())))
        return replace(finer, steps=split * self.steps)


def choose_settings(problem: Problem) -> Settings:
    solver, sample_times = problem.spec.solver, _sample_times(problem)
    continuous = [name for name in problem.spec.controller if name not in sample_times]
    scheme = solver.scheme or ("implicit" if continuous else "exponential")
    if not solver.scheme and (solver.cells or 0) > limits.EXPONENTIAL_CELLS:
        scheme = "implicit"
    if scheme == "exponential" and continuous:
        raise InputError(
            f'solver.scheme = "exponential": it needs held inputs, but {continuous[0]} is '
            'continuous. Give that controller a sample_time, or use "implicit".'
        )
    kind, cells = _choose_mesh(problem, scheme)
    if scheme == "exponential" and cells > limits.EXPONENTIAL_CELLS:
        raise InputError(
            f"solver.cells = {cells}: the exponential scheme takes at most "
            f'{limits.EXPONENTIAL_CELLS}. Use fewer on the graded mesh, or scheme = "implicit".'
        )
    mesh = make_mesh(kind, cells)
    dt = solver.dt or _default_step(problem, scheme, mesh)
    if not dt * limits.STEPS >= solver.duration:
        raise InputError(
            f"solver.dt = {dt:.3g}{'' if solver.dt else ', the default for this campaign'}: a "
            f"duration of {solver.duration:g} takes over the limit of {limits.STEPS:,} steps. "
            "Set a larger dt or a shorter duration."
        )
    settings = Settings(scheme, kind, cells, _count_steps(problem, dt), solver.duration)
    _check_step(problem, settings, mesh)
    return settings


def _sample_times(problem: Problem) -> dict[str, float]:
    return {name: c.sample_time for name, c in problem.spec.controller.items() if c.sample_time}


def _frequencies(problem: Problem) -> dict[str, float]:
    keys = (
        f"disturbance.{index}.{name}"
        for index in range(len(problem.spec.disturbance))
        for name in ("frequency", "final_frequency", "bandwidth")
    )
    return {key: problem.largest(key) for key in keys}


def _choose_mesh(problem: Problem, scheme: str) -> tuple[str, int]:
    """Resolve the thinnest boundary layer, and the shortest correlation length."""
    solver, sample_times = problem.spec.solver, _sample_times(problem)
    rate = max(
        math.tau * max(_frequencies(problem).values(), default=0),
        -problem.extent("plant.reaction")[0],
        *(1 / time for time in sample_times.values()),
        1e-30,
    )
    layer = math.sqrt(max(problem.extent("plant.diffusion")[0], 1e-30) / rate)
    # A graded mesh would cut the explicit scheme's step by orders of magnitude.
    graded = scheme != "explicit" and (bool(sample_times) or layer < 6 / (solver.cells or 64))
    kind = solver.mesh or ("graded" if graded else "uniform")
    wanted = 9 / math.sqrt(layer) if kind == "graded" else 6 / layer
    for quantity in problem.quantities.values():
        if isinstance(quantity, SmoothField):
            wanted = max(wanted, 4 / quantity.spacing)
    most = {"explicit": 128, "exponential": 256, "implicit": 1024}[scheme]
    least = 32 if scheme == "explicit" else 64
    return kind, solver.cells or min(max(32 * math.ceil(wanted / 32), least), most)


def _is_whole(ratio: float) -> bool:
    return round(ratio) >= 1 and abs(ratio - round(ratio)) <= 1e-6 + 1e-12 * ratio


def _default_step(problem: Problem, scheme: str, mesh: Mesh) -> float:
    duration, sample_times = problem.spec.solver.duration, _sample_times(problem)
    continuous = [name for name in problem.spec.controller if name not in sample_times]
    rates = [
        200 / duration,
        (50 if scheme == "exponential" else 100) * max([0, *_frequencies(problem).values()]),
    ]
    if scheme != "exponential":
        slowest_mode = math.pi**2 * problem.extent("plant.diffusion")[1]
        transient = 20 * (slowest_mode + max(0, -problem.extent("plant.reaction")[0]))
        rates += [2000 / duration, min(transient, 200_000 / duration)]
        rates += [20 * fastest_growth(problem, mesh, ignorable=100 / duration)]
        rates += [10 * problem.largest(f"controller.{name}.alpha") for name in continuous]
        rates += [8 / time for time in sample_times.values()]
    if scheme == "explicit":
        rates.append(1 / max(0.9 * explicit_limit(problem, mesh), 1e-300))
    for name, time in sample_times.items():
        for low, high in (problem.extent(f"controller.{name}.delay.{end}") for end in (0, 1)):
            if high and not (low == high and _is_whole(high / time)):
                rates.append(8 / time)
    rate = min(max(rates), 1e200)
    tick = _common_tick(duration, sample_times) if sample_times else duration / 200
    return tick / math.ceil(tick * rate - 1e-9) if tick * rate > 1 else tick


def _common_tick(duration: float, sample_times: dict[str, float]) -> float:
    """The longest time that divides the duration and every sample time."""
    name = min(sample_times, key=sample_times.__getitem__)
    shortest, times = sample_times[name], [duration, *sample_times.values()]
    split = math.lcm(*(Fraction(t / shortest).limit_denominator(100).denominator for t in times))
    if split > 100 or not all(_is_whole(time * split / shortest) for time in times):
        raise InputError(
            f"controller.{name}.sample_time = {shortest:g}: no usable step divides it, the other "
            f"sample times and solver.duration = {duration:g}. Make them multiples of it."
        )
    return shortest / split


def _count_steps(problem: Problem, dt: float) -> int:
    duration, sample_times = problem.spec.solver.duration, _sample_times(problem)
    for name, time in sample_times.items():
        if time > duration:
            raise InputError(
                f"controller.{name}.sample_time = {time:g}: this is longer than the run. Give it "
                "in seconds, or raise solver.duration."
            )
        if not _is_whole(time / dt):
            raise InputError(
                f"solver.dt = {dt:g}: it does not divide controller.{name}.sample_time = {time:g}. "
                f"Use dt = {time / math.ceil(time / dt):.12g}, or leave dt out."
            )
    if _is_whole(duration / dt):
        return round(duration / dt)
    if sample_times:
        raise InputError(
            f"solver.duration = {duration:g}: it is not a multiple of dt = {dt:g}. "
            f"Use duration = {dt * math.ceil(duration / dt):.12g}."
        )
    if dt > duration:
        raise InputError(f"solver.dt = {dt:g}: this is longer than the run. Use a smaller dt.")
    return math.ceil(duration / dt)


def _rounded_down(value: float) -> str:
    if value <= 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.floor(value / unit) * unit:.3g}"


def _check_step(problem: Problem, settings: Settings, mesh: Mesh) -> None:
    dt = settings.dt

    def require_below(limit: float, cause: str, other_remedy: str = "") -> None:
        if dt > limit:
            raise InputError(
                f"solver.dt = {dt:g}: {cause}. Use dt <= {_rounded_down(limit)}{other_remedy}."
            )

    if settings.scheme == "explicit":
        require_below(
            explicit_limit(problem, mesh),
            f"this is above the explicit scheme's stability limit on {settings.cells} cells",
            ', fewer cells, or scheme = "implicit"',
        )
    most = 30 if settings.scheme == "exponential" else _MOST_GROWTH_PER_STEP
    if growth := fastest_growth(problem, mesh, ignorable=most / dt):
        require_below(most / growth, f"a plant can grow at {growth:.3g} /s, too fast for this step")
    for key, frequency in _frequencies(problem).items():
        if frequency:
            cause = f"{key} reaches {frequency:g} Hz, which this step would alias"
            require_below(0.499 / frequency, cause, ", and far less for accuracy")
    for name, controller in problem.spec.controller.items():
        alpha = problem.largest(f"controller.{name}.alpha")
        if controller.sample_time is None:
            if alpha:
                require_below(2 / alpha, f"controller.{name}.alpha = {alpha:g} is too fast for it")
        elif alpha * controller.sample_time > 1:
            raise InputError(
                f"controller.{name}.alpha = {alpha:g}: one sample would take the gain below zero. "
                f"Keep alpha at or under 1 / sample_time = {1 / controller.sample_time:g}."
            )
        if (delay := problem.largest(f"controller.{name}.delay")) > limits.DELAY_STEPS * dt:
            raise InputError(
                f"controller.{name}.delay = {delay:g}: this is over the limit of "
                f"{limits.DELAY_STEPS:,} steps. Shorten it, or use a larger solver.dt."
            )
