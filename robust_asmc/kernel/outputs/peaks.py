"""The norm's peaks, from every step. They give the bounds, divergence and the settling time.

The run is cut into segments at `marks`. Each segment belongs to a window, which ends with the run.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.kernel.inputs.clock import BLOCK, Block
from robust_asmc.kernel.vectors import (
    Scratch,
    State,
    Vec,
    anywhere,
    fma,
    maximum,
    minimum,
    real,
    repeat,
    routine,
    sqrt,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import decay_integrals

_BEFORE = 3  # A parabola between two steps needs so many from before the block.
_OPEN_PEAK, _ENVELOPE, _ENVELOPE_USE = range(3)
_OPEN_SEGMENT, _SMOOTH_FROM = range(2)

# The settling band is 105% of the ultimate bound, or 2% of the peak if that is wider.
_BAND_OF_BOUND = 1.05**2
_BAND_OF_PEAK = 0.02**2


class Envelope(NamedTuple):
    """The theorem's bound on ‖z‖², which decays from its start towards its floor."""

    is_followed: bool
    start: Any
    rate: Any
    floor: Any


class Findings(NamedTuple):
    window_peaks: Any
    """The peak of the norm from each window's beginning to the end of the run."""
    third_quarter_peak: Any
    finite_until: Any
    """The last mark before the plant diverged, which is the last step if it never did."""
    envelope_use: Any
    """The largest share of the envelope that ‖z‖² reached."""
    settling_time: Any
    graze: Any
    """How near to the settling band the closest crest came, from the last one outside it on. It is
    a share of the band's square."""


class Workspace(NamedTuple):
    squares: Any
    """‖z‖² at each step of the block, after a few from the block before."""
    segment_peaks: Any
    carried: Any
    counters: Any

    @classmethod
    def for_segments(cls, count: int, counters: Any) -> "Workspace":
        return cls(Scratch(_BEFORE + BLOCK), Scratch(count + 1), Scratch(3), counters)


class Peaks(NamedTuple):
    marks: Any
    """The last step of each segment, from 0 to the last step of the run, closed by -1."""
    windows: Any
    """The window of each segment, closed by -1."""
    crossings: Any
    """For each segment, the two times between which its peak falls to that of the next."""
    tail: int
    third_quarter: int
    last_quarter: int
    """These three are the windows with which those parts of the run begin."""
    interpolated_from: int
    """The step after which peaks between steps count."""
    limit: Any
    """A plant has diverged once ‖z‖² passes it."""
    least_band: Any
    """It keeps the square of the settling band clear of rounding errors."""
    envelope: Envelope
    workspace: Workspace
    found: Findings


def _peak_between(squares: Any, slot: Vec) -> Vec:
    """Within the middle one of the three equal steps up to this one. It is 0 if there is none.

    Its parabola has the lesser of the bends on either side, so a rise to a level makes no peak.
    """
    first, second, third, fourth = (squares[slot + back] for back in range(4))
    rise = third - second
    bend = minimum((second - first) - rise, rise - (fourth - third))
    top = fma(0.5 * rise, 1.0 + rise / bend, fma(0.125, bend, second))
    return where(abs(rise) < 0.5 * bend, top, 0.0)


def _follow_envelope(peaks: Peaks, steps: Vec, h: Vec) -> None:
    carried, exponent = peaks.workspace.carried, h * peaks.envelope.rate
    decay, mean, _ = decay_integrals(exponent)
    rise = exponent * mean * peaks.envelope.floor
    envelope = State(level=carried[_ENVELOPE], use=carried[_ENVELOPE_USE])
    for slot in repeat(steps):
        square = peaks.workspace.squares[_BEFORE + slot]
        envelope.level = fma(envelope.level, decay, rise)
        is_record = square > envelope.use * envelope.level
        with when(anywhere(is_record), rarely=True):
            envelope.use = where(is_record, square / envelope.level, envelope.use)
    carried[_ENVELOPE], carried[_ENVELOPE_USE] = envelope.level, envelope.use


@routine
def take_in(peaks: Peaks, done: int, steps: int, h: float, is_break: int) -> None:
    """So many steps of h seconds, which follow step number `done`. That is -1 before t = 0.

    No parabola reaches back across a break, where the step has changed or an input has jumped.
    """
    squares, segment_peaks, carried, counters = peaks.workspace
    with when(done < 0):
        counters[_OPEN_SEGMENT], counters[_SMOOTH_FROM] = 0, peaks.interpolated_from
        carried[_OPEN_PEAK], carried[_ENVELOPE_USE] = 0.0, 0.0
        carried[_ENVELOPE] = peaks.envelope.start
    with when(peaks.envelope.is_followed):
        _follow_envelope(peaks, steps, h)
    now = State(segment=counters[_OPEN_SEGMENT], peak=carried[_OPEN_PEAK])
    now.smooth_from = maximum(where(is_break == 1, done + 2, 0), counters[_SMOOTH_FROM])
    for slot in repeat(steps):
        with when(done + slot >= now.smooth_from):
            now.peak = maximum(_peak_between(squares, slot), now.peak)
        now.peak = maximum(now.peak, squares[_BEFORE + slot])
        with when(done + slot + 1 == peaks.marks[now.segment]):
            segment_peaks[now.segment], now.peak = now.peak, 0.0
            window, following = peaks.windows[now.segment], peaks.windows[now.segment + 1]
            now.segment += 1
            # The tail opens as the next step ends, and no peak from before that belongs to it.
            with when((window < peaks.tail) & (peaks.tail <= following), rarely=True):
                now.smooth_from = maximum(done + slot + 3, now.smooth_from)
    counters[_OPEN_SEGMENT], counters[_SMOOTH_FROM] = now.segment, now.smooth_from
    carried[_OPEN_PEAK] = now.peak
    for slot in range(_BEFORE):
        squares[slot] = squares[steps + slot]


