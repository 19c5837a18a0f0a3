"""When the disturbances and set-points jump, and where they change fast."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.disturbances import SIGNAL_TABLES
from robust_asmc.campaign.expression import Expression, constant, variable
from robust_asmc.campaign.heat import parts_in_time
from robust_asmc.campaign.own_metrics import TIME
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import Controller
from robust_asmc.model.disturbances import terms_of
from robust_asmc.model.draws import probes
from robust_asmc.model.parts import HIGH, LOW, Extreme
from robust_asmc.model.plants import Plants
from robust_asmc.model.records import RepeatedTerm, TableTerm
from robust_asmc.model.thin_features import features_of
from robust_asmc.model.waves import Term

_MOST_BURSTS = 500
_BRIEF = 1 / 8  # What lasts for more of the run than this sets dt, and gets no steps of its own.
_SHORTEST = 1e-9
_AN_INSTANT = 2e-8  # Of the run. The search for thin features places a jump so closely.

Inputs = tuple[float, ...]


@dataclass
class Events:
    """A pace is a time within which a signal changes only moderately: a few steps resolve it."""

    jumps: dict[float, float] = field(default_factory=dict)
    """The times at which ψ jumps in every plant alike, each with its pace."""
    steps: set[float] = field(default_factory=set)
    """Those at which a set-point does."""
    bursts: list[tuple[float, float, float]] = field(default_factory=list)
    """From when to when ψ has what pace."""
    pace: float = math.inf
    """The pace for the rest of the run."""
    lasting: dict[str, float] = field(default_factory=dict)
    """The highest value of each frequency that is not confined to a burst."""
    scattered: bool = False
    """Whether ψ also jumps at other times."""
    starts: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """For each controller, the earliest and the latest time of its start and of its adaptation."""

    def jump_within_steps(self, controller: str) -> bool:
        return self.scattered or any(early < late for early, late in self.starts[controller])

    @property
    def quickest(self) -> float:
        return min([self.pace, *self.jumps.values(), *(pace for *_, pace in self.bursts)])


def find_events(
    problem: Problem, horizon: float | None = None, plant: Inputs | None = None
) -> Events:
    """In the written run, or in one that is followed to `horizon`. They are those of all plants,
    unless the inputs of one `plant` are given."""
    return _events(problem, horizon, plant)  # The cache would tell a default from a given None.


@lru_cache(maxsize=32)
def _events(problem: Problem, horizon: float | None, plant: Inputs | None) -> Events:
    events = Events()
    plants = Plants(problem, probes(problem) if plant is None else np.array(plant)[:, None])
    least, most = (Extreme(problem, side) if plant is None else plants for side in (LOW, HIGH))
    terms = (terms_of(source, SIGNAL_TABLES) for source in (plants, most))
    for term, greatest in zip(*terms, strict=True):
        _add_term(events, term, greatest, horizon or term.duration)
    for formula in problem.heats.values():
        for part in parts_in_time(formula, problem.heat_profiles):
            _add_course(events, problem, part, horizon or problem.spec.solver.duration)
    for name in problem.spec.controller:
        early, late = Controller(least, name), Controller(most, name)
        events.starts[name] = [
            (early.start.item(), late.start.item()),
            (early.adapt_start.item(), late.adapt_start.item()),
        ]
    return events


def _add_course(events: Events, problem: Problem, course: Expression, duration: float) -> None:
    """What changes fast in time is found as what is thin along x would be."""
    along_x = course.substitute({TIME: Expression("*", (variable("x"), constant(duration)))})
    features = features_of(problem, along_x)
    if features is None or not len(features.size):
        return
    starts, stops, paces = (
        duration * own for own in (features.start, features.stop, features.size)
    )
    found = np.unique([starts, stops, paces], axis=1).T.tolist()
    if (
        len(found) > _MOST_BURSTS
        or sum(stop - start for start, stop, _ in found) > _BRIEF * duration
    ):
        events.pace = min(events.pace, float(paces.min()))
        return
    for start, stop, pace in found:
        if stop - start < _AN_INSTANT * duration:
            events.jumps[start] = min(events.jumps.get(start, math.inf), pace)
        else:
            events.bursts.append((start, stop, pace))


def _add_term(events: Events, term: Term, greatest: Term, duration: float) -> None:
    starts, stops = np.minimum(term.start, duration), np.minimum(term.final_stop, duration)
    widths = (stops - starts)[stops > starts]
    if not len(widths):
        return
    first, last = float(starts.min()), float(stops.max())
    pace = max(np.quantile(widths, 0.1) / 4, _SHORTEST * duration)

    def require(start: float, stop: float, wanted: float) -> None:
        if stop - start <= _BRIEF * duration:
            events.bursts.append((start, stop, max(wanted, _SHORTEST * duration)))
        else:
            events.pace = min(events.pace, wanted)

    def jump_at(time: float, wanted: float) -> None:
        if time < duration:
            events.jumps[time] = min(events.jumps.get(time, math.inf), wanted)
            events.steps |= {time} if term.is_setpoint else set()

    for times in (starts, stops):
        margin = 0.05 * np.ptp(times)
        if margin:
            events.scattered = True
            require(max(times.min() - margin, 0), times.max() + margin, pace / 4)
        else:
            jump_at(float(times[0]), pace)
    for key, highest in greatest.frequencies.items():
        frequency = highest.item()
        if frequency:
            require(first, last, 0.125 / frequency)
            if last - first > _BRIEF * duration:
                events.lasting[key] = max(events.lasting.get(key, 0), frequency)
    inner = term.inner_jumps(first, last)
    events.scattered |= inner is None
    for time, wanted in (inner or {}).items():
        jump_at(time, wanted)
    if not isinstance(term, TableTerm):
        return
    rows = _without_steps(term.record["time"], term.record["value"])
    comes_back = term.is_replayed and duration > term.duration
    if inner is None or comes_back:
        # These steps get no short steps of their own, so the time between them sets the pace.
        gaps = np.diff(term.step_times)
        if gaps.size:
            require(first, last, float(np.quantile(gaps, 0.1)))
    if isinstance(term, RepeatedTerm):
        require(first, last, float(np.diff(_straight_pieces(*rows, 0, term.period)).min()))
        return
    if comes_back:
        # Whatever is brief in the tail comes back again and again.
        edges = _straight_pieces(*rows, term.turn[0], min(term.reversal, duration))
        require(first, last, float(np.diff(edges).min()))
        return
    end = min(last, max(term.record["time"][-1], term.duration))
    if first < end:
        edges = _straight_pieces(*rows, first, end)
        for start, stop, wanted in _paces(edges, duration):
            require(start, stop, wanted)


def _without_steps(time: Floats, value: Floats) -> tuple[Floats, Floats]:
    """A record's continuous part, with one row for each time."""
    repeats = np.diff(time, prepend=-np.inf) == 0
    steps = np.cumsum(np.where(repeats, np.diff(value, prepend=0), 0))
    continuous = value - steps
    if np.ptp(continuous) <= 1e-9 * abs(steps).max():  # What is left of a staircase is rounding.
        continuous = np.zeros_like(value)
    return time[~repeats], continuous[~repeats]


