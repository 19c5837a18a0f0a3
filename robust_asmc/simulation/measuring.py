"""The outputs of a batch: what the kernel measured, and what needs no run."""

import numpy as np

from robust_asmc.arrays import Array, Arrays, Floats, with_rows
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.kernel.controllers.laws import Equations
from robust_asmc.kernel.modes.statics import Statics
from robust_asmc.model.chain import Chain
from robust_asmc.model.controllers import Controller
from robust_asmc.model.modes import HELD, statics_of
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import DIVERGED, FINISHED, OUTPUTS, SETTLING
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.packing.controllers import KernelController
from robust_asmc.simulation.packing.outputs import Measured
from robust_asmc.solver.schemes.base import Scheme
from robust_asmc.solver.timeline import Timeline
from robust_asmc.stability.theorem import Certificate
from robust_asmc.steady_state.statistics import RunStatistics

_RECORD = 1.025  # A gain's record must rise by this factor to count as a new one.

CLOSE_CALLS, GRAZES = "close calls", "grazes of {}"


def law_failures(timeline: Timeline, controller: KernelController, measured: Measured) -> Floats:
    """When a written law gave NaN, in plants that had not diverged. From then on they have."""
    until, law = measured.peaks.found.finite_until, getattr(controller, "law", None)
    if not isinstance(law, Equations):
        return np.full(len(until), np.nan)
    times = law.failed_at.min(axis=0)
    steps = timeline.steps_to(np.minimum(times / timeline.dt, timeline.total))
    failed = np.isfinite(times) & (steps <= until)
    until[failed] = steps[failed] - 1
    return np.where(failed, times, np.nan)


def _has_diverged(measured: Measured) -> Array:
    return np.asarray(measured.peaks.found.finite_until < measured.peaks.marks[-2])


def _runs_away(plants: Plants, measured: Measured) -> Array:
    """Each half of the tail sets a clear new record, and the gain ends past any need."""
    before, first, second = measured.gain_peaks.peaks
    needed = with_rows(plants.forcing_size + plants.mismatch, len(before))
    needless = measured.totals.final_gain > 2 * needed
    return np.asarray(((second > _RECORD * first) & (first > _RECORD * before) & needless).any(0))


def metrics(
    job: Job, plants: Plants, controller: Controller, measured: Measured, certificate: Certificate
) -> Arrays:
    """Arrays shaped (plant) or (plant, end). A diverged plant is infinite in every metric."""
    diverged, totals, found = _has_diverged(measured), measured.totals, measured.peaks.found
    peak_gain = measured.gain_peaks.peaks.max(axis=0)
    with np.errstate(all="ignore"):
        at_ends = controller.actuator.at_ends(peak_gain)
        gain_use = np.fmax(*np.fmax(at_ends / certificate.gain_ceiling, 0))
        use = np.maximum(np.sqrt(found.envelope_use), gain_use)
    adapts = controller.law.gamma.any(axis=0) | bool(
        controller.written and controller.written.equations.gain
    )
    runaway = np.where(diverged, adapts, _runs_away(plants, measured))
    sizes = {
        "ultimate_bound": found.window_peaks[measured.peaks.tail].copy(),
        "peak_norm": found.window_peaks[0].copy(),
        "settling_time": found.settling_time,
        "control_effort": totals.effort,
        "final_gain": totals.final_gain.T,
        "peak_gain": peak_gain.T,
        "saturated_share": np.minimum(totals.saturated_time / job.duration, 1).T,
        "chatter_energy": totals.chatter.T,
        "measured_chatter_energy": totals.measured_chatter.T,
    }
    if diverged.any():
        for name, values in sizes.items():
            values[diverged] = np.nan if OUTPUTS[name].nan_is_infinite else np.inf
    margin = np.where(certificate.certified, np.where(diverged, -np.inf, 1 - use), np.nan)
    status = np.where(diverged, DIVERGED, FINISHED)
    return sizes | {"status": status, "envelope_margin": margin, "gain_runaway": runaway}


