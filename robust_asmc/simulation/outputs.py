"""Setting up the kernel's monitor, and turning what it saw into results."""

import numpy as np

from robust_asmc.campaign.distributions import Floats
from robust_asmc.kernel.monitor import CHANNELS, HISTORY_ROWS, TAIL, TALLY, WINDOWS, Monitor
from robust_asmc.kernel.stepper import NEGLIGIBLE
from robust_asmc.kernel.tiles import LANES, Array, aligned_zeros, from_tiles, pack
from robust_asmc.model.mesh import Chain
from robust_asmc.model.plants import Plants
from robust_asmc.model.theorem import Certificate
from robust_asmc.results.variables import DIVERGED, FINISHED, Arrays
from robust_asmc.simulation.horizon import Observed, assess
from robust_asmc.simulation.job import Job

DIVERGENCE_FACTOR = 1e6


def make_monitor(
    job: Job, plants: Plants, certificate: Certificate, initial_energy: Floats, whole_field: bool
) -> Monitor:
    tiles, recorded = plants.count // LANES, job.recording.steps
    scale = np.maximum(np.maximum(initial_energy, 1), plants.disturbance_bound.max(axis=0) ** 2)
    lost = -np.expm1(-certificate.rho * job.settings.dt)
    tallies = pack(
        TALLY,
        plants.count,
        limit=DIVERGENCE_FACTOR**2 * scale,
        envelope=np.where(certificate.certified, certificate.envelope_start, 1) + NEGLIGIBLE,
        envelope_decay=1 - lost,
        envelope_rise=lost * (np.nan_to_num(certificate.bound) ** 2 + NEGLIGIBLE),
    )
    field_steps = recorded if whole_field else recorded[-1:]
    return Monitor(
        tallies,
        job.windows.marks,
        job.windows.windows,
        aligned_zeros(len(job.windows.marks), LANES),
        aligned_zeros(tiles, WINDOWS, 3, LANES),
        np.append(recorded, -1),
        aligned_zeros(tiles, HISTORY_ROWS - 2 * (not job.is_beam), len(recorded), LANES),
        np.append(field_steps, -1),
        aligned_zeros(tiles, len(field_steps), len(job.mesh.nodes), LANES),
    )


def _has_diverged(job: Job, monitor: Monitor) -> Array:
    return monitor.tallies["finite_until"].ravel() < job.settings.steps


def metrics(
    job: Job,
    plants: Plants,
    controller: str,
    monitor: Monitor,
    loops: Array,
    certificate: Certificate,
    chain: Chain,
    proportional: tuple[Floats, Floats],
) -> Arrays:
    """Arrays shaped (plant) or (plant, end). A diverged plant is infinite in every metric."""
    dt, diverged = job.settings.dt, _has_diverged(job, monitor)
    peaks = np.moveaxis(from_tiles(monitor.window_peaks), 0, -1)
    norms, gains = np.sqrt(peaks[:, 0]), peaks[:, 1:]
    final_gain, peak_gain = from_tiles(loops["gain"]), gains.max(axis=0)
    sampled = job.problem.spec.controller[controller].sample_time is not None
    sizes = {
        "ultimate_bound": norms[TAIL:].max(axis=0),
        "peak_norm": norms.max(axis=0),
        "settling_time": dt * monitor.tallies["settling_step"].ravel(),
        "control_effort": dt * loops["effort"].ravel(),
        "final_gain": final_gain,
        "peak_gain": peak_gain.T,
        "saturated_share": from_tiles(loops["saturated"]) / job.settings.steps,
        "chatter_energy": from_tiles(loops["chatter"]),
        "measured_chatter_energy": from_tiles(loops["measured_chatter"]),
    }
    with np.errstate(all="ignore"):
        gain_use = np.nan_to_num(peak_gain / certificate.gain_ceiling).max(axis=0)
        use = np.maximum(np.sqrt(monitor.tallies["envelope_use"].ravel()), gain_use)
    seen = Observed(norms, gains, final_gain.T, sizes["saturated_share"].T, diverged)
    outlook = assess(plants, controller, chain, *proportional, seen)
    for name, values in sizes.items():
        values[diverged] = np.nan if name == "saturated_share" else np.inf
        if "chatter" in name and not sampled:
            values[:] = np.nan
    return (
        sizes
        | outlook
        | {
            "status": np.where(diverged, DIVERGED, FINISHED),
            "envelope_margin": np.where(
                certificate.certified, np.where(diverged, -np.inf, 1 - use), np.nan
            ),
        }
    )


def histories(job: Job, controller: str, monitor: Monitor, mass: Floats) -> Arrays:
    """Arrays shaped (plant, ...), NaN from where a plant diverged."""
    recording, diverged = job.recording, _has_diverged(job, monitor)
    history = from_tiles(monitor.history)
    fields = from_tiles(monitor.fields) / np.sqrt(mass).T[:, None]
    for plant in np.flatnonzero(diverged):
        last_finite = monitor.tallies["finite_until"].flat[plant]
        history[plant, :, recording.steps > last_finite] = np.nan
        fields[plant, monitor.field_steps[:-1] > last_finite] = np.nan
    sampled = job.problem.spec.controller[controller].sample_time is not None
    found = {"l2_norm": recording.resample(np.sqrt(history[:, 0])), "final_state": fields[:, -1]}
    for row in range(1, history.shape[1], 2):
        name = CHANNELS[(row + 1) // 2]
        held = sampled and name != "boundary_state"
        found[name] = recording.resample(history[:, row : row + 2], held=held)
    if fields.shape[1] > 1:
        found["state"] = recording.resample(fields.swapaxes(1, 2)).swapaxes(1, 2)
    return found
