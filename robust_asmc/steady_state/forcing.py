"""What drives each plant in the long run, when that last changes, and how slowly it repeats."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats, with_rows
from robust_asmc.campaign.expression import RATE, Expression, parse, variable
from robust_asmc.campaign.loops import existing_loops
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import Controller
from robust_asmc.model.courses import in_the_end
from robust_asmc.model.draws import probes
from robust_asmc.model.plants import Plants
from robust_asmc.model.records import TableTerm
from robust_asmc.steady_state.beats import common_period, period_of, slowest_beat
from robust_asmc.steady_state.influence import (
    Constants,
    frequencies_of,
    last_change_in_time,
    split_off_waves,
)
from robust_asmc.steady_state.law_states import constants_of


class Forcing(NamedTuple):
    """Arrays whose last axis is the plant."""

    level: Floats
    """For each end, a bound on the disturbances that never stop."""
    irregular: Floats
    """The part of that which is noise, a record or a chirp."""
    changed: Floats
    """The time at which a term, the controller or a formula last changes."""
    period: Floats
    """A stretch of time that holds the peak of every wave and every beat."""
    cycle: Floats
    """The time after which all of it repeats exactly; 0 if there is none."""
    has_waves: Array
    coherence: Floats
    """How long the irregular part takes to forget itself."""
    is_replayed: Array
    """Whether a record or a chirp goes on after the written run."""
    is_constant: Array
    """Whether nothing that goes on varies, the sensor's noise included."""
    is_staged: Array
    """Whether the tail holds a pulse, a recipe or the start, and so is to be judged with it."""


def _constant_level(plants: Plants, controller: Controller) -> Floats:
    """What acts as a constant disturbance: a mismatch, heat, limits without 0, and a bias."""
    actuator = controller.actuator
    least_input = np.maximum(np.maximum(actuator.min_input, -actuator.max_input), 0)
    biases = abs(controller.sensor.bias)
    for loop, course in enumerate(controller.sensor.changing_biases):
        if course:  # It may set in after the run.
            biases[loop] = np.fmax(biases[loop], abs(in_the_end(course, plants)))
    return np.asarray(
        plants.mismatch
        + plants.heat_size
        + with_rows(least_input, 2)
        + with_rows(biases, 2) * plants.ends.stiffness
    )


def _timed_formulas(
    plants: Plants, controller: Controller
) -> Iterator[tuple[Expression, Constants]]:
    """Those that read the time as t: of the law, the instruments, the heat and some metrics."""
    problem = plants.problem
    formulas = [
        problem.formulas[name] for name in problem.resting_metrics if name in problem.formulas
    ]
    formulas += filter(None, controller.sensor.changing_biases + controller.actuator.changing_gains)
    within_range = {
        key: parse("clip(own, {!r}, {!r})".format(*problem.extent(key))).substitute(
            {"own": variable(key)}
        )
        for key in problem.heat_profiles
        if np.isfinite(problem.extent(key)).all()
    }
    for formula in [*formulas, *(heat.substitute(within_range) for heat in problem.heats.values())]:
        if TIME in formula.names:
            constants = {f"input {key}": own for key, own in plants.values.items()}
            names = {key: variable(f"input {key}") for key in plants.values}
            without_rates = formula.with_each(RATE, lambda operand: operand)
            yield without_rates.substitute(names | {TIME: variable("t")}), constants
    if controller.written and controller.written.equations.reads("t"):
        law = controller.written.equations
        for loop in existing_loops(problem, controller.name):
            for formula in (law.u, *law.updates.values()):
                yield formula, constants_of(controller, loop)


@lru_cache(maxsize=16)
def _split_formulas(problem: Problem, controller: str) -> list[tuple[Expression, list[Expression]]]:
    """Which parts repeat is decided on a few plants, so that it is the same in every batch."""
    plants = Plants(problem, probes(problem))
    return list(starmap(split_off_waves, _timed_formulas(plants, Controller(plants, controller))))


def _course_of_formulas(plants: Plants, controller: Controller) -> tuple[Floats, list[Floats]]:
    """When they last change, and the frequencies with which they go on repeating."""
    problem, changed, waves = plants.problem, np.zeros(plants.count), []
    split = _split_formulas(problem, controller.name)
    for (_, constants), (rest, parts) in zip(
        _timed_formulas(plants, controller), split, strict=True
    ):
        own = last_change_in_time(rest, constants, problem.spec.solver.duration)
        changed = np.maximum(changed, own)
        for part in parts:
            waves += [np.full(plants.count, hertz) for hertz in frequencies_of(part, constants)]
    return changed, waves


def forcing(plants: Plants, controller: Controller) -> Forcing:
    problem = plants.problem
    spec = problem.spec
    duration, tail = spec.solver.duration, spec.record.tail

    level = _constant_level(plants, controller)
    changed = np.maximum(controller.start, controller.adapt_start)
    is_staged = np.full(plants.count, tail == 1)
    lasting = []
    for term in plants.terms + plants.setpoints:
        size, stop = plants.size_at_ends(term), term.final_stop
        acts = size.any(axis=0) & (term.start < stop)
        changed = np.maximum(changed, acts * term.last_change)
        is_staged |= acts & (term.start >= (1 - tail) * duration) & (stop < duration)
        if isinstance(term, TableTerm) and term.is_recipe_in_tail:
            is_staged |= acts
        lasting_size = size * ~np.isfinite(stop)
        level += lasting_size
        lasting.append((term, lasting_size))

    irregular = np.zeros_like(level)
    period, coherence = np.zeros((2, plants.count))
    is_replayed = np.zeros(plants.count, bool)
    varies = controller.sensor.sensor_noise.max(axis=0) > 0
    last_change, waves = _course_of_formulas(plants, controller)
    changed = np.maximum(changed, last_change)
    for term, size in lasting:
        lasts = size.any(axis=0)
        hertz = term.hertz * lasts
        own_period = period_of(hertz)
        varies |= lasts & ((hertz > 0) | term.is_replayed)
        period = np.maximum(period, own_period)
        if term.is_random or term.is_replayed:
            irregular += size
            is_replayed |= lasts & term.is_replayed
            replayed = term.reversal - (1 - tail) * duration
            if (
                term.reversal > duration
            ):  # Only a whole way there and back is sure to hold its peak.
                period = np.maximum(period, lasts * 2 * replayed)
            own_coherence = lasts * replayed / 4 if term.record else own_period / 2
            coherence = np.maximum(coherence, own_coherence)
        elif hertz.any():
            waves.append(hertz)

    has_waves, cycle = np.zeros(plants.count, bool), np.zeros(plants.count)
    if waves:
        cycle = common_period(np.array(waves)) * ~irregular.any(axis=0)
        period = np.maximum(period, slowest_beat(waves, controller.sample_time))
        for hertz in waves:
            has_waves |= hertz > 0
            period = np.maximum(period, period_of(hertz))
    if tail != 0.25:  # The written run's last quarter is then not what plays back and forth.
        period = np.maximum(period, is_replayed * max(2 * tail, 0.5) * duration)
    return Forcing(
        level=level,
        irregular=irregular,
        changed=changed + 2 * controller.sensor.delay.max(axis=0),
        period=period,
        cycle=cycle,
        coherence=coherence,
        is_replayed=is_replayed,
        has_waves=has_waves,
        is_constant=~(varies | has_waves),
        is_staged=is_staged,
    )
