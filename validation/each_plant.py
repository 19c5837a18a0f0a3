"""Every plant's `solver_error`, against the same plant at far finer settings.

Fails if more than 1 plant in 5,000 is off by over 2% in some output while its `solver_error` is
within the tolerance, or if over 1% of all plants end above the tolerance.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import robust_asmc as ra
from robust_asmc.accuracy.changes import error_floors, largest_change
from robust_asmc.accuracy.levels import job_at_level
from robust_asmc.results.run import Run
from robust_asmc.simulation.prepared import trial_outputs
from robust_asmc.simulation.provenance import stored_job
from validation.case import Case, Floats
from validation.generator.ensembles import ensemble
from validation.judge import TOLERANCE
from validation.reference.memo import remembered
from validation.reference.population import ultimate_bounds
from validation.selection import add_selection, each_selected

FAR_FINER, FINER_STILL = 4, 2
"""The least level of the comparison, and by how many levels it lies beyond a plant's own."""
MAY_MISS, MAY_END_ABOVE = 1 / 5000, 0.01
CONFIRMED = 6  # The first so many plants of each campaign also go through the reference solver.


@dataclass(frozen=True)
class Checked:
    number: int
    traits: tuple[str, ...]
    errors: Floats
    estimates: Floats
    levels: Floats
    from_reference: Floats
    """The errors of the ultimate bounds of the first plants."""
    seconds: float

    @property
    def above(self) -> Floats:
        return self.estimates > 0.01

    @property
    def missed(self) -> Floats:
        return (self.errors > TOLERANCE) & ~self.above

    @property
    def confirmed(self) -> Floats:
        """Of those that claim to be within the tolerance."""
        return self.from_reference[~self.above[:CONFIRMED]] <= TOLERANCE

    def __str__(self) -> str:
        return (
            f"{self.number:3}: {self.missed.sum()} missed, {self.above.sum()} above, "
            f"{(~self.confirmed).sum()} unconfirmed, {self.seconds:.1f} s, levels "
            f"{np.bincount(self.levels).tolist()} ({', '.join(self.traits)})"
        )


def far_finer_errors(results: xr.Dataset) -> Floats:
    """Each plant's largest, over its scalar outputs."""
    run = Run(results)
    job, inputs = replace(stored_job(run), points=0), run.read("inputs").T
    (name,), errors = job.controllers, np.empty(run.plants)
    levels = np.maximum(run.read("refinements")[0] + FINER_STILL, FAR_FINER)
    for level in np.unique(levels).tolist():
        chosen = np.flatnonzero(levels == level)
        finer = job_at_level(job, name, level)
        (exact,), names = trial_outputs(finer, [name], inputs[:, chosen]), job.problem.checked
        own = {key: run.read(key)[0, chosen] for key in (*names, "status")}
        errors[chosen] = largest_change(own, exact, error_floors(job, name, exact), names)
    return errors


def _from_reference(case: Case, results: xr.Dataset, cache: Path | None) -> Floats:
    first = results.isel(sample=slice(CONFIRMED), controller=0)
    plants = first["inputs"].to_pandas()[list(case.data["parameters"])].to_dict("records")
    true = np.array(remembered(cache, ultimate_bounds, case, plants, 6, 12.0))
    floor = np.maximum(true, 1e-6 * first["peak_norm"].values)
    return abs(first["ultimate_bound"].values - true) / floor


def check(number: int, plants: int, cache: Path | None) -> Checked:
    case, begun = ensemble(number, plants), time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ra.AccuracyWarning)
        results = ra.run(ra.Campaign(case.data), workers=1)
    seconds = time.perf_counter() - begun
    own = results.isel(controller=0)
    found = far_finer_errors(results), own["solver_error"].values, own["refinements"].values
    return Checked(number, case.traits, *found, _from_reference(case, results, cache), seconds)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.each_plant", description=__doc__)
    add_selection(parser, count=30)
    parser.add_argument("--plants", type=int, default=2000, help="in each campaign (2000)")
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        print(ensemble(arguments.show, arguments.plants).toml(), end="")
        return 0
    campaigns = []
    one = partial(check, plants=arguments.plants, cache=arguments.cache)
    for campaign in each_selected(one, arguments):
        campaigns.append(campaign)
        print(campaign, flush=True)
    missed, above, confirmed = (
        np.concatenate([getattr(campaign, name) for campaign in campaigns])
        for name in ("missed", "above", "confirmed")
    )
    print(
        f"\n{len(missed):,} plants: {missed.sum()} off by over {TOLERANCE:.0%} unnoticed, "
        f"{above.sum()} above the tolerance\n"
        f"the reference confirms {confirmed.sum()} of {len(confirmed)} ultimate bounds\n"
        f"{sum(campaign.seconds for campaign in campaigns):.0f} s in the product"
    )
    return int(missed.mean() > MAY_MISS or above.mean() > MAY_END_ABOVE)


if __name__ == "__main__":
    sys.exit(main())
