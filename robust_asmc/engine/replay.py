"""One plant again, from its results alone, with the whole field."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import xarray as xr

from robust_asmc import limits
from robust_asmc.accuracy.checking import simulate_at_levels
from robust_asmc.accuracy.levels import level_to_follow
from robust_asmc.arguments import require_whole
from robust_asmc.arrays import Arrays, Floats
from robust_asmc.campaign.disturbances import INSIDE
from robust_asmc.engine.plan import layout_of
from robust_asmc.errors import InputError, warn
from robust_asmc.files import require_memory
from robust_asmc.fingerprint import code_fingerprint
from robust_asmc.kernel.vectors import LANES
from robust_asmc.model.plants import Plants
from robust_asmc.outputs import REGISTRY, REPLAY_OUTPUTS, Units, as_stored, long_run_names
from robust_asmc.results.run import ResultsLike, Run
from robust_asmc.simulation.following import long_run_outputs
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.prepared import new_cancel_flag
from robust_asmc.simulation.provenance import stored_job

_DEFAULT_POINTS = 201
_SMOOTH_POINTS = 1001, 20_001
_MOST_FIELD_VALUES = 1_000_000
_ROUNDING = 1e-6  # The most that another processor should change. A new release has the tolerance.


def replay(
    results: ResultsLike, sample: int, *, points: int | None = None, followed: bool = False
) -> xr.Dataset:
    """Simulate one stored plant again.

    Parameters
    ----------
    results
        Results, or the path of their file.
    sample
        The plant's number, which may be a value of NumPy, pandas or xarray.
    points
        The length of the histories; the campaign's by default, or 201 if it kept none.
    followed
        Let the histories and the field go on for as long as the plant was followed. The other
        variables still describe the run as written.

    Returns
    -------
    xarray.Dataset
        Results for that one plant, plus ``state``, which is z(x, t), ``disturbance``, which is ψ at
        each end, ``source`` if a disturbance acts inside, and for a beam ``temperature`` and
        ``equilibrium``. With set-points or placed sensors it has ``setpoint`` and each loop's
        ``reading``, before any delay and noise. The attribute ``replay_difference`` is the largest
        relative difference from the stored ultimate bound and gains.

    Examples
    --------
    >>> bound = results["ultimate_bound"].sel(controller="bidirectional")
    >>> worst = ra.replay(results, bound.idxmax())
    """
    run = Run.of(results)
    stored = run.dataset
    numbers = stored["sample"].values
    if sample not in numbers:
        raise InputError(
            f"sample = {sample}: there is no such plant. Choose from {numbers.min()} to "
            f"{numbers.max()}."
        )
    if (numbers == sample).sum() > 1:
        raise InputError(
            f"sample = {sample}: several plants have this number, since results were joined. "
            "Choose one with isel, or replay it from the results of its own run."
        )
    plant = stored.isel(sample=np.flatnonzero(numbers == sample))
    run.require_replayable("a replay")
    job = stored_job(run)
    job = replace(job, points=(job.points or _DEFAULT_POINTS) if points is None else points)
    require_whole("points", job.points, 2, limits.POINTS)
    size = 8 * job.points * (job.settings.cells + 10) * (8 * LANES + len(job.controllers))
    require_memory(size, "the field", "Ask for fewer points.")

    values, arrays = plant["inputs"].values.T, {}
    if not _was_never_followed(Run(plant)):  # A study may have had reasons that are not stored.
        arrays = {name: Run(plant).read(name) for name in long_run_outputs(job.problem)}
        job = replace(job, asked={name: {} for name in job.controllers})
    arrays |= {name: Run(plant).read(name) for name in ("solver_error", "near_limit")}
    levels = dict(zip(job.controllers, Run(plant).read("refinements")[:, 0].tolist(), strict=True))
    arrays = _simulate(job, values, levels) | arrays
    horizon = float(arrays["followed_for"].max()) if followed else 0.0
    if horizon > job.duration:
        job = job.until(horizon)
        levels = {name: level_to_follow(job.problem, name, own) for name, own in levels.items()}
        further = _simulate(job, values, levels)
        arrays |= {
            name: own
            for name, own in further.items()
            if name in REGISTRY and REGISTRY[name].is_history
        }
    drawn = Plants(job.problem, values)
    if drawn.beam:
        # The beam starts at ambient, so its initial error is ambient less its equilibrium.
        equilibrium = drawn.beam.ambient - drawn.profile("plant.initial", job.mesh.nodes)
        arrays |= {"equilibrium": equilibrium.T, "temperature": arrays["state"] + equilibrium.T}
    layout = replace(layout_of(job, 1), labels=job.coordinates([sample]))
    again = layout.dataset(arrays, stored.attrs | {"sampling": "replay"})
    again = again.assign(_disturbances(job, drawn, again["time"].values))
    difference = again.attrs["replay_difference"] = _largest_difference(plant, again)
    is_same_code = stored.attrs.get("code") == code_fingerprint()
    if difference > (_ROUNDING if is_same_code else job.problem.spec.solver.tolerance):
        warn(
            f"the replay differs from the stored values by up to {difference:.2g} of their size. "
            "They were made on another processor type, or by another version."
        )
    return again


def _was_never_followed(plant: Run) -> bool:
    """Whether an earlier release stored it, without the long run of the norm or of a last time."""
    last_times = [name for name, own in plant.campaign.own_outputs.items() if own.is_last_time]
    marks = ["followed_for", *(long_run_names(name)[0] for name in last_times)]
    return any(np.isnan(plant.read(name)).any() for name in marks)


def _simulate(job: Job, inputs: Floats, levels: dict[str, int]) -> Arrays:
    cancel = new_cancel_flag()
    with ThreadPoolExecutor(1) as pool:  # Beside the main thread, which must stay free for Ctrl-C.
        try:
            return pool.submit(
                simulate_at_levels, job, inputs, levels, cancel, whole_field=True
            ).result()
        finally:
            cancel[0] = 1


def _disturbances(job: Job, plant: Plants, times: Floats) -> dict[str, xr.Variable]:
    """ψ with its bound Φ, and the sums of any sources and set-points, in the campaign's units."""
    loops = job.problem.spec.loops

    def described(name: str, values: Floats, **more: Floats) -> xr.Variable:
        output, units = as_stored(REPLAY_OUTPUTS, loops)[name], job.problem.units
        units = Units(True) if units.is_beam else units  # Its actuators do not change those of ψ.
        return xr.Variable(output.dims, values[None], output.attributes(units) | more)

    psi, bound, x = np.zeros((2, len(times))), np.zeros(2), job.mesh.nodes
    source = np.zeros((len(times), len(x)))
    for term in plant.terms:
        if term.end == INSIDE:
            source += np.outer(term.at(times), plant.profile(job.problem.sources[term.table], x))
        else:
            psi[term.end] += term.at(times)
            bound[term.end] += abs(term.amplitude.item()) * term.shape_peak
    found = {"disturbance": described("disturbance", psi, bound=bound)}
    if job.problem.spec.setpoint:
        r = np.zeros((loops, len(times)))
        for term in plant.setpoints:
            r[term.end] += term.at(times)
        found["setpoint"] = described("setpoint", r)
    return found | ({"source": described("source", source)} if job.problem.sources else {})