def _settle(peaks: Peaks, squared_band: Vec) -> None:
    """Find when the norm last left its band, between the peaks of two segments."""
    segment_peaks = peaks.workspace.segment_peaks
    segments = segment_peaks.length - 1
    outside = State(segment=-1.0, graze=math.inf, before=0.0)
    segment_peaks[segments] = math.inf
    for segment in repeat(segments):
        peak = segment_peaks[segment]
        is_outside = peak > squared_band
        outside.segment = where(is_outside, real(segment), outside.segment)
        is_crest = (peak > outside.before) & (peak >= segment_peaks[segment + 1])
        graze = where(is_outside, peak - squared_band, minimum(squared_band - peak, outside.graze))
        outside.graze, outside.before = where(is_crest, graze, outside.graze), peak
    peaks.found.graze.store(outside.graze / squared_band)
    segment_peaks[segments] = squared_band
    last = whole(maximum(outside.segment, 0.0))
    above, below = sqrt(segment_peaks.gather(last)), sqrt(segment_peaks.gather(last + 1))
    share = minimum((above - sqrt(squared_band)) / (above - below), 1.0)
    early, late = (peaks.crossings.transposed()[side].gather(last) for side in range(2))
    peaks.found.settling_time.store(
        where(outside.segment >= 0.0, early + share * (late - early), 0.0)
    )


def _last_finite_mark(peaks: Peaks) -> Vec:
    segment_peaks = peaks.workspace.segment_peaks
    search = State(limit=peaks.limit, mark=0.0)
    for segment in repeat(segment_peaks.length - 1):
        is_finite = segment_peaks[segment] <= search.limit
        search.limit = where(is_finite, search.limit, -1.0)
        search.mark = where(is_finite, real(peaks.marks[segment]), search.mark)
    return search.mark


@routine
def conclude(peaks: Peaks) -> None:
    """Write the findings. Segments that were never reached are those of plants that diverged."""
    segment_peaks, found = peaks.workspace.segment_peaks, peaks.found
    segments = segment_peaks.length - 1
    for segment in repeat(peaks.workspace.counters[_OPEN_SEGMENT], segments):
        segment_peaks[segment] = math.inf
    so_far = State(band=peaks.least_band, in_window=0.0, in_third_quarter=0.0, doubt=0.0)
    for segment in repeat(segments):
        so_far.in_window = maximum(so_far.in_window, segment_peaks[segment])
        window = peaks.windows[segment]
        with when(window != peaks.windows[segment + 1], rarely=True):
            peak, so_far.in_window = so_far.in_window, 0.0
            found.window_peaks[window] = peak
            share = where(window >= peaks.tail, _BAND_OF_BOUND, _BAND_OF_PEAK)
            so_far.band = maximum(so_far.band, share * peak)
            so_far.doubt = where(peak <= peaks.limit, so_far.doubt, 1.0)
            with when((peaks.third_quarter <= window) & (window < peaks.last_quarter)):
                so_far.in_third_quarter = maximum(so_far.in_third_quarter, peak)
    to_the_end = State(peak=0.0)
    for window in repeat(found.window_peaks.length - 1, -1, step=-1):
        to_the_end.peak = maximum(found.window_peaks[window], to_the_end.peak)
        found.window_peaks[window] = sqrt(to_the_end.peak)
    found.third_quarter_peak.store(sqrt(so_far.in_third_quarter))
    found.finite_until.store(peaks.marks[segments - 1])
    with when(anywhere(so_far.doubt > 0.0)):
        found.finite_until.store(_last_finite_mark(peaks))
    found.envelope_use.store(peaks.workspace.carried[_ENVELOPE_USE])
    _settle(peaks, so_far.band)


class PeakFinder(NamedTuple):
    """`Peaks` as the time loop takes them."""

    take_in: Any
    conclude: Any
    squares: Any
    limit: Any

    @classmethod
    def of(cls, peaks: Peaks) -> "PeakFinder":
        return cls(take_in.bind(peaks), conclude.bind(peaks), peaks.workspace.squares, peaks.limit)

    def begin(self, squared_norm: Vec) -> None:
        self.note(0, squared_norm)
        self.take_in(-1, 1, 0.0, 0)

    def note(self, slot: Vec, squared_norm: Vec) -> None:
        self.squares[_BEFORE + slot] = squared_norm

    def close_block(self, block: Block, done_before: Vec) -> None:
        is_break = (block.first == 0) & (block.stretch.lean != 0.5)
        self.take_in(done_before, block.steps, block.stretch.h, whole(is_break))
