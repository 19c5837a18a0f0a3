"""What is measured during a run. Peaks come from every step; histories from chosen ones.

The run is cut into segments at `marks`, and each segment belongs to a window, whose peaks are kept.
At `glances`, a few hundred scattered steps, the loop's states are summed for the test of rest.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper, routine
from robust_asmc.kernel.law import control, end_value, law_state
from robust_asmc.kernel.signals import BLOCK
from robust_asmc.kernel.stepper import core_state, read_state
from robust_asmc.kernel.tiles import LANES, Record, record
from robust_asmc.kernel.vector import (
    Vec,
    anywhere,
    fma,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

ENERGY, CORE, LAW_STATES = range(3)
"""The rows of `moments`: ‖z‖², the plant's slow part, and from there on each state at each end."""
CHANNELS = ("energy", "gain", "boundary_state", "control", "current")
HISTORY_ROWS = 9  # The energy, then each other channel at both ends.

TALLY = record(
    "initial_energy limit least_band envelope envelope_rate envelope_floor envelope_use energy "
    "finite_until",
    "gain extra_mass",
)
"""Energy is ‖z‖², which leaves out the ends' `extra_mass`. A plant has diverged once it passes
`limit`; `finite_until` is the last mark before that. `envelope_use` is the largest share of the
Lyapunov envelope that it reached."""

_BEFORE = 3
TRACED_STEPS = _BEFORE + BLOCK
"""A parabola between two steps needs some from before the block."""

_BAND_OF_BOUND = 1.05**2
_BAND_OF_PEAK = 0.02**2


class Monitor(NamedTuple):
    tallies: Array  # (tile) of TALLY
    massive_ends: bool
    has_envelope: bool
    trace: Array  # (TRACED_STEPS, 3, lane): energy and both gains
    counts: Array  # (2): the open segment, and the step from which the norm is smooth
    marks: Array  # the last step of each segment, from 0 to the last step of the run; closed by -1
    windows: Array  # the window of each segment, closed by -1
    tail: int  # its first window
    interpolated_from: int  # the step after which peaks between steps count
    crossings: Array  # (segment, 2): from when to when the norm can leave a band for the last time
    segment_peaks: Array  # (segment, lane), and a spare row
    window_peaks: Array  # (window, 3, tile, lane): energy and both gains
    band_scales: Array  # settling times are found for these multiples of the band
    settling_times: Array  # (tile, band scale, lane)
    recorded_steps: Array  # rising from 0, closed by -1
    records: Array  # (up to HISTORY_ROWS, recorded step, lane): scratch for one tile
    history: Array  # (plant, row, recorded step)
    fields: Array  # (tile, the last so many recorded steps, coordinate, lane)
    glances: Array  # (glance, 2): its step, and the part of the run that it is in; closed by -1
    sums: Array  # (part, row, 2, lane): of a value and of its square, for one tile
    moments: Array  # (part, row, 2, tile, lane): those of all


@helper
def squared_norm(monitor: Monitor, tally: Record, loop: Record, total: Vec) -> Vec:
    if monitor.massive_ends:
        for end in range(2):
            state = end_value(loop, end)
            total = fma(-load(tally.extra_mass, end) * state, state, total)
        total = maximum(0.0, total)
    return total


@helper
def note(monitor: Monitor, slot: int, loop: Record, energy: Vec) -> None:
    """Keep a step for `take_in`, so that the time loop itself stays short."""
    store(monitor.trace, 3 * (_BEFORE + slot), energy)
    store(monitor.trace, 3 * (_BEFORE + slot) + 1, load(loop.gain, 0))
    store(monitor.trace, 3 * (_BEFORE + slot) + 2, load(loop.gain, 1))


@helper
def begin(monitor: Monitor) -> None:
    monitor.counts[0], monitor.counts[1] = 0, monitor.interpolated_from
    for row in range(2 * len(monitor.sums) * monitor.sums.shape[1]):
        store(monitor.sums, row, 0.0)


