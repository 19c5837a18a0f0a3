"""The steps of one controller's run: multiples of dt, halved again and again around events.

Positions count in units of dt and are dyadic fractions, so their sums are exact. Every whole
number is the end of a step, which is what lets samples fall on steps.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.campaign.problem import Problem
from robust_asmc.kernel.inputs.clock import STRETCH
from robust_asmc.solver.events import Events, Inputs, find_events
from robust_asmc.solver.settings import Settings

_MOST_RATIO = 2.4  # BDF2 is not stable if steps keep growing faster.
_FIRST_OF_A_SAMPLE = 64
_DEEPEST = 2.0**-36
_CLOSING_STEPS, _CLOSING_SIZE = 2, 0.25

Zone = tuple[float, float, float]
"""From where to where steps are at most how long. After it they grow again."""


def position_of(time: float, dt: float, total: float, size: float = 1.0) -> float:
    """A time in units of dt, moved onto a multiple of `size` that it misses only by rounding."""
    position = time / dt
    rounded = size * round(position / size)
    if abs(position - rounded) <= 1e-6 * size + 1e-12 * position:
        return rounded
    return math.ulp(2 * total) * round(position / math.ulp(2 * total))


def takes_long_steps(problem: Problem, settings: Settings, controller: str) -> bool:
    """Whether steps may be so long that what happens within one shows in the results."""
    is_continuous = problem.spec.controller[controller].sample_time is None
    return settings.shifts > 0 and is_continuous


def first_step_for_rates(problem: Problem, controller: str) -> float:
    """Times the grading. Within a heater, the first command gives a rate that peaks briefly."""
    sample_time = problem.spec.controller[controller].sample_time
    if not (sample_time and problem.has_rates and problem.actuators):
        return math.inf
    return sample_time / _FIRST_OF_A_SAMPLE


def _power_of_two(size: float) -> float:
    return 2.0 ** math.floor(math.log2(size) + 1e-9) if size < 1 else 1.0


def _zones(
    problem: Problem, settings: Settings, controller: str, total: float, events: Events
) -> tuple[list[Zone], set[float]]:
    """Where short steps are needed, and where an input jumps."""
    dt, grading = settings.dts[controller], settings.grading
    sampled = problem.spec.controller[controller].sample_time is not None
    # A held input is stepped exactly, so under sampled control only ψ itself needs short steps.
    usual = dt if sampled else dt / 4
    jumps = {time: min(pace / grading, usual) for time, pace in events.jumps.items()}
    bursts = [(start, stop, pace / grading) for start, stop, pace in events.bursts]
    first = min(settings.onset / (2 * grading) or dt, dt / 4)
    jumps[0.0] = min(jumps.get(0.0, dt), dt / grading if sampled else first)
    jumps[0.0] = min(jumps[0.0], first_step_for_rates(problem, controller) / grading)
    for time in () if sampled else events.steps:
        jumps[time] = min(jumps[time], first)
    for early, late in [] if sampled else events.starts[controller]:
        if early < late:
            bursts.append((max(early, 0), late, max(first, (late - early) / (64 * grading))))
        elif early:
            jumps[early] = min(jumps.get(early, dt), first)

    def sized(time: float, step: float) -> float:
        return _power_of_two(max(step / dt, _DEEPEST * max(time / dt, 1), math.ulp(16 * total)))

    zones = []
    for time, step in jumps.items():
        position = position_of(time, dt, total, sized(time, step))
        zones.append((position, position, sized(time, step)))
    jumping = {start for start, *_ in zones}
    for start, stop, step in bursts:
        size = sized(stop, step)
        if size < 1:
            zones.append((size * math.floor(start / dt / size), stop / dt, size))
    return sorted(zone for zone in zones if zone[0] < total), jumping


def _march(
    zones: list[Zone], stops: list[float], grading: int
) -> Iterator[tuple[float, float, int]]:
    """Runs of equal steps as (start, size, count), which pass over none of the `stops`."""
    position, begun, active = 0.0, 0, list[Zone]()
    for stop in stops:
        while begun < len(zones) and zones[begun][0] <= position:
            active.append(zones[begun])
            begun += 1
        while position < stop:
            active = [z for z in active if z[2] < 1 and position < z[1] + grading]
            wanted = (max(least, (position - last) / grading) for _, last, least in active)
            size = _power_of_two(min(wanted, default=1.0))
            doubling = [last + 2 * size * grading for _, last, least in active if least <= size]
            until = max(doubling) if size < 1 else stop
            count = min(max(math.ceil((until - position) / size), 1), (stop - position) // size)
            if position % size or not count:
                size, count = min(size - position % size, stop - position), 1
            yield position, size, int(count)
            position += count * size


def later_pace(problem: Problem, horizon: float) -> float:
    """The signals' pace after the written run, if dt was chosen for a slower one; else infinity."""
    pace = find_events(problem, horizon).pace
    return pace if pace < find_events(problem).pace else math.inf


def _later_zones(
    problem: Problem,
    settings: Settings,
    controller: str,
    total: float,
    horizon: float,
    plant: Inputs | None,
) -> tuple[list[Zone], set[float]]:
    """From the end of the written run, at position `total`, to the time `horizon`."""
    events, dt = find_events(problem, horizon, plant), settings.dts[controller]
    throughout = settings.duration, horizon, later_pace(problem, horizon)
    events = replace(events, bursts=[*events.bursts, throughout])
    zones, jumps = _zones(problem, settings, controller, horizon / dt, events)
    later = [(max(start, total), stop, size) for start, stop, size in zones if stop >= total]
    return later, {jump for jump in jumps if jump >= total}


def make_stretches(
    problem: Problem,
    settings: Settings,
    controller: str,
    tail: float,
    horizon: float,
    plant: Inputs | None,
) -> Array:
    """`tail` is the position at which the written run's tail starts, which must end a step too.

    A run that is followed to a later `horizon` begins with the very steps of the written one.
    Given the inputs of one `plant`, the steps end on its own jumps.
    """
    dt = settings.dts[controller]
    total = position_of(settings.duration, dt, settings.duration / dt)
    last = position_of(horizon, dt, horizon / dt)
    zones, jumps = _zones(problem, settings, controller, total, find_events(problem, None, plant))
    if takes_long_steps(problem, settings, controller) and total > 2 * _CLOSING_STEPS:
        # A relay that switches within a step leaves a brief error, which final z would keep.
        zones = sorted([*zones, (total - _CLOSING_STEPS, total, _CLOSING_SIZE)])
    if last > total:
        later, later_jumps = _later_zones(problem, settings, controller, total, horizon, plant)
        zones, jumps = sorted(zones + later), jumps | later_jumps
    stops = {total, last, tail, *(start for start, *_ in zones)}
    ends = sorted({*(jump for jump in jumps if jump < last), last})
    rows, before = [], math.inf
    for start, size, count in _march(zones, sorted(stops), settings.grading):
        ratio, until = size / before, ends[bisect.bisect_right(ends, start)]
        lean = 0.0 if start in jumps or ratio > _MOST_RATIO else ratio / (1 + ratio)
        if lean != 0.5:
            rows.append((1, start, size, ratio, lean, until))
            start, count = start + size, count - 1
        elif rows[-1][4] == 0.5:
            earlier, start, *_ = rows.pop()
            count += earlier
        if count:
            rows.append((count, start, size, 1.0, 0.5, until))
        before = size
    return np.array(rows, STRETCH)
