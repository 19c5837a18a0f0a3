"""Checks that every plant a campaign can draw makes sense, before any is simulated."""

import itertools

import numpy as np

from robust_asmc import limits
from robust_asmc.campaign.beam import ZERO_CELSIUS
from robust_asmc.campaign.body import check_area
from robust_asmc.campaign.controllers import SAMPLED_ONLY
from robust_asmc.campaign.disturbances import SIGNAL_TABLES, RecordedKeys
from robust_asmc.campaign.expression import Expression, constant, parse
from robust_asmc.campaign.goals import TUNABLE, Range
from robust_asmc.campaign.heat import END_HEATS, HEAT, STATE
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem, Values
from robust_asmc.campaign.profiles import along
from robust_asmc.campaign.record_checks import check_period, check_record
from robust_asmc.campaign.values import Sign
from robust_asmc.errors import InputError
from robust_asmc.words.messages import blaming, counted, suggestion

_PROBES = 256
_FOLLOWED = 2**12  # Durations.


def check_values(problem: Problem) -> None:
    probes = _probe_values(problem)
    for key, (written_key, written, sign) in problem.written.items():
        with blaming(written_key, written):
            if key in problem.heats:
                _require_finite_heat(problem, key, probes)
            if key in problem.quantities:
                _require_finite(problem, key, probes)
            if sign:
                _require_sign(problem, key, sign)
    for key in problem.courses:
        with blaming(*problem.written[key][:2]):
            _require_finite_course(problem, key, probes)
    if problem.spec.beam:
        _check_beam(problem)
    else:
        check_area(problem)
        _check_ends(problem)
    _check_terms(problem)
    _check_positions(problem)
    _check_windows(problem)
    _check_tuning(problem)
    for name, controller in problem.spec.controller.items():
        _check_limits(problem, f"controller.{name}", controller.loops)
        for effect in SAMPLED_ONLY:
            if controller.sample_time is None and problem.largest(f"controller.{name}.{effect}"):
                with blaming(
                    f"controller.{name}.{effect}", problem.data["controller"][name][effect]
                ):
                    raise InputError("only a sampled controller has this. Add a sample_time.")


def _probe_values(problem: Problem) -> Values:
    """Plants spread over the uncertainty set, half of them in its corners."""
    generator = np.random.default_rng(0)
    values = {}
    for name, distribution in problem.drawn.items():
        u = generator.random(_PROBES)
        u[::2] = np.round(u[::2])
        with np.errstate(all="ignore"):
            values[name] = np.clip(distribution.quantile(u), *distribution.support(PRACTICAL_TAIL))
    extreme_rows = [pick(c) for c in problem.columns.values() for pick in (np.argmin, np.argmax)]
    for name, column in problem.columns.items():
        spread = np.linspace(0, len(column) - 1, _PROBES, dtype=int)
        values[name] = column[[*extreme_rows, *spread][:_PROBES]]
    return values


def _require_finite(problem: Problem, key: str, probes: Values) -> None:
    quantity = problem.quantities[key]
    if isinstance(quantity, Expression):
        x = np.linspace(0, 1, 65 if "x" in quantity.names else 1)
        values = along(quantity, probes, x)
        faults = np.argwhere(~(np.abs(values) <= limits.MAGNITUDE))
        if len(faults):
            node, plant = faults[0]
            at = {n: x[node] if n == "x" else probes[n][plant] for n in sorted(quantity.names)}
            place = ", ".join(f"{name} = {value:.4g}" for name, value in at.items())
            raise InputError(
                f"it comes to {values[node, plant]:g}{' at ' + place if at else ''}. Keep it "
                f"defined and within ±{limits.MAGNITUDE:g}: correct it, or narrow its inputs."
            )


