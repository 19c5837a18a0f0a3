"""Gain, phase and delay margins and the peak sensitivity, from L on a grid of frequencies.

Between two frequencies the logarithm of L is taken as straight. Every crossing counts, and the
worst one gives the margin. The grid, the mesh and the modes are refined until each value rests.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats
from robust_asmc.campaign.problem import Problem
from robust_asmc.model.controllers import Controller
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import MARGINS
from robust_asmc.stability.grazing import where_to_look
from robust_asmc.stability.loop_gain import MOST_DELAY_ANGLE, OpenLoop

_LEVELS = 7
_AT_A_TIME = 2048  # Plants at level 0. Each level halves it, so that all take the same memory.
_ON_THE_AXIS = 0.02  # In radians. At either end of its range, L is real but for so much.
_ACCEPTED = 0.5  # Of the tolerance. At second order the error is then a sixth of it.
_FEW_SAMPLES = 8  # A delay margin of more is changed by under 0.5% by aliasing.
_MOST_HALVINGS = 16  # Of the spacing of the frequencies, where L grazes.
_TRIALS, _BISECTIONS = (1.5, 1.1, 1.01, 0.99), 12
_NO_MARGIN = {"gain_margin": 0, "phase_margin": 0, "delay_margin": 0, "peak_sensitivity": np.inf}


def _least_of_each(count: int, plants: Array, values: Floats) -> Floats:
    found = np.full(count, np.inf)
    np.fmin.at(found, plants, values)
    return found


def _logarithms(gains: Array, rows: Array, plants: Array) -> tuple[Array, Array]:
    """Of -L at these places, and its change up to the next frequency."""
    return np.log(-gains[rows, plants]), np.log(gains[rows + 1, plants] / gains[rows, plants])


def _gain_margin(gains: Array, is_followed: Array) -> Floats:
    """The least factor, up or down, that moves a crossing of the negative axis to -1."""
    crosses = (gains.imag[1:] > 0) != (gains.imag[:-1] > 0)
    rows, plants = np.nonzero(crosses & is_followed[1:] & (gains.real[1:] + gains.real[:-1] < 0))
    start, change = _logarithms(gains, rows, plants)
    distances = abs(start.real - start.imag / change.imag * change.real)
    least = _least_of_each(gains.shape[1], plants, distances)
    for end in np.log(-gains[[0, -1]]):
        least = np.fmin(least, np.where(abs(end.imag) < _ON_THE_AXIS, abs(end.real), np.inf))
    rows, plants = np.nonzero(~is_followed)
    winding = _least_of_each(len(least), plants, abs(np.log(abs(gains[rows, plants]))))
    return np.asarray(np.exp(np.minimum(least, winding)))


def _phase_and_delay_margins(gains: Array, frequencies: Floats) -> tuple[Floats, Floats]:
    is_above = gains.real**2 + gains.imag**2 > 1
    rows, plants = np.nonzero(is_above[1:] != is_above[:-1])
    start, change = _logarithms(gains, rows, plants)
    share = -start.real / change.real
    lag = (start.imag + share * change.imag) % math.tau
    low, high = frequencies[rows, plants], frequencies[rows + 1, plants]
    degrees, seconds = (
        np.degrees(np.minimum(lag, math.tau - lag)),
        lag / (low * (high / low) ** share),
    )
    count = gains.shape[1]
    return _least_of_each(count, plants, degrees), _least_of_each(count, plants, seconds)


def _peak_sensitivity(gains: Array, is_followed: Array) -> Floats:
    """The nearest chord tells where L comes nearest to -1."""
    x, y = gains.real + 1, gains.imag
    dx, dy = np.diff(x, axis=0), np.diff(y, axis=0)
    shares = np.clip(-(x[:-1] * dx + y[:-1] * dy) / (dx * dx + dy * dy + 1e-300), 0, 1)
    squares = (x[:-1] + shares * dx) ** 2 + (y[:-1] + shares * dy) ** 2
    rows = np.where(is_followed[1:], squares, np.inf).argmin(axis=0)
    plants = np.arange(len(rows))
    start, change = _logarithms(gains, rows, plants)
    on_the_arc = abs(1 - np.exp(start + shares[rows, plants] * change))
    nearest = np.where(np.isnan(on_the_arc), np.sqrt(squares[rows, plants]), on_the_arc)
    rows, plants = np.nonzero(~is_followed)
    winding = _least_of_each(len(nearest), plants, abs(1 - abs(gains[rows, plants])))
    return np.asarray(1 / np.minimum(nearest, winding))


def _with_aliasing(loop: OpenLoop, margin: Floats) -> Floats:
    """A delay by part of a sample also changes the size of L. So where the phase margin over its
    frequency is only a few samples, the delay that does the harm is sought near that."""
    plants = np.flatnonzero((margin > 0) & (margin < _FEW_SAMPLES * loop.period))
    if not (loop.controller.is_sampled and plants.size):
        return margin
    high = np.zeros(len(plants))
    for share in _TRIALS:
        trial = share * margin[plants]
        high = np.where(loop.is_lost_by(trial, plants), trial, high)
    plants, high = plants[high > 0], high[high > 0]
    low = np.zeros_like(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_lost = loop.is_lost_by(middle, plants)
        low, high = np.where(is_lost, low, middle), np.where(is_lost, middle, high)
    found = margin.copy()
    found[plants] = (low + high) / 2
    return found


def _worst(found: Iterable[Arrays]) -> Arrays:
    each = list(found)
    return {
        name: (np.min if output.smaller_is_worse else np.max)([own[name] for own in each], axis=0)
        for name, output in MARGINS.items()
    }


def _on_the_grid(loop: OpenLoop, gains: Array, frequencies: Floats, is_followed: Array) -> Arrays:
    """Of one of its loops."""
    is_sampled = loop.controller.is_sampled
    phase, delay = _phase_and_delay_margins(gains, frequencies)
    peak = _peak_sensitivity(gains, is_followed)
    # Where L stays above 1 to the end, the least delay that the loop can feel is too much.
    stays_above = abs(gains[-1]) > 1
    return {
        "gain_margin": _gain_margin(gains, is_followed),
        "phase_margin": phase,
        "delay_margin": np.where(stays_above, np.minimum(delay, loop.period * is_sampled), delay),
        "peak_sensitivity": peak if is_sampled else np.where(stays_above, peak, np.fmax(peak, 1)),
    }


def _of_worst_loop(
    loop: OpenLoop, plants: Array, gains: Array, frequencies: Floats, halvings: int
) -> Arrays:
    """Plants whose L may graze the negative axis or the unit circle get more frequencies there."""
    is_followed = frequencies * loop.delay[plants] <= MOST_DELAY_ANGLE
    found = _worst(_on_the_grid(loop, own, frequencies, is_followed) for own in gains)
    doubtful, more = where_to_look(gains, frequencies, is_followed)
    if halvings and doubtful.size:
        plants = plants[doubtful]
        frequencies = np.vstack([frequencies[:, doubtful], more])
        gains = np.concatenate([gains[..., doubtful], loop.at(more, plants)], axis=1)
        order = np.argsort(frequencies, axis=0, kind="stable")
        gains = np.take_along_axis(gains, order[None], axis=1)
        frequencies = np.take_along_axis(frequencies, order, axis=0)
        for name, values in _of_worst_loop(loop, plants, gains, frequencies, halvings - 1).items():
            found[name][doubtful] = values
    return found


@np.errstate(all="ignore")
def margins_of(loop: OpenLoop) -> Arrays:
    """Of its worst loop."""
    frequencies, is_stable = loop.frequencies(), loop.is_stable
    plants = np.arange(len(is_stable))
    worst = _of_worst_loop(loop, plants, loop.at(frequencies), frequencies, _MOST_HALVINGS)
    found = {name: np.where(is_stable, values, _NO_MARGIN[name]) for name, values in worst.items()}
    if "delay_margin" in loop.controller.source.problem.margins:
        found["delay_margin"] = _with_aliasing(loop, found["delay_margin"])
    return found


def _of_some(problem: Problem, name: str, inputs: Floats, level: int) -> Arrays:
    """An actuator whose gain changes in time counts as it starts, and as it ends."""
    plants = Plants(problem, inputs)
    changes = any(Controller(plants, name).actuator.changing_gains)
    times = (False, True) if changes else (False,)
    return _worst(margins_of(OpenLoop(plants, name, level, is_at_start)) for is_at_start in times)


def _at_level(problem: Problem, name: str, inputs: Floats, level: int) -> Arrays:
    size = _AT_A_TIME >> level
    starts = range(0, inputs.shape[1], size)
    parts = [_of_some(problem, name, inputs[:, n : n + size], level) for n in starts]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


@np.errstate(all="ignore")
def classical_margins(
    problem: Problem, name: str, inputs: Floats, limits: Mapping[str, float]
) -> Arrays:
    """Those that the campaign names, and their `solver_error`. A plant that lies within that error
    of one of the `limits` is refined further."""
    found, plants = _at_level(problem, name, inputs, 0), np.arange(inputs.shape[1])
    errors = np.zeros(len(plants))
    for level in range(1, _LEVELS):
        finer = _at_level(problem, name, inputs[:, plants], level)
        errors[plants], goes_on = 0.0, np.zeros(len(plants), bool)
        for margin in problem.margins:
            old, new = found[margin][plants], finer[margin]
            change = np.where(old == new, 0.0, np.fmin(abs(old / new - 1), 1.0))
            found[margin][plants], errors[plants] = new, np.maximum(errors[plants], change)
            goes_on |= abs(limits.get(margin, np.inf) / new - 1) < change
        plants = plants[goes_on | (errors[plants] > _ACCEPTED * problem.spec.solver.tolerance)]
        if not plants.size:
            break
    return {margin: found[margin] for margin in problem.margins} | {"solver_error": errors}
