"""The outputs of a batch: what the kernel's monitor saw, and what needs no run."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats, sum_of_rows
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.kernel.monitor import (
    CHANNELS,
    CORE,
    HISTORY_ROWS,
    LAW_STATES,
    TALLY,
    TRACED_STEPS,
    Monitor,
)
from robust_asmc.kernel.program import Program
from robust_asmc.kernel.rig import Rig
from robust_asmc.kernel.stepper import NEGLIGIBLE, ROUNDING
from robust_asmc.kernel.tiles import LANES, aligned_zeros, from_tiles, pack, plants_last
from robust_asmc.model.controllers import Controller, has_massive_ends
from robust_asmc.model.mesh import END_NODES, Chain
from robust_asmc.model.meshed import Meshed
from robust_asmc.model.modes import HELD, growth_rate, steady_state
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, FINISHED, OUTPUTS
from robust_asmc.simulation.gauged import EARLIEST_SETTLING, LATEST_SETTLING
from robust_asmc.simulation.job import Job
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.timeline import Segments, Timeline
from robust_asmc.stability.theorem import Certificate
from robust_asmc.steady_state.statistics import RunStatistics

DIVERGENCE_FACTOR = 1e6
_RECORD = 1.025


def _forced_norm(plants: Plants, controller: Controller) -> Floats:
    """Roughly the size of z that the disturbances would cause without the relay."""
    return np.asarray(
        (plants.forcing_size / (controller.own_gain + plants.ends.stiffness)).max(axis=0)
    )


def make_monitor(
    job: Job,
    meshed: Meshed,
    controller: Controller,
    certificate: Certificate,
    initial_energy: Floats,
    field_shape: tuple[int, int],
    is_trial: bool,
) -> Monitor:
    """`field_shape` is how many of the last recorded states to keep, and their coordinates."""
    plants = meshed.plants
    timeline, tiles = job.timelines[controller.name], plants.count // LANES
    band_scales = 1 + job.problem.spec.solver.tolerance * np.array([0, 1, -1] if is_trial else [0])
    segments, recorded = timeline.segments, timeline.recording.steps
    drive = np.maximum(plants.forcing_size.max(axis=0), plants.setpoint_bound)
    scale = np.maximum(np.maximum(initial_energy, 1), drive**2)
    rounding = (ROUNDING * _forced_norm(plants, controller)) ** 2 + NEGLIGIBLE
    tallies = pack(
        TALLY,
        plants.count,
        initial_energy=np.broadcast_to(initial_energy, plants.count),
        limit=DIVERGENCE_FACTOR**2 * scale,
        least_band=rounding,
        envelope=np.where(certificate.certified, certificate.envelope_start, 1) + rounding,
        envelope_rate=certificate.rho,
        envelope_floor=np.fmax(certificate.bound, 0) ** 2 + rounding,
        extra_mass=meshed.end_mass,
    )
    history = HISTORY_ROWS if job.is_beam else HISTORY_ROWS - 2, len(recorded)
    sums = 3, LAW_STATES + 2 * controller.states, 2
    return Monitor(
        tallies,
        job.is_beam or has_massive_ends(job.problem),
        bool(certificate.certified.any()),
        aligned_zeros(TRACED_STEPS, 3, LANES),
        np.zeros(2, np.int64),
        np.append(segments.marks, -1),
        np.append(segments.windows, -1),
        segments.tail,
        timeline.interpolated_from,
        segments.crossings,
        aligned_zeros(len(segments.marks) + 1, LANES),
        aligned_zeros(len(segments.begins), 3, tiles, LANES),
        band_scales,
        aligned_zeros(tiles, len(band_scales), LANES),
        np.append(recorded, -1),
        aligned_zeros(*history, LANES),
        np.empty((plants.count, *history)),
        aligned_zeros(tiles, *field_shape, LANES),
        np.array([[-1, -1]]) if is_trial else np.append(timeline.glances, [[-1, -1]], axis=0),
        aligned_zeros(*sums, LANES),
        np.empty((*sums, tiles, LANES)),
    )


def law_failures(timeline: Timeline, law: Any, monitor: Monitor) -> Floats:
    """When a written law gave NaN, in plants that had not diverged. From then on they have."""
    until = monitor.tallies["finite_until"]
    rule = getattr(law, "rule", None)
    if not isinstance(rule, Program):
        return np.full(until.size, np.nan)
    times = rule.failed_at.reshape(until.shape)
    steps = timeline.steps_to(np.minimum(times / timeline.dt, timeline.total))
    failed = np.isfinite(times) & (steps <= until)
    until[failed] = steps[failed] - 1
    return np.where(failed, times, np.nan).ravel()


def _has_diverged(monitor: Monitor) -> Array:
    return monitor.tallies["finite_until"].ravel() < monitor.marks[-2]


class Peaks(NamedTuple):
    norms: Floats  # (window, plant)
    gains: Floats  # (window, end, plant)


def window_peaks(monitor: Monitor) -> Peaks:
    peaks = monitor.window_peaks.reshape(len(monitor.window_peaks), 3, -1)
    return Peaks(np.sqrt(peaks[:, 0], out=peaks[:, 0]), peaks[:, 1:])


def _runs_away(plants: Plants, gains: Floats, final: Floats, segments: Segments) -> Array:
    """Each half of the tail sets a clear new record, and the gain ends past any need."""
    parts = np.split(gains, [segments.tail, segments.mid_tail])
    before, first, second = (part.max(axis=0, initial=0) for part in parts)
    needless = final > 2 * (plants.forcing_size + plants.mismatch)
    return np.asarray(((second > _RECORD * first) & (first > _RECORD * before) & needless).any(0))


def metrics(
    job: Job,
    plants: Plants,
    controller: Controller,
    monitor: Monitor,
    peaks: Peaks,
    loops: Array,
    certificate: Certificate,
) -> Arrays:
    """Arrays shaped (plant) or (plant, end). A diverged plant is infinite in every metric."""
    diverged, segments = _has_diverged(monitor), job.timelines[controller.name].segments
    norms, gains = peaks
    final_gain, peak_gain = plants_last(loops["gain"]).T, gains.max(axis=0)
    sizes = {
        "ultimate_bound": norms[segments.tail :].max(axis=0),
        "peak_norm": norms.max(axis=0),
        "settling_time": monitor.settling_times[:, 0].flatten(),
        "control_effort": loops["effort"].flatten(),
        "final_gain": final_gain,
        "peak_gain": peak_gain.T,
        "saturated_share": np.minimum(plants_last(loops["saturated"]).T / job.duration, 1),
        "chatter_energy": plants_last(loops["chatter"]).T,
        "measured_chatter_energy": plants_last(loops["measured_chatter"]).T,
    }
    with np.errstate(all="ignore"):
        gain_use = np.fmax(*np.fmax(peak_gain / certificate.gain_ceiling, 0))
        use = np.maximum(np.sqrt(monitor.tallies["envelope_use"].ravel()), gain_use)
    adapts = controller.law.gamma.any(axis=0) | bool(
        controller.written and controller.written.equations.gain
    )
    runaway = np.where(diverged, adapts, _runs_away(plants, gains, final_gain.T, segments))
    for name, values in sizes.items():
        values[diverged] = np.nan if OUTPUTS[name].nan_is_infinite else np.inf
    margin = np.where(certificate.certified, np.where(diverged, -np.inf, 1 - use), np.nan)
    status = np.where(diverged, DIVERGED, FINISHED)
    return sizes | {"status": status, "envelope_margin": margin, "gain_runaway": runaway}


@np.errstate(all="ignore")
def run_statistics(
    job: Job,
    plants: Plants,
    controller: Controller,
    monitor: Monitor,
    norms: Floats,
    found: Arrays,
    core_unit: Floats | float,
) -> RunStatistics:
    """What the test of rest looks at. `found` are the `metrics`."""
    segments = job.timelines[controller.name].segments
    moments = monitor.moments.reshape(*monitor.moments.shape[:3], -1)
    moments /= np.bincount(monitor.glances[:-1, 1], minlength=3)[:, None, None, None]
    means, spreads = moments[:, :, 0], moments[:, :, 1]
    spreads -= means**2
    np.sqrt(np.maximum(spreads, 0, out=spreads), out=spreads)
    means[:, CORE] /= core_unit
    spreads[:, CORE] /= core_unit
    to_the_end = norms.copy()
    for later, own in itertools.pairwise(to_the_end[::-1]):  # `accumulate` goes plant by plant.
        np.maximum(own, later, out=own)
    return RunStatistics(
        job.duration,
        job.problem.spec.record.tail * job.settings.duration,
        min(max(job.problem.spec.solver.tolerance, 1e-3), 1e-2),
        job.duration - segments.begins,
        to_the_end,
        norms[segments.third_quarter : segments.last_quarter].max(axis=0, initial=0),
        to_the_end[segments.last_quarter],
        np.maximum(to_the_end[0], _forced_norm(plants, controller)),
        means,
        spreads,
        found["saturated_share"].max(axis=1) > 0,
        found["status"] == DIVERGED,
    )


def error_scales(plants: Plants, controller: Controller, monitor: Monitor, chain: Chain) -> Arrays:
    """What an error is measured against where the value itself is no guide. These stand beside the
    campaign's own metrics, under names that no metric can have."""
    return {
        "forcing size": plants.forcing_size.max(axis=0),
        "forced norm": _forced_norm(plants, controller),
        "diffusion rate": chain.diffusion_rate,
        "diverging norm": np.sqrt(monitor.tallies["limit"].ravel()),
        EARLIEST_SETTLING: monitor.settling_times[:, 1].ravel(),
        LATEST_SETTLING: monitor.settling_times[:, 2].ravel(),
    }


