"""What is measured during a run. Peaks come from every step; histories from chosen ones.

The run is cut into segments at `marks`. Each segment belongs to a window: the early run, a
quarter of the stretch before the tail, or a quarter of the tail. The windows' peaks give the
ultimate bound and show whether the loop has settled.
"""

from typing import NamedTuple

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Array, Record, record
from robust_asmc.kernel.vector import Vec, anywhere, fma, load, maximum, splat, store, where

BEFORE_TAIL, TAIL, SECOND_HALF, WINDOWS = 1, 5, 7, 9
CHANNELS = ("energy", "gain", "boundary_state", "control", "current")
HISTORY_ROWS = 9  # The energy, then each other channel at both ends.

TALLY = record(
    "limit envelope envelope_decay envelope_rise envelope_use energy finite_until settling_step",
    "gain",
)
"""Energy is ‖z‖². A plant has diverged once it passes `limit`; `finite_until` is the last mark
before that. `envelope_use` is the largest share of the Lyapunov envelope that it reached."""

_BAND_OF_BOUND = 1.05**2
_BAND_OF_PEAK = 0.02**2


class Monitor(NamedTuple):
    tallies: Array  # (tile) of TALLY
    marks: Array  # the last step of each segment, from 0 to the last step of the run
    windows: Array  # the window of each segment
    segment_peaks: Array  # (segment, lane)
    window_peaks: Array  # (tile, window, 3, lane): energy and both gains
    recorded_steps: Array  # rising, closed by -1
    history: Array  # (tile, up to HISTORY_ROWS, recorded step, lane)
    field_steps: Array  # rising, closed by -1
    fields: Array  # (tile, field step, node, lane)


@helper
def track(tally: Record, loop: Record, energy: Vec) -> None:
    """Take in one step."""
    store(tally.energy, 0, maximum(load(tally.energy, 0), energy))
    for end in range(2):
        store(tally.gain, end, maximum(load(tally.gain, end), load(loop.gain, end)))
    envelope = load(tally.envelope, 0)
    store(tally.envelope_use, 0, maximum(energy / envelope, load(tally.envelope_use, 0)))
    store(
        tally.envelope,
        0,
        fma(envelope, load(tally.envelope_decay, 0), load(tally.envelope_rise, 0)),
    )


@helper
def close_segment(monitor: Monitor, tile: int, segment: int) -> bool:
    """File the peaks since the last mark. Returns whether any plant is still finite."""
    tally, peaks = monitor.tallies[tile], monitor.window_peaks[tile]
    energy, row = load(tally.energy, 0), 3 * monitor.windows[segment]
    store(monitor.segment_peaks, segment, energy)
    store(peaks, row, maximum(load(peaks, row), energy))
    store(tally.energy, 0, 0.0)
    for end in range(2):
        store(peaks, row + 1 + end, maximum(load(peaks, row + 1 + end), load(tally.gain, end)))
        store(tally.gain, end, 0.0)
    finite = energy <= load(tally.limit, 0)
    store(tally.limit, 0, where(finite, load(tally.limit, 0), -1.0))
    until = where(finite, float(monitor.marks[segment]), load(tally.finite_until, 0))
    store(tally.finite_until, 0, until)
    return anywhere(finite)


@helper
def record_history(monitor: Monitor, tile: int, point: int, loop: Record, energy: Vec) -> None:
    history = monitor.history[tile]
    points = history.shape[1]
    store(history, point, energy)
    for end in range(2):
        store(history, (1 + end) * points + point, load(loop.gain, end))
        store(history, (3 + end) * points + point, load(loop.state, end))
        store(history, (5 + end) * points + point, load(loop.control, end))
        if len(history) == HISTORY_ROWS:
            store(history, (7 + end) * points + point, load(loop.current, end))


@helper
def find_settling_step(monitor: Monitor, tile: int) -> None:
    """The last mark whose segment leaves the band: 105% of the bound, or 2% of the peak."""
    peaks = monitor.window_peaks[tile]
    band = step = splat(0.0)
    for window in range(WINDOWS):
        share = _BAND_OF_BOUND if window >= TAIL else _BAND_OF_PEAK
        band = maximum(band, share * load(peaks, 3 * window))
    for segment in range(len(monitor.marks)):
        outside = load(monitor.segment_peaks, segment) > band
        step = where(outside, float(monitor.marks[segment]), step)
    store(monitor.tallies[tile].settling_step, 0, step)
