"""Checks of the names that a campaign gives, and by which its tables refer to each other."""

from collections.abc import Container, Iterator
from typing import Any

from robust_asmc.campaign.controllers import ControllerKeys
from robust_asmc.campaign.distributions import Distribution
from robust_asmc.campaign.disturbances import DISTURBANCE, SETPOINTS, DisturbanceKeys
from robust_asmc.campaign.expression import RESERVED
from robust_asmc.campaign.goals import Limited
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.laws import SIGNALS, law_signals
from robust_asmc.campaign.own_metrics import built_in_signals
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import Spec
from robust_asmc.errors import InputError
from robust_asmc.metrics import Metric
from robust_asmc.outputs import COORDINATES, REGISTRY, SETTLING, long_run_names, loop_dimension
from robust_asmc.words.messages import blaming, naming, shown, suggestion

_LONGEST_NAME = 60
_IN_RESULTS = frozenset({*REGISTRY, *COORDINATES, "seed", "uncertainty"}) - {"loop"}


def check_names(spec: Spec) -> None:
    """Before anything is bound."""
    followed = [
        name for name, own in spec.metric.items() if own.tail or own.take in ("last", "max")
    ]
    signals = {*RESERVED, *built_in_signals(spec.loops), "seed", *spec.parameters}
    for name in spec.sensor:
        _check_name(f"sensor.{name}", name, signals - {*END_NAMES})
    for name in spec.actuator:
        _check_name(f"actuator.{name}", name, ())
    stored = _IN_RESULTS.union(*map(long_run_names, [*followed, SETTLING]))
    for name in spec.metric:
        _check_name(f"metric.{name}", name, stored | {loop_dimension(spec.loops)})
    signals |= {*spec.sensor, *SIGNALS, *law_signals(spec.loops, ()), "u", "sample_time"}
    for key, term in spec.terms(DISTURBANCE):
        if term.name is not None:
            _check_name(f"{key}.name = {shown(term.name)}", term.name, signals)
            _require_one_signal(key, term)
            signals.add(term.name)
    for table in ("sensor", "actuator"):
        for name, instrument in getattr(spec, table).items():
            with naming(f"{table}.{name}"):
                instrument.check_place(name)
    for name in spec.controller:
        _check_wiring(spec, name)


def _check_name(key: str, name: str, taken: Container[str]) -> None:
    if name in taken:
        raise InputError(f"{key}: this name has a meaning already. Choose another.")
    if not (name.isidentifier() and len(name) <= _LONGEST_NAME):
        raise InputError(
            f"{key}: use a name of up to {_LONGEST_NAME} letters, digits and _, with no digit "
            "first."
        )


def _require_one_signal(key: str, term: DisturbanceKeys) -> None:
    """A term at both ends is one signal only if nothing in it is given or drawn for each."""
    pairs = (value for name, value in term if name != "points")
    differs = term.has_seed or any(isinstance(value, list | Distribution) for value in pairs)
    if differs and term.end is None and term.profile is None:
        raise InputError(
            f"{key}.name: the term differs between the two ends, so the name would stand for two "
            "signals. Write a term for each end."
        )


def _check_wiring(spec: Spec, name: str) -> None:
    keys = spec.controller[name]
    for key, table in [("reads", "sensor"), ("drives", "actuator")]:
        known, used = dict.fromkeys([*END_NAMES, *getattr(spec, table)]), getattr(keys, key)
        unknown = [each for each in used if each not in known]
        if unknown:
            with blaming(f"controller.{name}.{key}", list(used)):
                advice = suggestion(unknown[0], known)
                raise InputError(f"there is no [{table}.{unknown[0]}]. {advice}")
    if spec.is_placed(name) and keys.sample_time is None:
        raise InputError(
            f"controller.{name}.sample_time is missing. Add it, since only the paper's law can be "
            "continuous, and only if each loop reads and drives its own end, without a [sensor] "
            "or an [actuator] there."
        )
    if spec.beam:
        with blaming(f"controller.{name}.drives", list(keys.drives)):
            _check_modules(keys)