def histories(
    job: Job, controller: str, monitor: Monitor, scheme: Scheme, rig: Rig | None
) -> Arrays:
    """Arrays shaped (plant, ...), NaN from where a plant diverged."""
    recording, diverged = job.timelines[controller].recording, _has_diverged(monitor)
    history, fields = monitor.history, scheme.profiles(monitor.fields)
    for plant in np.flatnonzero(diverged):
        last_finite = monitor.tallies["finite_until"].flat[plant]
        history[plant, :, recording.steps > last_finite] = np.nan
        fields[plant, recording.steps[-fields.shape[1] :] > last_finite] = np.nan
    sampled = job.problem.spec.controller[controller].sample_time is not None
    found = {"l2_norm": recording.resample(np.sqrt(history[:, 0])), "final_state": fields[:, -1]}
    for row in range(1, history.shape[1], 2):
        name = CHANNELS[(row + 1) // 2]
        held = sampled and name != "boundary_state"
        found[name] = recording.resample(history[:, row : row + 2], held=held)
    if fields.shape[1] > 1:
        found["state"] = recording.resample(fields.swapaxes(1, 2)).swapaxes(1, 2)
        if job.problem.has_readings:
            outputs = (
                np.where(np.isnan(history[:, :1]), np.nan, from_tiles(rig.history))
                if rig
                else history[:, 3:5]
            )
            found["reading"] = recording.resample(outputs)
    return found


def integral(job: Job, profiles: Floats) -> Floats:
    """Of profiles shaped (node, plant)."""
    return sum_of_rows(job.mesh.widths[:, None] * profiles)


def proportional_loop(
    job: Job, plants: Plants, closed: Chain, sources: Floats
) -> tuple[Floats, Floats]:
    """The growth rate, and the steady norm with every disturbance held at its largest size."""
    rate, feed = growth_rate(closed), np.zeros_like(closed.sink)
    feed[END_NODES] = closed.admittance * plants.disturbance_bound
    profiles = job.problem.source_profiles
    for term in (term for term in plants.terms if term.end == INSIDE):
        feed += term.peak * abs(sources[profiles.index(job.problem.sources[term.table])])
    with np.errstate(all="ignore"):
        norm = np.sqrt(integral(job, steady_state(closed, feed) ** 2))
    return rate, np.where(rate < 0, norm, np.nan)


def held_norm(job: Job, chain: Chain, at_ends: Floats) -> Floats:
    """The steady norm with z held at these values."""
    feed = np.zeros_like(chain.sink)
    feed[END_NODES] = HELD * chain.admittance * at_ends
    held = chain.with_feedback(np.full_like(at_ends, HELD))
    return np.sqrt(integral(job, steady_state(held, feed) ** 2))


def certificate_results(
    controller: Controller, certificate: Certificate, rate: Floats, norm: Floats
) -> Arrays:
    """`rate` and `norm` are from `proportional_loop`."""
    # The comparison needs only that the relay opposes z in the long run, which a dead zone in the
    # adaptation and a late start both keep.
    return {
        "certified": certificate.certified,
        "theorem_bound": certificate.bound,
        "growth_rate": rate,
        "comparison_bound": np.where(bool(controller.departures), np.nan, norm),
    }