@helper
def break_off(monitor: Monitor, done: int) -> None:
    """No parabola is to reach back past this step."""
    monitor.counts[1] = max(done + 2, monitor.counts[1])


@helper
def _follow_envelope(trace: Array, tally: Record, count: int, h: float) -> None:
    exponent = h * load(tally.envelope_rate, 0)
    decay, mean, _ = decay_integrals(exponent)
    rise = exponent * mean * load(tally.envelope_floor, 0)
    envelope, use = load(tally.envelope, 0), load(tally.envelope_use, 0)
    for slot in range(count):
        envelope, energy = fma(envelope, decay, rise), load(trace, 3 * (_BEFORE + slot))
        is_record = energy > use * envelope
        if anywhere(is_record):
            use = where(is_record, energy / envelope, use)
    store(tally.envelope, 0, envelope)
    store(tally.envelope_use, 0, use)


@helper
def _peak_between(trace: Array, slot: int) -> Vec:
    """Within the middle one of the three equal steps up to this one; 0 if there is none.

    Its parabola has the lesser of the bends on either side, so a rise to a level makes no peak.
    """
    second, third = load(trace, 3 * slot + 3), load(trace, 3 * slot + 6)
    rise = third - second
    bend = minimum(
        (second - load(trace, 3 * slot)) - rise, rise - (load(trace, 3 * slot + 9) - third)
    )
    top = fma(0.5 * rise, 1.0 + rise / bend, fma(0.125, bend, second))
    return where(abs(rise) < 0.5 * bend, top, 0.0)


@routine
def take_in(monitor: Monitor, tile: int, done: int, count: int, h: float) -> None:
    """The `count` noted steps of h seconds, which follow step number `done`."""
    trace, tally, marks, windows = (
        monitor.trace,
        monitor.tallies[tile],
        monitor.marks,
        monitor.windows,
    )
    if monitor.has_envelope:
        _follow_envelope(trace, tally, count, h)
    segment, smooth_from, peaks = monitor.counts[0], monitor.counts[1], monitor.segment_peaks
    energy, gain0, gain1 = load(tally.energy, 0), load(tally.gain, 0), load(tally.gain, 1)
    for slot in range(count):
        if done + slot >= smooth_from:
            energy = maximum(_peak_between(trace, slot), energy)
        energy = maximum(energy, load(trace, 3 * (_BEFORE + slot)))
        gain0 = maximum(gain0, load(trace, 3 * (_BEFORE + slot) + 1))
        gain1 = maximum(gain1, load(trace, 3 * (_BEFORE + slot) + 2))
        if done + slot + 1 == marks[segment]:
            store(peaks, segment, energy)
            window, energy = windows[segment], splat(0.0)
            segment += 1
            if window != windows[segment]:
                store(monitor.window_peaks[window, 1], tile, gain0)
                store(monitor.window_peaks[window, 2], tile, gain1)
                gain0 = gain1 = splat(0.0)
                if window < monitor.tail <= windows[segment]:  # It opens as the next step ends.
                    smooth_from = max(done + slot + 3, smooth_from)
    monitor.counts[0], monitor.counts[1] = segment, smooth_from
    store(tally.energy, 0, energy)
    store(tally.gain, 0, gain0)
    store(tally.gain, 1, gain1)
    for slot in range(_BEFORE):
        store(trace, 3 * slot, load(trace, 3 * (count + slot)))


@helper
def _add_moments(sums: Array, row: int, value: Vec) -> None:
    store(sums, 2 * row, load(sums, 2 * row) + value)
    store(sums, 2 * row + 1, fma(value, value, load(sums, 2 * row + 1)))


@helper
def take_glance(
    monitor: Monitor, glance: int, stepper: Any, law: Any, loop: Record, energy: Vec
) -> int:
    """Returns the next glance."""
    sums = monitor.sums[monitor.glances[glance, 1]]
    _add_moments(sums, ENERGY, energy)
    _add_moments(sums, CORE, core_state(stepper))
    for row in range(LAW_STATES, len(sums)):
        _add_moments(sums, row, law_state(law, loop, row - LAW_STATES))
    return glance + 1


