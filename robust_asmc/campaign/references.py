"""Checks of the names that a campaign gives, and by which its tables refer to each other."""

from collections.abc import Iterator
from typing import Any

from robust_asmc.campaign.disturbances import SETPOINTS
from robust_asmc.campaign.expression import RESERVED
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.own_metrics import SIGNAL_UNITS
from robust_asmc.campaign.problem import Problem
from robust_asmc.campaign.schema import Spec
from robust_asmc.errors import InputError
from robust_asmc.outputs import COORDINATES, REGISTRY, SETTLING, long_run_names
from robust_asmc.words.messages import blaming, naming, suggestion

_LONGEST_NAME = 60
_IN_RESULTS = frozenset({*REGISTRY, *COORDINATES, "seed", "uncertainty"})


def check_names(spec: Spec) -> None:
    """Before anything is bound."""
    followed = [
        name for name, own in spec.metric.items() if own.tail or own.take in ("last", "max")
    ]
    taken = {
        "sensor": {*RESERVED, *SIGNAL_UNITS, "seed", *spec.parameters} - {*END_NAMES},
        "actuator": {*END_NAMES},
        "metric": _IN_RESULTS.union(*map(long_run_names, [*followed, SETTLING])),
    }
    for table, names in taken.items():
        for name in getattr(spec, table):
            if name in names:
                raise InputError(
                    f"{table}.{name}: this name has a meaning already. Choose another."
                )
            if not (name.isidentifier() and len(name) <= _LONGEST_NAME):
                raise InputError(
                    f"{table}.{name}: use a name of up to {_LONGEST_NAME} letters, digits and _, "
                    "with no digit first."
                )
    for name, sensor in spec.sensor.items():
        with naming(f"sensor.{name}"):
            sensor.check_place(name)
    for name in spec.controller:
        _check_wiring(spec, name)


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
            "continuous, and only if each loop reads and drives its own end without a [sensor]."
        )
    if spec.beam and (keys.drives[0] == "right" or keys.drives[1] == "left"):
        with blaming(f"controller.{name}.drives", list(keys.drives)):
            raise InputError(
                "a beam's loop drives its own module or an [actuator]. Swap what it reads."
            )


def _doubts(problem: Problem) -> Iterator[str]:
    """Of what would pass for no good reason."""
    spec, duration = problem.spec, problem.spec.solver.duration
    for name in spec.actuator:
        if name not in problem.actuators:
            yield f"actuator.{name}: no controller drives it. Name it in a controller's drives."
    for key in (f"sensor.{name}.weight" for name in spec.sensor):
        if key in problem.quantities and problem.extent(key) == (0, 0):
            yield f"{key}: it is 0 everywhere, so the sensor reads nothing. Correct it."
    for key, term in spec.terms(SETPOINTS):
        is_late = any(problem.extent(f"{key}.start.{end}")[1] >= duration for end in term.ends)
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
            if goal.limit >= end:
                yield (
                    f"requirement.{index}.limit: {goal.metric} ends with its window at {end:g} s, "
                    "so a plant that never settles passes. Lower the limit, or remove stop and "
                    "tail."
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
                'settling_time, or define a [metric], such as of = "abs(right - r1)".'
            )
        with blaming(f"{key}.metric", goal.metric):
            output = problem.metric(goal.metric).output
            for name in spec.controller if key in goals else ():
                if goals[key].controller in (None, name) and spec.lacks(name, output):
                    raise InputError(
                        f"this {output.only_exists}, so {name} lacks it. Name a controller."
                    )
    problem.doubts += _doubts(problem)