def run_statistics(job: Job, controller: Controller, measured: Measured) -> RunStatistics:
    """What the test of rest looks at."""
    segments, found = job.timeline(controller.name).segments, measured.peaks.found
    return RunStatistics(
        duration=job.duration,
        tail=job.problem.spec.record.tail * job.settings.duration,
        precision=min(max(job.problem.spec.solver.tolerance, 1e-3), 1e-2),
        states=controller.loops * controller.states,
        lengths=job.duration - segments.begins,
        peaks=found.window_peaks,
        earlier=found.third_quarter_peak,
        later=found.window_peaks[segments.last_quarter],
        size=np.maximum(found.window_peaks[0], measured.forced_norm),
        means=measured.moments.means,
        spreads=measured.moments.spreads,
        diverged=_has_diverged(measured),
    )


def error_scales(plants: Plants, measured: Measured, statics: Statics) -> Arrays:
    """What an error is measured against where the value itself is no guide. These stand beside the
    campaign's own metrics, under names that no metric can have."""
    return {
        "forcing size": plants.forcing_size.max(axis=0),
        "forced norm": measured.forced_norm,
        "diffusion rate": statics.diffusion_rate,
    }


def close_calls(controller: Controller, measured: Measured) -> Arrays:
    """How near the run came to a result that is quite different."""
    found = {
        "diverging norm": np.sqrt(measured.peaks.limit),
        GRAZES.format(SETTLING): measured.peaks.found.graze,
    }
    if controller.is_sampled:
        found[CLOSE_CALLS] = np.moveaxis(measured.totals.close_calls, -1, 0)
    return found


def histories(
    job: Job, controller: Controller, measured: Measured, scheme: Scheme, count: int
) -> Arrays:
    """Of the first plants, shaped (plant, ...), and NaN from where a plant diverged."""
    recording, loops = job.timeline(controller.name).recording, controller.loops
    stride = job.settings.cells // (job.base or job).settings.cells  # To the nodes of level 0.
    history = measured.histories.values.array
    fields = scheme.profiles(measured.histories.fields, stride)
    for plant in np.flatnonzero(_has_diverged(measured)):
        last_finite = measured.peaks.found.finite_until[plant]
        history[plant, :, recording.steps > last_finite] = np.nan
        fields[plant, recording.steps[-fields.shape[1] :] > last_finite] = np.nan
    history, fields = history[:count], fields[:count]
    found = {
        "l2_norm": recording.resample(history[:, 0]),
        "boundary_state": recording.resample(history[:, 1:3]),
        "final_state": fields[:, -1],
    }
    for number, name in enumerate(measured.histories.channels):
        first, is_held = 3 + loops * number, controller.is_sampled and name != "reading"
        found[name] = recording.resample(history[:, first : first + loops], held=is_held)
    if job.is_beam:
        found["current"] = recording.resample(history[:, -2:], held=controller.is_sampled)
    if fields.shape[1] > 1:
        found["state"] = recording.resample(fields.swapaxes(1, 2)).swapaxes(1, 2)
    return found


def proportional_loop(job: Job, plants: Plants, closed: Chain, sources: Floats) -> Statics:
    """Its steady norm is that with every disturbance held at its largest size."""
    inside = None
    profiles = job.problem.source_profiles
    for term in (term for term in plants.terms if term.end == INSIDE):
        flux = term.peak * abs(sources[profiles.index(job.problem.sources[term.table])])
        inside = flux if inside is None else inside + flux
    at_ends = closed.admittance * plants.disturbance_bound
    found = statics_of(closed, at_ends, inside)
    return found._replace(steady_norm=np.where(found.growth_rate < 0, found.steady_norm, np.nan))


def held_norm(chain: Chain, at_ends: Floats) -> Floats:
    """The steady norm with z held at these values."""
    held = chain.with_feedback(np.full_like(at_ends, HELD))
    return np.asarray(statics_of(held, HELD * chain.admittance * at_ends).steady_norm)


def certificate_results(
    job: Job, controller: Controller, certificate: Certificate, proportional: Statics
) -> Arrays:
    """A flow can make a change grow for long, however fast its modes decay. So it has no rate."""
    # The comparison needs only that the relay opposes z in the long run, which a dead zone in the
    # adaptation and a late start both keep. It holds for any linear body.
    has_no_comparison = bool(controller.departures or job.problem.heats)
    return {
        "certified": certificate.certified,
        "theorem_bound": certificate.bound,
        "growth_rate": np.where(job.problem.has_modes, proportional.growth_rate, np.nan),
        "comparison_bound": np.where(has_no_comparison, np.nan, proportional.steady_norm),
    }
