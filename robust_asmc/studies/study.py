"""What the studies share: choosing controllers, and giving found plants as ordinary results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from robust_asmc.campaign.distributions import Floats
from robust_asmc.campaign.goals import split_metric
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.engine.executor import Executor
from robust_asmc.engine.population import simulate_plants
from robust_asmc.engine.progress import Advance
from robust_asmc.engine.resolution import check_resolution
from robust_asmc.errors import InputError
from robust_asmc.results.metrics import metric_array
from robust_asmc.simulation.job import Job
from robust_asmc.simulation.pilot import choose_settings, make_job, refine_for
from robust_asmc.simulation.provenance import provenance
from robust_asmc.wording import require_controller


def require_distributions(problem: Problem, study: str, *, uncertain: bool = True) -> None:
    if problem.columns:
        raise InputError(
            f"samples_from: {study} chooses plants of its own, which a table cannot give. Describe "
            "its columns by distributions in [parameters]."
        )
    if uncertain and not problem.drawn:
        raise InputError(f"{study} needs an uncertain input. Give some key a distribution.")


def study_job(problem: Problem, metric: str, controller: str | None) -> Job:
    """A job without histories, for the named controller or for all that have the metric.

    It meets the tolerance far out into the tails, where a study may go.
    """
    controllers = problem.spec.controller
    require_controller(controller, controllers)
    needs_sampling = "chatter" in split_metric(metric)[0]
    names = tuple(
        name
        for name, settings in controllers.items()
        if controller in (None, name) and (settings.sample_time or not needs_sampling)
    )
    if not names:
        raise InputError(f"{metric} exists only under a sampled controller. Choose another metric.")
    return replace(make_job(problem, histories=False, tail=PRACTICAL_TAIL), controllers=names)


def each_controller(job: Job) -> dict[str, Job]:
    return {name: replace(job, controllers=(name,)) for name in job.controllers}


def evaluate(job: Job, metric: str, inputs: Floats, executor: Executor, advance: Advance) -> Floats:
    """The metric under the job's one controller."""
    arrays = simulate_plants(job, inputs, executor, advance).arrays
    return np.asarray(metric_array(arrays.__getitem__, metric)[0])


def generator_for(problem: Problem, purpose: str) -> np.random.Generator:
    return np.random.default_rng([problem.spec.seed, *purpose.encode()])


def found_results(
    problem: Problem, inputs: Floats, executor: Executor, attributes: Mapping[str, Any]
) -> xr.Dataset:
    """At settings refined until these very plants meet the tolerance."""
    start = choose_settings(problem, PRACTICAL_TAIL).settings
    job = make_job(problem, settings=refine_for(problem, start, inputs[:, :32]).settings)
    store = simulate_plants(job, inputs, executor)
    if problem.spec.solver.resolution_check:
        store.write_check(check_resolution(job, store, inputs.shape[1], executor))
    return store.to_dataset(provenance(job, "search") | dict(attributes))