def _check_modules(keys: ControllerKeys) -> None:
    if any(keys.drives.count(end) > 1 for end in END_NAMES):
        raise InputError("a beam's module belongs to one loop. Let the others drive an [actuator].")
    if keys.sample_time is None and keys.drives != END_NAMES:
        raise InputError(
            "under continuous control a beam has a loop for each module. Add a sample_time, or "
            "leave out reads and drives and give one loop gains of 0."
        )


def _doubts(problem: Problem) -> Iterator[str]:
    """Of what would pass for no good reason."""
    spec, duration = problem.spec, problem.spec.solver.duration
    for name in spec.actuator:
        is_logged = any(name in experiment.drive for experiment in spec.experiment)
        if not (is_logged or any(name in keys.drives for keys in spec.controller.values())):
            yield f"actuator.{name}: no controller drives it. Name it in a controller's drives."
    for key in (f"sensor.{name}.weight" for name in spec.sensor):
        if key in problem.quantities and problem.extent(key) == (0, 0):
            yield f"{key}: it is 0 everywhere, so the sensor reads nothing. Correct it."
    for key, term in spec.terms(SETPOINTS):
        starts = (problem.extent(f"{key}.start.{loop}")[1] for loop in spec.places_of(key, term))
        is_late = max(starts) >= duration
        if is_late and not {*problem.metrics} <= {*problem.resting_metrics}:
            yield (
                f"{key}.start: it can start after the run, where a metric over a window of the run "
                "cannot see it. Start it sooner, or raise solver.duration."
            )
    for index, goal in enumerate(spec.requirement):
        metric = problem.metrics.get(goal.metric)
        if metric and metric.take == "last" and not problem.own_outputs[goal.metric].is_last_time:
            stop = f"metric.{goal.metric}.stop"
            end = duration if metric.stop is None else problem.extent(stop)[0]
            if goal.at_least is None and goal.limit >= end:
                yield (
                    f"requirement.{index}.limit: {goal.metric} ends with its window at {end:g} s, "
                    "so a plant that never settles passes. Lower the limit, or remove stop and "
                    "tail."
                )


def _require_metric(spec: Spec, controller: str, metric: Metric) -> None:
    if spec.lacks(controller, metric.output):
        only = metric.output.only_exists
        raise InputError(f"this {only}, so {controller} lacks it. Name a controller.")
    if (metric.loop or 0) >= spec.controller[controller].loops:
        raise InputError(f"{controller} lacks that loop. Name a controller that has it.")


def _require_direction(problem: Problem, goal: Limited, metric: Metric) -> None:
    if goal.at_least is None and metric.is_turned:
        raise InputError("smaller is worse in this metric. Write at_least in place of limit.")
    if goal.at_least is not None and not metric.is_turned:
        raise InputError("larger is worse in this metric. Write limit in place of at_least.")
    own = problem.metrics.get(metric.name)
    if metric.is_turned and own and own.tail and own.take == "final":
        raise InputError(
            "in the long run a final value counts by its largest. For the smallest, take the max "
            "of its negative, and give that a limit."
        )
    no_margin = 1 if metric.name == "gain_margin" else 0
    if metric.is_turned and not own and goal.limit <= no_margin:
        raise InputError(
            f"at_least = {goal.limit:g} asks for no margin at all. Give more than {no_margin}: a "
            "gain margin is a factor, a phase margin is in degrees, and a delay margin in seconds."
        )


def check_goals(problem: Problem) -> None:
    spec = problem.spec
    goals = {f"requirement.{index}": goal for index, goal in enumerate(spec.requirement)}
    tuned: list[Any] = [spec.tune, *spec.tune.constraint] if spec.tune else []
    keys = ["tune", *(f"tune.constraint.{index}" for index in range(len(tuned)))]
    for key, goal in [*goals.items(), *zip(keys, tuned, strict=False)]:
        if spec.setpoint and "metric" not in goal.model_fields_set:
            raise InputError(
                f"{key}.metric is missing: with a set-point the norm of z is not the error. Name "
                'settling_time, or define a [metric], such as of = "abs(left - r0)".'
            )
        with blaming(f"{key}.metric", goal.metric):
            metric = problem.metric(goal.metric)
            if isinstance(goal, Limited):
                _require_direction(problem, goal, metric)
            for name in spec.controller if key in goals else ():
                if goals[key].controller in (None, name):
                    _require_metric(spec, name, metric)
    problem.doubts += _doubts(problem)
