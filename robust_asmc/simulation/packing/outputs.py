"""Room for what the kernel measures of every run, and the steps at which it does."""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.kernel.controllers import close_calls
from robust_asmc.kernel.controllers.controller import ROUNDING, Totals
from robust_asmc.kernel.outputs import moments
from robust_asmc.kernel.outputs.peaks import Envelope, Findings, Peaks, Workspace
from robust_asmc.kernel.outputs.recorder import GainPeaks, Histories
from robust_asmc.kernel.vectors import Shared, fixed, per_plant
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE
from robust_asmc.model.controllers import Controller
from robust_asmc.model.plants import Plants
from robust_asmc.simulation.job import Job
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.timeline import Segments
from robust_asmc.stability.theorem import Certificate

DIVERGENCE_FACTOR = 1e6
_NO_STEP = -1  # It closes each list of steps.
_PARTS = 3  # Of the run, for the gains' peaks.


class Measured(NamedTuple):
    totals: Totals
    peaks: Peaks
    gain_peaks: GainPeaks
    moments: moments.Moments
    histories: Histories
    forced_norm: Floats
    """Roughly the size of z that the disturbances would cause without the relay."""


def _closed(rows: Array) -> Array:
    return np.concatenate([rows, np.full((1, *rows.shape[1:]), _NO_STEP)])


def _gain_parts(segments: Segments) -> Array:
    """The last step before the tail, and that of each half of the tail."""
    parts = np.searchsorted([segments.tail, segments.mid_tail], segments.windows, "right")
    is_last = np.diff(parts, append=_PARTS) > 0
    return _closed(np.column_stack([segments.marks[is_last], parts[is_last]]))


def _peaks(
    job: Job,
    controller: Controller,
    certificate: Certificate,
    limit: Floats,
    rounding: Floats,
) -> Peaks:
    timeline, count = job.timeline(controller.name), len(limit)
    segments = timeline.segments
    return Peaks(
        marks=_closed(segments.marks),
        windows=_closed(segments.windows),
        crossings=Shared(segments.crossings),
        tail=segments.tail,
        third_quarter=segments.third_quarter,
        last_quarter=segments.last_quarter,
        interpolated_from=timeline.interpolated_from,
        limit=limit,
        least_band=rounding,
        envelope=Envelope(
            is_followed=bool(certificate.certified.any()),
            start=np.where(certificate.certified, certificate.envelope_start, 1) + rounding,
            rate=certificate.rho,
            floor=np.fmax(certificate.bound, 0) ** 2 + rounding,
        ),
        workspace=Workspace.for_segments(len(segments.marks), np.zeros(2, np.int64)),
        found=Findings(
            window_peaks=per_plant(len(segments.begins), count),
            third_quarter_peak=per_plant(count),
            finite_until=per_plant(count),
            envelope_use=per_plant(count),
            settling_time=per_plant(count),
            graze=per_plant(count),
        ),
    )


def pack_outputs(
    job: Job,
    plants: Plants,
    controller: Controller,
    scheme: Scheme,
    certificate: Certificate,
    initial_energy: Floats,
    *,
    is_trial: bool,
    whole_field: bool,
) -> Measured:
    timeline, count, loops = job.timeline(controller.name), plants.count, controller.loops
    forced = (plants.forcing_size / (controller.own_gain + plants.ends.stiffness)).max(axis=0)
    amplitudes = [term.peak for term in plants.terms]
    drive = np.max([*plants.forcing_size, *amplitudes, plants.setpoint_bound], axis=0)
    limit = DIVERGENCE_FACTOR**2 * np.maximum(np.maximum(initial_energy, 1), drive**2)
    rounding = (ROUNDING * forced) ** 2 + NEGLIGIBLE

    watched = controller.states + (0 if controller.is_ideal else 2)
    shape = moments.PARTS, moments.OF_LOOPS + loops * watched, count
    sums = moments.Moments(
        not is_trial, timeline.total / 2, scheme.slow_unit, per_plant(*shape), per_plant(*shape)
    )
    calls = per_plant(
        loops * controller.is_sampled, len(close_calls.KINDS), close_calls.BINS, count
    )

    recorded = timeline.recording.steps if job.points else timeline.recording.steps[:0]
    channels = ["gain", "control"]
    if whole_field and job.problem.has_readings:
        channels.append("reading")
    fields = len(recorded) if whole_field else min(len(recorded), 1)
    histories = Histories(
        _closed(recorded),
        tuple(channels),
        fixed(job.is_beam),
        Shared(np.empty((count, 3 + loops * len(channels) + 2 * job.is_beam, len(recorded)))),
        per_plant(fields, scheme.coordinates, count),
    )
    return Measured(
        Totals._make([per_plant(count), *per_plant(4, loops, count), calls]),
        _peaks(job, controller, certificate, limit, rounding),
        GainPeaks(_gain_parts(timeline.segments), per_plant(_PARTS, loops, count)),
        sums,
        histories,
        forced,
    )