def _straight_pieces(time: Floats, value: Floats, first: float, last: float) -> Floats:
    """Halve the span until the record is nearly straight between any two of the edges."""
    within = (time > first) & (time < last)
    knots = np.concatenate([[first], time[within], [last]])
    levels = np.interp(knots, time, value)
    # One spike must not make the rest of the record look flat.
    typical = np.trapezoid(abs(levels), knots) / (last - first)
    allowed = 0.1 * min(np.ptp(levels), 4 * typical) + 1e-3 * typical
    edges = np.array([first, last])
    for _ in range(30):
        off = abs(levels - np.interp(knots, edges, np.interp(edges, knots, levels))) > allowed
        off_so_far = np.append(0, np.cumsum(off))[np.searchsorted(knots, edges, "right")]
        bent = np.flatnonzero(np.diff(off_so_far)) + 1
        # A lone corner needs no piece shorter than half the gap to the rows beside it.
        rows = np.searchsorted(knots, edges[bent]) - np.searchsorted(knots, edges[bent - 1])
        nearest = np.clip(np.searchsorted(knots, edges[bent - 1]), 1, len(knots) - 2)
        spacing = np.minimum(*(abs(knots[nearest + side] - knots[nearest]) for side in (-1, 1)))
        bent = bent[(rows > 1) | (edges[bent] - edges[bent - 1] > spacing / 2)]
        if not len(bent):
            break
        edges = np.union1d(edges, (edges[bent] + edges[bent - 1]) / 2)
    return edges


def _paces(edges: Floats, duration: float) -> list[tuple[float, float, float]]:
    """Bursts for the shortest pieces, and the whole span at the pace of the others."""
    lengths = np.diff(edges)
    order = np.argsort(lengths, kind="stable")
    brief = int(np.searchsorted(np.cumsum(lengths[order]), _BRIEF * duration))
    usual = float(lengths[order[min(brief, _MOST_BURSTS, len(order) - 1)]])
    short = np.flatnonzero(lengths < 0.75 * usual)
    return [(edges[0], edges[-1], usual), *((edges[i], edges[i + 1], lengths[i]) for i in short)]