def _require_finite_course(problem: Problem, key: str, probes: Values) -> None:
    """After the run it may grow without bound, but plants are followed, so it must have a value."""
    solver = problem.spec.solver
    longest = _FOLLOWED * solver.duration if solver.follow_for is None else solver.follow_for
    later = np.geomspace(solver.duration, max(longest, solver.duration), _PROBES)
    times = np.append(np.linspace(0, solver.duration, _PROBES + 1), later)[:, None]
    values = problem.courses[key].evaluate({**probes, TIME: times})
    is_faulty = np.isnan(values) | (abs(values) > limits.MAGNITUDE) & (times <= solver.duration)
    if is_faulty.any():
        time = times[is_faulty.any(axis=1)].min()
        reached = ", to which a plant may be followed" if time > solver.duration else ""
        raise InputError(
            f"it is not defined at t = {time:.4g} s{reached}. Guard its roots, logarithms and "
            "divisions with where."
        )


def _require_finite_heat(problem: Problem, key: str, probes: Values) -> None:
    """At the initial state. What the plant reaches later, only the run can show."""
    x = np.linspace(0, 1, 65) if key == HEAT else np.array([END_HEATS.index(key)], float)
    given = {own: along(problem.quantities[own], probes, x) for own in problem.heat_profiles}
    given[STATE] = along(problem.quantities["plant.initial"], probes, x)
    values = problem.heats[key].evaluate({**probes, **given, TIME: np.float64(0)})
    if not (abs(values) <= limits.MAGNITUDE).all():
        raise InputError(
            f"it is undefined or over {limits.MAGNITUDE:g} at the initial state. Check whether it "
            "takes z in kelvin, and guard its roots, logarithms and divisions."
        )


def _require_sign(problem: Problem, key: str, sign: Sign) -> None:
    least, greatest = problem.extent(key, tail=0.0)
    if sign is Sign.POSITIVE:
        # A lognormal comes down to zero but never reaches it.
        valid = least > 0 or (least == 0 and problem.extent(key)[0] > 0)
    else:
        # Interval bounds may fall a little short of a minimum at zero.
        valid = least >= 0 or (least > -1e-9 * min(greatest, 1) and least != greatest)
    if not valid:
        if least == greatest:
            raise InputError(f"it must be {sign.value}, but is {least:g}. Raise it.")
        raise InputError(
            f"it must be {sign.value}, but can be as low as {least:.4g}. Raise it, or truncate "
            "the distribution with a higher `low`."
        )


def _check_limits(problem: Problem, key: str, loops: int) -> None:
    lower = {"min_input": "low", "-saturation": "-low"}
    for end, low, high in itertools.product(range(loops), lower, ("max_input", "saturation")):
        keys = {"low": f"{key}.{low.lstrip('-')}.{end}", "high": f"{key}.{high}.{end}"}
        if keys["low"] != keys["high"] and problem.quantities.keys() >= {*keys.values()}:
            limits_there = {name: problem.expression(k) for name, k in keys.items()}
            room = parse(f"high - {lower[low]}").substitute(limits_there)
            if problem.enclose(room, PRACTICAL_TAIL)[0] < 0:
                raise InputError(
                    f"{key}: in loop {end}, {low} can lie above {high}, which leaves no input. "
                    "Move them apart, or truncate their distributions."
                )


def _check_tuning(problem: Problem) -> None:
    spec = problem.spec
    if spec.tune is None:
        return
    names = [spec.tune.controller] if spec.tune.controller else spec.controller
    laws = [spec.law_of(name) for name in names]
    tunable = dict.fromkeys(key for law in laws for key in (law.constants if law else TUNABLE))
    for key, ranges in spec.tune.ranges.items():
        with blaming(f"tune.{key}", problem.data["tune"].get(key, "a range")):
            if key not in tunable:
                raise InputError(f"there is no such gain or constant. {suggestion(key, tunable)}")
            loops, written = (
                max(spec.controller[n].loops for n in names),
                problem.data["tune"].get(key),
            )
            is_short = isinstance(written, list) and len(written) < loops
            if is_short or max(loop or 0 for loop in ranges) >= loops:
                raise InputError(
                    f"the controller has {counted(loops, 'loop')}. Give one range, or one for each."
                )
            lows = (each.low if isinstance(each, Range) else each for each in ranges.values())
            if not any(laws) and min(lows) < 0:
                raise InputError("a gain cannot be negative. Make its low at least 0.")
    if all(laws) and spec.tune.certified:
        raise InputError(
            "tune.certified = true: the theorem is about the paper's law alone. Remove it."
        )


