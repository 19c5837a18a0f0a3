"""What the kernel's gauges measure: a campaign's own metrics, and how its errors settle."""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.expression import RATE, Expression, constant, parse, variable
from robust_asmc.campaign.loops import tracking_loops
from robust_asmc.campaign.own_metrics import signal
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.inputs.clock import Clock
from robust_asmc.kernel.inputs.setpoints import find_largest
from robust_asmc.kernel.vectors import per_plant
from robust_asmc.model.controllers import Controller
from robust_asmc.model.plants import Plants
from robust_asmc.model.setpoints import largest_after_the_run
from robust_asmc.outputs import SETTLING
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.kinks import of
from robust_asmc.simulation.leaps import Leaps
from robust_asmc.simulation.packing.signals import pack_setpoints

SETTLING_BAND = 0.02  # Of the largest set-point, as is usual for a step response.
_STILL = 1e-3  # Of the rate of the norm. A count takes a slower one for none.


class Gauged(NamedTuple):
    formula: Expression
    take: str
    is_tail: bool = False
    is_open_ended: bool = False
    """Whether it is a last time whose window goes on for as long as the plant is followed."""

    @property
    def is_followed(self) -> bool:
        return self.is_tail or self.is_open_ended


def _per_band(loop: int) -> str:
    return f"1 / band {loop}"  # No input can have this name.


def _largest_setpoints(job: Job, plants: Plants, controller: Controller) -> Floats:
    """Over all time, shaped (loop, plant)."""
    timeline = job.timeline(controller.name)
    loops = job.problem.spec.loops
    setpoints, found = pack_setpoints(job, plants, timeline.dt), per_plant(loops, plants.count)
    clock = Clock.of(timeline.stretches, timeline.dt)
    find_largest(setpoints, clock, job.settings.duration / timeline.dt, found)
    later = [
        largest_after_the_run([term for term in plants.setpoints if term.end == loop], plants.count)
        for loop in range(loops)
    ]
    return np.maximum(found, later)


def settling_constants(job: Job, plants: Plants, controller: Controller) -> dict[str, Floats]:
    """One over each loop's band. A loop that is to stay at zero gets the widest band, and
    a plant without any set-point gets 0."""
    own = _largest_setpoints(job, plants, controller)
    bands = SETTLING_BAND * np.where(own > 0, own, own.max(axis=0))
    inverses = np.divide(1, bands, out=np.zeros_like(bands), where=bands > 0)
    return {_per_band(loop): inverse for loop, inverse in enumerate(inverses)}


def _outside_band(problem: Problem, controller: Controller) -> Expression:
    """Whether some loop's error is over its band."""
    errors = [
        parse("abs((z - r) * per_band)").substitute(
            {
                "z": variable(signal(controller.sensor.names[loop])),
                "r": variable(signal(f"r{loop}")),
                "per_band": variable(_per_band(loop)),
            }
        )
        for loop in tracking_loops(problem, controller.name)
    ]
    largest = reduce(partial(of, "max"), errors)
    return Expression(">", (largest, constant(1)))


def _rate_beyond_noise(duration: float, operand: Expression) -> Expression:
    """Before heat has reached a sensor, and once that rests, its rate is the solver's noise."""
    noise = parse(f"{_STILL} * (abs(rate(norm)) + norm / {duration!r})", has_rates=True)
    names = {
        "noise": noise.substitute({"norm": variable(signal("norm"))}),
        "own": of(RATE, operand),
    }
    return parse("own - clip(own, -noise, noise)").substitute(names)


def gauged_metrics(problem: Problem, controller: Controller, leaps: Leaps) -> dict[str, Gauged]:
    found, duration = {}, problem.spec.solver.duration
    for name, metric in problem.metrics.items():
        formula, is_last_time = problem.formulas[name], problem.own_outputs[name].is_last_time
        if metric.take == "count":
            formula = formula.with_each(RATE, partial(_rate_beyond_noise, duration))
        elif metric.take == "max":
            formula = leaps.peak_of(formula)
        found[name] = Gauged(formula, metric.take, metric.tail, is_last_time)
    if problem.spec.setpoint:
        found[SETTLING] = Gauged(_outside_band(problem, controller), "last", is_open_ended=True)
    return found