@helper
def abandon(monitor: Monitor) -> None:
    for later in range(monitor.counts[0], len(monitor.segment_peaks)):
        store(monitor.segment_peaks, later, math.inf)


@helper
def take_record(
    monitor: Monitor,
    tile: int,
    point: int,
    stepper: Any,
    law: Any,
    loop: Record,
    energy: Vec,
    lean: float,
) -> int:
    """Returns the next point."""
    history = monitor.records
    points = history.shape[1]
    store(history, point, energy)
    for end in range(2):
        store(history, (1 + end) * points + point, load(loop.gain, end))
        store(history, (3 + end) * points + point, end_value(loop, end))
        store(history, (5 + end) * points + point, control(law, loop, end, lean))
        if len(history) == HISTORY_ROWS:
            store(history, (7 + end) * points + point, load(loop.current, end))
    field = point - points + monitor.fields.shape[1]
    if field >= 0:
        read_state(stepper, monitor.fields[tile, field])
    return point + 1


@helper
def _find_settling_times(monitor: Monitor, band: Vec, out: Array) -> None:
    peaks, last = monitor.segment_peaks, splat(-1.0)
    for segment in range(len(peaks) - 1):
        last = where(load(peaks, segment) > band, float(segment), last)
    store(out, 0, last)
    store(peaks, len(peaks) - 1, band)
    for lane in range(LANES):
        segment, time = int(out[lane]), 0.0
        if segment >= 0:
            above, below = math.sqrt(peaks[segment, lane]), math.sqrt(peaks[segment + 1, lane])
            share = (above - math.sqrt(peaks[len(peaks) - 1, lane])) / (above - below)
            early, late = monitor.crossings[segment, 0], monitor.crossings[segment, 1]
            time = early + (share if share < 1.0 else 1.0) * (late - early)
        out[lane] = time


@helper
def _hand_over(monitor: Monitor, tile: int) -> None:
    """In the order that the results have, while the values are still in the cache."""
    for row in range(2 * len(monitor.sums) * monitor.sums.shape[1]):
        store(monitor.moments, row * len(monitor.tallies) + tile, load(monitor.sums, row))
    for row in range(len(monitor.records)):
        for lane in range(LANES):
            own = monitor.history[LANES * tile + lane, row]
            for point in range(len(own)):
                own[point] = monitor.records[row, point, lane]


@routine
def conclude(monitor: Monitor, tile: int) -> None:
    """Find the windows' peaks, any divergence, and when the norm last left its final band.

    The band is 105% of the ultimate bound, or 2% of the peak, and never down among rounding errors.
    """
    _hand_over(monitor, tile)
    tally = monitor.tallies[tile]
    segments, limit = len(monitor.segment_peaks) - 1, load(tally.limit, 0)
    band, highest, doubt = load(tally.least_band, 0), splat(0.0), splat(0.0)
    for segment in range(segments):
        highest = maximum(highest, load(monitor.segment_peaks, segment))
        window = monitor.windows[segment]
        if window != monitor.windows[segment + 1]:
            store(monitor.window_peaks[window, 0], tile, highest)
            band = maximum(
                band, (_BAND_OF_BOUND if window >= monitor.tail else _BAND_OF_PEAK) * highest
            )
            doubt, highest = where(highest <= limit, doubt, 1.0), splat(0.0)
    until = splat(float(monitor.marks[segments - 1]))
    if anywhere(doubt > 0.0):
        until = splat(0.0)
        for segment in range(segments):
            finite = load(monitor.segment_peaks, segment) <= limit
            limit = where(finite, limit, -1.0)
            until = where(finite, float(monitor.marks[segment]), until)
    store(tally.finite_until, 0, until)
    for index in range(len(monitor.band_scales)):
        scale = monitor.band_scales[index]
        _find_settling_times(monitor, scale * scale * band, monitor.settling_times[tile, index])