def _check_ends(problem: Problem) -> None:
    for end in (0, 1):
        keys = (f"plant.{name}.{end}" for name in ("a", "b", "end_capacity"))
        if not any(key in problem.quantities and problem.extent(key)[0] > 0 for key in keys):
            if problem.is_material:
                raise InputError(
                    f"plant.imposed: the {END_NAMES[end]} end's value is imposed by a z = u + ψ, "
                    "which needs a positive a. With a = 1 there, z is the input itself."
                )
            with blaming(*problem.written[f"plant.b.{end}"][:2]):
                raise InputError(
                    "where b is 0 the end's value is imposed by a z = u + ψ, which needs a "
                    "positive a. Raise a or b."
                )


def _check_positions(problem: Problem) -> None:
    for table in ("sensor", "actuator"):
        for key in (f"{table}.{name}.x" for name in getattr(problem.spec, table)):
            low, high = problem.extent(key, tail=0.0) if key in problem.quantities else (0, 1)
            if low < -1e-9 or high > 1 + 1e-9:
                with blaming(*problem.written[key][:2]):
                    raise InputError(
                        f"it reaches {low if low < 0 else high:.4g}. Give a fraction of the length "
                        "from 0 to 1, and truncate any distribution with low and high."
                    )


def _check_windows(problem: Problem) -> None:
    duration = problem.spec.solver.duration
    for key in (f"metric.{name}" for name in problem.metrics):
        window = {
            side: problem.quantities.get(f"{key}.{side}", constant(usual))
            for side, usual in [("start", 0), ("stop", duration)]
        }
        stop = problem.enclose(window["stop"], PRACTICAL_TAIL)[1]
        if stop > duration * (1 + 1e-9):
            raise InputError(
                f"{key}.stop reaches {stop:.10g} s, after the run has ended. Lower it, or raise "
                "solver.duration."
            )
        if problem.enclose(parse("stop - start").substitute(window), PRACTICAL_TAIL)[0] <= 0:  # type: ignore[arg-type]
            raise InputError(
                f"{key}.start: the window can be empty. Make it start before its stop, and before "
                "the run ends."
            )


def _check_beam(problem: Problem) -> None:
    for prefix in ("beam", "beam.nominal"):
        span = problem.extent(f"{prefix}.span")[0]
        if span <= 0:
            raise InputError(
                f"{prefix}.length less twice module_length can be {span:g} m, which leaves no "
                "beam between the modules. Give both in metres, and raise the length."
            )
    for key in ("beam.ambient", "beam.target.0", "beam.target.1"):
        if problem.extent(key)[0] <= -ZERO_CELSIUS:
            with blaming(*problem.written[key][:2]):
                raise InputError("it can be below absolute zero. Give it in °C.")


def _check_terms(problem: Problem) -> None:
    duration = problem.spec.solver.duration
    for prefix, term in problem.spec.terms(*SIGNAL_TABLES):
        for end in problem.spec.places_of(prefix, term):
            start, stop = problem.extent(f"{prefix}.start.{end}")[0], duration
            if term.stop is not None:
                stop = problem.extent(f"{prefix}.stop.{end}")[1]
                if stop <= start:
                    with blaming(*problem.written[f"{prefix}.stop.{end}"][:2]):
                        raise InputError(f"the term starts at {start:g}. Make it stop later.")
            if isinstance(term, RecordedKeys) and term.period:
                with blaming(f"{prefix}.period", term.period):
                    check_period(problem, prefix, term.period)
            elif isinstance(term, RecordedKeys):
                with blaming(
                    f"{prefix}.{'table' if term.table else 'points'}", term.table or term.points
                ):
                    check_record(problem, prefix, start, stop)