def is_followed(replayed: xr.Dataset) -> bool:
    """Whether its histories go on after the written run."""
    return bool(replayed["time"][-1] > 1.001 * replayed.attrs["duration"])


def smooth_points(results: xr.Dataset, followed: bool = False) -> int:
    """A length at which histories show every step, or as many as a plot has use for."""
    runs = 1.0
    if followed:  # The time is NaN for a plant that was never followed.
        runs = np.fmax(float(results["followed_for"].max()) / results.attrs["duration"], 1)
    wanted = np.clip(runs * results.attrs["steps"] + 1, *_SMOOTH_POINTS)
    return int(max(min(wanted, _MOST_FIELD_VALUES // results.attrs["cells"]), _DEFAULT_POINTS))


def _largest_difference(stored: xr.Dataset, again: xr.Dataset) -> float:
    largest, scales = 0.0, {"ultimate_bound": "peak_norm", "peak_norm": "peak_norm"}
    if Run(stored).has_all_loops:
        scales["final_gain"] = "peak_gain"
    for name, peak in scales.items():
        old, new = stored[name].transpose(*again[name].dims).values, again[name].values
        # What has decayed to rounding differs from one processor to the next, and matters nowhere.
        scale, changed = np.maximum(np.maximum(old, new), 1e-6 * again[peak].values), old != new
        with np.errstate(invalid="ignore"):
            relative = np.nan_to_num(np.abs(old - new)[changed] / scale[changed], nan=1.0)
        largest = max(largest, float(relative.max(initial=0)))
    return largest
