"""What a reader of some results must be told before trusting them."""

import numpy as np
import xarray as xr

from robust_asmc.results.stored import stored_campaign

TOLERANCE = 0.02
# A sampled relay's switching pattern shifts with any small change, however fine the resolution.
# Sums over many samples move a little with it, and the peak of a tiny norm a lot.
SWITCHING_TOLERANCES = {"ultimate_bound": 0.3, "final_gain": 0.05, "chatter_energy": 0.05}
ENVELOPE_TOLERANCE = 1e-3


def _is_sampled(results: xr.Dataset, controller: object) -> bool:
    return bool(results["chatter_energy"].sel(controller=controller).isel(sample=0).notnull().all())


def _remedy(results: xr.Dataset, sampled: bool, mostly_time: bool, error: float) -> str:
    scheme, mesh = results.attrs["scheme"], results.attrs["mesh"]
    factor = 4 if error > 0.15 else 2
    cells, dt = f"solver.cells = {factor * results.attrs['cells']}", results.attrs["dt"]
    controllers = stored_campaign(results.attrs)[0]["controller"].values()
    changes = []
    if sampled and scheme != "exponential" and all("sample_time" in c for c in controllers):
        changes.append('solver.scheme = "exponential"')
    if sampled and mesh != "graded" and (changes or scheme != "explicit"):
        changes.append('solver.mesh = "graded"')
    if changes:
        return " and ".join(changes)
    if mostly_time:
        return f"solver.dt = {dt / factor:.6g}"
    return f"{cells} and solver.dt = {dt / factor**2:.6g}" if scheme == "explicit" else cells


def resolution_warnings(results: xr.Dataset) -> list[str]:
    if "discretisation_error" not in results:
        return []
    warnings = []
    for name in results["controller"].values:
        errors = results["discretisation_error"].sel(controller=name)
        sampled = _is_sampled(results, name)
        switching = sampled and results["peak_gain"].sel(controller=name).max() > 0
        excess = {
            metric: error / (SWITCHING_TOLERANCES[metric] if switching else TOLERANCE)
            for metric, error in errors.to_series().dropna().items()
        }
        if max(excess.values(), default=0) > 1:
            metric = max(excess, key=excess.__getitem__)
            error = errors.sel(checked=metric).item()
            in_time = results["time_step_error"].sel(controller=name, checked=metric).item()
            finding = (
                f"{metric} has an estimated discretisation error of {error:.0%}"
                if np.isfinite(error)
                else "whether a plant diverges depends on the resolution"
            )
            remedy = _remedy(results, sampled, in_time >= error / 2, error)
            warnings.append(f"{name}: {finding}. Set {remedy}.")
    return warnings


def envelope_warnings(results: xr.Dataset) -> list[str]:
    outside = (results["envelope_margin"] < -ENVELOPE_TOLERANCE).sum("sample")
    return [
        f"{name}: {count} certified plants left the theorem's envelope, which the true solution "
        "cannot do. Refine solver.dt and solver.cells; if that does not help, report a bug."
        for name, count in outside.to_series().items()
        if count
    ]


def accuracy_warnings(results: xr.Dataset) -> list[str]:
    return resolution_warnings(results) + envelope_warnings(results)
