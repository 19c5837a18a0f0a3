"""What the length of the run leaves open."""

import xarray as xr


def _is_sampled(results: xr.Dataset, controller: object) -> bool:
    return bool(results["chatter_energy"].sel(controller=controller).isel(sample=0).notnull().all())


def horizon_notes(results: xr.Dataset) -> list[str]:
    finished = results["status"] == 0
    runaways = (finished & (results["gain_runaway"] == 1)).sum("sample").to_series()
    drifting = (finished & (results["settled"] == 0)).sum("sample").to_series()
    plants = results.sizes["sample"]
    remedies = {
        True: "If chatter feeds it, lower gamma / alpha, widen dead_zone, or sample faster.",
        False: "The error there is still growing, or dies away very slowly.",
    }
    return [
        f"{name}: a gain runs away in {count:,} of {plants:,} plants. "
        + remedies[_is_sampled(results, name)]
        for name, count in runaways.items()
        if count
    ] + [
        f"{name}: {count:,} of {plants:,} plants had not settled, so their ultimate bounds hold "
        "for this horizon only. Raise solver.duration to see the limit."
        for name, count in drifting.items()
        if count
    ]
