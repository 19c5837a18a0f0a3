"""Every instant that a step must land on, and what happens there and in between."""

import math
from typing import Any, NamedTuple

import numpy as np

from validation.case import Case, Floats, Keys
from validation.reference import streams
from validation.reference.terms import Term, sources
from validation.reference.values import pair, scalar

_SAME_TIME = 1e-11  # of the duration
BEYOND = 1e-9  # of the duration: the interval in which a sample at the end finds its set-point
WAVE = np.dtype(
    [(name, float) for name in ("amplitude", "start", "stop", "phase", "rate", "sweep")]
    + [("channel", int), ("first_knot", int)]
)
"""amplitude sin(phase + rate s + sweep s²) at s = t - start, or noise if first_knot ≥ 0."""


class Schedule(NamedTuple):
    times: Floats  # (event)
    jumps: Any  # (event): 1 where the disturbance may jump, 2 where control starts or r may jump
    straight: Floats  # (interval, channel, 2): the piecewise linear terms at its two limits
    frequency: Floats  # (interval): of the fastest wave
    waves: Any  # of WAVE
    knots: Floats
    tail: int  # this and the next two are events
    start: int
    adapt_start: int
    samples: Any  # (event): the number of the sample taken there, or -1
    read_at: Any  # (sample, end): the event whose state the sensor reports
    noise: Floats  # (sample, end)
    setpoint: tuple[Floats, Any, Floats]  # its straight, waves and knots; one interval more


def event_at(times: Floats, time: Any) -> Any:
    duration = times[-1]
    return np.searchsorted(times, np.minimum(time, 2 * duration) - 2 * _SAME_TIME * duration)


def tail_start(case: Case) -> float:
    return (1 - case.data.get("record", {}).get("tail", 0.25)) * case.data["solver"]["duration"]


def make_schedule(
    case: Case,
    controller: Keys,
    terms: list[Term],
    setpoints: list[Term],
    windows: list[float],
    number: int = 0,
) -> Schedule:
    duration, period = case.data["solver"]["duration"], scalar(controller, "sample_time")
    tail, start = tail_start(case), scalar(controller, "start")
    adapt_start = max(start, scalar(controller, "adapt_start"))
    instants = period * np.arange(math.floor(duration / period + 1e-7) + 1 if period else 0)
    readings = np.maximum(instants[:, None] - pair(controller, "delay"), 0)
    edges = np.concatenate([[0.0], *(term.edges(duration) for term in terms)])
    steps = np.concatenate([[0.0], *(term.edges(duration) for term in setpoints)])
    corners = [term.record[:, 0] for term in terms + setpoints]
    marks = [duration, tail, start, adapt_start, *windows]
    times = np.concatenate([marks, instants, readings.ravel(), edges, steps, *corners])
    times = np.unique(np.clip(times, 0, duration))
    times = times[np.diff(times, prepend=-duration) > _SAME_TIME * duration]

    def event(time: Any) -> Any:
        return event_at(times, time)

    jumps, samples = np.zeros(len(times) + 1, int), np.full(len(times), -1)
    jumps[event(edges)] = 1
    jumps[[*event(steps), event(start)]] = 2
    samples[event(np.minimum(instants, duration))] = np.arange(len(instants))
    middles = (times[:-1] + times[1:]) / 2
    frequency = np.zeros(len(middles))
    for term in terms + setpoints:
        if term.kind in ("sine", "chirp", "noise"):
            fastest = max(term.frequency, term.final_frequency) / (1 + (term.kind == "noise"))
            frequency = np.maximum(frequency, fastest * term.acts(middles))
    noise = np.zeros(readings.shape)
    if "sensor_noise" in controller:
        noise = streams.sensor_noise(case.data.get("seed", 0), instants, number)
    return Schedule(
        times,
        jumps,
        _straight(terms, times),
        frequency,
        *_waves(terms, duration),
        int(event(tail)),
        int(event(start)),
        int(event(adapt_start)),
        samples,
        event(np.minimum(readings, duration)),
        noise * pair(controller, "sensor_noise"),
        (
            _straight(setpoints, np.append(times, duration * (1 + BEYOND))),
            *_waves(setpoints, duration),
        ),
    )


def _straight(terms: list[Term], times: Floats) -> Floats:
    middles = (times[:-1] + times[1:]) / 2
    straight = np.zeros((len(middles), 2 + len(sources(terms)), 2))
    for term in terms:
        straight[:, term.channel, 0] += term.straight_part(times[:-1], middles)
        straight[:, term.channel, 1] += term.straight_part(times[1:], middles)
    return straight


def _waves(terms: list[Term], duration: float) -> tuple[Any, Floats]:
    waves, knots = [], np.zeros(0)
    for term in terms:
        phase, rate, sweep, first = term.phase, math.tau * term.frequency, 0.0, -1
        if term.kind == "sine":
            phase += rate * term.start
        elif term.kind == "chirp":
            sweep = math.pi * (term.final_frequency - term.frequency) / (term.stop - term.start)
        elif term.kind == "noise":
            phase, rate, first = phase + term.frequency * term.start, term.frequency, len(knots)
            drawn = streams.uniform(term.phase, np.arange(rate * duration + 6))
            knots = np.append(knots, 2 * drawn - 1)
        else:
            continue
        shape = phase, rate, sweep
        waves.append((term.amplitude, term.start, term.stop, *shape, term.channel, first))
    return np.array(waves, WAVE), knots
